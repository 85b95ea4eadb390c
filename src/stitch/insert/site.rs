//! Where the zone goes, and where that leaves the die and the macros.

use super::InsertSettings;
use super::existing::same_zone;
use super::rails::PowerGrid;
use super::shift::Shift;
use crate::design::zone::{Band, Stack};
use crate::design::{Class, Design, InstanceId, Keep, LayerKind, Status};
use crate::error::{Result, bail};
use crate::geom::{Coord, Figure, Index, Rect, round_down, round_up};
use crate::stitch::check::ZoneProbe;
use crate::stitch::height::At;
use crate::stitch::macros::costs::Strategy;
use crate::stitch::macros::moves::{Growth, Mover, core};
use crate::stitch::macros::{MacroSettings, Macros, period};
use crate::stitch::plan::{PlanSettings, plan};

pub struct PlacedMacro {
    pub id: InstanceId,
    pub before: Rect,
    pub after: Rect,
    /// Whether it moves among its neighbours, and not only with the die.
    pub moves: bool,
    pub halo: Coord,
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
    pub(super) is_recorded: bool,
}

impl Site {
    pub(super) fn choose(
        design: &Design,
        settings: &InsertSettings,
        stack: Stack,
        mut macros: Macros,
        warnings: &mut Vec<String>,
    ) -> Result<(Self, PowerGrid)> {
        let (die, units, step) = (design.die()?, design.units(), design.grid());
        let existing = same_zone(design, settings, &stack)?;
        // The macros that an earlier joint choice kept are kept again.
        let strategy = match settings.macros.strategy {
            Strategy::Joint if existing.is_some() => Strategy::Redesign,
            strategy => strategy,
        };
        let macro_settings = MacroSettings { strategy, ..settings.macros.clone() };
        let searches = existing.is_none() && settings.at == At::Auto;
        let asked = match (&existing, settings.at) {
            (Some(existing), _) => existing.band,
            (None, At::Height(height)) => Band::around(height.resolve(design)?, settings.width_um, units, step),
            (None, At::Auto) => {
                let searched = PlanSettings {
                    width_um: settings.width_um,
                    high_na: settings.high_na.clone(),
                    macros: macro_settings.clone(),
                    rank: settings.rank,
                    best_only: true,
                    ..PlanSettings::default()
                };
                let plan = plan(design, &searched)?;
                let Some(best) = plan.locations.first() else { bail!("no location was found (see --at)") };
                // Their mobility takes a pass over the nets, which need not be made again.
                macros = plan.macros;
                best.band
            }
        }
        .require_inside(design)?;

        let boundary = (settings.keep == Keep::Utilization && existing.is_none())
            .then(|| row_boundary(design, asked.centre()))
            .transpose()?;
        let in_the_way = boundary.map_or(asked, |y| Band { low: y, high: y });
        let power = PowerGrid::around(design, &stack, in_the_way, boundary.is_some())?;
        let margin = margin(design, &stack).max(power.rail_reach());
        let gap = boundary.map(|y| (y, round_up(asked.width() + 2 * margin, period(design))));
        let spare = gap.map_or(0, |(_, size)| round_down((size - asked.width()) / 2, step));

        let (mut growth, mut rises) = (Growth::default(), vec![0; macros.list.len()]);
        let clearance = (units.of_um(macro_settings.clearance_um) - spare).max(0);
        if strategy != Strategy::Redesign && macros.cut_by(in_the_way.grown(clearance)).next().is_some() {
            if !searches {
                macros.weigh_mobility(design, &macro_settings)?;
            }
            let mover = Mover::new(design, &macros, &macro_settings, in_the_way.width(), clearance)?;
            let relocation = mover.relocation(in_the_way);
            let built = relocation.built.map_err(|obstacle| mover.explain(design, obstacle))?;
            if built.choice.fates != relocation.published.fates {
                warnings.push(
                    "the published choice of moves cannot be built here, so the cheapest that can is taken".into(),
                );
            }
            (growth, rises) = (built.growth, mover.rises(&built));
        }
        let shift = Shift { growth, core: core(design)?, gap };
        let low = boundary.map_or(asked.low, |y| y + spare) + growth.down;
        let place = |(one, rise): (&crate::stitch::macros::Macro, Coord)| {
            let after = one.rect.raised(rise + shift.among_macros(one.rect.bottom + rise));
            PlacedMacro {
                id: one.id,
                before: one.rect,
                after,
                moves: rise != 0,
                halo: one.halo.into_iter().max().unwrap_or(0),
            }
        };
        let site = Self {
            stack,
            band: Band { low, high: low + asked.width() },
            die: Rect { top: die.top + shift.total(), ..die },
            macros: macros.list.iter().zip(rises).map(place).collect(),
            margin,
            shift,
            is_recorded: existing.is_some_and(|existing| existing.is_recorded),
        };
        site.require_legal(design)?;
        Ok((site, power))
    }

    pub fn macros_move(&self) -> bool {
        self.macros.iter().any(|one| one.moves)
    }

    pub fn growth(&self) -> Coord {
        self.shift.total()
    }

    pub fn keep_out(&self) -> Band {
        self.band.grown(self.margin)
    }

    pub(super) fn zone<'a>(&'a self, design: &'a Design) -> ZoneProbe<'a> {
        ZoneProbe { tech: &design.tech, stack: &self.stack, band: self.band }
    }

    /// Finds the macros that `rect` overlaps, each at the place that `at` picks.
    pub(super) fn macro_finder<'a>(
        &'a self,
        at: fn(&PlacedMacro) -> Option<Rect>,
    ) -> impl Fn(Rect) -> Vec<&'a PlacedMacro> {
        let index: Index<&PlacedMacro> = self.macros.iter().filter_map(|one| Some((at(one)?, one))).collect();
        move |rect| index.overlapping(rect).map(|(_, &one)| one).collect()
    }

    /// Checks the moves with code that does not know how they were found.
    fn require_legal(&self, design: &Design) -> Result<()> {
        if self.growth() > 0 && matches!(design.floorplan.outline, Some(Figure::Polygon(_))) {
            return Err(design.die_error("a polygon die cannot grow (see --keep area)"));
        }
        let overlapped = self.macro_finder(|one| Some(one.after));
        for one in self.macros.iter().filter(|one| one.after != one.before) {
            let other = one.moves.then(|| overlapped(one.after).into_iter().find(|other| other.id != one.id)).flatten();
            let fault = if design[one.id].placement.status == Status::Cover {
                "it is COVER".into()
            } else if let Some(other) = other {
                format!("it would overlap `{}`", design.instance_name(other.id))
            } else if one.moves && !self.die.contains(one.after) {
                "the die has no room for it".into()
            } else if one.moves && self.band.overlaps(one.after) {
                "it would lie in the zone".into()
            } else {
                continue;
            };
            let cause = format!(
                "macro `{}` cannot be moved: {fault} (see --at, --keep and --macros redesign)",
                design.instance_name(one.id)
            );
            return Err(design.error(design[one.id].name, cause));
        }
        Ok(())
    }
}

/// The edge of a row nearest to `y`; the lower on a tie.
fn row_boundary(design: &Design, y: Coord) -> Result<Coord> {
    let edges = design.floorplan.rows.iter().flat_map(|row| {
        let (rect, height) = (row.rect(), row.site_size.y.max(1));
        let below = (rect.bottom + round_down(y - rect.bottom, height)).clamp(rect.bottom, rect.top);
        [below, (below + height).min(rect.top)]
    });
    let nearest = edges.min_by_key(|&edge| ((edge - y).abs(), edge));
    nearest.ok_or_else(|| design.die_error("--keep utilization opens a gap between rows, and the DEF has none"))
}

/// How far a via's pad or a cell's rail reaches past a row's edge, with the spacing of its layer.
fn margin(design: &Design, stack: &Stack) -> Coord {
    let tech = &design.tech;
    let pads = tech
        .vias
        .iter()
        .filter(|via| !via.in_def)
        .flat_map(|via| &via.extents)
        .map(|&(layer, rect)| (layer, rect.top.max(-rect.bottom)));
    let cells =
        design.masters.iter().filter(|master| !matches!(master.class, Class::Block | Class::Cover | Class::Other));
    let rails = cells.flat_map(|master| {
        master.extents.iter().map(|&(layer, rect)| (layer, (rect.top - master.size.y).max(-rect.bottom)))
    });
    let on_zone_metal =
        pads.chain(rails).filter(|&(layer, _)| stack.holds(tech, layer) && tech[layer].kind == LayerKind::Routing);
    on_zone_metal.map(|(layer, reach)| reach + tech[layer].spacing()).max().unwrap_or(0).max(0)
}
