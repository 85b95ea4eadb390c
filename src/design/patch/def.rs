//! A patch as edits to the text of the DEF.

use std::collections::BTreeMap;
use std::fmt::Write;

use rustc_hash::FxHashMap;

use super::masks::PortMasks;
use super::{Edit, NewInstance, Patch, PathEdit, PortEdit, Stub, Value};
use crate::design::objects::parse_area;
use crate::design::{Area, AreaKind, Axis, Design, Grid, InstanceId, LayerId, Lines, NetId, PinId, Placement, Row};
use crate::error::{Error, ErrorKind, Result};
use crate::geom::{Coord, Figure, Point, Rect, Transform};
use crate::lefdef::def::wiring::connections;
use crate::lefdef::def::{SECTIONS, items};
use crate::lefdef::edit::Splices;
use crate::lefdef::scan::skip_blanks;
use crate::source::{Source, Span};

pub(super) struct DefWriter<'a> {
    pub design: &'a Design,
    pub splices: Splices<'a>,
    /// How many items each part of each section gains.
    pub gained: BTreeMap<(&'static str, usize), i64>,
}

impl Patch {
    /// The patched DEF, written to memory and read again, with the same LEFs and blocks.
    pub fn applied(&self, design: &Design) -> Result<Design> {
        self.applied_with(design, &mut std::iter::empty())
    }

    /// The same, with `more` edits, as [`Splices::write_with`] takes them.
    pub fn applied_with<'a>(
        &self,
        design: &'a Design,
        more: &mut dyn Iterator<Item = Result<Splices<'a>>>,
    ) -> Result<Design> {
        let mut bytes = Vec::with_capacity(design.def.source.bytes.len() * 5 / 4);
        let mut failure = Ok(());
        let more = more.map_while(|splices| splices.map_err(|error| failure = Err(error)).ok());
        self.def(design)?
            .write_with(more, &mut bytes)
            .map_err(|cause| Error::of(ErrorKind::Fault, cause.to_string()))?;
        failure?;
        let lefs = design.tech.lefs.iter().map(|lef| lef.source.clone()).collect();
        Ok(Design { blocks: design.blocks.clone(), ..Design::load(lefs, Source::new(design.file(), bytes))? })
    }

    /// The patched DEF, ready to be written.
    pub fn def<'a>(&self, design: &'a Design) -> Result<Splices<'a>> {
        let mut out = DefWriter { design, splices: Splices::new(&design.def.source), gained: BTreeMap::new() };
        let (mut rows, mut blockages, mut removed) = (Vec::new(), Vec::new(), Vec::<InstanceId>::new());
        let mut special_nets = Vec::new();
        let mut instances: Vec<&NewInstance> = Vec::new();
        let mut properties = String::new();
        let mut paths: Vec<&PathEdit> = Vec::new();
        let mut wires: BTreeMap<NetId, Vec<&Stub>> = BTreeMap::new();
        for edit in &self.edits {
            match edit {
                Edit::Die(rect) => out.die(*rect),
                Edit::RemoveRow(id) => out.delete_statement(design.floorplan.rows[id.index()].text.0),
                Edit::RaiseRow(id, dy) => {
                    let row = &design.floorplan.rows[id.index()];
                    out.splices.replace(row.text.1, out.pair(row.origin.raised(*dy)));
                }
                Edit::AddRow(row) => rows.push(out.row(row)),
                Edit::Tracks(index, lines) => out.tracks(&design.floorplan.tracks[*index], lines),
                Edit::Gcells(index, lines) => out.gcells(&design.floorplan.gcells[*index], lines),
                Edit::RemoveInstance(id) => {
                    out.delete_item("COMPONENTS", id.index());
                    removed.push(*id);
                }
                Edit::Place(id, placement) => {
                    out.splices.replace(design.component(*id)?.placement_span, out.placement(*placement));
                }
                Edit::AddInstance(new) => instances.push(new),
                Edit::Pin(id, ports) => out.pin(*id, ports)?,
                Edit::Area(area, figures) => out.area(area, figures)?,
                Edit::AddBlockage(layer, rect) => blockages.push(out.blockage(*layer, *rect)),
                Edit::SpecialPath(path) => paths.push(path),
                Edit::RipUp(net) => out.rip_up(*net)?,
                Edit::AppendWire(net, wire) => wires.entry(*net).or_default().push(wire),
                Edit::Rewire(net, paths) => out.rewire(*net, paths)?,
                Edit::SpecialNet(name, wires) => special_nets.push((&**name, &**wires)),
                Edit::Property(name, value) => properties.extend(out.set_property(name, value)),
            }
        }
        out.add_properties(properties);
        out.add_rows(&rows);
        out.add_instances(&instances)?;
        out.add_items("BLOCKAGES", &blockages);
        out.special_nets(&special_nets);
        out.special_paths(paths);
        out.forget_instances(&removed)?;
        wires.into_iter().try_for_each(|(net, wires)| out.append_wires(net, &wires))?;
        out.recount();
        Ok(out.splices)
    }
}

impl DefWriter<'_> {
    pub fn length(&self, length: Coord) -> Coord {
        length / self.design.units().def_step
    }

    pub fn pair(&self, point: Point) -> String {
        format!("{} {}", self.length(point.x), self.length(point.y))
    }

    pub fn point(&self, point: Point) -> String {
        // Made in one piece: a raised power grid has a million of these.
        let mut text = String::with_capacity(32);
        _ = write!(text, "( {} {} )", self.length(point.x), self.length(point.y));
        text
    }

    pub fn corners(&self, figure: &Figure) -> String {
        match figure {
            Figure::Rect(rect) => format!("{} {}", self.point(rect.lower_left()), self.point(rect.upper_right())),
            Figure::Polygon(points) => points.iter().map(|&point| self.point(point)).collect::<Vec<_>>().join(" "),
        }
    }

    fn placement(&self, placement: Placement) -> String {
        format!("{} {} {}", placement.status.name(), self.point(placement.location), placement.orient.name())
    }

    fn lines(&self, lines: Lines) -> String {
        format!("{} DO {}", self.length(lines.start), lines.count)
    }

    fn delete_statement(&mut self, span: Span) {
        self.splices.delete(Span::new(span.start, span.end + 1));
    }

    pub fn delete_item(&mut self, section: &'static str, index: usize) {
        self.delete_statement(self.design.def.items(section)[index]);
        let part = self.design.def.section(section).map_or(0, |section| section.part_of(index));
        *self.gained.entry((section, part)).or_default() -= 1;
    }

    fn die(&mut self, rect: Rect) {
        if let Some((span, mut tokens)) = self.design.def.statements_of("DIEAREA").last() {
            let start = tokens.peek().start;
            tokens.jump(start + self.design.def.source.slice(Span::new(start, span.end)).trim_ascii_end().len());
            self.splices.replace(tokens.since(start), self.corners(&Figure::Rect(rect)));
        }
    }

    fn row(&self, row: &Row) -> String {
        let Row { name, site, origin, orient, repeat, .. } = row;
        let (origin, orient, step) = (self.pair(*origin), orient.name(), self.pair(repeat.step));
        format!("ROW {name} {site} {origin} {orient} DO {} BY {} STEP {step} ;\n", repeat.columns, repeat.rows)
    }

    fn add_rows(&mut self, rows: &[String]) {
        if let Some(last) = self.design.floorplan.rows.last().filter(|_| !rows.is_empty()) {
            let next = skip_blanks(&self.design.def.source.bytes, last.text.0.end + 1);
            self.splices.insert_lines_before(next, rows.concat());
        }
    }

    /// A special net that names the model of a new instance names that too.
    fn add_instances(&mut self, all: &[&NewInstance]) -> Result<()> {
        let design = self.design;
        let mut items = Vec::new();
        let mut by_model = FxHashMap::<&[u8], Vec<&str>>::default();
        for NewInstance { name, like, placement } in all {
            let master = &design.master(&design[*like]).name;
            items.push(format!("    - {name} {master} + SOURCE DIST + {} ;\n", self.placement(*placement)));
            by_model.entry(design.def.source.slice(design[*like].name)).or_default().push(name);
        }
        self.add_items("COMPONENTS", &items);
        for &net in design.def.items("SPECIALNETS").iter().filter(|_| !all.is_empty()) {
            let mut more = String::new();
            connections(&mut design.def.item(net), |found| {
                let names = by_model.get(found.component.bytes).into_iter().flatten();
                more.extend(names.map(|name| format!(" ( {name} {} )", found.pin.text())));
                Ok(())
            })?;
            if !more.is_empty() {
                self.splices.replace(Span::at(design.def.item_name(net).span().end), more);
            }
        }
        Ok(())
    }

    fn tracks(&mut self, grid: &Grid, lines: &[Lines]) {
        let (statement, own) = grid.text;
        let rest = self.design.text(Span::new(own.end, statement.end + 1));
        let between = format!("{rest}\nTRACKS {} ", if grid.lines.axis == Axis::Y { "Y" } else { "X" });
        self.splices.replace(own, lines.iter().map(|&lines| self.lines(lines)).collect::<Vec<_>>().join(&between));
    }

    fn gcells(&mut self, grid: &Grid, lines: &[Lines]) {
        let statement =
            |lines: &Lines| format!("GCELLGRID Y {} STEP {} ;", self.lines(*lines), self.length(lines.step));
        let text = lines.iter().map(statement).collect::<Vec<_>>().join("\n");
        self.splices.replace(Span::new(grid.text.0.start, grid.text.0.end + 1), text);
    }

    fn pin(&mut self, id: PinId, edits: &[PortEdit]) -> Result<()> {
        let def = &self.design.def;
        let pin = items::pin(&mut def.item(def.items("PINS")[id.index()]))?;
        for (index, (port, edit)) in pin.ports.iter().zip(edits).enumerate() {
            match edit {
                PortEdit::Keep => {}
                PortEdit::Move(by) => {
                    let moved = Placement { location: port.placement.location + *by, ..port.placement };
                    self.splices.replace(port.placement_span, self.placement(moved));
                }
                PortEdit::Redraw(shapes) if shapes.is_empty() => {
                    port.options.iter().for_each(|&span| self.splices.delete(span))
                }
                PortEdit::Redraw(shapes) => {
                    let inward = Transform::new(port.placement.orient, port.placement.location).inverse();
                    let masks = PortMasks::read(self.design, id, index)?;
                    let option = |&(layer, rect): &(LayerId, Rect)| {
                        let colour = masks.of(layer, rect).map_or(String::new(), |mask| format!(" MASK {mask}"));
                        format!(
                            "+ LAYER {}{colour} {}",
                            self.design.tech[layer].name,
                            self.corners(&Figure::Rect(inward.rect(rect)))
                        )
                    };
                    let options: Vec<String> = shapes.iter().map(option).collect();
                    let mut spans = port.drawn.iter().map(|&(_, span)| span);
                    if let Some(first) = spans.next() {
                        self.splices.replace(first, options.join(&self.separator(first.start)));
                    }
                    spans.for_each(|span| self.splices.delete(span));
                }
            }
        }
        Ok(())
    }

    /// What starts another line like the one whose first word is at `at`.
    pub fn separator(&self, at: usize) -> String {
        format!("\n{}", String::from_utf8_lossy(self.splices.indent(at)))
    }

    fn area(&mut self, area: &Area, figures: &[Vec<Figure>]) -> Result<()> {
        if figures.iter().all(Vec::is_empty) {
            self.delete_item(area.kind.section(), area.index);
            return Ok(());
        }
        for ((old, span), new) in parse_area(&self.design.def, area.kind, area.index)?.figures.iter().zip(figures) {
            let text = |figure: &Figure| match figure {
                _ if area.via.is_some() => self.point(figure.bounds().lower_left()),
                _ if area.kind == AreaKind::Region => self.corners(figure),
                Figure::Rect(_) => format!("RECT {}", self.corners(figure)),
                Figure::Polygon(_) => format!("POLYGON {}", self.corners(figure)),
            };
            match &new[..] {
                [] => self.splices.delete(*span),
                // A via's point may repeat a coordinate of the one before it, so each is spelled out.
                [same] if same == old && area.via.is_none() => {}
                _ => self.splices.replace(*span, new.iter().map(text).collect::<Vec<_>>().join(" ")),
            }
        }
        Ok(())
    }

    fn blockage(&self, layer: Option<LayerId>, rect: Rect) -> String {
        let kind = layer.map_or("PLACEMENT".into(), |layer| format!("LAYER {}", self.design.tech[layer].name));
        format!("    - {kind} RECT {} ;\n", self.corners(&Figure::Rect(rect)))
    }

    pub fn add_items(&mut self, name: &'static str, items: &[String]) {
        let def = &self.design.def;
        if items.is_empty() {
            return;
        }
        if let Some(section) = def.section(name) {
            self.splices.insert_lines_before(section.end.start, items.concat());
            *self.gained.entry((name, section.parts.len() - 1)).or_default() += items.len() as i64;
        } else {
            let later =
                SECTIONS.into_iter().skip_while(|&section| section != name).filter_map(|later| def.section(later));
            let at = later.map(|section| section.start).min().unwrap_or(def.end);
            self.splices.insert_lines_before(at, format!("{name} {} ;\n{}END {name}\n", items.len(), items.concat()));
        }
    }

    /// Gives the line that defines it, if the DEF has none.
    fn set_property(&mut self, name: &str, value: &Value) -> Option<String> {
        let (kind, value) = match value {
            Value::Text(text) => ("STRING", format!("\"{text}\"")),
            Value::Real(number) => ("REAL", format!("{number:.4}")),
        };
        let Some((_, old)) = self.design.property(name) else {
            return Some(format!("    DESIGN {name} {kind} {value} ;\n"));
        };
        self.splices.replace(old.span(), value);
        None
    }

    fn add_properties(&mut self, lines: String) {
        let def = &self.design.def;
        if lines.is_empty() {
            return;
        }
        if let Some(section) = def.section("PROPERTYDEFINITIONS") {
            self.splices.insert_lines_before(section.end.start, lines);
        } else {
            let statements = ["DIEAREA", "ROW", "TRACKS", "GCELLGRID"].map(|keyword| def.statements_of(keyword).next());
            let starts = statements.into_iter().flatten().map(|(span, _)| span.start);
            let at = starts.chain(def.sections.iter().map(|section| section.start)).min().unwrap_or(def.end);
            self.splices.insert_lines_before(at, format!("PROPERTYDEFINITIONS\n{lines}END PROPERTYDEFINITIONS\n"));
        }
    }

    fn recount(&mut self) {
        for (&(name, part), gained) in &self.gained {
            let Some(part) = self.design.def.section(name).map(|section| &section.parts[part]) else { continue };
            if let Some(count) = part.count {
                self.splices.replace(count, (part.items.len() as i64 + gained).to_string());
            }
        }
    }
}
