//! The result of a layout's check: what every check reports, with the layers and the top cell.

mod pictures;
pub mod split;

use serde_json::{Value, json};

use crate::formats::layout::Hierarchy;
use crate::geom::Units;
use crate::process::Process;
use crate::report::check::{CheckReport, Drawn, extend};
use crate::report::markers::Markers;
use crate::report::page::Page;
use crate::report::table::Table;
use crate::rules::{Finding, Scope, Selection};
use crate::stitch::layout::{CheckedLayer, CheckedLayout, DATATYPE, PICOMETRES};
use crate::text::some_of;

const VIAS: &str = "The rule against stacked vias was not checked, since a layout does not tell signal from power: \
    check the DEF for it.";

pub struct LayoutReport<'a> {
    layout: &'a CheckedLayout,
    process: Process,
    selection: Selection,
}

impl Drawn for CheckedLayout {
    fn name(&self) -> &str {
        &self.top
    }

    fn units(&self) -> Units {
        PICOMETRES
    }
}

/// JSON's readers take no more than 64 bits.
fn json_count(count: u128) -> u64 {
    count.try_into().unwrap_or(u64::MAX)
}

fn shapes(count: u128) -> String {
    format!("{count} shape{}", if count == 1 { "" } else { "s" })
}

fn label(of: &CheckedLayer) -> String {
    of.name.as_ref().map_or(of.layer.to_string(), |name| format!("{} ({name})", of.layer))
}

fn facts(checked: &CheckedLayout) -> Table {
    let [width, height] = [checked.die.width(), checked.die.height()].map(|side| PICOMETRES.um(side));
    let mut table = Table::default();
    table.fact("Top cell", format!("{}, {width} x {height} um", checked.top));
    table.fact("Zone", checked.band.describe(PICOMETRES));
    table
}

fn layers(checked: &CheckedLayout) -> Table {
    let mut table = Table::new(["Layer", "Shapes", "In the zone"]);
    for of in &checked.layers {
        table.row([label(of), of.shapes.to_string(), of.violations.to_string()]);
    }
    table
}

impl<'a> LayoutReport<'a> {
    pub fn new(layout: &'a CheckedLayout, mut process: Process, selection: Selection) -> Self {
        process.zones = vec![layout.band];
        Self { layout, process, selection }
    }

    pub fn with_common<T>(&self, show: impl FnOnce(&CheckReport<CheckedLayout>) -> T) -> T {
        let scope = &Scope::new(&self.process, self.selection.clone());
        show(&CheckReport { design: self.layout, scope, checked: &self.layout.result })
    }

    pub fn json(&self) -> Value {
        let CheckedLayout { result, band, .. } = self.layout;
        let layers = self.layout.layers.iter().map(|of| {
            json!({ "layer": of.layer.to_string(), "name": of.name, "shapes": json_count(of.shapes), "violations": json_count(of.violations) })
        });
        let datatypes = result.unchecked.iter().chain(&result.accepted).filter(|one| one.rule == DATATYPE);
        self.with_common(|common| {
            let mut json = common.verdict_json();
            let own = json!({
                "findings": result.findings.iter().map(|one| common.finding_json(one)).collect::<Value>(),
                "judged": ["zone", "field"],
                "violations": result.violations(),
                "field_fault": self.layout.field_fault,
                "zone": { "low_um": PICOMETRES.um(band.low), "high_um": PICOMETRES.um(band.high) },
                "top": self.layout.top,
                "die_um": PICOMETRES.sides_um(self.layout.die),
                "shapes": json_count(self.layout.shapes()),
                "layers": layers.collect::<Value>(),
                "unchecked_layers": datatypes.map(Finding::name).collect::<Value>(),
                "via_rule_checked": false,
                "warnings": self.layout.warnings,
            });
            extend(&mut json, own);
            json
        })
    }

    fn verdict(&self) -> String {
        let layout = self.layout;
        let layers: Vec<String> = layout.layers.iter().map(|of| of.layer.to_string()).collect();
        let unchecked: Vec<&str> = layout.result.unchecked.iter().map(Finding::name).collect();
        match (layout.violations(), &layout.field_fault) {
            (0, None) if unchecked.is_empty() => {
                format!("Stitch-clean on {}: of {}, none lies in the zone.", layers.join(", "), shapes(layout.shapes()))
            }
            (0, None) => format!("Not proved: {} was not looked at. --waive accepts that.", some_of(&unchecked)),
            (0, Some(fault)) => format!("Not stitch-clean: {fault}."),
            (violations, None) => format!("Not stitch-clean: {} in the zone.", shapes(violations)),
            (violations, Some(fault)) => format!("Not stitch-clean: {} in the zone, and {fault}.", shapes(violations)),
        }
    }

    /// Which rules the verdict is about.
    fn limits(&self) -> String {
        let layers: Vec<&str> = self.process.blocks.iter().map(|own| own.layer.as_str()).collect();
        let blocks =
            if layers.is_empty() { String::new() } else { format!(", the block masks of {}", layers.join(", ")) };
        match self.selection {
            Selection::All => format!(
                "Only the zone and the field were judged. The LEF's rules, the nets{blocks} and stacked vias need the design: give --def."
            ),
            _ => VIAS.into(),
        }
    }

    pub fn text(&self) -> String {
        let details = self.with_common(|common| common.details(10)).into_iter().map(|(_, table)| table);
        let tables = [facts(self.layout), layers(self.layout)].into_iter().chain(details);
        format!(
            "{}{}\n{}\n",
            tables.map(|table| table.text() + "\n").collect::<String>(),
            self.verdict(),
            self.limits()
        )
    }

    pub fn markers(&self) -> Markers {
        self.with_common(|common| common.markers())
    }

    pub fn page(&self, drawn: &Hierarchy) -> Page {
        let mut page = Page::new(&format!("Stitch check of {}", self.layout.top));
        page.verdict(self.layout.result.is_clean(), &self.verdict()).paragraph(&self.limits());
        self.layout.warnings.iter().for_each(|warning| _ = page.warning(warning));
        page.table(&facts(self.layout)).table(&layers(self.layout));
        pictures::of_check(&mut page, drawn, self.layout);
        self.with_common(|common| common.details(200))
            .iter()
            .for_each(|(heading, table)| _ = page.heading(heading).table(table));
        page
    }
}
