//! What a zone at one height makes of the die and the macros.

use super::InsertSettings;
use super::existing::{Existing, same_zone};
use super::rails::PowerGrid;
use super::shift::Shift;
use super::target::target;
use crate::design::zone::{Band, Channel, Stack};
use crate::design::{Design, InstanceId, Keep, SpecialSignal};
use crate::error::Result;
use crate::geom::{Coord, Figure, Index, Rect, round_down, round_up};
use crate::rules::zone::ZoneProbe;
use crate::rules::zone::field;
use crate::rules::zone::insides::Insides;
use crate::stitch::floor::Floor;
use crate::stitch::macros::costs::Strategy;
use crate::stitch::macros::moves::{Berth, Growth, Mover, Opening};
use crate::stitch::macros::obstacles::blockage_owners;
use crate::stitch::macros::{Hold, MacroSettings, Macros, period};
use crate::text::ways_out;

pub struct PlacedMacro {
    pub id: InstanceId,
    pub before: Rect,
    pub after: Rect,
    /// Whether it moves among its neighbours, and not only with the die.
    pub moves: bool,
    /// Whether the zone cuts it, so that it must be hardened again.
    pub is_kept: bool,
    pub halo: Coord,
}

impl PlacedMacro {
    pub fn rise(&self) -> Coord {
        self.after.bottom - self.before.bottom
    }
}

/// Its heights are those of the result.
pub struct Site {
    pub stack: Stack,
    pub band: Band,
    pub die: Rect,
    pub macros: Vec<PlacedMacro>,
    /// What rows keep from the band, so that their rails and via pads stay out of it.
    pub margin: Coord,
    pub(super) shift: Shift,
    pub is_recorded: bool,
    /// For each figure of each blockage, the instance that it moves with.
    pub(super) blockage_owners: Vec<Vec<Option<InstanceId>>>,
    pub(super) warnings: Vec<String>,
}

/// What all heights have in common.
struct Siting<'a> {
    floor: &'a Floor<'a>,
    settings: &'a InsertSettings,
    stack: &'a Stack,
    signals: &'a [SpecialSignal],
    existing: Option<Existing>,
    macros: Macros,
    insides: Insides,
    /// Whether a search gave the heights, and the macros their mobility.
    searched: bool,
}

/// The macros' part in an insertion.
#[derive(Default)]
struct Moves {
    growth: Growth,
    /// By place in the list. Empty if none moves.
    rises: Vec<Coord>,
    is_adjusted: bool,
}

impl Siting<'_> {
    fn site_at(&mut self, asked: Band) -> Result<(Site, PowerGrid)> {
        let (floor, design) = (self.floor, self.floor.design);
        let opens_gap = self.settings.keep == Keep::Utilization && self.existing.is_none();
        let seam = || self.settings.gap.map_or_else(|| floor.row_boundary(asked.centre()), |channel| Ok(channel.seam));
        let boundary = opens_gap.then(seam).transpose()?;
        let taken = boundary.map_or(asked, |y| Band { low: y, high: y });
        let power = PowerGrid::around(design, self.stack, self.signals, taken, opens_gap)?;
        let margin = floor.margin(self.stack).max(power.rail_reach());
        let opening = match (boundary, self.settings.gap) {
            (None, _) => Opening::at(asked),
            (Some(_), Some(Channel { gap, band, .. })) => Opening { taken, zone: band, gap },
            (Some(y), None) => gap_at(design, y, asked.width(), round_up(asked.width() + 2 * margin, period(design))),
        };
        let moves = if self.settings.gap.is_some() { Moves::default() } else { self.moves(opening)? };
        let shift = Shift { growth: moves.growth, core: floor.core, gap: boundary.map(|y| (y, opening.gap)) };
        let band = opening.zone.raised(moves.growth.down);
        // A splice moves no macro among the others, and of a chip it leaves out those that it cuts.
        let mut warnings = if self.settings.gap.is_some() { Vec::new() } else { self.macros.warnings.clone() };
        if moves.is_adjusted {
            warnings
                .push("the published choice of moves cannot be built here, so the cheapest that can is taken".into());
        }
        let site = Site {
            stack: self.stack.clone(),
            band,
            die: Rect { top: floor.die.top + shift.total(), ..floor.die },
            macros: self.placed(&moves, shift, band),
            margin,
            shift,
            is_recorded: self.existing.as_ref().is_some_and(|existing| existing.is_recorded),
            blockage_owners: blockage_owners(design, &self.macros.list),
            warnings,
        };
        self.require_possible(&site)?;
        Ok((site, power))
    }

    fn moves(&mut self, opening: Opening) -> Result<Moves> {
        // The macros that an earlier joint choice kept are kept again.
        let strategy = match self.settings.macros.strategy {
            Strategy::Joint if self.existing.is_some() => Strategy::Redesign,
            strategy => strategy,
        };
        let (design, settings) = (self.floor.design, MacroSettings { strategy, ..self.settings.macros.clone() });
        let (width, margin) = (opening.taken.width(), opening.zone.low - opening.taken.low);
        let berth = Berth { width, clearance: design.units().of_um(settings.clearance_um), margin };
        let is_any_near = self.macros.cut_by(opening.taken.grown(berth.fringe(&self.macros))).next().is_some();
        if !is_any_near || (strategy == Strategy::Redesign && self.macros.largest_overhang <= margin) {
            return Ok(Moves::default());
        }
        if !self.searched && strategy != Strategy::Redesign {
            self.macros.weigh_mobility(design, &settings)?;
        }
        let mover = Mover::new(self.floor, &self.macros, &settings, &self.insides, berth)?;
        let relocation = mover.relocation(opening);
        let built = relocation.built.map_err(|refusal| mover.explain(refusal, self.settings.advisor()))?;
        let is_adjusted = built.choice.fates != relocation.published.fates;
        Ok(Moves { growth: built.growth, rises: mover.rises(&built), is_adjusted })
    }

    /// Macros that abut rise with the lowest of them, so that a gap does not pull them apart.
    fn placed(&self, moves: &Moves, shift: Shift, band: Band) -> Vec<PlacedMacro> {
        let (design, list) = (self.floor.design, &self.macros.list);
        let own_rise = |place: usize| moves.rises.get(place).copied().unwrap_or(0);
        let placed = list.iter().enumerate().map(|(place, one)| {
            let rise = own_rise(place) + shift.among_macros(list[one.group].rect.bottom + own_rise(one.group));
            let after = one.rect.raised(rise);
            let is_kept = band.overlaps(after) && !self.insides.is_clean(design, &design[one.id], band.raised(-rise));
            PlacedMacro {
                id: one.id,
                before: one.rect,
                after,
                moves: own_rise(place) != 0,
                is_kept,
                halo: one.widest_halo(),
            }
        });
        placed.collect()
    }

    /// What the growth of the die may break, apart from the layout.
    fn require_possible(&self, site: &Site) -> Result<()> {
        let (design, opens_gap) = (self.floor.design, site.shift.gap.is_some() && self.settings.gap.is_none());
        let advice =
            ways_out(&[(opens_gap, "keep the die's size with --keep area"), self.settings.advisor().elsewhere()]);
        if site.growth() > 0 && matches!(design.floorplan.outline, Some(Figure::Polygon(_))) {
            return Err(design.die_error(format!("a polygon die cannot grow.{advice}")));
        }
        if let Some(fault) = field::fault(site.die, site.band.centre(), design.units()) {
            let advice = if field::width_fault(site.die, design.units()).is_some() { "" } else { &advice };
            return Err(design.die_error(format!("this stitch cannot be printed: {fault}.{advice}")));
        }
        let may_keep = self.settings.macros.strategy != Strategy::Move;
        for (one, placed) in self.macros.list.iter().zip(&site.macros) {
            let why = if one.hold.keeps_coordinates() && placed.rise() != 0 {
                format!("is {}, and would rise with the die", one.hold.name())
            } else if placed.is_kept && !may_keep && one.hold != Hold::Redesign {
                "abuts another where the gap would open".into()
            } else {
                continue;
            };
            return Err(
                design.error(design[one.id].name, format!("macro `{}` {why}.{advice}", design.instance_name(one.id)))
            );
        }
        Ok(())
    }
}

/// A gap at `y`, with a zone of `width` in its middle.
fn gap_at(design: &Design, y: Coord, width: Coord, gap: Coord) -> Opening {
    let low = y + round_down((gap - width) / 2, design.grid());
    Opening { taken: Band { low: y, high: y }, zone: Band { low, high: low + width }, gap }
}

impl Site {
    /// Gives `insert` the site at each height that is asked for, until it succeeds. The error is that of the first.
    pub(super) fn first_that<T>(
        floor: &Floor,
        settings: &InsertSettings,
        signals: &[SpecialSignal],
        insert: impl Fn(Self, PowerGrid) -> Result<T>,
    ) -> Result<T> {
        let design = floor.design;
        let stack = &Stack::new(&design.tech, &settings.high_na)?;
        stack.require_crossing_directions(&design.tech)?;
        let existing = same_zone(design, settings, stack)?;
        let target = target(design, settings, existing.as_ref())?;
        let (best, searched) = (target.bands[0], target.macros.is_some());
        let mut macros = target.macros.map_or_else(|| Macros::read(floor, &settings.macros), Ok)?;
        let insides = Insides::of(design, stack, best.width())?;
        macros.measure_overhangs(design, stack, &insides);
        let mut siting = Siting { floor, settings, stack, signals, existing, macros, insides, searched };
        let mut try_at = |band| siting.site_at(band).and_then(|(site, grid)| insert(site, grid));
        let others = if settings.keep == Keep::Utilization { &target.bands[1..] } else { &[] };
        try_at(best).or_else(|error| others.iter().find_map(|&band| try_at(band).ok()).ok_or(error))
    }

    pub fn macros_move(&self) -> bool {
        self.macros.iter().any(|one| one.moves)
    }

    pub fn growth(&self) -> Coord {
        self.shift.total()
    }

    /// How far growth at the bottom raises the zone and all macros.
    pub fn lift(&self) -> Coord {
        self.shift.growth.down
    }

    pub fn keep_out(&self) -> Band {
        self.band.grown(self.margin)
    }

    pub(super) fn zone<'a>(&'a self, design: &'a Design) -> ZoneProbe<'a> {
        ZoneProbe { tech: &design.tech, stack: &self.stack, band: self.band }
    }

    /// The footprints of the macros that move, in their new places.
    pub(super) fn landings(&self, design: &Design) -> Index<InstanceId> {
        let moving = self.macros.iter().filter(|one| one.moves);
        let parts = |one: &PlacedMacro| {
            let (id, rise) = (one.id, one.rise());
            design.footprint(&design[id]).into_iter().map(move |rect| (rect.raised(rise), id))
        };
        moving.flat_map(parts).collect()
    }
}
