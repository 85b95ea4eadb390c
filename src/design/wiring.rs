//! Visiting the wiring of nets, in parallel over chunks of whole statements.

use std::ops::Range;

use super::ids::{LayerId, NetId, ViaId};
pub use super::tech::WireRules;
use super::vias::PlacedVia;
use super::{Clearance, Design, Direction, Status, Tech};
use crate::error::Result;
use crate::geom::{Coord, Each, Figure, Point, Rect};
use crate::lefdef::def::items;
use crate::lefdef::def::wiring::{PathText, RawPath, Step, Width, WiringReader, option_value, split_at_paths};
use crate::lefdef::lef::{NonDefaultRule, WireRule};
use crate::parallel;
use crate::source::{Source, Span};

/// A file is cut into about so many pieces of work, each of a size within these. That follows from the file alone, so
/// results do not depend on the thread count.
const CHUNKS: usize = 32;
const CHUNK_BYTES: [usize; 2] = [1 << 15, 1 << 18];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Nets {
    Regular,
    Special,
    All,
}

/// One straight piece of a path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Wire {
    pub layer: LayerId,
    pub from: Point,
    pub to: Point,
    pub width: Coord,
    /// How far the metal runs past `from` and past `to`.
    pub extensions: [Coord; 2],
    /// The bounds of the STYLE that is swept along it.
    pub pen: Option<Rect>,
    /// For a wire of no length, whether its extensions run up and down.
    pub upright: bool,
}

impl Wire {
    /// A wire with the usual extensions of half its width.
    pub fn regular(layer: LayerId, from: Point, to: Point, width: Coord) -> Self {
        Self { layer, from, to, width, extensions: [half(width); 2], pen: None, upright: false }
    }

    pub fn is_vertical(&self) -> bool {
        self.from.x == self.to.x && (self.from.y != self.to.y || self.upright)
    }

    pub fn is_horizontal(&self) -> bool {
        self.from.y == self.to.y && !self.is_vertical()
    }

    pub fn figure(&self) -> Figure {
        let (from, to, half) = (self.from, self.to, half(self.width));
        let ((low, before), (high, after)) = {
            let ends = ((from, self.extensions[0]), (to, self.extensions[1]));
            if from <= to { ends } else { (ends.1, ends.0) }
        };
        match self.pen {
            Some(pen) => swept(pen, low, high),
            None if self.is_vertical() => {
                Figure::Rect(Rect::spanning(low - Point::new(half, before), high + Point::new(half, after)))
            }
            None if self.is_horizontal() => {
                Figure::Rect(Rect::spanning(low - Point::new(before, half), high + Point::new(after, half)))
            }
            None if self.extensions == [half; 2] => swept(Rect::default().grown(half, half), low, high),
            None => {
                let run = high - low;
                let scaled = |by: Coord, value: Coord| {
                    let exact = by as f64 * value as f64 / (run.x as f64).hypot(run.y as f64);
                    exact.abs().ceil().copysign(exact) as Coord
                };
                let along = |by| Point::new(scaled(by, run.x), scaled(by, run.y));
                let across = Point::new(scaled(half, -run.y), scaled(half, run.x));
                let (start, end) = (low - along(before), high + along(after));
                Figure::Polygon([start - across, end - across, end + across, start + across].into())
            }
        }
    }

    #[inline]
    pub fn bounds(&self) -> Rect {
        self.figure().bounds()
    }
}

/// An odd width is rounded outward: a check must not miss half a step.
fn half(width: Coord) -> Coord {
    (width + 1) / 2
}

/// What `pen` covers on its way from `left` to `right`.
fn swept(pen: Rect, left: Point, right: Point) -> Figure {
    let (a, b) = (pen.moved(left), pen.moved(right));
    if left.x == right.x || left.y == right.y {
        return Figure::Rect(a.union(b));
    }
    let (near, far) =
        if left.y < right.y { ([a.bottom, a.top], [b.bottom, b.top]) } else { ([a.top, a.bottom], [b.top, b.bottom]) };
    let corners = [
        (a.left, near[0]),
        (a.right, near[0]),
        (b.right, far[0]),
        (b.right, far[1]),
        (b.left, far[1]),
        (a.left, near[1]),
    ];
    Figure::Polygon(corners.map(|(x, y)| Point::new(x, y)).into())
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Piece {
    Wire(Wire),
    Via(PlacedVia),
    /// A RECT or POLYGON.
    Patch(LayerId, Figure),
}

impl Piece {
    /// The bounds over all of its layers.
    #[inline]
    pub fn bounds(&self, tech: &Tech) -> Rect {
        let mut all: Option<Rect> = None;
        self.extents(tech, |_, rect| all = Some(all.map_or(rect, |all| all.union(rect))));
        all.unwrap_or_default()
    }

    /// Gives the bounds of the piece on each of its layers.
    #[inline]
    pub fn extents(&self, tech: &Tech, mut found: impl FnMut(LayerId, Rect)) {
        match self {
            Self::Wire(wire) => found(wire.layer, wire.bounds()),
            Self::Patch(layer, figure) => found(*layer, figure.bounds()),
            Self::Via(placed) => {
                tech[placed.via].extents.iter().for_each(|&(layer, rect)| found(layer, placed.sweep(rect)))
            }
        }
    }
}

/// What follows one `ROUTED` or `NEW`, or one loose shape of a special net.
pub struct Path<'a> {
    pub net: NetId,
    pub text: PathText,
    pub pieces: &'a [Piece],
    /// The MASK of each piece.
    pub masks: &'a [Option<Span>],
    /// Of a net of NETS. ROUTED is [`Status::Placed`].
    pub status: Status,
    /// The non-default rule that holds for it, or a special net's SPACING.
    pub rule: &'a WireRules,
    /// That of its net, which differs where the path is tapered.
    pub net_rule: &'a WireRules,
}

impl Path<'_> {
    /// The spacing that its non-default rule asks for on a layer.
    pub fn clearance(&self, layer: LayerId) -> Clearance {
        rule_on(self.rule, layer).spacing.map_or(Clearance::Usual, Clearance::spacing)
    }

    pub fn net_clearance(&self, layer: LayerId) -> Clearance {
        rule_on(self.net_rule, layer).spacing.map_or(Clearance::Usual, Clearance::spacing)
    }
}

pub fn rule_on(rule: &WireRules, layer: LayerId) -> WireRule {
    rule.iter().find(|(id, _)| *id == layer).map(|&(_, wires)| wires).unwrap_or_default()
}

/// A net, or a part of a long one.
#[derive(Clone, Copy)]
struct Part {
    net: NetId,
    span: Span,
    opens_net: bool,
}

/// One piece of work.
enum Chunk<'a> {
    Special(&'a [Part]),
    /// Places in NETS.
    Regular(Range<usize>),
}

/// The buffers of the path that is being visited.
#[derive(Default)]
struct Resolved {
    pieces: Vec<Piece>,
    masks: Vec<Option<Span>>,
    last_layer: LastName<LayerId>,
    last_via: LastName<ViaId>,
}

/// The name that was looked up last, by its place in the file. A run of like vias shares the words of the first.
#[derive(Default)]
struct LastName<Id>(Option<(Span, Id)>);

impl<Id: Copy> LastName<Id> {
    #[inline(always)]
    fn get(&mut self, name: Span, look_up: impl FnOnce(Span) -> Result<Id>) -> Result<Id> {
        match self.0 {
            Some((last, id)) if last == name => Ok(id),
            _ => Ok(self.0.insert((name, look_up(name)?)).1),
        }
    }
}

impl Design {
    /// Visits every path. Each chunk of the file has a state of its own, and they come back in the file's order.
    pub fn visit_wiring<T: Default + Send>(
        &self,
        nets: Nets,
        visit: impl Fn(&mut T, &Path) -> Result<()> + Sync,
    ) -> Result<Vec<T>> {
        self.visit_wiring_of(&|net| nets == Nets::All || net.special == (nets == Nets::Special), visit)
    }

    /// The same for the nets that are `wanted`.
    pub fn visit_wiring_of<T: Default + Send>(
        &self,
        wanted: &(dyn Fn(NetId) -> bool + Sync),
        visit: impl Fn(&mut T, &Path) -> Result<()> + Sync,
    ) -> Result<Vec<T>> {
        self.visit_some_wiring(wanted, &|_| true, visit)
    }

    /// The same, but for the stretches of special nets whose `text` is not wanted.
    pub(super) fn visit_some_wiring<T: Default + Send>(
        &self,
        wanted: &(dyn Fn(NetId) -> bool + Sync),
        text: &(dyn Fn(Span) -> bool + Sync),
        visit: impl Fn(&mut T, &Path) -> Result<()> + Sync,
    ) -> Result<Vec<T>> {
        let mut special = self.special_parts(wanted);
        special.retain(|part| text(part.span));
        let size = self.chunk_bytes();
        let in_one_chunk = |a: &Part, b: &Part| a.span.start / size == b.span.start / size;
        let mut chunks: Vec<Chunk> = special.chunk_by(in_one_chunk).map(Chunk::Special).collect();
        let regular = self.def.items("NETS");
        let mut first = 0;
        while let Some(net) = regular.get(first) {
            let end = regular.partition_point(|other| other.start / size <= net.start / size);
            chunks.push(Chunk::Regular(first..end));
            first = end;
        }
        let part = |index: usize| Part {
            net: NetId { special: false, index: index as u32 },
            span: regular[index],
            opens_net: true,
        };
        parallel::try_each(chunks, |chunk| {
            let mut state = T::default();
            let visit = &mut |path: &Path| visit(&mut state, path);
            match chunk {
                Chunk::Special(parts) => self.visit_parts(true, &mut parts.iter().copied(), visit)?,
                Chunk::Regular(places) => {
                    self.visit_parts(false, &mut places.map(part).filter(|part| wanted(part.net)), visit)?
                }
            }
            Ok(state)
        })
    }

    /// Visits the paths of one net.
    pub fn visit_net(&self, net: NetId, mut visit: impl FnMut(&Path) -> Result<()>) -> Result<()> {
        let whole = Part { net, span: self.net_span(net), opens_net: true };
        self.visit_parts(net.special, &mut std::iter::once(whole), &mut visit)
    }

    /// Whether a path opens a statement that is not a plain `+ ROUTED`, such as a NOSHIELD or a subnet's.
    pub fn opens_other_than_routed(&self, path: &Path) -> bool {
        let mut lead = self.def.tokens(Span::new(path.text.span.start, path.text.lead_end));
        !(lead.eat("NEW") || (lead.eat("+") && lead.eat("ROUTED")))
    }

    fn chunk_bytes(&self) -> usize {
        (self.def.source.bytes.len() / CHUNKS).clamp(CHUNK_BYTES[0], CHUNK_BYTES[1])
    }

    fn special_parts(&self, wanted: &(dyn Fn(NetId) -> bool + Sync)) -> Vec<Part> {
        let nets = self.def.items("SPECIALNETS");
        parallel::gather(nets.len(), nets.len() / CHUNKS + 1, |index| {
            let (net, span) = (NetId { special: true, index: index as u32 }, nets[index]);
            let pieces =
                if wanted(net) { split_at_paths(&self.def.source.bytes, span, self.chunk_bytes()) } else { Vec::new() };
            pieces.into_iter().map(move |piece| Part { net, span: piece, opens_net: piece.start == span.start })
        })
    }

    fn visit_parts(
        &self,
        special: bool,
        parts: &mut dyn Iterator<Item = Part>,
        visit: &mut dyn FnMut(&Path) -> Result<()>,
    ) -> Result<()> {
        let mut reader = WiringReader::new(special);
        let mut resolved = Resolved::default();
        for Part { net, span, opens_net } in parts {
            // Looked up at the first path, since most nets of a placed design have none.
            let mut known_rule: Option<&WireRules> = None;
            let mut resolve = |raw: &RawPath| {
                let net_rule = match known_rule {
                    Some(rule) => rule,
                    None if special => &self.special_spacings[net.index as usize],
                    None => *known_rule.insert(self.rule_of(net)?),
                };
                let rule = self.resolve(raw, special, net_rule, &mut resolved)?;
                let Resolved { pieces, masks, .. } = &resolved;
                visit(&Path { net, text: raw.text, pieces, masks, status: raw.status, rule, net_rule })
            };
            if opens_net {
                reader.net(&mut self.def.item(span), &mut resolve)?;
            } else {
                reader.rest_of_net(&mut self.def.tokens(span), &mut resolve)?;
            }
        }
        Ok(())
    }

    /// The non-default rule of a net.
    pub fn rule_of(&self, net: NetId) -> Result<&WireRules> {
        let name = (!net.special).then(|| option_value(self.def.item(self.net_span(net)), "NONDEFAULTRULE")).flatten();
        name.map_or(Ok(&[]), |name| self.tech.rule_at(&self.def.source, name.span()))
    }

    /// The vias that a net's non-default rule names, if it has a rule.
    pub fn vias_of_rule(&self, net: NetId) -> Result<Option<Vec<ViaId>>> {
        let Some(name) = option_value(self.def.item(self.net_span(net)), "NONDEFAULTRULE") else { return Ok(None) };
        let resolve = |source: &Source, rule: &NonDefaultRule| {
            rule.vias.iter().map(|&via| self.tech.via_at(source, via)).collect::<Result<_>>()
        };
        if let Some(&item) =
            self.def.items("NONDEFAULTRULES").iter().rfind(|&&item| self.def.item_name(item).bytes == name.bytes)
        {
            return resolve(&self.def.source, &items::non_default_rule(&mut self.def.item(item))?).map(Some);
        }
        let mut of_lefs = self.tech.lefs.iter().flat_map(|lef| lef.rules.iter().map(move |rule| (&lef.source, rule)));
        let found = of_lefs.find(|(source, rule)| source.slice(rule.name) == name.bytes);
        found.map_or(Ok(Vec::new()), |(source, rule)| resolve(source, rule)).map(Some)
    }

    /// Fills `pieces` and `masks`, and gives the rule that holds for the path.
    fn resolve<'a>(
        &'a self,
        raw: &RawPath,
        special: bool,
        net_rule: &'a WireRules,
        Resolved { pieces, masks, last_layer, last_via }: &mut Resolved,
    ) -> Result<&'a WireRules> {
        let (tech, source) = (&self.tech, &self.def.source);
        pieces.clear();
        masks.clear();
        let first_layer = raw.layer.map(|name| last_layer.get(name.span(), |name| tech.layer_at(source, name)));
        let first_layer = first_layer.transpose()?;
        let path_rule = match raw.width {
            Width::Rule(name) => tech.rule_at(source, name.span())?,
            Width::Tapered => &[],
            Width::OfNet | Width::Stated(_) => net_rule,
        };
        let pen = raw.style.map(|number| {
            let style = self.styles.iter().find(|(known, _)| *known == number);
            style.map(|&(_, pen)| pen).ok_or_else(|| source.error(raw.text.span, format!("unknown STYLE {number}")))
        });
        let pen = pen.transpose()?;
        let (mut layer, mut at, mut extension_at) = (first_layer.unwrap_or_default(), Point::default(), None);
        for step in &raw.steps {
            let (piece, mask) = match *step {
                Step::Jump { to, extension } => {
                    (at, extension_at) = (to, extension);
                    continue;
                }
                Step::Line { to, extension, mask } => {
                    let width = match raw.width {
                        Width::Stated(width) => width,
                        _ => {
                            let of = |rule| rule_on(rule, layer).width;
                            // A taper ends where the path leaves its layer, and readers differ on that: take the wider.
                            let after_taper = of(net_rule).filter(|_| Some(layer) != first_layer);
                            let width = of(path_rule).or(tech[layer].width).max(after_taper);
                            width.ok_or_else(|| {
                                source
                                    .error(raw.text.span, format!("layer {} has no WIDTH in the LEF", tech[layer].name))
                            })?
                        }
                    };
                    let extensions = [extension_at, extension]
                        .each(|stated| stated.unwrap_or(if special { 0 } else { half(width) }));
                    let upright = tech[layer].direction == Some(Direction::Vertical);
                    let across = if upright { at.x != to.x && at.y == to.y } else { at.y != to.y && at.x == to.x };
                    let wrong_way = tech[layer].rules.wrong_way_width.filter(|_| across && !special);
                    let width = width.max(wrong_way.unwrap_or(0));
                    let wire = Wire { layer, from: at, to, width, extensions, pen, upright };
                    (at, extension_at) = (to, extension);
                    (Piece::Wire(wire), mask)
                }
                Step::Via { name, orient, repeat, mask } => {
                    let via = last_via.get(name.span(), |name| tech.via_at(source, name))?;
                    if let Some((bottom, top)) = tech[via].ends() {
                        layer = if layer == top { bottom } else { top };
                    }
                    extension_at = None;
                    (Piece::Via(PlacedVia { via, at, orient, repeat }), mask)
                }
                Step::Shape { ref figure, mask } => (Piece::Patch(layer, figure.clone()), mask),
            };
            pieces.push(piece);
            masks.push(mask);
        }
        Ok(path_rule)
    }
}
