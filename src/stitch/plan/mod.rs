//! Where the stitch should go, and what it costs there.

mod pins;
mod search;
mod window;

use super::advice::Advisor;
use super::estimate::{Basis, Estimate};
use super::floor::Floor;
use super::floor::pins::StuckPin;
use super::macros::costs::Fate;
use super::macros::links::Links;
use super::macros::moves::{Berth, Growth, Mover, Opening};
use super::macros::{MacroSettings, Macros};
use crate::design::height::Height;
use crate::design::zone::{Band, DEFAULT_WIDTH_UM, Stack, default_high_na};
use crate::design::{Design, InstanceId, Pattern};
use crate::error::Result;
use crate::geom::Coord;
use crate::rules::zone::field;
use crate::rules::zone::insides::Insides;
use pins::Pins;
use search::{Barriers, PARTS, Search};

const SHORTLIST: usize = 6;

#[derive(Debug, Clone)]
pub struct PlanSettings {
    pub window: Window,
    pub width_um: f64,
    pub high_na: Vec<String>,
    pub macros: MacroSettings,
    pub rank: Rank,
    /// As for an insertion: what may be deleted, and whether fixed cells may move.
    pub physical_cells: Vec<Pattern>,
    pub unfix: bool,
    /// Whether every location but the best is left out.
    pub best_only: bool,
}

impl Default for PlanSettings {
    /// The defaults of the command line.
    fn default() -> Self {
        Self {
            window: Window::default(),
            width_um: DEFAULT_WIDTH_UM,
            high_na: default_high_na(),
            macros: MacroSettings::default(),
            rank: Rank::default(),
            physical_cells: Vec::new(),
            unfix: false,
            best_only: false,
        }
    }
}

/// How the locations of a zone are ranked.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rank {
    /// By real growth and variants, then by how much macros move; a location that cuts nothing comes first
    #[default]
    Growth,
    /// By the published joint cost
    Paper,
}

/// The centres to consider.
#[derive(Debug, Clone, Copy, Default)]
pub enum Window {
    /// Those that the half field allows for this die.
    #[default]
    Allowed,
    DieFraction(f64),
    Between(Height, Height),
    Only(Height),
}

#[derive(Debug, Clone)]
pub struct Location {
    pub band: Band,
    pub cut_macros: usize,
    /// The blocks that it crosses where they are clean.
    pub clean_blocks: usize,
    /// The published costs.
    pub floorplan_cost: f64,
    pub redesign_cost: f64,
    pub joint_cost: f64,
    /// None where no zone can be inserted.
    pub growth: Option<Growth>,
    /// A pad, a bump or a fixed cell in the zone.
    pub barrier: Option<InstanceId>,
    pub stuck_pin: Option<StuckPin>,
    pub disturbance: Disturbance,
    /// Of the nets between macros and pins, if there are any.
    pub added_wire: Option<Coord>,
    /// The distinct macros that must be hardened again.
    pub variants: usize,
    /// Whether the published choice gave way to one that can be built.
    pub adjusted: bool,
    /// What the ranking goes by: alpha's blend of real growth and the hours of the variants, or the published cost.
    pub score: f64,
    pub breaks_half_field: bool,
    pub crossing_nets: Option<usize>,
    pub bridge_tracks: usize,
    /// The same for neighbours that cut the same macros.
    cut_set: u64,
}

/// How much the macros move among each other.
#[derive(Debug, Clone, Copy, Default)]
pub struct Disturbance {
    pub moved: usize,
    pub largest: Coord,
    pub total: Coord,
}

impl Disturbance {
    fn of(rises: &[Coord]) -> Self {
        rises.iter().map(|rise| rise.abs()).fold(Self::default(), |all, travel| Self {
            moved: all.moved + usize::from(travel > 0),
            largest: all.largest.max(travel),
            total: all.total + travel,
        })
    }
}

/// A location, and what becomes of each macro that it cuts.
pub struct Candidate {
    pub location: Location,
    pub fates: Vec<(InstanceId, Fate)>,
}

pub struct Plan {
    /// The least and the greatest centre considered.
    pub window: (Coord, Coord),
    /// Every centre tried, from the bottom up.
    pub tried: Vec<Location>,
    /// The best of each stretch, best first. Those that cannot be inserted are left out, unless none can.
    pub locations: Vec<Location>,
    /// The best few that lie well apart.
    pub shortlist: Vec<Candidate>,
    /// With their mobility.
    pub macros: Macros,
    /// How far each macro rises for the best location, before the die grows.
    pub rises: Vec<Coord>,
    pub basis: Basis,
    /// Why `stitch insert` refuses the best location, which the search took for feasible.
    pub refusal: Option<String>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

pub fn plan(design: &Design, settings: &PlanSettings) -> Result<Plan> {
    let stack = Stack::new(&design.tech, &settings.high_na)?;
    let floor = Floor::new(design, &settings.physical_cells, settings.unfix)?;
    let mut macros = Macros::read(&floor, &settings.macros)?;
    let band = |centre| Band::around(centre, settings.width_um, design.units(), design.grid());
    let (width, mut notes) = (band(0).width() + design.grid(), Vec::new());
    let insides = Insides::of(design, &stack, band(0).width())?;
    macros.measure_overhangs(design, &stack, &insides);
    let window = settings.window.limits(design, band, &mut notes)?;
    let mut pins = Pins::new(&floor, &stack, Band { low: band(window.0).low, high: band(window.1).high });

    let estimate = Estimate::new(design, &stack)?;
    if estimate.basis == Basis::None {
        notes.push("the DEF has neither routing nor placed cells with nets, so the crossing nets are unknown".into());
    }
    let links = Links::read(design, &macros, &settings.macros)?;
    links.weigh_mobility(&mut macros, settings.macros.mobility_weight);
    pins.count_tracks(width)?;

    let berth = Berth { width, clearance: design.units().of_um(settings.macros.clearance_um), margin: 0 };
    let mover = Mover::new(&floor, &macros, &settings.macros, &insides, berth)?;
    let barriers = Barriers::of(&floor, &stack);
    let search = Search { floor: &floor, settings, mover: &mover, insides: &insides, links, pins, estimate, barriers };
    let (tried, basis) = (search.try_all(window), search.estimate.basis);
    let mut locations = search.ranked(&tried, window);
    if settings.best_only {
        locations.truncate(1);
    }
    let shortlist = well_apart(&locations, window, SHORTLIST).into_iter().map(|at| candidate(&mover, at)).collect();
    let (mut rises, mut warnings) = (vec![0; macros.list.len()], macros.warnings.clone());
    if let Some(best) = locations.first() {
        warnings.extend(best.barrier.map(|id| floor.refuse_immovables(&[id], "the zone").to_string()));
        warnings.extend(best.stuck_pin.map(|stuck| stuck.error(design, "").to_string()));
        match mover.relocation(Opening::at(best.band)).built {
            Ok(built) => rises = mover.rises(&built),
            Err(refusal) => {
                warnings.push(mover.explain(refusal, Advisor::Insert { searched: tried.len() > 1 }).to_string())
            }
        }
        if best.breaks_half_field {
            let too_tall = "at the best location a half is taller than the 16.5 mm half field";
            warnings.push(field::width_fault(floor.die, design.units()).unwrap_or(too_tall.into()));
        }
    }
    Ok(Plan { window, tried, locations, shortlist, macros, rises, basis, refusal: None, notes, warnings })
}

/// Where no choice can be built, the fates are the published ones.
fn candidate(mover: &Mover, location: &Location) -> Candidate {
    let relocation = mover.relocation(Opening::at(location.band));
    let choice = relocation.built.map_or(relocation.published, |built| built.choice);
    let cut = relocation.cut.iter().map(|&index| mover.macros.list[index].id);
    Candidate { location: location.clone(), fates: cut.zip(choice.fates).collect() }
}

fn well_apart(locations: &[Location], window: (Coord, Coord), most: usize) -> Vec<&Location> {
    let apart = (window.1 - window.0) / (2 * PARTS);
    let mut chosen: Vec<&Location> = Vec::new();
    for location in locations {
        let is_near = |other: &&Location| (other.band.low - location.band.low).abs() < apart.max(location.band.width());
        if chosen.len() < most && !chosen.iter().any(is_near) {
            chosen.push(location);
        }
    }
    chosen
}

impl Location {
    /// Whether all in the zone can make way, and both halves fit the half field.
    pub fn is_feasible(&self) -> bool {
        self.growth.is_some() && !self.breaks_half_field
    }
}

impl Plan {
    /// Whether a zone can be inserted at the best location.
    pub fn is_buildable(&self) -> bool {
        self.refusal.is_none() && self.locations.first().is_some_and(Location::is_feasible)
    }

    /// The best few locations that lie well apart.
    pub fn distinct(&self, most: usize) -> Vec<&Location> {
        well_apart(&self.locations, self.window, most)
    }
}
