//! One page for all rules: the die with every finding, and one place from close by.

use super::CheckReport;
use crate::check::Checked;
use crate::design::{Class, Design, LayerId};
use crate::error::Result;
use crate::geom::{Figure, Rect};
use crate::order::distinct;
use crate::report::canvas::{Canvas, Paint};
use crate::report::page::{Page, Picture};
use crate::report::stitch::picture::{CELLS, DIE, Drawing, FINDING, MACRO, MAX_SHAPES, ROWS, ZONE, rows_of};
use crate::rules::Finding;
use crate::rules::blocks::Grating;
use crate::rules::blocks::conflicts::Blocks;
use crate::rules::stacks::STACKED_VIA;
use crate::text::{count, number};

const PAGE_ROWS: usize = 200;
const SEEN: &str = "#e8dfc0";
const METAL: &str = "#b8c0c9";
const MASKS: [&str; 2] = ["#2b6cb0", "#2f9e6e"];
/// How the pale inside of a finding's box looks in a close-up.
const MARKER: &str = "#f7d6d2";
/// For each kind of finding, in turn.
const KINDS: [&str; 6] = [FINDING, "#5b3fa8", "#e69f00", "#0072b2", "#cc79a7", "#6b4f2a"];
/// Half of a close-up's width and height, in pitches.
const CLOSE_UP: [i64; 2] = [24, 16];

/// The findings that share a colour, as the legend names them.
fn kind(rule: &str, layer: &str) -> String {
    match rule.split('_').next() {
        Some("zone") => "in the zone".into(),
        Some("block") => format!("conflict on {layer}"),
        _ if layer.is_empty() || rule == STACKED_VIA => rule.replace('_', " "),
        _ => format!("violation on {layer}"),
    }
}

/// A layer with a finding, and the view about the one in the middle of its list.
fn close_up_place(design: &Design, checked: &Checked) -> Option<(LayerId, Rect)> {
    let layer_of = |finding: &Finding| design.tech.layer_named(finding.layer.as_bytes()).filter(|_| !finding.is_inner);
    let first = checked.findings.iter().find(|one| layer_of(one).is_some() && !one.rule.starts_with("zone_"))?;
    let alike: Vec<&Finding> = checked.of_rule(first.rule).filter(|one| one.layer == first.layer).collect();
    let layer = layer_of(first)?;
    let centre = alike[alike.len() / 2].rect.centre();
    let pitch = 2 * design.tech[layer].width.unwrap_or(design.units().of_nm(18.0)).max(1);
    Some((layer, Rect::spanning(centre, centre).grown(CLOSE_UP[0] * pitch, CLOSE_UP[1] * pitch)))
}

impl CheckReport<'_> {
    pub fn page(&self) -> Result<Page> {
        let mut page = Page::new(&format!("Check of {}", self.design.name));
        page.verdict(self.checked.is_clean(), &self.verdict()).table(&self.families(None));
        self.add_pictures(&mut page, None)?;
        self.details(PAGE_ROWS).iter().for_each(|(heading, table)| _ = page.heading(heading).table(table));
        Ok(page)
    }

    /// The die, and a close-up of a finding. With the check of an earlier state, each stands beside that.
    pub fn add_pictures(&self, page: &mut Page, before: Option<&Self>) -> Result<()> {
        let states = || {
            before
                .map(|before| (before, "Before: "))
                .into_iter()
                .chain([(self, if before.is_some() { "After: " } else { "" })])
        };
        let kinds: Vec<String> = distinct(
            states().flat_map(|(state, _)| state.checked.counts.keys()).map(|(rule, layer)| kind(rule, layer)),
        );
        let die = |(state, when): (&Self, &str)| {
            Ok(Picture::new(state.die(&kinds)?, format!("{when}{}", count(state.checked.violations(), "violation"))))
        };
        let mut pictures = states().map(die).collect::<Result<Vec<_>>>()?;
        let mut legend = vec![(ROWS, "rows"), (CELLS, "cells"), (MACRO, "macros, by their abstracts")];
        legend.extend((!self.design.blocks.is_empty()).then_some((SEEN, "blocks, seen inside")));
        legend.extend(self.scope.process.zones.first().map(|_| (ZONE, "zone")));
        legend.extend(KINDS.into_iter().cycle().zip(kinds.iter().map(String::as_str)));
        if let Some((layer, view)) = states().rev().find_map(|(state, _)| close_up_place(state.design, state.checked)) {
            // Two dies fill a row, and one shares it with its close-up.
            if before.is_some() {
                page.pictures(std::mem::take(&mut pictures)).legend(&std::mem::take(&mut legend));
            }
            let name = &self.design.tech[layer].name;
            let [x, y] = [view.centre().x, view.centre().y].map(|at| number(self.design.units().um(at), 2));
            for (state, when) in states() {
                pictures.push(Picture::new(state.close_up(layer, view)?, format!("{when}{name} about ({x}, {y}) um")));
            }
            legend.push((METAL, "metal"));
            legend.extend(self.grating(layer).iter().flat_map(|_| MASKS.into_iter().zip(["mask A", "mask B"])));
            legend.push((MARKER, "marker"));
        }
        page.pictures(pictures).legend(&legend);
        Ok(())
    }

    fn grating(&self, layer: LayerId) -> Option<Grating> {
        let name = &self.design.tech[layer].name;
        let settings = self
            .scope
            .process
            .blocks
            .iter()
            .find(|own| own.is(name) && self.scope.asks(crate::rules::Topic::Blocks, Some(name)))?;
        Grating::of(self.design, settings).ok()
    }

    fn die(&self, kinds: &[String]) -> Result<String> {
        let design = self.design;
        let die = design.die()?;
        let mut drawing = Drawing::new(design, DIE, die, die, rows_of(design));
        let cells = || design.placed_instances().filter(|(_, cell)| design.master(cell).class == Class::Core);
        if cells().count() <= MAX_SHAPES {
            drawing.canvas.rects(cells().map(|(_, cell)| design.outline(cell)), Paint::solid(CELLS));
        }
        let macros = design.placed_instances().filter(|(_, one)| design.is_macro(one) || design.block(one).is_some());
        for (id, instance) in macros.take(MAX_SHAPES) {
            drawing.block(id, design.outline(instance), if design.block(instance).is_some() { SEEN } else { MACRO });
        }
        self.scope.process.zones.iter().for_each(|&band| drawing.zone(band));
        let findings = &self.checked.findings;
        for (name, colour) in kinds.iter().zip(KINDS.into_iter().cycle()) {
            let runs = findings.chunk_by(|a, b| (a.rule, &a.layer) == (b.rule, &b.layer));
            let own: Vec<&Finding> = runs.filter(|run| kind(run[0].rule, &run[0].layer) == *name).flatten().collect();
            // Where there are many, the dots are an even sample, and small enough to show their density.
            let dot = die.width().max(die.height()) / if own.len() > 100 { 500 } else { 150 };
            let places = own.iter().step_by(own.len() * kinds.len() / MAX_SHAPES + 1).map(|one| self.place_of(one));
            let visible =
                places.map(|place| place.union(Rect::spanning(place.centre(), place.centre()).grown(dot, dot)));
            drawing.canvas.rects(visible, Paint::solid(colour).faded(0.6));
        }
        Ok(drawing.canvas.svg())
    }

    fn close_up(&self, layer: LayerId, view: Rect) -> Result<String> {
        let design = self.design;
        let mut canvas = Canvas::measured(view, "close", design.units().of_um(1.0) as f64);
        canvas.rect(view, Paint::outlined("white", METAL), "");
        let known = view.grown(view.width(), view.height());
        let shapes = design.shapes(&[layer], Some(known))?;
        let rects: Vec<Rect> =
            shapes.on(layer).iter().take(MAX_SHAPES).map(|shape| &shape.figure).flat_map(Figure::rects).collect();
        canvas.rects(rects.iter().copied(), Paint::solid(METAL));
        if let Some(grating) = self.grating(layer) {
            let blocks = Blocks::of(&grating.lines_in(rects.into_iter(), known).layout, grating.rules);
            for (mask, colour) in MASKS.into_iter().enumerate() {
                canvas.rects(
                    blocks.mask(mask).into_iter().map(|rect| grating.frame.rect(rect)),
                    Paint::solid(colour).faded(0.75),
                );
            }
        }
        let findings =
            self.checked.findings.iter().filter(|one| one.layer == design.tech[layer].name && one.rect.touches(view));
        canvas.rects(findings.map(|one| one.rect), Paint::outlined(FINDING, FINDING).faded(0.2));
        Ok(canvas.svg())
    }
}
