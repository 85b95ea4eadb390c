//! The findings of `drc`, as JSON, tables, markers and a page.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::canvas::{Canvas, Paint};
use super::markers::{Marker, Markers};
use super::page::{Page, Picture};
use super::stitch::picture::{DIE, Drawing, FINDING, MACRO, MAX_SHAPES, ROWS, rows_of};
use super::table::Table;
use crate::design::{Design, Node};
use crate::error::Result;
use crate::geom::{Figure, Rect};
use crate::rules::lef::{Checked, Violation};
use crate::text::{count, number};

const TEXT_ROWS: usize = 10;
const PAGE_ROWS: usize = 500;
/// From a finding's middle to the edge of its close-up.
const CLOSE_UM: f64 = 0.4;
const METAL: &str = "#9aa9b8";
const OFFENDER: &str = "#0072b2";

pub struct Findings<'a> {
    pub design: &'a Design,
    pub checked: &'a Checked<'a>,
}

impl Findings<'_> {
    fn layer_names(&self) -> Vec<&str> {
        self.checked.layers.iter().map(|&layer| self.design.tech[layer].name.as_str()).collect()
    }

    fn names(&self, violation: &Violation) -> Vec<String> {
        let mut names = violation.nodes.map(|node| self.checked.netlist.name(node)).to_vec();
        names.dedup();
        names
    }

    fn unmodelled(&self) -> Vec<String> {
        self.checked
            .unmodelled
            .iter()
            .map(|&(layer, name)| format!("{}'s {name}", self.design.tech[layer].name))
            .collect()
    }

    pub fn json(&self) -> Value {
        let (design, checked, units) = (self.design, self.checked, self.design.units());
        let violations = checked.violations.iter().map(|violation| {
            json!({
                "rule": violation.rule.name(),
                "layer": design.tech[violation.layer].name,
                "nets": self.names(violation),
                "box_um": units.sides_um(violation.rect),
            })
        });
        let place = |net, rect| json!({ "net": design.net_name(net), "box_um": units.sides_um(rect) });
        let nets = checked.nets.as_ref();
        json!({
            "clean": checked.is_clean(),
            "layers": self.layer_names(),
            "shapes": checked.shapes,
            "violations": violations.collect::<Value>(),
            "opens": nets.map(|nets| nets.opens.iter().map(|open| place(open.net, open.rect)).collect::<Value>()),
            "loose": nets.map(|nets| nets.loose.iter().map(|&(net, rect)| place(net, rect)).collect::<Value>()),
            "unmodelled_rules": self.unmodelled(),
        })
    }

    pub fn text(&self) -> String {
        let (checked, mut counts) = (self.checked, BTreeMap::new());
        checked.violations.iter().for_each(|one| *counts.entry((one.layer, one.rule)).or_insert(0) += 1);
        let mut table = Table::new(["Layer", "Rule", "Violations"]);
        for (&(layer, rule), count) in &counts {
            table.row([&self.design.tech[layer].name, rule.name(), &format!("{count}")]);
        }
        let mut text = if counts.is_empty() { String::new() } else { table.text() + "\n" };
        if !checked.is_clean() {
            text += &format!("{}\n", self.table(TEXT_ROWS).text());
        }
        let (violations, shapes) = (count(checked.violations.len(), "violation"), count(checked.shapes, "shape"));
        text += &format!("{violations} among {shapes} on {}.\n", self.layer_names().join(", "));
        text += &match &checked.nets {
            Some(nets) => {
                format!(
                    "{}, and {} of wiring.\n",
                    count(nets.opens.len(), "open net"),
                    count(nets.loose.len(), "loose piece")
                )
            }
            None => "Opens are looked for only when every layer is checked.\n".into(),
        };
        if !checked.unmodelled.is_empty() {
            text += &format!("Not modelled: {}.\n", self.unmodelled().join(", "));
        }
        text
    }

    /// The violations, and then the opens and loose pieces.
    fn all(&self) -> impl Iterator<Item = Marker> {
        let (design, checked) = (self.design, self.checked);
        let violations = checked.violations.iter().map(|violation| Marker {
            category: violation.rule.name(),
            text: format!("{} on {}", self.names(violation).join(" and "), design.tech[violation.layer].name),
            rect: violation.rect,
        });
        let nets = checked.nets.iter().flat_map(|nets| {
            let opens = nets.opens.iter().map(|open| ("open", open.net, open.rect));
            opens.chain(nets.loose.iter().map(|&(net, rect)| ("loose", net, rect)))
        });
        let nets =
            nets.map(|(category, net, rect)| Marker { category, text: checked.netlist.name(Node::Net(net)), rect });
        violations.chain(nets)
    }

    pub fn markers(&self) -> Markers {
        Markers::new("Design rules", self.design, self.all().collect())
    }

    /// Opens and loose pieces.
    fn net_faults(&self) -> Option<[usize; 2]> {
        self.checked.nets.as_ref().map(|nets| [nets.opens.len(), nets.loose.len()])
    }

    fn table(&self, most: usize) -> Table {
        let mut table = Table::new(["Finding", "Of", "x (um)", "y (um)"]);
        for Marker { category, text, rect } in self.all().take(most) {
            let [x, y] = [rect.centre().x, rect.centre().y].map(|at| number(self.design.units().um(at), 4));
            table.row([category, &text, &x, &y]).at(DIE, rect);
        }
        let all = self.checked.violations.len() + self.net_faults().into_iter().flatten().sum::<usize>();
        if all > most {
            table.rest(["", &format!("and {} more", all - most), "", ""]);
        }
        table
    }

    /// The metal around a violation, with that of the nets which make it.
    fn close_up(&self, violation: &Violation) -> Result<Picture> {
        let (design, centre) = (self.design, violation.rect.centre());
        let (reach, layer) = (design.units().of_um(CLOSE_UM), violation.layer);
        let window = Rect::spanning(centre, centre).grown(reach, reach);
        let mut canvas = Canvas::measured(window, "close", design.units().of_um(1.0) as f64);
        canvas.rect(window, Paint::outlined("white", METAL), "");
        for shape in design.shapes(&[layer], Some(window))?.on(layer).iter().take(MAX_SHAPES) {
            let is_offender = violation.nodes.contains(&self.checked.netlist.node(shape.owner));
            let paint = Paint::solid(if is_offender { OFFENDER } else { METAL });
            match &shape.figure {
                Figure::Rect(rect) => canvas.rect(*rect, paint, ""),
                Figure::Polygon(points) => canvas.polygon(points, paint, ""),
            }
        }
        canvas.rect(violation.rect, Paint::outlined(FINDING, FINDING).faded(0.6), "");
        let (rule, nets) = (violation.rule.name(), self.names(violation).join(" and "));
        Ok(Picture::new(canvas.svg(), format!("{} at the first finding: {rule}, {nets}", design.tech[layer].name)))
    }

    pub fn page(&self) -> Result<Page> {
        let (design, checked, die) = (self.design, self.checked, self.design.die()?);
        let nets = match self.net_faults() {
            Some([opens, loose]) => {
                format!(", {} and {} of wiring", count(opens, "open net"), count(loose, "loose piece"))
            }
            None => ", and opens were not looked for".into(),
        };
        let (word, mut page) = (
            if checked.is_clean() { "Clean" } else { "Not clean" },
            Page::new(&format!("Rule check of {}", design.name)),
        );
        page.verdict(checked.is_clean(), &format!("{word}: {}{nets}.", count(checked.violations.len(), "violation")));
        if !checked.unmodelled.is_empty() {
            page.warning(&format!("Not modelled: {}.", self.unmodelled().join(", ")));
        }
        page.paragraph(&format!("It judged {} on {}.", count(checked.shapes, "shape"), self.layer_names().join(", ")));
        let mut drawing = Drawing::new(design, DIE, die, die, rows_of(design));
        for (id, instance) in design.placed_instances().filter(|(_, one)| design.is_macro(one)).take(MAX_SHAPES) {
            drawing.block(id, design.outline(instance), MACRO);
        }
        for Marker { category, text, rect } in self.all().take(MAX_SHAPES / 4) {
            drawing.canvas.dot(rect.centre(), 4.0, Paint::solid(FINDING), &format!("{category}: {text}"));
        }
        let close = checked.violations.first().map(|first| self.close_up(first)).transpose()?;
        page.pictures([Picture::new(drawing.canvas.svg(), "The die, with the findings")].into_iter().chain(close));
        page.legend(&[
            (ROWS, "rows"),
            (MACRO, "macros"),
            (FINDING, "finding"),
            (OFFENDER, "its nets"),
            (METAL, "other metal"),
        ]);
        if !checked.is_clean() {
            page.heading("Findings").table(&self.table(PAGE_ROWS));
        }
        Ok(page)
    }
}
