//! The floating pieces of a printed design: its FILLS on the layers that the record `euvdfm_printed` names.
//!
//! They follow from the wires, so they are not among the design's shapes, and a fixer drops them.

use std::fmt::Write;

use super::patch::{Edit, Patch, Value};
use super::{Area, AreaKind, Design, LayerId};
use crate::error::{Error, ErrorKind, Result};
use crate::geom::{Rect, round_down, round_up};
use crate::lefdef::def::SECTIONS;
use crate::lefdef::edit::Splices;

const RECORD: &str = "euvdfm_printed";
const HEAD: &str = "version=1 layers=";

impl Design {
    pub fn printed_layers(&self) -> Result<Vec<LayerId>> {
        let Some((_, value)) = self.property(RECORD) else { return Ok(Vec::new()) };
        let text = value.unquoted();
        let layer = |name: &str| self.tech.layer_named(name.as_bytes());
        let names = text.strip_prefix(HEAD).map(|names| names.split(',').filter(|name| !name.is_empty()));
        names
            .and_then(|names| names.map(layer).collect())
            .ok_or_else(|| self.error(value.span(), format!("the record `{RECORD}` is damaged, or of a newer euvdfm")))
    }

    pub fn floating_pieces(&self) -> Result<Vec<Area>> {
        let layers = self.printed_layers()?;
        if layers.is_empty() {
            return Ok(Vec::new());
        }
        self.areas(AreaKind::Fill, |fill| fill.layer.is_some_and(|layer| layers.contains(&layer)).then_some(fill))
    }

    /// The edits that drop the floating pieces, and record that `layers` are the printed ones now.
    pub fn unprinting(&self, layers: &[LayerId]) -> Result<Vec<Edit>> {
        let dropped = |fill: Area| {
            let nothing = vec![Vec::new(); fill.figures.len()];
            Edit::Area(Box::new(fill), nothing)
        };
        let mut edits: Vec<Edit> = self.floating_pieces()?.into_iter().map(dropped).collect();
        if self.printed_layers()? != layers {
            let names: Vec<&str> = layers.iter().map(|&layer| self.tech[layer].name.as_str()).collect();
            edits.push(Edit::Property(RECORD, Value::Text(format!("{HEAD}{}", names.join(",")))));
        }
        Ok(edits)
    }

    /// The DEF with these floating pieces in place of those that it has. Where its units are too coarse, a piece shrinks.
    pub fn printed_def(&self, pieces: &[(LayerId, &[Rect])]) -> Result<Vec<u8>> {
        let layers: Vec<LayerId> = pieces.iter().map(|&(layer, _)| layer).collect();
        let bare = Patch { edits: self.unprinting(&layers)?, ..Patch::default() }.applied(self)?;
        let step = self.units().def_step;
        let mut items = String::new();
        for &(layer, rects) in pieces {
            let name = &self.tech[layer].name;
            for rect in rects {
                let [left, bottom] = [rect.left, rect.bottom].map(|side| round_up(side, step) / step);
                let [right, top] = [rect.right, rect.top].map(|side| round_down(side, step) / step);
                let _ = writeln!(items, "    - LAYER {name} RECT ( {left} {bottom} ) ( {right} {top} ) ;");
            }
        }
        let count: usize = pieces.iter().map(|(_, rects)| rects.len()).sum();
        let def = &bare.def;
        let mut splices = Splices::new(&def.source);
        if let Some(section) = def.section("FILLS") {
            let stated = section.parts.last().and_then(|part| Some((part.count?, part.items.len())));
            stated.into_iter().for_each(|(span, held)| splices.replace(span, (held + count).to_string()));
            splices.insert_lines_before(section.end.start, items);
        } else {
            let later = SECTIONS.iter().skip_while(|&&name| name != "FILLS").filter_map(|name| def.section(name));
            let at = later.map(|section| section.start).min().unwrap_or(def.end);
            splices.insert_lines_before(at, format!("FILLS {count} ;\n{items}END FILLS\n"));
        }
        let mut bytes = Vec::new();
        splices.write(&mut bytes).map_err(|cause| Error::of(ErrorKind::Fault, cause.to_string()))?;
        Ok(bytes)
    }
}
