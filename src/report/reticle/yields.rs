//! The report of `reticle yield`.

use serde_json::{Value, json};

use super::{coverage, extend, set_facts, set_json};
use crate::error::Result;
use crate::report::chart::{Chart, Marks, Series};
use crate::report::page::{Page, Picture};
use crate::report::table::Table;
use crate::reticle::mask::MaskSet;
use crate::reticle::monte_carlo::{Point, Yield, YieldSettings};
use crate::reticle::saved::LotRecord;
use crate::text::count;

pub struct YieldReport<'a> {
    pub set: &'a MaskSet,
    pub settings: &'a YieldSettings,
    /// By rising count.
    pub points: Vec<Point>,
}

/// One of the two yields, with its interval.
type Measure = fn(Yield) -> (f64, [f64; 2]);
const MASK: Measure = |found| (found.mask_yield, found.mask_yield_ci95);
const DIE: Measure = |found| (found.die_yield, found.die_yield_ci95);

impl YieldReport<'_> {
    /// The greatest count's keys also stand at the top.
    pub fn json(&self) -> Value {
        let YieldSettings { method, size, trials, seed, .. } = *self.settings;
        let mut json = set_json(
            self.set,
            json!({
                "method": method,
                "orientations": self.set.masks[0].reticle.orientations,
                "height_nm": size.height,
                "fwhm_nm": size.fwhm,
                "trials": trials,
                "seed": seed,
                "lot": LotRecord::new(self.settings.blanks, self.settings.freedoms),
            }),
        );
        extend(&mut json, json!(self.points.last()));
        json["points"] = json!(self.points);
        json
    }

    fn facts(&self) -> Table {
        let YieldSettings { size, trials, seed, blanks, freedoms, effort, .. } = *self.settings;
        let trials = match blanks {
            1 => count(trials as usize, "random blank"),
            _ => format!("{} of {blanks}", count(trials as usize, "random lot")),
        };
        let (blanks, mut table) = (format!("{trials} for each count, seed {seed}"), set_facts(self.set));
        table.fact("Blanks", blanks).fact("Defects", format!("{} nm high and {} nm wide", size.height, size.fwhm));
        if self.settings.plans_a_lot() {
            let LotRecord { shift_um, turn, skew_deg, .. } = LotRecord::new(0, freedoms);
            let turns = if turn { "quarter turns" } else { "no turns" };
            table.fact(
                "Search",
                format!("{shift_um} um of shift, {turns}, {skew_deg} degrees of skew, effort {effort}"),
            );
        }
        if self.set.masks.len() > 1 {
            table.fact("Yields", format!("of the whole set: a die must work on all {} masks", self.set.masks.len()));
        }
        table.fact("Covers", coverage(self.set));
        table
    }

    fn table(&self) -> Table {
        let mut table = Table::new([
            "Defects",
            "Mask yield before",
            "Mask yield after",
            "Die yield before",
            "Die yield after",
            "Proved",
        ]);
        for point in &self.points {
            let cells = [MASK(point.before), MASK(point.after), DIE(point.before), DIE(point.after)]
                .map(|(share, [low, high])| format!("{:5.1}% ({:.1}-{:.1})", 100.0 * share, 100.0 * low, 100.0 * high));
            table.row([point.count.to_string()].into_iter().chain(cells).chain([point.proved_blanks.to_string()]));
        }
        table
    }

    const NOTE: &'static str = "In brackets: 95% confidence. Proved: blanks on which no floorplan saves more dies.";

    pub fn text(&self) -> String {
        format!("{}\n{}\n{}\n", self.facts().text(), self.table().text(), Self::NOTE)
    }

    fn chart(&self, label: &str, measure: Measure) -> Result<String> {
        let series = |name: &str, of: fn(&Point) -> Yield| {
            let measured = || self.points.iter().map(|point| (f64::from(point.count), measure(of(point))));
            let points = measured().map(|(count, (share, _))| (count, 100.0 * share)).collect();
            let spreads = measured().map(|(count, (_, [low, high]))| (count, 100.0 * low, 100.0 * high)).collect();
            Series { spreads, ..Series::new(name, points, Marks::LineAndDots) }
        };
        let both = vec![series("floorplanned", |point| point.after), series("unplanned", |point| point.before)];
        // The legend gets the room above 100%.
        Chart { y_range: Some(-2.0..119.0), ..Chart::new("Defects in the field", label, both) }.svg()
    }

    pub fn page(&self) -> Result<Page> {
        let names: Vec<&str> = self.set.masks.iter().map(|mask| mask.name.as_str()).collect();
        let mut page = Page::new(&format!("Reticle yield: {}", names.join(", ")));
        if let Some(Point { count, before, after, .. }) = self.points.last() {
            let [before, after] = [before, after].map(|of| crate::text::number(100.0 * of.mask_yield, 1));
            page.verdict(
                after != "0",
                &format!("At {count} defects, planning takes the mask yield from {before}% to {after}%."),
            );
        }
        for warning in &self.set.warnings {
            page.warning(warning);
        }
        page.table(&self.facts()).pictures([
            Picture::new(self.chart("Mask yield (%)", MASK)?, "Masks on which every die works, with 95% confidence"),
            Picture::new(self.chart("Die yield (%)", DIE)?, "Dies that work, with 95% confidence"),
        ]);
        page.table(&self.table()).paragraph(Self::NOTE);
        Ok(page)
    }
}
