//! The abstract of a spliced block: the old one, opened as the block was, and the metal that the gap now holds.

use std::fmt::Write;

use rustc_hash::FxHashMap;

use super::text::bytes;
use crate::design::zone::{Band, Channel, Stack};
use crate::design::{Block, Clearance, Design, LayerId, LayerKind, Mask, Master, Netlist};
use crate::error::{Error, Result};
use crate::geom::{Coord, Index, Point, Rect};
use crate::lefdef::edit::Splices;
use crate::lefdef::lef::MacroText;
use crate::order::distinct;
use crate::rules::lef::polygon::covers;
use crate::rules::nested::{Way, ways};
use crate::source::Span;
use crate::stitch::splice::{NEAR_ROWS, Obstacle};

pub struct Abstract {
    pub lef: Vec<u8>,
    /// Its shapes, in the coordinates of the block's DEF.
    pub shapes: Vec<Obstacle>,
    /// Those of pins that keep their size: the pin's place in its master, the layer, and where it was and is.
    pub pins: Vec<(u32, LayerId, [Rect; 2])>,
}

/// A shape in the coordinates of the block's DEF.
#[derive(Clone, Copy)]
struct Drawn {
    layer: LayerId,
    rect: Rect,
    clearance: Clearance,
    mask: Mask,
}

struct Opener<'a> {
    spliced: &'a Design,
    stack: &'a Stack,
    channel: Channel,
    row_height: Coord,
    /// All that lies in and around the gap, each with the pin that it leads to.
    metal: Index<(LayerId, Way)>,
}

/// `spliced` is the `block` of `master`, with `channel` open in it.
pub fn opened(
    (master, block): (&Master, &Block),
    (name, spliced): (&str, &Design),
    stack: &Stack,
    channel: Channel,
) -> Result<Abstract> {
    let tech = &block.design.tech;
    let (source, cell) =
        tech.definition_of(&master.name).ok_or_else(|| Error::new(format!("no LEF defines `{}`", master.name)))?;
    let text = MacroText::of(source, cell, tech.units.per_micron)?;
    let opener = Opener::new(spliced, master, stack, channel)?;
    let read = |drawn: &[_]| -> Result<Vec<Drawn>> {
        let shapes = tech.shapes_drawn(source, drawn)?.into_iter().flat_map(|(layer, figure)| {
            let figure = figure.mapped(|point| point + cell.origin);
            let (clearance, mask) = master.stated.of(layer, &figure);
            figure.rects().into_iter().map(move |rect| Drawn { layer, rect: rect.moved(block.corner), clearance, mask })
        });
        Ok(shapes.collect())
    };
    let write = |shapes: &[Drawn]| body(spliced, shapes, block.corner + cell.origin);
    let (mut lef, mut all) = (Splices::new(source), Vec::new());
    let places: FxHashMap<&str, u32> = master.pins.iter().map(|pin| pin.name.as_str()).zip(0..).collect();
    let mut rigid = Vec::new();
    for (name, port) in &text.ports {
        let (pin, mut shapes) = (places.get(&*source.text(*name)).copied().unwrap_or(0), Vec::new());
        for old in read(&port.drawn)? {
            let new = opener.of_pin(pin, old);
            if let [Drawn { rect, .. }] = new[..] {
                rigid.extend((rect.height() == old.rect.height()).then_some((pin, old.layer, [old.rect, rect])));
            }
            shapes.extend(new);
        }
        lef.replace(port.span, write(&shapes));
        all.extend(shapes);
    }
    let pins = all.len();
    for obstructions in &text.obstructions {
        all.extend(read(&obstructions.drawn)?.into_iter().flat_map(|shape| opener.stretched_or_parted(shape)));
    }
    all.extend(opener.in_gap_beside(&all));
    let (last, others) = text.obstructions.split_last().unzip();
    others.into_iter().flatten().for_each(|other| lef.replace(other.span, "END"));
    match last {
        Some(last) => lef.replace(last.span, write(&all[pins..])),
        None => lef.replace(Span::at(text.end), format!("  OBS\n      {}\n", write(&all[pins..]))),
    }
    let [width, height] = [master.size.x, master.size.y + channel.gap].map(|length| tech.units.um(length));
    lef.replace(text.size, format!("SIZE {width} BY {height} ;"));
    lef.replace(Span::new(text.preamble_end, text.span.start), "MACRO ");
    lef.replace(Span::new(text.span.end, source.bytes.len()), "\nEND LIBRARY\n");
    text.names.iter().for_each(|&span| lef.replace(span, name));
    text.densities.iter().for_each(|&span| lef.delete(span));
    let shapes = all.iter().map(|shape| (shape.layer, shape.rect, shape.clearance.own_spacing()));
    Ok(Abstract { lef: bytes(lef)?, shapes: shapes.collect(), pins: rigid })
}

impl<'a> Opener<'a> {
    fn new(spliced: &'a Design, master: &Master, stack: &'a Stack, channel: Channel) -> Result<Self> {
        let tech = &spliced.tech;
        let is_drawn = |&layer: &LayerId| matches!(tech[layer].kind, LayerKind::Routing | LayerKind::Cut);
        let layers: Vec<LayerId> = tech.layer_ids().filter(is_drawn).collect();
        let row_height = spliced.floorplan.row_height().unwrap_or(channel.gap / 2);
        let window = Rect { bottom: channel.seam, top: channel.seam + channel.gap, ..spliced.die()? }
            .grown(0, NEAR_ROWS * row_height);
        let shapes = spliced.shapes(&layers, Some(window))?;
        let netlist = Netlist::of(spliced)?;
        let ways = ways(spliced, &netlist, master);
        let on_layers = layers.iter().flat_map(|&layer| shapes.on(layer).iter().map(move |shape| (layer, shape)));
        let metal = on_layers.flat_map(|(layer, shape)| {
            let way = ways.get(&netlist.node(shape.owner)).copied();
            shape.figure.rects().into_iter().map(move |rect| (rect, (layer, way)))
        });
        Ok(Self { spliced, stack, channel, row_height, metal: metal.collect() })
    }

    /// What lies across the seam runs on through the gap, unless the zone bars its layer.
    fn stretched_or_parted(&self, shape: Drawn) -> Vec<Drawn> {
        let (Channel { seam, gap, .. }, rect) = (self.channel, shape.rect);
        let rects = if rect.top <= seam {
            vec![rect]
        } else if seam <= rect.bottom {
            vec![rect.raised(gap)]
        } else if self.stack.holds(&self.spliced.tech, shape.layer) {
            vec![Rect { top: seam, ..rect }, Rect { bottom: seam, ..rect }.raised(gap)]
        } else {
            vec![Rect { top: rect.top + gap, ..rect }]
        };
        rects.into_iter().map(|rect| Drawn { rect, ..shape }).collect()
    }

    /// A pin is real metal, so near the seam it goes where that went: with its side, with the other, or with both.
    fn of_pin(&self, pin: u32, shape: Drawn) -> Vec<Drawn> {
        let is_metal = |part: &Drawn| {
            let near = self.metal.overlapping(part.rect).filter(|&(_, &kind)| kind == (part.layer, Some(pin)));
            covers(near.map(|(rect, _)| rect), part.rect)
        };
        let (usual, Channel { seam, gap, .. }) = (self.stretched_or_parted(shape), self.channel);
        if !(Band { low: seam, high: seam }).grown(self.row_height).overlaps(shape.rect) {
            return usual;
        }
        let whole = [0, gap].map(|rise| Drawn { rect: shape.rect.raised(rise), ..shape });
        let is_across = shape.rect.bottom < seam && seam < shape.rect.top;
        match whole.into_iter().filter(is_metal).collect::<Vec<_>>() {
            rigid if rigid.is_empty() || (usual.iter().all(is_metal) && (usual.len() == 1 || !is_across)) => usual,
            rigid => rigid,
        }
    }

    /// The metal in the gap that `drawn` leave out.
    fn in_gap_beside(&self, drawn: &[Drawn]) -> Vec<Drawn> {
        let Channel { seam, gap, .. } = self.channel;
        let window = Rect::new(Coord::MIN / 4, seam, Coord::MAX / 4, seam + gap);
        let drawn: Index<LayerId> = drawn.iter().map(|shape| (shape.rect, shape.layer)).collect();
        let is_drawn = |layer: LayerId, rect: Rect| {
            covers(drawn.overlapping(rect).filter(|&(_, &own)| own == layer).map(|(rect, _)| rect), rect)
        };
        // A shape is kept whole where it is small, since a sliver of it would look like a fault.
        let kept = self.metal.overlapping(window).filter_map(|(rect, &(layer, _))| {
            let inside = rect.intersection(window).filter(|&inside| !is_drawn(layer, inside))?;
            Some((layer, if rect.height() <= self.row_height { rect } else { inside }))
        });
        let kept: Vec<(LayerId, Rect)> = distinct(kept);
        kept.into_iter().map(|(layer, rect)| Drawn { layer, rect, clearance: Clearance::Usual, mask: 0 }).collect()
    }
}

/// The statements of a PORT or an OBS, and its END. `origin` is where the LEF's coordinates start.
fn body(design: &Design, shapes: &[Drawn], origin: Point) -> String {
    let (mut text, units) = (String::new(), design.units());
    for alike in shapes.chunk_by(|a, b| (a.layer, a.clearance) == (b.layer, b.clearance)) {
        let clearance = match alike[0].clearance {
            Clearance::Usual => String::new(),
            Clearance::Spacing(length) => format!(" SPACING {}", units.um(length.into())),
            Clearance::AsWidth(length) => format!(" DESIGNRULEWIDTH {}", units.um(length.into())),
        };
        _ = writeln!(text, "      LAYER {}{clearance} ;", design.tech[alike[0].layer].name);
        for Drawn { rect, mask, .. } in alike {
            let [left, bottom, right, top] = units.sides_um(rect.moved(Point::default() - origin));
            let mask = if *mask == 0 { String::new() } else { format!("MASK {mask} ") };
            _ = writeln!(text, "        RECT {mask}{left} {bottom} {right} {top} ;");
        }
    }
    format!("{text}    END").trim_start().into()
}
