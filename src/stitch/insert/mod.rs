//! Putting the zone into a design, at any stage from floorplan to routed.

mod areas;
mod existing;
mod instances;
mod pins;
mod power;
mod rails;
mod routing;
mod rows;
mod shift;
mod site;

use super::estimate::has_placement;
use super::height::At;
use super::macros::variants::{Variant, variants};
use super::macros::{MacroSettings, Macros};
use super::plan::Rank;
use super::{field, rules};
use crate::design::patch::{Edit, FollowUp, Patch, Value};
use crate::design::zone::{Band, DEFAULT_WIDTH_UM, Stack, default_high_na};
use crate::design::{Design, InstanceId, Keep, Pattern, ZoneRecord};
use crate::error::Result;
use crate::geom::Rect;
use crate::text::{count, number, some_of};
pub use site::Site;

/// Below this figure of merit the paper lost more than 5% of frequency.
const LOW_FOM: f64 = 0.8;

#[derive(Debug, Clone)]
pub struct InsertSettings {
    pub at: At,
    pub width_um: f64,
    pub high_na: Vec<String>,
    pub keep: Keep,
    pub macros: MacroSettings,
    pub rank: Rank,
    pub rip_up: bool,
    pub unfix: bool,
    pub physical_cells: Vec<Pattern>,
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
            rank: Rank::default(),
            rip_up: false,
            unfix: false,
            physical_cells: Vec::new(),
        }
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
    pub removed_rows: usize,
    pub removed_cells: usize,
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
    /// The rows of the result.
    pub rows: Vec<Rect>,
}

/// An insertion under way.
struct Insertion<'a> {
    design: &'a Design,
    settings: &'a InsertSettings,
    site: &'a Site,
    edits: Vec<Edit>,
    account: Account,
}

pub fn insert(design: &Design, settings: &InsertSettings) -> Result<Inserted> {
    let stack = Stack::new(&design.tech, &settings.high_na)?;
    stack.require_crossing_directions(&design.tech)?;
    let mut macros = Macros::read(design, &settings.macros)?;
    let mut warnings = std::mem::take(&mut macros.warnings);
    let (site, grid) = Site::choose(design, settings, stack, macros, &mut warnings)?;
    let mut work = Insertion {
        design,
        settings,
        site: &site,
        edits: Vec::new(),
        account: Account { warnings, ..Account::default() },
    };

    let rebuild = site.macros_move() && (grid.exists || work.has_taps());
    if rebuild && !settings.rip_up {
        return Err(work.refuse_to_move_macros());
    }
    let rows = work.edit_floorplan(rebuild)?;
    let mut cells = work.edit_instances(rebuild)?;
    let moved_pins = work.edit_pins(grid.exists, rebuild)?;
    let routed = work.rip_up_routing(&cells.disturbed, &moved_pins)?;
    work.clear_fillers(&mut cells, routed.ripped_up);
    if rebuild {
        work.remove_grid()?;
    } else {
        work.edit_grid(grid);
    }
    work.edit_areas(&cells)?;
    work.weigh_area(&rows, &cells)?;
    let mut patch = Patch { follow_ups: work.follow_ups(&cells, routed.stays)?, edits: work.edits };
    if !site.is_recorded {
        let (high_na, at) = (site.stack.high_na_names(&design.tech), settings.at.to_string());
        let record = ZoneRecord { low: site.band.low, high: site.band.high, high_na, keep: settings.keep, at };
        patch.edits.push(Edit::Property(ZoneRecord::PROPERTY, Value::Text(record.value(design.units()))));
    }
    patch.edits.extend(cells.edits());
    let mut account = work.account;
    describe_macros(design, &site, &mut account);
    Ok(Inserted { patch, site, account, rows })
}

fn describe_macros(design: &Design, site: &Site, account: &mut Account) {
    let names = |ids: &mut dyn Iterator<Item = InstanceId>| {
        let mut names: Vec<String> = ids.map(|id| design.instance_name(id).into()).collect();
        names.sort();
        names
    };
    let kept = || site.macros.iter().filter(|one| site.band.overlaps(one.after));
    account.moved_macros = names(&mut site.macros.iter().filter(|one| one.moves).map(|one| one.id));
    account.redesigned_macros = names(&mut kept().map(|one| one.id));
    let crossings = kept().map(|one| (one.id, site.band.raised(one.before.bottom - one.after.bottom)));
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

    fn refuse_to_move_macros(&self) -> crate::error::Error {
        let moving: Vec<InstanceId> = self.site.macros.iter().filter(|one| one.moves).map(|one| one.id).collect();
        let names: Vec<_> = moving.iter().map(|&id| self.design.instance_name(id)).collect();
        let cause = format!(
            "macros must move ({}), but the taps and the power grid are built around them. Remove both with --rip-up, \
             look for a place between the macros with --at auto, or keep them with --macros redesign",
            some_of(&names)
        );
        self.design.error(self.design[moving[0]].name, cause)
    }

    /// The figure of merit, and whether the cells still fit.
    fn weigh_area(&mut self, rows: &[Rect], cells: &instances::Cells) -> Result<()> {
        let (design, site) = (self.design, self.site);
        let old_rows: Vec<Rect> = design.floorplan.rows.iter().map(|row| row.rect()).collect();
        let (die, whole) = (design.die()?, old_rows.is_empty());
        let halves = [Rect { top: site.band.low, ..site.die }, Rect { bottom: site.band.high, ..site.die }];
        let before = rows::placeable(
            if whole { std::slice::from_ref(&die) } else { &old_rows },
            site.macros.iter().map(|one| one.before),
        );
        let after = rows::placeable(if whole { &halves } else { rows }, site.macros.iter().map(|one| one.after));
        let account = &mut self.account;
        account.fom = if before > 0.0 { (after / before).powi(2) } else { 1.0 };
        [account.utilization_before, account.utilization_after] =
            [before, after].map(|area| cells.area / area.max(1.0));
        let [before, after] =
            [account.utilization_before, account.utilization_after].map(|part| number(100.0 * part, 1));
        if account.utilization_after > 1.0 {
            self.warn(format!("the rows left cannot hold the cells: utilization goes from {before}% to {after}% (see --keep utilization)"));
        }
        if self.account.fom < LOW_FOM {
            let fom = number(self.account.fom, 3);
            self.warn(format!("the figure of merit is {fom}; below {LOW_FOM}, a dense design can lose over 5% of frequency (see --keep utilization)"));
        }
        if let Some(fault) = field::fault(site.die, site.band.centre(), design.units()) {
            self.warn(format!("this stitch cannot be printed: {fault}"));
        }
        Ok(())
    }

    fn follow_ups(&mut self, cells: &instances::Cells, wiring_stays: bool) -> Result<Vec<FollowUp>> {
        let (design, site) = (self.design, self.site);
        let rules = rules::cut_rules(&design.tech, &site.stack)?;
        let mut follow_ups: Vec<FollowUp> = rules.iter().filter_map(rules::CutRule::follow_up).collect();
        if wiring_stays && !follow_ups.is_empty() {
            self.warn("the wiring that stays was routed without the via rule: `stitch check` lists its stacked vias");
        }
        let Band { low, high } = site.keep_out();
        follow_ups.push(FollowUp::ExcludePins(low.max(site.die.bottom), high.min(site.die.top)));
        let displaced = self.account.cells_to_legalize.len();
        if displaced > 0 && has_placement(design) {
            // Around moved macros the rows are not yet cut, and the flow must place again anyway.
            if cells.all_placed && !site.macros_move() && self.account.utilization_after <= 1.0 {
                follow_ups.push(FollowUp::Legalize);
            } else {
                self.warn(format!("{} must be placed again", count(displaced, "cell")));
            }
        }
        Ok(follow_ups)
    }
}
