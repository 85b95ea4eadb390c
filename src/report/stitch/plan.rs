//! The result of `stitch plan`.

use serde::Serialize;
use serde_json::{Value, json};

use super::picture::{DIE, Drawing, MACRO_LEGEND, NEW_DIE, draw_macros, rows_of};
use crate::design::Design;
use crate::error::Result;
use crate::geom::Rect;
use crate::order::Order;
use crate::report::chart::{Chart, Marks, Series};
use crate::report::page::{Page, Picture};
use crate::report::table::Table;
use crate::stitch::insert::PlacedMacro;
use crate::stitch::macros::costs::Fate;
use crate::stitch::plan::{Location, Plan};
use crate::text::{count, number};

const PICTURES_IN_A_ROW: usize = 3;
const COLUMNS: &str = "The score has no unit, and lower is better. Cut and Moved count macros, and Most and Total say how \
    far they move. Wire is the change in the length of their nets. Nets must cross the zone, on so many Tracks.";

type Curve<'a> = &'a dyn Fn(&Figures) -> Option<f64>;

pub struct PlanReport<'a> {
    design: &'a Design,
    plan: &'a Plan,
    die: Rect,
}

/// A location in the units that people read.
#[derive(Default, Serialize)]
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
    score: f64,
    moved_macros: usize,
    largest_move_um: f64,
    total_move_um: f64,
    added_wire_um: Option<f64>,
    variants: usize,
    clean_blocks: usize,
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
            score: location.score,
            moved_macros: location.disturbance.moved,
            largest_move_um: units.um(location.disturbance.largest),
            total_move_um: units.um(location.disturbance.total),
            added_wire_um: location.added_wire.map(|length| units.um(length)),
            variants: location.variants,
            clean_blocks: location.clean_blocks,
            note: match location {
                Location { barrier: Some(_), .. } => "a pad or a fixed cell is in the way",
                Location { stuck_pin: Some(_), .. } => "a pin cannot make way",
                Location { growth: None, .. } => "the macros cannot be moved",
                Location { breaks_half_field: true, .. } => "a half does not fit the half field",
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
                    names.order();
                    row[key] = json!(names);
                }
            }
            row
        });
        json!({
            "window": { "low_um": units.um(self.plan.window.0), "high_um": units.um(self.plan.window.1) },
            "buildable": self.plan.is_buildable(),
            "refusal": self.plan.refusal,
            "crossing_basis": self.plan.basis,
            "notes": self.plan.notes,
            "warnings": self.plan.warnings,
            "locations": locations.collect::<Vec<_>>(),
        })
    }

    pub fn all_locations(&self) -> Table {
        let keyed = |figures: Figures| json!(figures).as_object().cloned().unwrap_or_default();
        let mut table = Table::new(keyed(Figures::default()).keys());
        for location in &self.plan.locations {
            table.row(keyed(self.figures(location)).iter().map(|(key, value)| match value.as_f64() {
                Some(value) => number(value, if key == "at_percent" { 3 } else { 12 }),
                None => value.as_str().unwrap_or("").to_owned(),
            }));
        }
        table
    }

    /// Whether the published cost is what ranks the locations.
    fn is_ranked_as_published(&self) -> bool {
        let tried = &self.plan.tried;
        tried.iter().all(|one| one.score == one.joint_cost) && tried.iter().any(|one| one.score != 0.0)
    }

    fn best_locations(&self, has_published: bool) -> Table {
        let columns = [
            "At (um)",
            "%",
            "Score",
            "Cut",
            "Growth (um)",
            "Variants",
            "Moved",
            "Most (um)",
            "Total (um)",
            "Wire (um)",
            "Nets",
            "Tracks",
        ];
        let mut table = Table::new(columns.into_iter().chain(has_published.then_some("Published")).chain([""]));
        for location in self.plan.shortlist.iter().map(|candidate| &candidate.location) {
            let row = self.figures(location);
            let known = |value: Option<f64>, places| value.map_or("-".into(), |value| number(value, places));
            let cells = [
                row.at_um.to_string(),
                number(row.at_percent, 1),
                number(row.score, 6),
                row.cut_macros.to_string(),
                known(row.growth_um, 4),
                row.variants.to_string(),
                row.moved_macros.to_string(),
                number(row.largest_move_um, 1),
                number(row.total_move_um, 1),
                known(row.added_wire_um, 0),
                known(row.crossing_nets.map(|nets| nets as f64), 0),
                row.bridge_tracks.to_string(),
            ];
            let published = has_published.then(|| number(row.joint_cost, 6));
            table.row(cells.into_iter().chain(published).chain([row.note.into()]));
            table.at(DIE, location.band.across(self.die));
        }
        table
    }

    pub fn verdict(&self) -> String {
        let Some(location) = self.plan.locations.first() else { return String::new() };
        let (best, searched) = (self.figures(location), self.plan.tried.len() > 1);
        if let Some(refusal) = &self.plan.refusal {
            return format!("No zone can be inserted at {} um, even with --rip-up: {refusal}", best.at_um);
        }
        let Some(growth) = best.growth_um.filter(|_| location.is_feasible()) else {
            let place = if searched { "anywhere in the window" } else { "there" };
            return format!("No zone can be inserted {place}: at {} um {}.", best.at_um, best.note);
        };
        let mut effects = vec![format!("cuts {}", count(best.cut_macros, "macro"))];
        effects.extend((best.moved_macros > 0).then(|| format!("moves {}", best.moved_macros)));
        effects.extend((best.variants > 0).then(|| format!("needs {}", count(best.variants, "variant"))));
        effects.extend((best.clean_blocks > 0).then(|| format!("crosses {}", count(best.clean_blocks, "clean block"))));
        let lead = if searched { "Best: " } else { "" };
        format!("{lead}--at {} {}, and the die grows by {growth} um.", best.at_um, effects.join(", "))
    }

    pub fn summary(&self) -> String {
        let notes: String = self.plan.notes.iter().map(|note| format!("Note: {note}\n")).collect();
        format!("{}{notes}{}\n", self.best_locations(true).text(), self.verdict())
    }

    /// The floorplan before and after the best location's moves, or once if it has none.
    fn floorplans(&self, best: &Location) -> Vec<Picture> {
        let (design, macros) = (self.design, &self.plan.macros.list);
        let growth = best.growth.unwrap_or_default();
        let grown = |rect: Rect| Rect { top: rect.top + growth.total(), ..rect };
        let mut before = Drawing::new(design, DIE, grown(self.die), self.die, rows_of(design));
        let mut after = Drawing::new(
            design,
            NEW_DIE,
            grown(self.die),
            grown(self.die),
            design.floorplan.core().map(grown).into_iter(),
        );
        let placed = macros.iter().zip(&self.plan.rises).map(|(one, &rise)| PlacedMacro {
            id: one.id,
            before: one.rect,
            after: one.rect.raised(rise + growth.down),
            moves: rise != 0,
            is_kept: best.band.overlaps(one.rect),
            halo: 0,
        });
        draw_macros(&mut before, &mut after, &placed.collect::<Vec<_>>(), growth.down);
        before.zone(best.band);
        after.zone(best.band.raised(growth.down));
        if growth.total() == 0 && self.plan.rises.iter().all(|&rise| rise == 0) {
            return vec![Picture::new(before.canvas.svg(), "The floorplan with the best zone: nothing moves")];
        }
        vec![Picture::new(before.canvas.svg(), "Before"), Picture::new(after.canvas.svg(), "After")]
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
        let series = curves.iter().map(|(name, value)| {
            Series::new(*name, rows.iter().filter_map(|row| Some((value(row)?, row.at_um))).collect(), Marks::Line)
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

    /// A chart of each measure that changes with height, and the value of each that does not.
    fn charts(&self) -> Result<(Vec<Picture>, Vec<String>)> {
        let (mut charts, mut constants) = (Vec::new(), Vec::new());
        if self.plan.tried.len() < 2 {
            return Ok((charts, constants));
        }
        if self.is_ranked_as_published() {
            let parts: [(&str, Curve); 3] = [
                ("floorplan", &|row| Some(row.floorplan_cost)),
                ("redesign", &|row| Some(row.redesign_cost)),
                ("joint", &|row| Some(row.joint_cost)),
            ];
            charts.push(self.chart("Published cost (no unit; lower is better)", &parts)?);
        }
        let measures: [(&str, Curve); 4] = [
            ("Growth (um)", &|row| row.growth_um),
            ("Macros cut", &|row| Some(row.cut_macros as f64)),
            ("Total move of macros (um)", &|row| row.growth_um.map(|_| row.total_move_um)),
            ("Crossing nets per bridge track", &|row| {
                Some(row.crossing_nets? as f64 / row.bridge_tracks.max(1) as f64)
            }),
        ];
        for (label, curve) in measures {
            let mut values = self.plan.tried.iter().filter_map(|location| curve(&self.figures(location)));
            let Some(first) = values.next() else { continue };
            if values.all(|value| value == first) {
                constants.push(format!("{} is {}", label.to_lowercase(), number(first, 3)));
            } else {
                charts.push(self.chart(label, &[("", curve)])?);
            }
        }
        Ok((charts, constants))
    }

    pub fn page(&self) -> Result<Page> {
        let mut page = Page::new(&format!("Stitch plan for {}", self.design.name));
        let Some(best) = self.plan.locations.first() else { return Ok(page) };
        page.verdict(self.plan.is_buildable(), &self.verdict());
        self.plan.warnings.iter().for_each(|warning| _ = page.warning(warning));
        let (charts, constants) = self.charts()?;
        let mut charts = charts.into_iter();
        let floorplans = self.floorplans(best);
        page.pictures(charts.by_ref().take(PICTURES_IN_A_ROW - floorplans.len()).chain(floorplans));
        page.legend(&MACRO_LEGEND);
        page.heading("The best locations").table(&self.best_locations(false)).paragraph(COLUMNS);
        self.plan.notes.iter().for_each(|note| _ = page.paragraph(&format!("Note: {note}.")));
        if !constants.is_empty() {
            page.paragraph(&format!("The same at every height that was tried: {}.", constants.join("; ")));
        }
        page.pictures(charts);
        Ok(page)
    }
}
