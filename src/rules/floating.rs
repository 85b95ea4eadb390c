//! The floating pieces of a printed design touch no metal. One that does is stale: the wires have changed since.
//!
//! No other rule holds for them, since their edges are those of the lines and the masks.

use super::lef::family::judged_layers;
use super::lef::names::SHORT;
use super::nested::is_abstract;
use super::scene::{Part, Scene};
use super::{Family, Found, Marker, Subject};
use crate::design::{Design, LayerId, Node};
use crate::error::Result;
use crate::geom::{Figure, Index, Rect};

struct Floating<'a> {
    design: &'a Design,
    layers: Vec<LayerId>,
    pieces: Index<Option<LayerId>>,
}

pub fn build<'a>(subject: &'a Subject) -> Result<Vec<Box<dyn Family + 'a>>> {
    let design = subject.design;
    let judged = judged_layers(subject)?;
    let mut layers = design.printed_layers()?;
    layers.retain(|layer| judged.contains(layer));
    // A fixer drops the pieces.
    if layers.is_empty() || subject.scope.keeps_others {
        return Ok(Vec::new());
    }
    let fills = design.floating_pieces()?;
    let pieces =
        fills.iter().flat_map(|fill| fill.figures.iter().flat_map(Figure::rects).map(|rect| (rect, fill.layer)));
    Ok(vec![Box::new(Floating { design, layers, pieces: pieces.collect() })])
}

impl Family for Floating<'_> {
    fn title(&self) -> String {
        "Floating pieces".into()
    }

    fn layers(&self) -> &[LayerId] {
        &self.layers
    }

    fn in_window(&self, scene: &Scene, window: Rect, found: &mut Found) {
        let is_metal = |part: &&Part| !matches!(part.node, Node::Blockage(_)) && !is_abstract(self.design, part);
        for &layer in &self.layers {
            for part in scene.on(layer).iter().filter(|part| part.rect.touches(window)).filter(is_metal) {
                let touched = self.pieces.touching(part.rect).filter(|&(_, &own)| own == Some(layer));
                let short =
                    |piece: Rect| Marker::new(SHORT, Some(layer), [part.node, Node::Fill], piece.gap_to(part.rect));
                found.markers.extend(touched.map(|(piece, _)| short(piece)));
            }
        }
    }
}
