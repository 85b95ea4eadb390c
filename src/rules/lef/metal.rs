//! One layer's parts merged into polygons, and each polygon as its maximal rectangles, which the rules speak of.

use std::cell::OnceCell;
use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::Part;
use super::polygon::{concave_corners, covers, groups, maximal_rects, slabs};
use crate::design::Node;
use crate::geom::pairs::touching_pairs;
use crate::geom::{Coord, Index, Point, Rect};

/// A polygon with more parts or tiles than this is searched, and not scanned.
const FEW: usize = 32;

/// The touching parts of one node.
pub struct Polygon {
    pub node: Node,
    pub bounds: Rect,
    /// Whether all of its parts are.
    pub fixed: bool,
    pub concave_corners: Vec<Point>,
    parts: Range<usize>,
    /// The places of its parts, if they are many.
    part_index: Option<Box<Index<usize>>>,
    tiles: Range<usize>,
}

impl Polygon {
    pub fn is_rect(&self) -> bool {
        self.tiles.len() == 1
    }
}

/// A maximal rectangle. Those of one polygon overlap.
#[derive(Clone, Copy)]
pub struct Tile {
    pub rect: Rect,
    /// Its place among the layer's tiles.
    pub place: usize,
    pub polygon: usize,
}

impl Tile {
    pub fn width(&self) -> Coord {
        self.rect.width().min(self.rect.height())
    }
}

pub struct Metal<'a> {
    /// Polygon by polygon.
    parts: Vec<&'a Part>,
    polygons: Vec<Polygon>,
    tiles: Vec<Tile>,
    index: OnceCell<Index<u32>>,
    /// A polygon that reaches the edge of this may go on.
    known: Rect,
}

impl<'a> Metal<'a> {
    pub fn of(parts: &[&'a Part], known: Rect) -> Self {
        let mut ranked: Vec<(u128, &Part)> = parts.iter().map(|&part| (part.node.rank(), part)).collect();
        // A net's parts come in runs, which the stable sort makes use of.
        ranked.sort_by_key(|&(rank, _)| rank);
        let mut grouped = Vec::with_capacity(parts.len());
        let mut polygons = Vec::with_capacity(parts.len());
        let mut tiles = Vec::with_capacity(parts.len());
        let (mut rects, mut order) = (Vec::new(), Vec::new());
        for of_node in ranked.chunk_by_mut(|a, b| a.0 == b.0) {
            of_node.sort_unstable_by_key(|(_, part)| part.rect.left);
            rects.clear();
            rects.extend(of_node.iter().map(|(_, part)| part.rect));
            order.clear();
            order.extend(groups(&rects, |_, _| true).into_iter().zip(of_node.iter().map(|&(_, part)| part)));
            order.sort_by_key(|&(group, _)| group);
            for members in order.chunk_by(|a, b| a.0 == b.0) {
                let start = grouped.len();
                grouped.extend(members.iter().map(|&(_, part)| part));
                polygons.push(merge(&grouped, start, polygons.len(), &mut tiles));
            }
        }
        Self { parts: grouped, polygons, tiles, index: OnceCell::new(), known }
    }

    pub fn polygons(&self) -> impl Iterator<Item = &Polygon> {
        self.polygons.iter()
    }

    pub fn tiles(&self) -> &[Tile] {
        &self.tiles
    }

    pub fn touching(&self, area: Rect) -> impl Iterator<Item = &Tile> {
        let build = || Index::of(self.tiles.iter().map(|tile| tile.rect), (0..self.tiles.len() as u32).collect());
        self.index.get_or_init(build).touching(area).map(|(_, &place)| &self.tiles[place as usize])
    }

    /// For each tile, itself and those that lie within `reach` of it both ways.
    pub fn neighbourhoods(&self, reach: Coord) -> Vec<SmallVec<[&Tile; 8]>> {
        let widened = |Tile { rect, .. }: &Tile| Rect { right: rect.right + reach, top: rect.top + reach, ..*rect };
        let mut near: Vec<SmallVec<_>> = self.tiles.iter().map(|tile| smallvec![tile]).collect();
        touching_pairs(&self.tiles.iter().map(widened).collect::<Vec<_>>(), |a, b| {
            near[a].push(&self.tiles[b]);
            near[b].push(&self.tiles[a]);
        });
        near
    }

    pub fn polygon(&self, tile: &Tile) -> &Polygon {
        &self.polygons[tile.polygon]
    }

    pub fn nodes(&self, a: &Tile, b: &Tile) -> [Node; 2] {
        [self.polygon(a).node, self.polygon(b).node]
    }

    pub fn parts_of(&self, polygon: &Polygon) -> &[&'a Part] {
        &self.parts[polygon.parts.clone()]
    }

    pub fn tiles_of(&self, polygon: &Polygon) -> &[Tile] {
        &self.tiles[polygon.tiles.clone()]
    }

    /// Those of its parts that touch `area`.
    pub fn parts_at(&self, polygon: &Polygon, area: Rect) -> impl Iterator<Item = &'a Part> {
        let few = if polygon.part_index.is_none() { self.parts_of(polygon) } else { &[] };
        let many = polygon.part_index.iter().flat_map(move |index| index.touching(area));
        few.iter().copied().filter(move |part| part.rect.touches(area)).chain(many.map(|(_, &place)| self.parts[place]))
    }

    /// Those of its tiles that touch `area`.
    pub fn tiles_at(&self, polygon: &Polygon, area: Rect) -> impl Iterator<Item = &Tile> {
        let is_few = polygon.tiles.len() <= FEW;
        let few = if is_few { self.tiles_of(polygon) } else { &[] };
        let many = (!is_few).then_some(area).into_iter().flat_map(|area| self.touching(area));
        few.iter()
            .filter(move |tile| tile.rect.touches(area))
            .chain(many.filter(|tile| polygon.tiles.contains(&tile.place)))
    }

    /// The colours that a tile has within its own width of `gap`, one bit for each.
    pub fn colours_at(&self, tile: &Tile, gap: Rect) -> u16 {
        let near = gap.grown(tile.width(), tile.width()).intersection(tile.rect).unwrap_or(tile.rect);
        let coloured = self.parts_at(self.polygon(tile), near).filter(|part| part.mask > 0);
        coloured.fold(0, |colours, part| colours | (1 << (part.mask % 16)))
    }

    /// Whether all of the polygon is known.
    pub fn is_whole(&self, polygon: &Polygon) -> bool {
        self.known.contains(polygon.bounds.grown(1, 1))
    }

    /// Whether the polygon has any metal in `area`.
    pub fn reaches(&self, polygon: &Polygon, area: Rect) -> bool {
        self.tiles_at(polygon, area).any(|tile| tile.rect.overlaps(area))
    }

    /// Whether one of a tile's corners is a convex corner of its polygon.
    pub fn is_convex(&self, tile: &Tile, corner: Point) -> bool {
        let (polygon, dot) = (self.polygon(tile), Rect::spanning(corner, corner).grown(1, 1));
        let own = dot.intersection(tile.rect);
        polygon.is_rect() || self.tiles_at(polygon, dot).all(|other| dot.intersection(other.rect).or(own) == own)
    }

    /// Whether the polygon has metal in `area` that only a router drew.
    pub fn is_routed_in(&self, polygon: &Polygon, area: Rect) -> bool {
        let fixed = |area| self.parts_at(polygon, area).filter(|part| part.fixed).map(|part| part.rect);
        let routed = || self.parts_at(polygon, area).filter(|part| !part.fixed);
        !polygon.fixed
            && routed().filter_map(|part| part.rect.intersection(area)).any(|rect| !covers(fixed(rect), rect))
    }

    /// Whether a router drew some of either tile within its own width of `gap`.
    pub fn is_routed_at(&self, tiles: [&Tile; 2], gap: Rect) -> bool {
        tiles.into_iter().any(|tile| {
            let near = gap.grown(tile.width(), tile.width()).intersection(tile.rect);
            near.is_some_and(|near| self.is_routed_in(self.polygon(tile), near))
        })
    }
}

/// The polygon of the parts from `start` on, which are sorted by their left edges. Its tiles are added to `tiles`.
fn merge(parts: &[&Part], start: usize, polygon: usize, tiles: &mut Vec<Tile>) -> Polygon {
    let (members, first) = (&parts[start..], tiles.len());
    let rects = || members.iter().map(|part| part.rect);
    let bounds = rects().fold(members[0].rect, Rect::union);
    // Touching parts of one height or of one width, as on a track, are a rectangle.
    let is_rect = rects().all(|rect| rect.height() == bounds.height())
        || rects().all(|rect| rect.width() == bounds.width())
        || rects().any(|rect| rect == bounds);
    let mut add = |rect| tiles.push(Tile { rect, place: tiles.len(), polygon });
    let mut corners = Vec::new();
    if is_rect {
        add(bounds);
    } else {
        let slabs = slabs(rects());
        maximal_rects(&slabs).into_iter().for_each(add);
        corners = concave_corners(&slabs);
    }
    Polygon {
        node: members[0].node,
        bounds,
        fixed: members.iter().all(|part| part.fixed),
        concave_corners: corners,
        parts: start..parts.len(),
        part_index: (members.len() > FEW).then(|| Box::new(rects().zip(start..).collect())),
        tiles: first..tiles.len(),
    }
}
