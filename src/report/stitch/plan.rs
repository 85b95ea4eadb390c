//! The result of `stitch plan`.

use serde::Serialize;
use serde_json::{Value, json};

use super::picture::{Drawing, KEPT, MACRO, MOVED, ROWS, ZONE, rows_of};
use crate::design::Design;
use crate::error::Result;
use crate::geom::Rect;
use crate::report::chart::{Chart, Marks, Series};
use crate::report::page::{Page, Picture};
use crate::report::table::Table;
use crate::stitch::macros::costs::Fate;
use crate::stitch::plan::{Location, Plan};
use crate::text::{count, number};

type Curve<'a> = &'a dyn Fn(&Figures) -> Option<f64>;

pub struct PlanReport<'a> {
    design: &'a Design,
    plan: &'a Plan,
    die: Rect,
}

/// A location in the units that people read.
#[derive(Serialize)]
struct Figures {
    at_um: f64,
    at_percent: f64,
    cut_macros: usize,
    floorplan_cost: f64,
    redesign_cost: f64,
    joint_cost: f64,
    growth_um: Option<f64>,
    crossing_nets: Option<usize>,
    bridge_tracks: usize,
    note: &'static str,
}

impl<'a> PlanReport<'a> {
    pub fn new(design: &'a Design, plan: &'a Plan) -> Result<Self> {
        Ok(Self { design, plan, die: design.die()? })
    }

    fn figures(&self, location: &Location) -> Figures {
        let (units, band) = (self.design.units(), location.band);
        Figures {
            at_um: units.um(band.low + band.high) / 2.0,
            at_percent: 100.0 * (band.centre() - self.die.bottom) as f64 / self.die.height() as f64,
            cut_macros: location.cut_macros,
            floorplan_cost: location.floorplan_cost,
            redesign_cost: location.redesign_cost,
            joint_cost: location.joint_cost,
            growth_um: location.growth.map(|growth| units.um(growth.total())),
            crossing_nets: location.crossing_nets,
            bridge_tracks: location.bridge_tracks,
            note: match location {
                Location { growth: None, .. } => "the macros cannot be moved",
                Location { breaks_half_field: true, .. } => "a half is taller than the half field",
                Location { adjusted: true, .. } => {
                    "the published choice cannot be built; growth is that of the cheapest that can"
                }
                _ => "",
            },
        }
    }

    pub fn json(&self) -> Value {
        let units = self.design.units();
        let locations = self.plan.locations.iter().map(|location| {
            let mut row = json!(self.figures(location));
            if let Some(candidate) = self.plan.shortlist.iter().find(|other| other.location.band == location.band) {
                for (key, fate) in
                    [("up_macros", Fate::Up), ("down_macros", Fate::Down), ("redesigned_macros", Fate::Stay)]
                {
                    let own = candidate.fates.iter().filter(|(_, own)| *own == fate);
                    let mut names: Vec<_> = own.map(|&(id, _)| self.design.instance_name(id)).collect();
                    names.sort();
                    row[key] = json!(names);
                }
            }
            row
        });
        json!({
            "window": { "low_um": units.um(self.plan.window.0), "high_um": units.um(self.plan.window.1) },
            "crossing_basis": self.plan.basis,
            "notes": self.plan.notes,
            "warnings": self.plan.warnings,
            "locations": locations.collect::<Vec<_>>(),
        })
    }

    fn table<'l>(
        &self,
        header: [&str; 10],
        locations: impl IntoIterator<Item = &'l Location>,
        places: usize,
        unknown: &str,
    ) -> Table {
        let mut table = Table::new(header);
        for row in locations.into_iter().map(|location| self.figures(location)) {
            table.row([
                row.at_um.to_string(),
                number(row.at_percent, places.min(8) - 5),
                row.cut_macros.to_string(),
                number(row.floorplan_cost, places),
                number(row.redesign_cost, places),
                number(row.joint_cost, places),
                row.growth_um.map_or(unknown.into(), |growth| growth.to_string()),
                row.crossing_nets.map_or(unknown.into(), |nets| nets.to_string()),
                row.bridge_tracks.to_string(),
                row.note.into(),
            ]);
        }
        table
    }

    pub fn all_locations(&self) -> Table {
        let keys = [
            "at_um",
            "at_percent",
            "cut_macros",
            "floorplan_cost",
            "redesign_cost",
            "joint_cost",
            "growth_um",
            "crossing_nets",
            "bridge_tracks",
            "note",
        ];
        self.table(keys, &self.plan.locations, 12, "")
    }

    fn best_locations(&self) -> Table {
        let header = ["At (um)", "%", "Cut", "Floorplan", "Redesign", "Joint", "Growth (um)", "Nets", "Tracks", ""];
        self.table(header, self.plan.shortlist.iter().map(|candidate| &candidate.location), 6, "-")
    }

    pub fn verdict(&self) -> String {
        let Some(best) = self.plan.locations.first().map(|best| self.figures(best)) else { return String::new() };
        let growth =
            best.growth_um.map_or("they cannot be moved".into(), |growth| format!("the die grows by {growth} um"));
        let lead = if self.plan.tried.len() > 1 { "Best: " } else { "" };
        format!("{lead}--at {} cuts {}, and {growth}.", best.at_um, count(best.cut_macros, "macro"))
    }

    pub fn summary(&self) -> String {
        let notes: String = self.plan.notes.iter().map(|note| format!("Note: {note}\n")).collect();
        format!("{}{notes}{}\n", self.best_locations().text(), self.verdict())
    }

    /// The floorplan before and after the best location's moves.
    fn floorplans(&self, best: &Location) -> [Picture; 2] {
        let (design, macros) = (self.design, &self.plan.macros.list);
        let growth = best.growth.unwrap_or_default();
        let grown = |rect: Rect| Rect { top: rect.top + growth.total(), ..rect };
        let mut before = Drawing::new(design, grown(self.die), self.die, rows_of(design));
        let mut after =
            Drawing::new(design, grown(self.die), grown(self.die), design.floorplan.core().map(grown).into_iter());
        for (one, &rise) in macros.iter().zip(&self.plan.rises) {
            let colour = if rise != 0 {
                MOVED
            } else if best.band.overlaps(one.rect) {
                KEPT
            } else {
                MACRO
            };
            before.block(one.id, one.rect, colour);
            after.block(one.id, one.rect.raised(rise + growth.down), colour);
        }
        before.zone(best.band);
        after.zone(best.band.raised(growth.down));
        [Picture::new(before.canvas.svg(), "Before"), Picture::new(after.canvas.svg(), "After")]
    }

    /// Values against height, with height upward as in the floorplan beside it.
    fn chart(&self, label: &str, curves: &[(&str, Curve)]) -> Result<Picture> {
        const MAX_POINTS: usize = 3000;
        let units = self.design.units();
        let rows: Vec<Figures> = self
            .plan
            .tried
            .iter()
            .step_by(self.plan.tried.len() / MAX_POINTS + 1)
            .map(|location| self.figures(location))
            .collect();
        let marks = if rows.len() > 1 { Marks::Line } else { Marks::Dots };
        let series = curves.iter().map(|(name, value)| {
            Series::new(*name, rows.iter().filter_map(|row| Some((value(row)?, row.at_um))).collect(), marks)
        });
        let band = self
            .plan
            .locations
            .first()
            .map(|best| ("best zone".into(), units.um(best.band.low)..units.um(best.band.high)));
        let y_range = Some(units.um(self.die.bottom)..units.um(self.die.top));
        // As tall as the floorplan beside it.
        let aspect = (self.die.height() as f64 / self.die.width() as f64).clamp(0.8, 1.7);
        let chart = Chart {
            band,
            y_range,
            size: Some((440, (440.0 * aspect) as u32)),
            ..Chart::new(label, "Height of the zone (um)", series.collect())
        };
        Ok(Picture::new(chart.svg()?, format!("{label} against height")))
    }

    pub fn page(&self) -> Result<Page> {
        let mut page = Page::new(&format!("Stitch plan for {}", self.design.name));
        let Some(best) = self.plan.locations.first() else { return Ok(page) };
        page.verdict(best.is_feasible(), &self.verdict()).table(&self.best_locations());
        self.plan.warnings.iter().for_each(|warning| _ = page.warning(warning));
        self.plan.notes.iter().for_each(|note| _ = page.paragraph(&format!("Note: {note}.")));
        let [before, after] = self.floorplans(best);
        let costs = self.chart(
            "Published cost",
            &[
                ("floorplan", &|row| Some(row.floorplan_cost)),
                ("redesign", &|row| Some(row.redesign_cost)),
                ("joint", &|row| Some(row.joint_cost)),
            ],
        )?;
        page.pictures([before, costs, after]);
        page.legend(&[
            (ROWS, "rows"),
            (MACRO, "macros"),
            (MOVED, "moved"),
            (KEPT, "kept for redesign"),
            (ZONE, "zone"),
        ]);
        let growth = self.chart("Growth (um)", &[("", &|row| row.growth_um)])?;
        let cut = self.chart("Macros cut", &[("", &|row| Some(row.cut_macros as f64))])?;
        let load = |row: &Figures| Some(row.crossing_nets? as f64 / row.bridge_tracks.max(1) as f64);
        let crossing =
            best.crossing_nets.map(|_| self.chart("Crossing nets per bridge track", &[("", &load)])).transpose()?;
        page.pictures([growth, cut].into_iter().chain(crossing));
        Ok(page)
    }
}
