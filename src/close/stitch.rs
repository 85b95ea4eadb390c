//! Makes a routed design stitch-clean by local rerouting: it parts stacked vias, and takes wires out of the band.

use crate::design::zone::Band;
use crate::design::{Class, Design};
use crate::error::{Result, bail};
use crate::geom::{Index, Rect};
use crate::route::{self as eco, Audit, Changes, Eco, Goal, KeepOut, Progress, Stage};
use crate::rules::zone::{CheckSettings, Checked, Kind, Place, check};

const STAGES: [Stage; 4] = [stage([12, 12], 60), stage([18, 18], 400), stage([26, 26], 3000), stage([40, 40], 10_000)];
/// No window is made for a wire that runs further than this in the band.
const LONGEST_IN_BAND_UM: f64 = 12.0;
/// How far a line may run past its last via, to keep the rules on its area and its ends.
const MAX_EXTENSION_NM: f64 = 100.0;

const fn stage(radius: [i64; 2], tries: usize) -> Stage {
    Stage { radius, tries, moves_cells: false, fills_cells: false }
}

#[derive(Debug, Clone, Default)]
pub struct FixSettings {
    pub zone: CheckSettings,
    /// For each net of NETS, whether it must not change. Nets past the end may.
    pub frozen: Vec<bool>,
}

pub struct Fixed {
    /// Without one, only the via rule is judged, and the checks' band means nothing.
    pub has_zone: bool,
    pub before: Checked,
    pub after: Checked,
    pub changes: Changes,
    pub audit: Audit,
    /// The rules of the edited layers that `drc` does not model.
    pub unmodelled: Vec<String>,
}

/// The check of the via rule alone.
fn check_stacks(design: &Design, settings: &CheckSettings) -> Result<Checked> {
    let middle = design.die()?.centre().y;
    let place = Place::Band(Band { low: middle, high: middle + 1 });
    let mut checked = check(design, &CheckSettings { place, width_um: None, high_na: settings.high_na.clone() })?;
    checked.findings.retain(|finding| finding.kind == Kind::StackedVia);
    Ok(Checked { field_fault: None, ..checked })
}

/// The wires beside them must reach them, so no search is wasted there.
fn cells_in(design: &Design, band: Band) -> Vec<Rect> {
    let cells = design.placed_instances().filter(|(_, one)| design.master(one).class == Class::Core);
    cells.map(|(_, one)| design.outline(one)).filter(|&outline| band.overlaps(outline)).collect()
}

pub fn fix(design: &Design, settings: &FixSettings, progress: Progress) -> Result<Fixed> {
    let is_recorded = design.recorded_zone()?.is_some();
    let has_zone = is_recorded || !matches!(settings.zone.place, Place::Recorded);
    let check = if has_zone { check } else { check_stacks };
    let (tech, before) = (&design.tech, check(design, &settings.zone)?);
    if before.routed_nets == 0 {
        bail!("{}: the design is not routed: no net has wiring to mend; run detailed routing first", design.file());
    }
    let (band, stack) = (before.band.across(design.die()?), &before.stack);
    let cells = cells_in(design, before.band);
    let clears_band = is_recorded || (has_zone && cells.is_empty());
    let cells: Index<()> = cells.into_iter().map(|cell| (cell, ())).collect();
    let goal = Goal {
        metal: stack.top(),
        metals_above: 2,
        marks: None,
        apart_cuts: stack.cut_pairs(tech).into_iter().map(|[below, _, above]| [below, above]).collect(),
        keep_out: clears_band.then(|| KeepOut { rect: band, layers: stack.zone_layers(tech) }),
        mends_input: true,
        max_extension: design.units().of_nm(MAX_EXTENSION_NM),
        strict_end_to_end: false,
        frozen: &settings.frozen,
        criticality: &[],
    };
    let stacks = before.of_kind(Kind::StackedVia).map(|stack| Rect::spanning(stack.rect.centre(), stack.rect.centre()));
    let wires = before.of_kind(Kind::Net).filter(|_| clears_band).filter_map(|wire| wire.rect.intersection(band));
    let wires = wires.filter(|wire| wire.width().max(wire.height()) <= design.units().of_um(LONGEST_IN_BAND_UM));
    let wires = wires.filter(|&wire| cells.touching(wire).next().is_none());
    let mut eco = Eco::new(design, goal)?;
    eco.mend(stacks.chain(wires).collect(), &STAGES, 1, progress);
    let (changes, unmodelled) = (eco.changes()?, eco.unmodelled_rules());
    drop(eco);
    progress("checking the result", 0, 1);
    let audit = eco::audit(design, &changes.patch)?;
    let after = check(&audit.design, &settings.zone)?;
    if after.violations() > before.violations() {
        bail!(Fault: "{}: the result has more violations than the input. This is a fault of euvdfm", design.file());
    }
    Ok(Fixed { has_zone, before, after, changes, audit, unmodelled })
}
