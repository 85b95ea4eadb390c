//! Putting the zone into a design, at any stage from floorplan to routed.

mod areas;
mod capacity;
pub(super) mod contacts;
mod existing;
mod instances;
mod pins;
mod power;
mod rails;
mod routing;
mod rows;
mod seam;
mod shift;
mod site;
mod spacing;
mod stated;
mod taps;
mod target;
mod verify;
mod whole_rows;

use std::collections::BTreeMap;

use super::advice::Advisor;
use super::floor::Floor;
use super::macros::MacroSettings;
use super::macros::variants::{Variant, variants};
use super::plan::Rank;
use super::rules;
use super::splice::{self, SpliceSettings, Spliced};
use crate::design::height::{At, Height};
use crate::design::patch::{Edit, FollowUp, Patch, Value};
use crate::design::zone::{Band, Channel, DEFAULT_WIDTH_UM, default_high_na};
use crate::design::{Design, InstanceId, Keep, LayerId, Pattern, SpecialSignal, ZoneRecord};
use crate::error::{Error, Result};
use crate::geom::{Coord, Rect};
use crate::order::Order;
use crate::parallel;
use crate::text::{count, number, some_of, ways_out};
use rails::PowerGrid;
use seam::Seam;
pub use site::{PlacedMacro, Site};
use verify::{Fault, PadGap, Verifier};

/// Below this figure of merit the paper lost more than 5% of frequency.
const LOW_FOM: f64 = 0.8;

#[derive(Debug, Clone)]
pub struct InsertSettings {
    pub at: At,
    pub width_um: f64,
    pub high_na: Vec<String>,
    pub keep: Keep,
    pub macros: MacroSettings,
    /// The least and the greatest centre, in place of those that the half field allows.
    pub window: Option<(Height, Height)>,
    pub rank: Rank,
    pub rip_up: bool,
    pub unfix: bool,
    pub physical_cells: Vec<Pattern>,
    /// Whether `stitch variants` asks, which lacks most of the options that errors would advise.
    pub is_for_variant: bool,
    pub splice: SpliceSettings,
    /// What a splice has chosen. The wiring of NETS is then left to it.
    pub gap: Option<Channel>,
    pub holds: Holds,
}

/// What goes with the pins of blocks that are spliced by themselves, whichever side of the seam it lies on.
#[derive(Debug, Clone, Default)]
pub struct Holds {
    /// Those pins, each with its rise, for the special wiring on them.
    pub block_pins: Vec<(LayerId, Rect, Coord)>,
    /// By net, the height from which its IO pins rise.
    pub seams: BTreeMap<String, Coord>,
}

impl InsertSettings {
    /// The defaults of the command line.
    pub fn at(at: At) -> Self {
        Self {
            at,
            width_um: DEFAULT_WIDTH_UM,
            high_na: default_high_na(),
            keep: Keep::default(),
            macros: MacroSettings::default(),
            window: None,
            rank: Rank::default(),
            rip_up: false,
            unfix: false,
            physical_cells: Vec::new(),
            is_for_variant: false,
            splice: SpliceSettings::default(),
            gap: None,
            holds: Holds::default(),
        }
    }

    fn advisor(&self) -> Advisor {
        if self.is_for_variant { Advisor::Variants } else { Advisor::Insert { searched: self.at == At::Auto } }
    }
}

/// What an insertion did, beside its patch.
#[derive(Debug, Default, serde::Serialize)]
pub struct Account {
    pub moved_macros: Vec<String>,
    pub redesigned_macros: Vec<String>,
    pub variants: Vec<Variant>,
    pub cells_to_legalize: Vec<String>,
    pub moved_pins: Vec<String>,
    pub ripped_up_nets: Vec<String>,
    /// Those that cross the seam of a splice.
    pub bridged_nets: Vec<String>,
    /// The pairs of pads that no longer abut.
    pub parted_pads: Vec<[String; 2]>,
    pub removed_rows: usize,
    pub removed_cells: usize,
    pub added_taps: usize,
    pub removed_power_shapes: usize,
    pub cut_power_shapes: usize,
    pub removed_fills: usize,
    pub fom: f64,
    pub utilization_before: f64,
    pub utilization_after: f64,
    pub warnings: Vec<String>,
}

pub struct Inserted {
    pub patch: Patch,
    pub site: Site,
    pub account: Account,
    /// The rows of the result's core.
    pub rows: Vec<Rect>,
    pub spliced: Option<Spliced>,
}

/// An insertion under way.
struct Insertion<'a> {
    design: &'a Design,
    floor: &'a Floor<'a>,
    settings: &'a InsertSettings,
    /// The special nets that are no part of the power grid, in order.
    signals: &'a [SpecialSignal],
    site: &'a Site,
    seam: Seam<'a>,
    edits: Vec<Edit>,
    account: Account,
}

/// An insertion that has passed its check.
struct Draft {
    patch: Patch,
    account: Account,
    rows: Vec<Rect>,
}

pub fn insert(design: &Design, settings: &InsertSettings) -> Result<Inserted> {
    if splice::applies(design, settings)? {
        return splice::splice(design, settings);
    }
    let (floor, signals) = (&Floor::new(design, &settings.physical_cells, settings.unfix)?, &design.special_signals()?);
    Site::first_that(floor, settings, signals, |site, mut grid| {
        let begin = |grid: Option<&PowerGrid>| Insertion {
            design,
            floor,
            settings,
            signals,
            site: &site,
            seam: Seam::new(design, &site, grid.filter(|_| !site.macros_move()), &settings.holds.block_pins),
            edits: Vec::new(),
            account: Account { warnings: site.warnings.clone(), ..Account::default() },
        };
        let draft = match begin(Some(&grid)).draft(&mut grid, None)? {
            Err(fault) if fault.is_in_grid && grid.exists() && settings.rip_up => {
                begin(None).draft(&mut grid, Some(fault))?
            }
            outcome => outcome,
        };
        let Draft { patch, mut account, rows } = draft.map_err(|fault| refuse(design, settings, &site, fault))?;
        describe_macros(design, &site, &mut account);
        Ok(Inserted { patch, site, account, rows, spliced: None })
    })
}

fn refuse(design: &Design, settings: &InsertSettings, site: &Site, fault: Fault) -> Error {
    let advice = ways_out(&[
        (fault.is_in_grid && !settings.rip_up, "remove the power grid with --rip-up and build it again"),
        (settings.keep == Keep::Utilization && settings.gap.is_none(), "keep the die's size with --keep area"),
        (site.macros_move(), settings.advisor().keep_macros()),
        (true, "put the zone elsewhere"),
    ]);
    design.error(fault.place, format!("{}.{advice}", fault.cause))
}

fn describe_macros(design: &Design, site: &Site, account: &mut Account) {
    let names = |ids: &mut dyn Iterator<Item = InstanceId>| {
        let mut names: Vec<String> = ids.map(|id| design.instance_name(id).into()).collect();
        names.order();
        names
    };
    let kept = || site.macros.iter().filter(|one| one.is_kept);
    account.moved_macros = names(&mut site.macros.iter().filter(|one| one.moves).map(|one| one.id));
    account.redesigned_macros = names(&mut kept().map(|one| one.id));
    let crossings = kept().map(|one| (one.id, site.band.raised(-one.rise())));
    account.variants = variants(design, crossings, &site.stack.high_na_names(&design.tech));
    if !account.redesigned_macros.is_empty() {
        let names = some_of(&account.redesigned_macros);
        account
            .warnings
            .push(format!("macros kept in the zone fail `stitch check` until they are hardened again: {names}"));
    }
}

impl Insertion<'_> {
    fn warn(&mut self, text: impl Into<String>) {
        self.account.warnings.push(text.into());
    }

    /// Makes the edits and checks them. `torn` is why the power grid cannot stay, if an earlier draft has shown that.
    fn draft(mut self, grid: &mut PowerGrid, torn: Option<Fault>) -> Result<std::result::Result<Draft, Fault>> {
        let (design, settings, site) = (self.design, self.settings, self.site);
        let rebuild = site.macros_move() && (grid.exists() || self.has_taps());
        if rebuild && !settings.rip_up {
            return Err(self.refuse_to_move_macros());
        }
        let keeps_grid = !rebuild && torn.is_none();
        if let Some(Fault { cause, .. }) = torn {
            self.warn(format!("the power grid is removed, since {cause}: build it again"));
        }
        let rows = self.edit_floorplan(rebuild)?;
        let (floor, signals) = (self.floor, self.signals);
        // These two keep one thread busy, so the others read the nets meanwhile.
        let instances = || (self.edit_instances(rebuild), floor.has_placement()).0;
        let routed =
            || if settings.gap.is_some() { Ok(Vec::new()) } else { routing::routed_nets(design, site, signals) };
        let (cells, routed) = parallel::join(instances, routed);
        let mut cells = cells?;
        let pins = self.follow_die(grid.exists(), keeps_grid)?;
        if let Some(fault) = (grid.exists() && keeps_grid).then(|| self.lost_supply(&pins)).flatten() {
            return Ok(Err(fault));
        }
        let routing = self.rip_up_routing(routed?, &cells.disturbed, &pins.moved())?;
        if settings.gap.is_some() {
            self.raise_special_signals()?;
        }
        self.clear_fillers(&mut cells, routing.ripped_up);
        grid.known.routed = routing.staying;
        if keeps_grid {
            self.edit_grid(std::mem::take(&mut grid.paths), &grid.rail_edges, grid.near);
        } else {
            self.remove_grid(grid.path_count);
        }
        self.edit_areas(&cells)?;
        self.edits.extend(cells.edits(design));
        self.settle_pins(pins, &cells, &grid.known)?;
        let mut patch = Patch { follow_ups: Vec::new(), edits: std::mem::take(&mut self.edits) };
        if !site.is_recorded {
            let (high_na, at) = (site.stack.high_na_names(&design.tech), settings.at.to_string());
            let record = ZoneRecord { low: site.band.low, high: site.band.high, high_na, keep: settings.keep, at };
            patch.edits.push(Edit::Property(ZoneRecord::PROPERTY, Value::Text(record.value(design.units()))));
        }
        let verifier = Verifier { floor, site, edits: &patch.edits, known: &grid.known, unsettled: &cells.unsettled };
        match verifier.verdict()? {
            Ok(gaps) => gaps.into_iter().try_for_each(|gap| self.open_pad_ring(gap))?,
            Err(fault) => return Ok(Err(fault)),
        }
        self.weigh_area(&rows, &cells)?;
        self.require_capacity(&rows, &patch.edits)?;
        patch.follow_ups = self.follow_ups(&cells, !grid.known.routed.is_empty())?;
        Ok(Ok(Draft { patch, account: self.account, rows }))
    }

    /// Only a designer can close a ring of pads again, so it opens only with `--rip-up`.
    fn open_pad_ring(&mut self, PadGap { pads, between }: PadGap) -> Result<()> {
        let design = self.design;
        let names = pads.map(|id| design.instance_name(id).into_owned());
        let mut gap = format!("between `{}` and `{}`, from {}", names[0], names[1], between.describe(design.units()));
        let pins = design.master(&design[pads[0]]).pins.iter().filter(|pin| pin.supply);
        let supplies: Vec<&str> = pins.map(|pin| pin.name.as_str()).collect();
        gap += &match between.overlaps(self.site.band.across(self.site.die)) {
            true if supplies.is_empty() => {
                ": no pad filler may lie in the zone, so wires above its layers must fill it".into()
            }
            true => format!(": wires above the zone's layers must fill it, and join {}", some_of(&supplies)),
            false => ": pad fillers must fill it".into(),
        };
        if !self.settings.rip_up {
            let cause =
                format!("the ring of pads would open {gap}. Allow that with --rip-up, or keep the die from growing");
            return Err(design.error(design[pads[0]].name, cause));
        }
        self.warn(format!("the ring of pads is open {gap}"));
        self.account.parted_pads.push(names);
        Ok(())
    }

    fn refuse_to_move_macros(&self) -> Error {
        let moving: Vec<InstanceId> = self.site.macros.iter().filter(|one| one.moves).map(|one| one.id).collect();
        let names: Vec<_> = moving.iter().map(|&id| self.design.instance_name(id)).collect();
        let advice = ways_out(&[
            (true, "remove both with --rip-up"),
            self.settings.advisor().elsewhere(),
            (true, self.settings.advisor().keep_macros()),
        ]);
        let cause = format!(
            "macros must move ({}), but the taps and the power grid are built around them.{advice}",
            some_of(&names)
        );
        self.design.error(self.design[moving[0]].name, cause)
    }

    /// The figure of merit, and whether the cells still fit.
    fn weigh_area(&mut self, rows: &[Rect], cells: &instances::Cells) -> Result<()> {
        let (design, site) = (self.design, self.site);
        let old_rows: Vec<Rect> = design.floorplan.core_rows().map(|row| row.rect()).collect();
        let (die, whole) = (design.die()?, old_rows.is_empty());
        let halves = [Rect { top: site.band.low, ..site.die }, Rect { bottom: site.band.high, ..site.die }];
        let before = rows::placeable(
            if whole { std::slice::from_ref(&die) } else { &old_rows },
            site.macros.iter().map(|one| one.before),
        );
        let after = rows::placeable(if whole { &halves } else { rows }, site.macros.iter().map(|one| one.after));
        let account = &mut self.account;
        account.fom = if before > 0.0 { (after / before).min(1.0).powi(2) } else { 1.0 };
        [account.utilization_before, account.utilization_after] =
            [before, after].map(|area| cells.area / area.max(1.0));
        let needed = cells.area + cells.tap_area;
        let may_grow = self.settings.keep == Keep::Area && !self.settings.is_for_variant;
        let advice = if may_grow { " (see --keep utilization)" } else { "" };
        if needed > after && account.utilization_after > account.utilization_before {
            let why = capacity::overfull(needed, after);
            let advice = self.ways_to_more_rows();
            return Err(design.die_error(format!("the rows left cannot hold the cells: {why}.{advice}")));
        }
        if self.account.fom < LOW_FOM {
            let fom = number(self.account.fom, 3);
            self.warn(format!(
                "the figure of merit is {fom}; below {LOW_FOM}, a dense design can lose over 5% of frequency{advice}"
            ));
        }
        Ok(())
    }

    fn ways_to_more_rows(&self) -> String {
        let may_grow = self.settings.keep == Keep::Area && !self.settings.is_for_variant;
        ways_out(&[(may_grow, "let the die grow with --keep utilization"), (true, "make the floorplan larger")])
    }

    fn follow_ups(&mut self, cells: &instances::Cells, wiring_stays: bool) -> Result<Vec<FollowUp>> {
        let (design, site) = (self.design, self.site);
        let rules = rules::cut_rules(&design.tech, &site.stack)?;
        let mut follow_ups: Vec<FollowUp> = rules.iter().filter_map(rules::CutRule::follow_up).collect();
        if wiring_stays && !follow_ups.is_empty() {
            self.warn("the LEF lacks the via rule, so the wiring that stays may have stacked vias: see `stitch check`");
        }
        let Band { low, high } = site.keep_out();
        follow_ups.push(FollowUp::ExcludePins(low.max(site.die.bottom), high.min(site.die.top)));
        let displaced = self.account.cells_to_legalize.len();
        if displaced > 0 && self.floor.has_placement() {
            // Around moved macros the rows are not yet cut, and the flow must place again anyway.
            if cells.all_placed && !site.macros_move() && self.account.utilization_after <= 1.0 {
                follow_ups.push(FollowUp::Legalize { wiring_stays });
            } else {
                self.warn(format!("{} must be placed again", count(displaced, "cell")));
            }
        }
        Ok(follow_ups)
    }
}
