//! The report of `reticle yield`.

use serde_json::{Value, json};

use super::{extend, mask_facts, mask_json};
use crate::error::Result;
use crate::report::chart::{Chart, Marks, Series};
use crate::report::page::{Page, Picture};
use crate::report::table::Table;
use crate::reticle::mask::Mask;
use crate::reticle::monte_carlo::{Point, Yield, YieldSettings};
use crate::text::count;

pub struct YieldReport<'a> {
    pub mask: &'a Mask,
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
        let mut json = mask_json(
            self.mask,
            json!({
                "method": method,
                "orientations": self.mask.reticle.orientations,
                "height_nm": size.height,
                "fwhm_nm": size.fwhm,
                "trials": trials,
                "seed": seed,
            }),
        );
        extend(&mut json, json!(self.points.last()));
        json["points"] = json!(self.points);
        json
    }

    fn facts(&self) -> Table {
        let YieldSettings { size, trials, seed, .. } = *self.settings;
        let blanks = format!("{} for each count, seed {seed}", count(trials as usize, "random blank"));
        let mut table = mask_facts(self.mask);
        table.fact("Blanks", blanks).fact("Defects", format!("{} nm high and {} nm wide", size.height, size.fwhm));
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
        Chart { y_range: Some(-2.0..119.0), ..Chart::new("Defects on the blank", label, both) }.svg()
    }

    pub fn page(&self) -> Result<Page> {
        let mut page = Page::new(&format!("Reticle yield: {}", self.mask.name));
        for warning in &self.mask.warnings {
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
