//! A patch's edits to the nets of the DEF, and to whatever else names an instance.

use rustc_hash::{FxHashMap, FxHashSet};

use super::def::DefWriter;
use super::rewire::mask_words;
use super::{PathEdit, PieceEdit, Stub};
use crate::design::netlist::plain;
use crate::design::{InstanceId, NetId, Piece, PlacedVia, Repeat, Status, Wire};
use crate::error::Result;
use crate::geom::{Coord, Figure, Orient, Point};
use crate::lefdef::def::wiring::{PathKind, connections};
use crate::order::Order;
use crate::parallel;
use crate::source::Span;

impl DefWriter<'_> {
    pub fn special_paths(&mut self, mut edits: Vec<&PathEdit>) {
        let design = self.design;
        edits.order_by_key(|edit| edit.text.span.start);
        // The `+ ROUTED` of a deleted first path passes to the next that stays.
        let mut orphan: Option<Span> = None;
        for (index, edit) in edits.iter().enumerate() {
            let (span, own_lead) = (edit.text.span, Span::new(edit.text.span.start, edit.text.lead_end));
            let lead = orphan.take().unwrap_or(own_lead);
            let bodies: Vec<String> =
                edit.pieces.iter().flat_map(|piece| piece.new.iter().map(|new| self.body(edit, piece, new))).collect();
            if !bodies.is_empty() {
                let (first, further) = match edit.text.kind {
                    PathKind::Loose => (design.text(lead).into_owned(), design.text(lead)),
                    _ => (format!("{} ", design.text(lead)), "NEW ".into()),
                };
                self.splices.replace(span, first + &bodies.join(&(self.separator(span.start) + &further)));
                continue;
            }
            self.splices.delete(span);
            let next = design.def.tokens(Span::new(span.end, design.net_span(edit.net).end)).peek();
            if next.is("NEW") && (edit.text.kind == PathKind::First || lead != own_lead) {
                if edits.get(index + 1).is_some_and(|following| following.text.span.start == next.start) {
                    orphan = Some(lead);
                } else {
                    self.splices.replace(next.span(), design.def.source.slice(lead));
                }
            }
        }
    }

    /// One piece as a path of its own, without the lead.
    fn body(&self, edit: &PathEdit, of: &PieceEdit, piece: &Piece) -> String {
        let design = self.design;
        let (tech, loose) = (&design.tech, edit.text.kind == PathKind::Loose);
        let mask = of
            .mask
            .map_or(String::new(), |mask| format!("{}MASK {} ", if loose { "+ " } else { "" }, design.text(mask)));
        let head = |layer: &str, width: Coord| match edit.pieces.len() {
            1 => design.text(Span::new(edit.text.lead_end, edit.text.options.end)).trim_start().to_owned(),
            _ => format!("{layer} {}{}", self.length(width), design.text(edit.text.options)),
        };
        match piece {
            Piece::Patch(layer, figure) if loose => {
                let keyword = if matches!(figure, Figure::Rect(_)) { "RECT" } else { "POLYGON" };
                format!("+ {keyword} {} {mask}{}", tech[*layer].name, self.corners(figure))
            }
            Piece::Patch(layer, figure) => {
                let rect = figure.bounds();
                let (corner, size) = (self.point(rect.lower_left()), self.pair(rect.upper_right() - rect.lower_left()));
                format!("{} {corner} {mask}RECT ( 0 0 {size} )", head(&tech[*layer].name, 0))
            }
            Piece::Via(PlacedVia { via, at, orient, repeat }) => {
                let (via, at) = (&tech[*via], self.point(*at));
                let turn = if *orient == Orient::N { String::new() } else { format!(" {}", orient.name()) };
                if loose {
                    return format!("+ VIA {} {mask}{} {at}", via.name, turn.trim_start());
                }
                let array = match *repeat {
                    Repeat::ONCE => String::new(),
                    Repeat { columns, rows, step } => format!(" DO {columns} BY {rows} STEP {}", self.pair(step)),
                };
                let layer = via.ends().map_or("", |(bottom, _)| &tech[bottom].name);
                format!("{} {at} {mask}{}{turn}{array}", head(layer, 0), via.name)
            }
            Piece::Wire(wire) => {
                let end = |point: Point, extension: Coord| match extension {
                    0 => self.point(point),
                    _ => format!("( {} {} )", self.pair(point), self.length(extension)),
                };
                let (from, to) = (end(wire.from, wire.extensions[0]), end(wire.to, wire.extensions[1]));
                format!("{} {from} {mask}{to}", head(&tech[wire.layer].name, wire.width))
            }
        }
    }

    pub fn rip_up(&mut self, net: NetId) -> Result<()> {
        self.design.visit_net(net, |path| {
            self.splices.delete(path.text.span);
            Ok(())
        })
    }

    pub fn append_wires(&mut self, net: NetId, wires: &[&Stub]) -> Result<()> {
        let design = self.design;
        let (mut last, mut can_continue) = (None, false);
        design.visit_net(net, |path| {
            (last, can_continue) = (Some(path.text.span), path.status != Status::Cover);
            Ok(())
        })?;
        let separator = last.map_or("\n      ".into(), |span| self.separator(span.start));
        let taper = if design.rule_of(net)?.is_empty() { "" } else { " TAPER" };
        let mut text = String::new();
        for wire in wires {
            let lead = if !can_continue && text.is_empty() { "+ ROUTED" } else { "NEW" };
            let layer = &design.tech[wire.layer].name;
            let mask = mask_words(wire.mask);
            text +=
                &format!("{separator}{lead} {layer}{taper} {} {mask}{}", self.point(wire.from), self.point(wire.to));
        }
        match last {
            Some(span) => self.splices.replace(Span::at(span.end), text),
            None => self.splices.replace(Span::at(design.net_span(net).end), text + " "),
        }
        Ok(())
    }

    /// A net that loses all of its wiring stays, so that the others keep their places.
    pub fn special_nets(&mut self, nets: &[(&str, &[Wire])]) {
        let design = self.design;
        let ids = (0..design.net_count(true) as u32).map(|index| NetId { special: true, index });
        let known: FxHashMap<_, NetId> =
            ids.take_while(|_| !nets.is_empty()).map(|net| (design.net_name(net), net)).collect();
        let mut added = Vec::new();
        for &(name, wires) in nets {
            let path = |wire: &Wire| {
                let layer = &design.tech[wire.layer].name;
                let [from, to] = [wire.from, wire.to].map(|end| self.point(end));
                // OpenROAD's rule check lengthens a special wire that has no SHAPE.
                format!("{layer} {} + SHAPE DRCFILL {from} {to}", self.length(wire.width))
            };
            let paths: Vec<String> = wires.iter().map(path).collect();
            let lead = if paths.is_empty() { "" } else { "\n      + ROUTED " };
            let options = format!(" + USE SIGNAL{lead}{} ", paths.join("\n      NEW "));
            match known.get(name) {
                Some(&net) => {
                    self.splices.replace(Span::new(design.net_name_span(net).end, design.net_span(net).end), options)
                }
                None => added.push(format!("    - {name}{options};\n")),
            }
        }
        self.add_items("SPECIALNETS", &added);
    }

    /// Takes removed instances out of nets, groups and the properties of pins.
    pub fn forget_instances(&mut self, removed: &[InstanceId]) -> Result<()> {
        if removed.is_empty() {
            return Ok(());
        }
        let (design, def) = (self.design, &self.design.def);
        let names: FxHashSet<_> = removed.iter().map(|&id| plain(def.source.slice(design[id].name))).collect();
        let is_removed = |name: &[u8]| names.contains(&plain(name));
        for (index, &item) in def.items("PINPROPERTIES").iter().enumerate() {
            if is_removed(def.item_name(item).bytes) {
                self.delete_item("PINPROPERTIES", index);
            }
        }
        let nets = [def.items("SPECIALNETS"), def.items("NETS")].concat();
        let mentions = parallel::try_each(nets.chunks(1024), |nets| {
            let mut spans = Vec::new();
            for &net in nets {
                connections(&mut def.item(net), |connection| {
                    spans.extend(is_removed(connection.component.bytes).then_some(connection.span));
                    Ok(())
                })?;
            }
            Ok(spans)
        });
        for spans in mentions? {
            spans.into_iter().for_each(|span| self.splices.delete(span));
        }
        for &group in def.items("GROUPS") {
            let mut tokens = def.item(group);
            tokens.take();
            while !tokens.done() && !tokens.peek().is("+") {
                let member = tokens.take();
                if is_removed(member.bytes) {
                    self.splices.delete(member.span());
                }
            }
        }
        Ok(())
    }
}
