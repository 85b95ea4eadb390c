//! A patch as metal: what lies in some windows before it, and what becomes of each piece.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::{Edit, PathEdit, PortEdit};
use crate::design::zone::Band;
use crate::design::{
    Area, AreaKind, Design, InstanceId, LayerId, LayerKind, NetId, Nets, Owner, Path, Piece, PinId, PlacedVia,
};
use crate::error::Result;
use crate::geom::{Coord, Figure, Index, Point, Rect};
use crate::order::Order;
use crate::parallel;

/// A via array with more vias than this counts as one via of its whole size.
const MAX_ARRAY: Coord = 1 << 16;

/// A wire has one rectangle, and a via two.
type Metal = SmallVec<[(LayerId, Rect); 2]>;
type Parts = SmallVec<[Metal; 1]>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Holder {
    Metal(Owner),
    /// A routing blockage, by its place in BLOCKAGES.
    Blockage(usize),
}

/// Metal that is joined in itself: a wire, a via, a pin, a shape of fill or an instance's inside. Cuts are left out.
pub struct MetalObject {
    pub holder: Holder,
    pub is_via: bool,
    pub before: Metal,
    /// None if it goes, and several if it is cut or copied.
    pub after: Parts,
}

impl MetalObject {
    pub fn is_changed(&self) -> bool {
        self.after[..] != *std::slice::from_ref(&self.before)
    }
}

/// Paths of the special nets that are read already, which spares a pass over a large grid.
pub struct KnownPaths {
    /// All that reach into this are among them.
    pub band: Band,
    /// So is all metal in this that lies higher than `above`. A survey takes it wherever it looks, since it may join
    /// what the windows show.
    pub bridges: Band,
    pub above: LayerId,
    pub paths: Vec<PathEdit>,
    /// The nets of NETS that keep wiring, with its bounds.
    pub routed: Vec<(NetId, Rect)>,
}

impl KnownPaths {
    pub fn is_bridge(&self, layer: LayerId, rect: Rect) -> bool {
        layer > self.above && self.bridges.overlaps(rect)
    }
}

/// Where to look, in the coordinates of the input, and at what.
pub struct Survey<'a> {
    pub design: &'a Design,
    pub edits: &'a [Edit],
    pub windows: &'a [Rect],
    pub known: &'a KnownPaths,
    /// Given an instance with its outline.
    pub with_instance: &'a dyn Fn(InstanceId, Rect) -> bool,
}

/// The edits by their objects.
#[derive(Default)]
struct Edits<'a> {
    /// By where the path starts.
    paths: FxHashMap<usize, &'a PathEdit>,
    ripped: FxHashSet<NetId>,
    pins: FxHashMap<PinId, &'a [PortEdit]>,
    areas: FxHashMap<(AreaKind, usize), &'a [Vec<Figure>]>,
}

struct Gatherer<'a> {
    survey: &'a Survey<'a>,
    edits: Edits<'a>,
    windows: Windows,
}

struct Windows {
    hull: Rect,
    index: Index<()>,
}

impl Windows {
    #[inline]
    fn see(&self, rect: Rect) -> bool {
        self.hull.touches(rect) && self.index.touching(rect).next().is_some()
    }
}

impl Survey<'_> {
    pub fn objects(&self) -> Result<Vec<MetalObject>> {
        let Some(hull) = self.windows.iter().copied().reduce(Rect::union) else { return Ok(Vec::new()) };
        let mut edits = Edits::default();
        for edit in self.edits {
            match edit {
                Edit::SpecialPath(path) => _ = edits.paths.insert(path.text.span.start, path),
                Edit::RipUp(net) => _ = edits.ripped.insert(*net),
                Edit::Pin(id, ports) => _ = edits.pins.insert(*id, ports),
                Edit::Area(area, figures) => _ = edits.areas.insert((area.kind, area.index), figures),
                _ => {}
            }
        }
        let windows = Windows { hull, index: self.windows.iter().map(|&window| (window, ())).collect() };
        let gatherer = Gatherer { survey: self, edits, windows };
        let mut objects = gatherer.wiring()?;
        gatherer.pins(&mut objects);
        gatherer.instances(&mut objects);
        gatherer.areas(&mut objects)?;
        objects.retain(|object| !object.before.is_empty());
        Ok(objects)
    }
}

fn metal_of<'a>(design: &Design, shapes: impl IntoIterator<Item = (LayerId, &'a Figure)>) -> Metal {
    let drawn = shapes.into_iter().filter(|&(layer, _)| design.tech[layer].kind == LayerKind::Routing);
    let mut metal = Metal::new();
    for (layer, figure) in drawn {
        match figure {
            Figure::Rect(rect) => metal.push((layer, *rect)),
            polygon => metal.extend(polygon.rects().into_iter().map(|rect| (layer, rect))),
        }
    }
    metal.retain(|(_, rect)| rect.area() > 0.0);
    metal
}

fn moved(metal: &Metal, by: Point) -> Metal {
    metal.iter().map(|&(layer, rect)| (layer, rect.moved(by))).collect()
}

/// One for a wire or a patch, and one for each via of an array.
fn parts_of(design: &Design, piece: &Piece) -> Parts {
    let placed = match piece {
        Piece::Wire(wire) => return smallvec![metal_of(design, [(wire.layer, &wire.figure())])],
        Piece::Patch(layer, figure) => return smallvec![metal_of(design, [(*layer, figure)])],
        Piece::Via(placed) => placed,
    };
    let pads =
        design.tech[placed.via].extents.iter().filter(|&&(layer, _)| design.tech[layer].kind == LayerKind::Routing);
    if placed.repeat.len() == 1 || placed.repeat.len() > MAX_ARRAY {
        return smallvec![pads.map(|&(layer, rect)| (layer, placed.sweep(rect))).collect()];
    }
    let first: Metal = pads.map(|&(layer, rect)| (layer, placed.transform().rect(rect))).collect();
    placed.repeat.offsets().map(|offset| moved(&first, offset)).collect()
}

/// Adds `old`, which becomes `new`.
fn add_piece(design: &Design, owner: Owner, old: &Piece, new: &[Piece], objects: &mut Vec<MetalObject>) {
    let (holder, is_via) = (Holder::Metal(owner), matches!(old, Piece::Via(_)));
    let (before, after) = (parts_of(design, old), new.iter().flat_map(|piece| parts_of(design, piece)));
    let first = objects.len();
    objects.extend(before.into_iter().map(|before| MetalObject { holder, is_via, before, after: Parts::new() }));
    let added = &mut objects[first..];
    if let [only] = added {
        return only.after.extend(after);
    }
    // A via of an array that stays is its own successor. Those that rise keep their order in each column, and are the
    // highest of it.
    let corner = |metal: &Metal| metal.first().map(|(_, rect)| (rect.left, rect.bottom)).unwrap_or_default();
    let mut after: Vec<Metal> = after.collect();
    after.order_by_key(corner);
    added.order_by_key(|object| corner(&object.before));
    let columns = added.chunk_by_mut(|a, b| corner(&a.before).0 == corner(&b.before).0);
    for (column, new) in columns.zip(after.chunk_by(|a, b| corner(a).0 == corner(b).0)) {
        let stay = column.iter().zip(new).take_while(|(old, new)| old.before == **new).count();
        let mut origin = column.len().saturating_sub(new.len() - stay);
        for (place, metal) in new.iter().enumerate() {
            column[if place < stay { place } else { origin.min(column.len() - 1) }].after.push(metal.clone());
            origin += usize::from(place >= stay);
        }
    }
}

impl Gatherer<'_> {
    fn wiring(&self) -> Result<Vec<MetalObject>> {
        let (Survey { design, known, .. }, edits, windows) = (self.survey, &self.edits, &self.windows);
        let add = |objects: &mut Vec<MetalObject>, net: NetId, start: usize, number: usize, old: &Piece| {
            if edits.ripped.contains(&net) {
                return;
            }
            let mut is_bridge = false;
            old.extents(&design.tech, |layer, rect| is_bridge |= net.special && known.is_bridge(layer, rect));
            if is_bridge || windows.see(old.bounds(&design.tech)) {
                let new = edits.paths.get(&start).map_or(std::slice::from_ref(old), |edit| &edit.pieces[number].new);
                add_piece(design, Owner::Net(net), old, new, objects);
            }
        };
        let mut objects = Vec::new();
        let is_known = (known.band.low < windows.hull.bottom && windows.hull.top < known.band.high)
            || edits.ripped.iter().filter(|net| net.special).count() == design.net_count(true);
        for path in known.paths.iter().filter(|_| is_known) {
            for (number, piece) in path.pieces.iter().enumerate() {
                add(&mut objects, path.net, path.text.span.start, number, &piece.old);
            }
        }
        let add_path = |objects: &mut Vec<MetalObject>, path: &Path| {
            for (number, piece) in path.pieces.iter().enumerate() {
                add(objects, path.net, path.text.span.start, number, piece);
            }
            Ok(())
        };
        if !is_known {
            objects.extend(design.visit_wiring(Nets::Special, add_path)?.into_iter().flatten());
        }
        let near = parallel::try_each(known.routed.chunks(256), |nets| {
            let mut objects = Vec::new();
            for &(net, _) in nets.iter().filter(|&&(_, bounds)| windows.see(bounds)) {
                design.visit_net(net, |path| add_path(&mut objects, path))?;
            }
            Ok(objects)
        });
        objects.extend(near?.into_iter().flatten());
        Ok(objects)
    }

    fn pins(&self, objects: &mut Vec<MetalObject>) {
        let design = self.survey.design;
        for (id, pin) in design.pins.iter().enumerate().map(|(index, pin)| (PinId::of(index), pin)) {
            for (number, port) in pin.ports.iter().enumerate() {
                if !port.shapes.iter().any(|(_, figure)| self.windows.see(figure.bounds())) {
                    continue;
                }
                let before = metal_of(design, port.shapes.iter().map(|(layer, figure)| (*layer, figure)));
                let after = match self.edits.pins.get(&id).map_or(&PortEdit::Keep, |ports| &ports[number]) {
                    PortEdit::Keep => smallvec![before.clone()],
                    PortEdit::Move(by) => smallvec![moved(&before, *by)],
                    PortEdit::Redraw(shapes) => (!shapes.is_empty()).then(|| shapes[..].into()).into_iter().collect(),
                };
                objects.push(MetalObject { holder: Holder::Metal(Owner::IoPin(id)), is_via: false, before, after });
            }
        }
    }

    /// How far each moves, unless it goes.
    fn moves_of(&self, ids: impl Iterator<Item = InstanceId>) -> FxHashMap<InstanceId, Option<Point>> {
        let mut moves: FxHashMap<_, _> = ids.map(|id| (id, Some(Point::default()))).collect();
        for edit in self.survey.edits {
            let (id, to) = match edit {
                Edit::RemoveInstance(id) => (id, None),
                Edit::Place(id, to) => (id, Some(to.location)),
                _ => continue,
            };
            if let Some(by) = moves.get_mut(id) {
                *by = to.map(|to| to - self.survey.design[*id].placement.location);
            }
        }
        moves
    }

    fn instances(&self, objects: &mut Vec<MetalObject>) {
        let design = self.survey.design;
        let overhangs: Vec<Coord> = (design.masters.iter())
            .map(|master| {
                let sides = |&(_, rect): &(LayerId, Rect)| {
                    [-rect.left, -rect.bottom, rect.right - master.size.x, rect.top - master.size.y]
                };
                master.extents.iter().flat_map(sides).fold(0, Coord::max)
            })
            .collect();
        let seen = design.placed_instances().filter(|&(id, instance)| {
            let (outline, overhang) = (design.outline(instance), overhangs[instance.master.index()]);
            self.windows.see(outline.grown(overhang, overhang)) && (self.survey.with_instance)(id, outline)
        });
        let seen: Vec<_> = seen.collect();
        let is_void = design.void_overhangs();
        let moves = self.moves_of(seen.iter().map(|&(id, _)| id));
        for (id, instance) in seen {
            let (master, transform) = (design.master(instance), design.transform(instance));
            let by = moves[&id];
            let pins = master.pins.iter().zip(0..).map(|(pin, index)| (Owner::InstancePin(id, index), &pin.shapes));
            for (owner, shapes) in pins.chain([(Owner::Instance(id), &master.obstructions)]) {
                let mut before = metal_of(design, shapes.iter().map(|(layer, figure)| (*layer, figure)));
                before.iter_mut().for_each(|(_, rect)| *rect = transform.rect(*rect));
                if owner == Owner::Instance(id) {
                    if is_void[instance.master.index()] {
                        let outline = design.outline(instance);
                        before = before
                            .iter()
                            .filter_map(|&(layer, rect)| Some((layer, rect.intersection(outline)?)))
                            .collect();
                    }
                    before.retain(|(_, rect)| self.windows.see(*rect));
                } else if !before.iter().any(|&(_, rect)| self.windows.see(rect)) {
                    continue;
                }
                let after = by.map(|by| moved(&before, by)).into_iter().collect();
                objects.push(MetalObject { holder: Holder::Metal(owner), is_via: false, before, after });
            }
        }
    }

    fn areas(&self, objects: &mut Vec<MetalObject>) -> Result<()> {
        let (design, edits, windows) = (self.survey.design, &self.edits, &self.windows);
        let of_area = |area: &Area, holder: Holder| -> Vec<MetalObject> {
            let metal = |figure: &Figure| match area.via {
                Some(via) => {
                    let via = Piece::Via(PlacedVia::single(via, figure.bounds().lower_left()));
                    parts_of(design, &via).into_iter().flatten().collect()
                }
                None => metal_of(design, area.layer.map(|layer| (layer, figure))),
            };
            let seen = area.figures.iter().enumerate().filter(|(_, figure)| windows.see(figure.bounds()));
            seen.map(|(number, old)| {
                let new =
                    edits.areas.get(&(area.kind, area.index)).map_or(std::slice::from_ref(old), |new| &new[number]);
                MetalObject { holder, is_via: false, before: metal(old), after: new.iter().map(metal).collect() }
            })
            .collect()
        };
        let hard = design.blockages.iter().filter(|area| !area.soft);
        objects.extend(hard.flat_map(|area| of_area(area, Holder::Blockage(area.index))));
        let fill = |area: Area| Some(of_area(&area, Holder::Metal(Owner::Fill))).filter(|found| !found.is_empty());
        objects.extend(design.areas(AreaKind::Fill, fill)?.into_iter().flatten());
        Ok(())
    }
}
