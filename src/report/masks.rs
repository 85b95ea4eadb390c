//! A mask set: its manifest, its summary and its page.

use serde_json::{Value, json};

use super::canvas::{Canvas, Paint};
use super::check::{CheckReport, extend};
use super::page::{Page, Picture};
use super::table::Table;
use crate::design::Design;
use crate::design::zone::Band;
use crate::error::Result;
use crate::formats::layout::Format;
use crate::geom::Rect;
use crate::masks::{FORMAT, LayerMasks, Mask, MaskSet, Plane, Planes};
use crate::rules::{Finding, Scope};
use crate::text::count;

pub const MANIFEST: &str = "masks.json";
const PAGE: &str = "masks.html";
const PRINTED: &str = "printed.def";

const PAGE_ROWS: usize = 200;
/// Half of a close-up's width and height.
const CLOSE_UP_UM: [f64; 2] = [0.6, 0.4];
const LINES: [&str; 2] = ["#c9dcf0", "#c8e8d8"];
const BLOCKS: [&str; 2] = ["#2b6cb0", "#2f9e6e"];
const CLEARING: &str = "#e69f00";
const DIRECT: &str = "#5b3fa8";
const WIRES: &str = "#39434e";
const FLOATING: &str = "#c4cbd3";

pub struct MasksReport<'a> {
    pub design: &'a Design,
    pub scope: &'a Scope<'a>,
    pub set: &'a MaskSet<'a>,
}

impl MasksReport<'_> {
    pub fn check(&self) -> CheckReport<'_> {
        CheckReport { design: self.design, scope: self.scope, checked: &self.set.checked }
    }

    fn name(&self, layer: &LayerMasks) -> &str {
        &self.design.tech[layer.layer].name
    }

    pub fn manifest(&self) -> Result<Value> {
        let set = self.set;
        let units = self.design.units();
        let mask = |mask: &Mask| {
            json!({
                "layer": self.name(&set.layers[mask.layer]),
                "role": mask.role,
                "euv": mask.is_euv,
                "half": mask.field.name(),
                "file": mask.file,
                "gds_layer": format!("{}/0", mask.plane as u8),
                "magnification": mask.magnification,
                "tone": mask.tone,
            })
        };
        let layer = |(layer, printed): (&LayerMasks, &Vec<Rect>)| {
            json!({
                "layer": self.name(layer),
                "lines": layer.count(Plane::Wires),
                "floating_pieces": layer.count(Plane::Floating),
                "pieces_in_def": printed.len(),
                "reprinted_um": layer.reprinted().1.iter().map(|&rect| units.sides_um(rect)).collect::<Vec<_>>(),
            })
        };
        let window = |one: &Finding| json!({ "instance": one.name(), "master": one.objects.get(1), "box_um": units.sides_um(one.rect) });
        let zone = |band: &Band| json!({ "low_um": units.um(band.low), "high_um": units.um(band.high) });
        Ok(json!({
            "format": FORMAT,
            "design": self.design.name,
            "complete": set.checked.is_clean(),
            "die_um": units.sides_um(self.design.die()?),
            "zone": self.scope.process.zones.first().map(zone),
            "masks": set.masks.iter().map(mask).collect::<Value>(),
            "layers": set.layers.iter().zip(&set.printed).map(layer).collect::<Value>(),
            "windows": set.windows().map(window).collect::<Value>(),
        }))
    }

    /// Gives `write` each file of the set. The manifest is the last, so that it names no file that is not there.
    pub fn write_files(&self, mut write: impl FnMut(&str, Vec<u8>) -> Result<()>) -> Result<()> {
        if self.set.is_refused() {
            return Ok(());
        }
        write(PAGE, self.page()?.html().into())?;
        for (name, library) in self.set.files(self.design) {
            write(name, library?.bytes(Format::Oasis)?)?;
        }
        write(PRINTED, self.set.printed_def(self.design)?)?;
        write(MANIFEST, format!("{:#}\n", self.manifest()?).into())
    }

    /// The check's keys, and the manifest's.
    pub fn json(&self) -> Result<Value> {
        let mut json = self.check().json()?;
        extend(&mut json, self.manifest()?);
        Ok(json)
    }

    pub fn verdict(&self) -> String {
        let set = self.set;
        let masks = count(set.masks.len(), "mask");
        match set.windows().count() {
            _ if set.is_refused() => {
                "No masks are written, since the design does not pass the check. `euvdfm close` mends its wiring."
                    .into()
            }
            0 => format!("Complete: {masks}, {} of them EUV.", set.masks.iter().filter(|mask| mask.is_euv).count()),
            windows => format!(
                "Incomplete: {masks}, with {} for macros whose insides were not given (--block). No waiver fills one.",
                count(windows, "empty window")
            ),
        }
    }

    fn layers(&self) -> Table {
        let mut table = Table::new(["Layer", "Lines", "Floating pieces", "Blocks A", "Blocks B", "Reprinted", "Files"]);
        for (place, layer) in self.set.layers.iter().enumerate() {
            let own = self.set.masks.iter().filter(|mask| mask.layer == place);
            let mut files: Vec<&str> = own.map(|mask| mask.file.as_str()).collect();
            files.dedup();
            let counts =
                [Plane::Wires, Plane::Floating, Plane::BlocksA, Plane::BlocksB].map(|plane| layer.count(plane));
            let counts = counts.into_iter().chain([layer.reprinted().0]).map(|count| count.to_string());
            table.row([self.name(layer).into()].into_iter().chain(counts).chain([files.join(", ")]));
        }
        table
    }

    pub fn text(&self) -> String {
        let layers = if self.set.is_refused() { String::new() } else { format!("\n{}\n", self.layers().text()) };
        let notes: String = self.notes().map(|note| note.to_owned() + "\n").collect();
        format!("{}{layers}{notes}{}\n", self.check().text(), self.verdict())
    }

    fn notes(&self) -> impl Iterator<Item = &'static str> {
        let (set, process) = (self.set, self.scope.process);
        let lacks_pieces =
            set.layers.iter().zip(&set.printed).any(|(layer, own)| own.len() < layer.count(Plane::Floating));
        let notes = [
            (
                process.zones.is_empty() && process.stitch.as_ref().is_some_and(|stitch| !stitch.is_assumed),
                "The design has no stitch zone, so each mask is whole. For halves, run `stitch insert` first, or give --at.",
            ),
            (
                set.layers.iter().any(|layer| layer.reprinted().0 > 0),
                "Reprinted: pieces of lines that the clearing mask takes and the direct mask prints again. Show the fab their places, which masks.json lists.",
            ),
            (lacks_pieces, "No DEF can hold all floating pieces of this chip: time each block from its own masks."),
            (
                !lacks_pieces,
                "printed.def has the floating pieces that the wafer will have: take the last timing from it.",
            ),
        ];
        notes.into_iter().filter_map(|(holds, note)| (holds && !set.is_refused()).then_some(note))
    }

    pub fn page(&self) -> Result<Page> {
        if self.set.is_refused() {
            return self.check().page();
        }
        let mut page = Page::new(&format!("Masks of {}", self.design.name));
        page.verdict(self.set.checked.is_clean(), &self.verdict()).table(&self.layers());
        for layer in &self.set.layers {
            page.heading(self.name(layer))
                .pictures(layer.sample().into_iter().flat_map(|planes| self.close_ups(planes)));
        }
        page.legend(&[
            (LINES[0], "lines A"),
            (LINES[1], "lines B"),
            (BLOCKS[0], "blocks A"),
            (BLOCKS[1], "blocks B"),
            (CLEARING, "clearing"),
            (DIRECT, "direct"),
            (WIRES, "the design's lines"),
            (FLOATING, "floating pieces"),
        ]);
        let mut table = Table::new(["Layer", "Half", "Role", "File", "On layer", "EUV", "Magnification", "Tone"]);
        for mask in &self.set.masks {
            let [x, y] = mask.magnification;
            table.row([
                self.name(&self.set.layers[mask.layer]),
                mask.field.name(),
                mask.role,
                &mask.file,
                &format!("{}/0", mask.plane as u8),
                if mask.is_euv { "yes" } else { "no" },
                &format!("{x} x {y}"),
                mask.tone.unwrap_or("not stated"),
            ]);
        }
        page.heading("The masks").table(&table);
        self.check().details(PAGE_ROWS).iter().for_each(|(heading, table)| _ = page.heading(heading).table(table));
        Ok(page)
    }

    /// One place as its masks and as the wafer. It has irregular metal if the layer has any.
    fn close_ups(&self, layer: &Planes) -> [Picture; 2] {
        let units = self.design.units();
        let middle = |plane: Plane| layer[plane].get(layer[plane].len() / 2).map(|rect| rect.centre());
        let centre = [Plane::Direct, Plane::BlocksA, Plane::LinesA].into_iter().find_map(middle).unwrap_or_default();
        let view = Rect::spanning(centre, centre).grown(units.of_um(CLOSE_UP_UM[0]), units.of_um(CLOSE_UP_UM[1]));
        let picture = |planes: &[(Plane, Paint)], caption: &str| {
            let mut canvas = Canvas::scaled(view, units.of_um(1.0) as f64);
            canvas.rect(view, Paint::outlined("white", FLOATING), "");
            for &(plane, paint) in planes {
                canvas.rects(layer[plane].iter().filter_map(|rect| rect.intersection(view)), paint);
            }
            Picture::new(canvas.svg(), caption)
        };
        let direct = (Plane::Direct, Paint::solid(DIRECT));
        let masks = [
            (Plane::LinesA, Paint::solid(LINES[0])),
            (Plane::LinesB, Paint::solid(LINES[1])),
            (Plane::Clearing, Paint::solid(CLEARING).faded(0.6)),
            (Plane::BlocksA, Paint::solid(BLOCKS[0]).faded(0.8)),
            (Plane::BlocksB, Paint::solid(BLOCKS[1]).faded(0.8)),
            direct,
        ];
        let wafer = [(Plane::Floating, Paint::solid(FLOATING)), (Plane::Wires, Paint::solid(WIRES)), direct];
        [picture(&masks, "The lines and the masks"), picture(&wafer, "What prints")]
    }
}
