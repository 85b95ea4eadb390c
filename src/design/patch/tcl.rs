//! A patch as a Tcl script for OpenROAD: the code of `tcl/patch/`, then a table of edits for it to apply.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{Display, Write};

use rustc_hash::FxHashMap;

use super::grids::Statement;
use super::masks::{self, PortMasks};
use super::{Edit, FollowUp, Patch, PathEdit, PortEdit, Stub, Value};
use crate::design::{
    Area, AreaKind, Axis, Design, Grid, InstanceId, LayerId, Lines, NetId, Piece, PinId, Row, Status, Wire,
};
use crate::error::Result;
use crate::geom::{Coord, Figure, Orient, Point, Rect};

const APPLIER: &str = concat!(
    include_str!("../../../tcl/patch/commit.tcl"),
    include_str!("../../../tcl/patch/floorplan.tcl"),
    include_str!("../../../tcl/patch/instances.tcl"),
    include_str!("../../../tcl/patch/areas.tcl"),
    include_str!("../../../tcl/patch/special.tcl"),
    include_str!("../../../tcl/patch/wires.tcl"),
    include_str!("../../../tcl/patch/colours.tcl"),
    include_str!("../../../tcl/patch/via_rule.tcl"),
    include_str!("../../../tcl/records.tcl"),
);
const GRID_APPLIER: &str = include_str!("../../../tcl/patch/grids.tcl");
/// The database holds each via of an array on its own.
const MAX_ARRAY: Coord = 1 << 20;

/// `text` as one Tcl word that nothing is substituted in, at any depth of braces.
pub fn tcl_word(text: &str) -> String {
    let mut word = String::with_capacity(text.len());
    push_word(&mut word, text);
    word
}

fn push_word(script: &mut String, text: &str) {
    script.reserve(text.len());
    script.push_str(if text.is_empty() { "{}" } else { "" });
    for c in text.chars() {
        match c {
            'a'..='z' | 'A'..='Z' | '0'..='9' | '_' | '.' | '/' | '-' | '=' | ',' | '%' | ':' => script.push(c),
            ' '..='~' => script.extend(['\\', c]),
            _ => c.encode_utf16(&mut [0; 2]).iter().for_each(|unit| _ = write!(script, "\\u{unit:04x}")),
        }
    }
}

/// As [`tcl_word`], but in braces where they are safe, which Tcl reads faster.
fn long_word(text: &str) -> String {
    let is_plain = text.is_ascii() && memchr::memchr3(b'{', b'}', b'\\', text.as_bytes()).is_none();
    if is_plain { format!("{{{text}}}") } else { tcl_word(text) }
}

struct TclWriter<'a> {
    design: &'a Design,
    /// What is not yet given to `sink`.
    text: String,
    sink: &'a mut dyn FnMut(&str),
    /// The last special path whose place was counted: its net, where it starts, and that place.
    counted: Option<(NetId, usize, usize)>,
    /// Of the last path of each net that has been given a wire.
    is_fixed: FxHashMap<NetId, bool>,
}

impl Patch {
    pub fn tcl(&self, design: &Design) -> Result<String> {
        let mut script = String::new();
        self.stream_tcl(design, &mut |lines| script += lines).map(|()| script)
    }

    /// Gives the script to `sink` a few lines at a time.
    pub fn stream_tcl(&self, design: &Design, sink: &mut dyn FnMut(&str)) -> Result<()> {
        self.stream_with(design, &BTreeMap::new(), sink)
    }

    /// The same, for the very database that has just written the design's DEF. Large power grids are then replaced whole.
    pub fn stream_tcl_for_plugin(&self, design: &Design, sink: &mut dyn FnMut(&str)) -> Result<()> {
        self.stream_with(design, &self.grids(design)?, sink)
    }

    fn stream_with(
        &self,
        design: &Design,
        grids: &BTreeMap<NetId, Vec<Statement>>,
        sink: &mut dyn FnMut(&str),
    ) -> Result<()> {
        let floorplan = &design.floorplan;
        let opening =
            format!("{APPLIER}\n::euvdfm::patch::begin {} {}\n", tcl_word(&design.name), design.units().per_micron);
        let mut out = TclWriter { design, text: opening, sink, counted: None, is_fixed: FxHashMap::default() };
        // This comes first: it alone can still fail when it is applied.
        out.grids(grids);
        let own = |grids: &[Grid]| grids.iter().map(|grid| vec![grid.lines]).collect::<Vec<_>>();
        let (mut tracks, mut gcells) = (own(&floorplan.tracks), own(&floorplan.gcells));
        let mut retracked = BTreeSet::<LayerId>::new();
        for edit in &self.edits {
            match edit {
                Edit::Die(rect) => out.add("die", format!("{{{}}} {{{}}}", sides(design.die()?), sides(*rect))),
                Edit::RemoveRow(id) => out.add("remove_row", row_key(&floorplan.rows[id.index()])),
                Edit::RaiseRow(id, dy) => {
                    out.add("raise_row", format!("{} {dy}", row_key(&floorplan.rows[id.index()])))
                }
                Edit::AddRow(row) => out.add_row(row),
                Edit::Tracks(index, lines) => {
                    tracks[*index] = lines.clone();
                    retracked.extend(&floorplan.tracks[*index].layers);
                }
                Edit::Gcells(index, lines) => gcells[*index] = lines.clone(),
                Edit::RemoveInstance(id) => out.instance("remove_instance", *id, ""),
                Edit::Place(id, placement) => {
                    let unfix = u8::from(placement.status == Status::Placed && design[*id].is_fixed());
                    if placement.orient != design[*id].placement.orient {
                        out.instance("turn", *id, format_args!(" {}", orient_name(placement.orient)));
                    }
                    let Point { x, y } = placement.location;
                    out.instance("place", *id, format_args!(" {x} {y} {unfix}"));
                }
                Edit::AddInstance(new) => {
                    let place = format!("{} {}", orient_name(new.placement.orient), pair(new.placement.location));
                    out.instance("add_instance", new.like, format_args!(" {} {place}", tcl_word(&new.name)));
                }
                Edit::Pin(id, ports) => out.pin(*id, ports)?,
                Edit::Area(area, figures) => out.area(area, figures),
                Edit::AddBlockage(layer, rect) => {
                    out.add("add_blockage", format!("{} {}", out.layer(*layer), sides(*rect)))
                }
                Edit::SpecialPath(path) if grids.contains_key(&path.net) => {}
                Edit::RipUp(net) if grids.contains_key(net) => {}
                Edit::SpecialPath(path) => out.special_path(path)?,
                Edit::RipUp(net) if net.special => {
                    design.visit_net(*net, |path| out.special_path(&PathEdit::of(path)))?
                }
                Edit::RipUp(net) => out.add("rip_up", tcl_word(&design.net_name(*net))),
                Edit::AppendWire(net, wire) => out.append_wire(*net, wire)?,
                Edit::Rewire(net, paths) => {
                    let paths = super::rewire::tcl_paths(design, paths);
                    out.add("rewire", format!("{} {}", tcl_word(&design.net_name(*net)), list(paths)))
                }
                Edit::SpecialNet(name, wires) => {
                    let boxes =
                        wires.iter().map(|wire| format!("{} {}", out.layer(Some(wire.layer)), sides(wire.bounds())));
                    let boxes = list(boxes);
                    out.add("special_net", format!("{} {boxes}", tcl_word(name)))
                }
                Edit::Property(name, Value::Text(text)) => {
                    out.add("property", format!("{name} String {}", tcl_word(text)))
                }
                Edit::Property(name, Value::Real(number)) => out.add("property", format!("{name} Double {number}")),
            }
        }
        for layer in retracked {
            let of_layer = tracks.iter().zip(&floorplan.tracks).filter(|(_, grid)| grid.layers.contains(&layer));
            let coloured = of_layer
                .flat_map(|(lines, grid)| lines.iter().map(move |lines| (lines, masks::of_tracks(design, grid))));
            out.add("tracks", format!("{} {}", out.layer(Some(layer)), patterns(coloured)));
        }
        if gcells != own(&floorplan.gcells) {
            out.add("gcells", patterns(gcells.iter().flatten().map(|lines| (lines, None))));
        }
        self.follow_ups.iter().for_each(|follow_up| out.follow_up(follow_up));
        (out.sink)(&(out.text + "::euvdfm::patch::commit\n"));
        Ok(())
    }
}

fn orient_name(orient: Orient) -> &'static str {
    ["R0", "R90", "R180", "R270", "MY", "MXR90", "MX", "MYR90"][orient as usize]
}

fn pair(point: Point) -> String {
    format!("{} {}", point.x, point.y)
}

fn sides(rect: Rect) -> String {
    format!("{} {} {} {}", rect.left, rect.bottom, rect.right, rect.top)
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    let mut text = String::from("{");
    for item in items {
        text.extend([if text.len() > 1 { " {" } else { "{" }, &item, "}"]);
    }
    text + "}"
}

/// The X patterns, then the Y patterns, each with its colour if it has one.
fn patterns<'a>(lines: impl Iterator<Item = (&'a Lines, Option<(Coord, bool)>)> + Clone) -> String {
    let pattern = |(lines, mask): (&Lines, Option<(Coord, bool)>)| {
        let colour = mask.map_or(String::new(), |(first, same)| format!(" {first} {}", u8::from(same)));
        format!("{} {} {}{colour}", lines.start, lines.count, lines.step)
    };
    let along = |axis| list(lines.clone().filter(|(lines, _)| lines.axis == axis).map(pattern));
    format!("{} {}", along(Axis::X), along(Axis::Y))
}

fn row_key(row: &Row) -> String {
    format!("{{{} {}}}", tcl_word(&row.name), pair(row.origin))
}

impl TclWriter<'_> {
    /// One command on one line: OpenROAD reads a script line by line, and is slow on long commands.
    fn add(&mut self, kind: &str, arguments: String) {
        self.open_line(kind);
        self.close_line(arguments);
    }

    /// Most edits are to instances, so their lines are made in place.
    fn instance(&mut self, kind: &str, id: InstanceId, rest: impl Display) {
        let Point { x, y } = self.design[id].placement.location;
        self.open_line(kind);
        push_word(&mut self.text, &self.design.instance_name(id));
        self.close_line(format_args!(" {x} {y}{rest}"));
    }

    fn open_line(&mut self, kind: &str) {
        self.text.extend(["::euvdfm::patch::add ", kind, " "]);
    }

    fn close_line(&mut self, rest: impl Display) {
        let _ = writeln!(self.text, "{rest}");
        (self.sink)(&self.text);
        self.text.clear();
    }

    fn layer(&self, layer: Option<LayerId>) -> String {
        tcl_word(layer.map_or("", |layer| &self.design.tech[layer].name))
    }

    fn add_row(&mut self, row: &Row) {
        let orient = orient_name(row.orient);
        let run = match row.repeat.rows {
            1 => format!("HORIZONTAL {} {}", row.repeat.columns, row.repeat.step.x),
            rows => format!("VERTICAL {rows} {}", row.repeat.step.y),
        };
        self.add(
            "add_row",
            format!("{} {} {} {orient} {run}", tcl_word(&row.name), tcl_word(&row.site), pair(row.origin)),
        );
    }

    fn pin(&mut self, id: PinId, edits: &[PortEdit]) -> Result<()> {
        let pin = &self.design.pins[id.index()];
        for (index, (port, edit)) in pin.ports.iter().zip(edits).enumerate() {
            let old =
                port.shapes.iter().flat_map(|(layer, figure)| figure.rects().into_iter().map(|rect| (*layer, rect)));
            let Some(bounds) = old.clone().map(|(_, rect)| rect).reduce(Rect::union) else { continue };
            let (shapes, by) = match edit {
                PortEdit::Keep => continue,
                PortEdit::Move(by) => (old.collect(), *by),
                PortEdit::Redraw(shapes) => (shapes.clone(), Point::default()),
            };
            let masks = PortMasks::read(self.design, id, index)?;
            let boxes = list(shapes.into_iter().map(|(layer, rect)| {
                let colour = masks.of(layer, rect).map_or(String::new(), |mask| format!(" {mask}"));
                format!("{} {}{colour}", self.layer(Some(layer)), sides(rect.moved(by)))
            }));
            self.add("port", format!("{} {{{}}} {boxes}", tcl_word(&self.design.text(pin.name)), sides(bounds)));
        }
        Ok(())
    }

    fn area(&mut self, area: &Area, figures: &[Vec<Figure>]) {
        let (kind, owner) = match area.kind {
            AreaKind::Blockage => {
                (if area.layer.is_some() { "obstruction" } else { "blockage" }, self.layer(area.layer))
            }
            AreaKind::Region => {
                ("region", tcl_word(&self.design.def.item_name(self.design.def.items("REGIONS")[area.index]).text()))
            }
            AreaKind::Fill if area.via.is_none() => ("fill", self.layer(area.layer)),
            // The database has neither via fill nor slots.
            AreaKind::Fill | AreaKind::Slot => return,
        };
        for (old, new) in area.figures.iter().zip(figures).filter(|(old, new)| new[..] != *std::slice::from_ref(*old)) {
            let (whole, rects) = (u8::from(matches!(old, Figure::Rect(_))), new.iter().flat_map(Figure::rects));
            self.add(kind, format!("{{{owner} {}}} {whole} {}", sides(old.bounds()), list(rects.map(sides))));
        }
    }

    fn grids(&mut self, grids: &BTreeMap<NetId, Vec<Statement>>) {
        if grids.is_empty() {
            return;
        }
        let wire = |wire: &Statement| format!("{} {}", wire.status, long_word(wire.paths.trim_start_matches("NEW ")));
        let net = |(net, wires): (&NetId, &Vec<Statement>)| {
            let wires: Vec<String> = wires.iter().map(wire).collect();
            format!("{} [list {}]", tcl_word(&self.design.net_name(*net)), wires.join(" "))
        };
        let nets: Vec<String> = grids.iter().map(net).collect();
        self.text += GRID_APPLIER;
        self.add("grids", nets.join(" "));
    }

    /// How many paths of its net come before this one. OpenROAD writes each box as a path on a line of its own, so in
    /// its DEFs this is where the database has the box. It is only a hint: the Tcl looks further if it is wrong.
    fn place_of(&mut self, path: &PathEdit) -> usize {
        let (bytes, start) = (&self.design.def.source.bytes, path.text.span.start);
        let (from, before) = match self.counted {
            Some((net, from, place)) if net == path.net && from <= start => (from, place),
            _ => {
                let net = self.design.net_span(path.net).start;
                let first = ["+ ROUTED", "+ FIXED", "+ COVER", "+ SHIELD"].iter().fold(start, |end, word| {
                    memchr::memmem::find(&bytes[net..end], word.as_bytes()).map_or(end, |at| net + at)
                });
                (first, 0)
            }
        };
        let place = before + memchr::memchr_iter(b'\n', &bytes[from..start]).count();
        self.counted = Some((path.net, start, place));
        place
    }

    /// As in a DEF, it has the status of the net's last path.
    fn append_wire(&mut self, net: NetId, wire: &Stub) -> Result<()> {
        if !self.is_fixed.contains_key(&net) {
            self.design.visit_net(net, |path| {
                self.is_fixed.insert(net, path.status == Status::Fixed);
                Ok(())
            })?;
        }
        let status = if self.is_fixed.get(&net) == Some(&true) { "FIXED" } else { "ROUTED" };
        let (net, layer) = (tcl_word(&self.design.net_name(net)), self.layer(Some(wire.layer)));
        self.add("append_wire", format!("{net} {layer} {} {} {} {status}", pair(wire.from), pair(wire.to), wire.mask));
        Ok(())
    }

    fn special_path(&mut self, path: &PathEdit) -> Result<()> {
        let place = self.place_of(path);
        let net = tcl_word(&self.design.net_name(path.net));
        for piece in path.pieces.iter().filter(|piece| piece.new[..] != *std::slice::from_ref(&piece.old)) {
            let mut new = Vec::new();
            for added in &piece.new {
                new.extend(self.boxes(path, added)?);
            }
            for old in self.boxes(path, &piece.old)? {
                self.add("special", format!("{net} {{{old}}} {} {place}", list(std::mem::take(&mut new))));
            }
        }
        Ok(())
    }

    /// A piece as the database holds it: `via x y` or `layer left bottom right top`.
    fn boxes(&self, path: &PathEdit, piece: &Piece) -> Result<Vec<String>> {
        let on = |layer: LayerId, rect: Rect| format!("{} {}", self.layer(Some(layer)), sides(rect));
        let refuse = |what: &str| {
            Err(self.design.error(path.text.span, format!("the Tcl cannot edit {what}: use the patched DEF (-o)")))
        };
        match piece {
            Piece::Wire(wire) if wire.from == wire.to && wire.extensions == [0, 0] => Ok(Vec::new()),
            Piece::Wire(wire) if wire.is_horizontal() || wire.is_vertical() => {
                Ok(vec![on(wire.layer, Wire { width: wire.width / 2 * 2, pen: None, ..*wire }.bounds())])
            }
            Piece::Wire(_) => refuse("a slanted wire"),
            Piece::Patch(layer, figure) => Ok(figure.rects().into_iter().map(|rect| on(*layer, rect)).collect()),
            Piece::Via(placed) if placed.orient != Orient::N => refuse("a turned via"),
            Piece::Via(placed) if placed.repeat.len() > MAX_ARRAY => {
                refuse(&format!("an array of more than {MAX_ARRAY} vias"))
            }
            Piece::Via(placed) => {
                let name = tcl_word(&self.design.tech[placed.via].name);
                Ok(placed.repeat.offsets().map(|offset| format!("{name} {}", pair(placed.at + offset))).collect())
            }
        }
    }

    fn follow_up(&mut self, follow_up: &FollowUp) {
        match *follow_up {
            FollowUp::Legalize { wiring_stays } => self.add("legalize", u8::from(wiring_stays).to_string()),
            FollowUp::ExcludePins(low, high) => self.add("exclude_pins", format!("{low} {high}")),
            FollowUp::CutSpacing { cut, below, distance } => {
                let (cut, below) = (self.layer(Some(cut)), self.layer(Some(below)));
                self.add("cut_spacing", format!("{cut} {below} {distance}"));
            }
        }
    }
}
