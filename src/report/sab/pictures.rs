//! The page: both masks with their conflicts, close up and over the die.

use std::collections::BTreeMap;

use super::Findings;
use crate::geom::{Coord, Point, Rect};
use crate::report::canvas::{Canvas, Paint};
use crate::report::page::{Page, Picture};
use crate::rules::blocks::conflicts::Blocks;
use crate::rules::blocks::layout::Layout;
use crate::text::number;

const LINE: &str = "#b8c0c9";
const EXTENSION: &str = "#f0a202";
const IRREGULAR: &str = "#8d6e63";
const MASKS: [&str; 2] = ["#2b6cb0", "#2f9e6e"];
const CONFLICT: &str = "#d12f2f";

/// A close-up's width and height, in pitches.
const CLOSE_UP: (Coord, Coord) = (48, 32);
/// Past this many blocks a picture of the die shows only where the conflicts are.
const MOST_BLOCKS: usize = 20_000;
/// Conflicts on the die are counted in so many squares along its longer side.
const SQUARES: Coord = 60;
const MOST_ROWS: usize = 200;

impl Findings<'_> {
    pub fn page(&self) -> Page {
        let verb = if self.fix.is_some() { "fixed" } else { "checked" };
        let mut page =
            Page::new(&format!("Self-aligned blocks: {} of {}, {verb}", self.layer_name(), self.design.name));
        page.verdict(self.blocks.conflicts.is_empty(), &self.verdict());
        for warning in self.warnings() {
            page.warning(&warning);
        }
        page.table(&self.fact_table()).table(&self.count_table());
        let Some(all) = self.blocks.all.iter().map(|block| self.on_die(block.rect)).reduce(Rect::union) else {
            return page;
        };

        let mut legend = vec![(LINE, "line"), (MASKS[0], "mask A"), (MASKS[1], "mask B"), (CONFLICT, "conflict")];
        legend.extend(self.fix.filter(|_| self.closed.is_none()).map(|_| (EXTENSION, "extension")));
        legend.extend(self.layer.metal.irregular.first().map(|_| (IRREGULAR, "irregular metal")));
        let input = self.closed.as_ref().map_or(&self.layer.metal.layout, |closed| &closed.closed.layout_before);
        let before = self.fix.map(|fix| (input, &fix.before, "Before"));
        let stages = before.into_iter().chain([(
            self.layout,
            self.blocks,
            if before.is_some() { "After" } else { "Both masks" },
        )]);
        let view = self.close_up();
        let [x, y] = [view.centre().x, view.centre().y].map(|at| number(self.design.units().um(at), 2));
        page.heading(&format!("Close up, about ({x}, {y}) um")).legend(&legend);
        page.pictures(
            stages.map(|(layout, blocks, caption)| {
                Picture::new(self.drawing(view, layout, blocks, &[0, 1]).svg(), caption)
            }),
        );
        page.heading("The two masks").pictures([0, 1].map(|mask| self.mask_picture(all, mask)));

        if !self.blocks.conflicts.is_empty() {
            page.heading(if self.fix.is_some() { "Left for an ECO" } else { "Conflicts" });
            if let Some(fix) = self.fix {
                page.table(&self.reason_table(fix));
            }
            if self.blocks.conflicts.len() > MOST_ROWS {
                page.paragraph(&format!("The first {MOST_ROWS}; --csv and --markers list them all."));
            }
            page.table(&self.conflict_table(MOST_ROWS));
        }
        page
    }

    /// The window with the most conflicts as the layer came, among those that show one that is still there.
    fn close_up(&self) -> Rect {
        let pitch = self.design.units().of_nm(self.layer.process.pitch_nm);
        let (width, height) = (CLOSE_UP.0 * pitch, CLOSE_UP.1 * pitch);
        let square = |at: Point| (at.x.div_euclid(width), at.y.div_euclid(height));
        let centres = |blocks: &Blocks| {
            blocks.conflicts.iter().map(|conflict| self.on_die(blocks.bounds(conflict)).centre()).collect::<Vec<_>>()
        };
        let (now, mut counts) = (centres(self.blocks), BTreeMap::<_, usize>::new());
        let before = self.fix.map_or_else(|| now.clone(), |fix| centres(&fix.before));
        before.iter().for_each(|&at| *counts.entry(square(at)).or_default() += 1);
        let busiest =
            if now.is_empty() { before } else { now }.into_iter().max_by_key(|&at| counts.get(&square(at)).copied());
        let centre = busiest.unwrap_or_else(|| self.on_die(self.blocks.all[self.blocks.all.len() / 2].rect).centre());
        Rect::spanning(centre, centre).grown(width / 2, height / 2)
    }

    /// Its frame is named after the masks that it shows.
    fn canvas(&self, view: Rect, masks: &[usize]) -> Canvas {
        let frame: String = masks.iter().map(|&mask| ["A", "B"][mask]).collect();
        Canvas::measured(view, &frame, self.design.units().of_um(1.0) as f64)
    }

    fn drawing(&self, view: Rect, layout: &Layout, blocks: &Blocks, masks: &[usize]) -> Canvas {
        let (mut canvas, metal) = (self.canvas(view, masks), &self.layer.metal);
        canvas.rect(view, Paint::outlined("#fff", LINE), "");
        let mut lines = |layout: &Layout, colour| {
            let shown = layout.lines.iter().filter(|line| masks.contains(&(line.track % 2)));
            canvas.rects(shown.map(|&line| self.on_die(layout.line_rect(line))), Paint::solid(colour));
        };
        let shows_extensions = masks.len() > 1 && self.fix.is_some() && self.closed.is_none();
        if shows_extensions {
            lines(layout, EXTENSION);
        }
        lines(if shows_extensions { &metal.layout } else { layout }, LINE);
        canvas.rects(metal.irregular.iter().map(|part| self.on_die(part.rect)), Paint::solid(IRREGULAR).faded(0.6));
        for &mask in masks {
            canvas.rects(
                blocks.mask(mask).into_iter().map(|rect| self.on_die(rect)),
                Paint::solid(MASKS[mask]).faded(0.75),
            );
        }
        let conflicts =
            blocks.conflicts.iter().filter(|conflict| masks.contains(&blocks.all[conflict.blocks[0]].mask()));
        canvas.rects(
            conflicts.map(|conflict| self.on_die(blocks.bounds(conflict))),
            Paint::outlined(CONFLICT, CONFLICT).faded(0.15),
        );
        canvas
    }

    fn mask_picture(&self, all: Rect, mask: usize) -> Picture {
        let conflicts =
            self.blocks.conflicts.iter().filter(|conflict| self.blocks.all[conflict.blocks[0]].mask() == mask);
        let caption =
            format!("Mask {}: {}", ["A", "B"][mask], crate::text::count(conflicts.clone().count(), "conflict"));
        if self.blocks.all.len() <= MOST_BLOCKS {
            return Picture::new(self.drawing(all, self.layout, self.blocks, &[mask]).svg(), caption);
        }
        let side = all.width().max(all.height()) / SQUARES + 1;
        let mut counts = BTreeMap::<Point, usize>::new();
        for conflict in conflicts {
            let at = self.on_die(self.blocks.bounds(conflict)).centre() - all.lower_left();
            *counts.entry(Point::new(at.x / side * side, at.y / side * side)).or_default() += 1;
        }
        let (most, mut canvas) = (counts.values().copied().max().unwrap_or(1), self.canvas(all, &[mask]));
        canvas.rect(all, Paint::outlined("#fff", MASKS[mask]), "");
        for (corner, count) in counts {
            let square = Rect::new(0, 0, side, side).moved(all.lower_left() + corner);
            canvas.rect(
                square,
                Paint::solid(CONFLICT).faded(0.15 + 0.85 * count as f32 / most as f32),
                &count.to_string(),
            );
        }
        Picture::new(canvas.svg(), format!("{caption}; the darkest square holds {most}"))
    }
}
