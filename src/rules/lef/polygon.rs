//! The union of some rectangles: its slabs, its maximal rectangles, its outline and its holes.

use petgraph::unionfind::UnionFind;

use crate::geom::pairs::touching_pairs;
use crate::geom::{Coord, Point, Rect};
use crate::order::Order;

/// The part of a union between two heights, at which nothing starts or stops.
pub struct Slab {
    bottom: Coord,
    top: Coord,
    /// From left to right, and apart.
    spans: Vec<[Coord; 2]>,
}

impl Slab {
    pub fn rects(&self) -> impl Iterator<Item = Rect> {
        self.spans.iter().map(|&[left, right]| Rect::new(left, self.bottom, right, self.top))
    }

    fn covers(&self, [left, right]: [Coord; 2]) -> bool {
        let at = self.spans.partition_point(|span| span[1] < right);
        self.spans.get(at).is_some_and(|span| span[0] <= left)
    }
}

/// From the bottom up, each on top of the last.
pub fn slabs(rects: impl Iterator<Item = Rect>) -> Vec<Slab> {
    let mut waiting: Vec<Rect> = rects.collect();
    waiting.order_by_key(|rect| -rect.bottom);
    let mut heights: Vec<Coord> = waiting.iter().flat_map(|rect| [rect.bottom, rect.top]).collect();
    heights.sort_unstable();
    heights.dedup();
    let mut open: Vec<Rect> = Vec::new();
    let slab = |pair: &[Coord]| {
        open.retain(|rect| rect.top > pair[0]);
        while let Some(rect) = waiting.pop_if(|rect| rect.bottom <= pair[0]) {
            open.push(rect);
        }
        open.order_by_key(|rect| rect.left);
        let mut spans: Vec<[Coord; 2]> = Vec::new();
        for rect in &open {
            match spans.last_mut() {
                Some(last) if rect.left <= last[1] => last[1] = last[1].max(rect.right),
                _ => spans.push([rect.left, rect.right]),
            }
        }
        Slab { bottom: pair[0], top: pair[1], spans }
    };
    heights.windows(2).map(slab).collect()
}

/// The rectangles in the union that cannot grow in any direction.
pub fn maximal_rects(slabs: &[Slab]) -> Vec<Rect> {
    // Each of `growing` reaches the top of the last slab, and can grow neither sideways nor down.
    let (mut found, mut growing) = (Vec::new(), Vec::<Rect>::new());
    for slab in slabs {
        let mut next: Vec<Rect> = slab.rects().collect();
        for rect in growing {
            if !slab.covers([rect.left, rect.right]) {
                found.push(rect);
            }
            let from = slab.spans.partition_point(|span| span[1] <= rect.left);
            next.extend(
                slab.spans[from..]
                    .iter()
                    .take_while(|span| span[0] < rect.right)
                    .map(|span| Rect::new(span[0].max(rect.left), rect.bottom, span[1].min(rect.right), slab.top)),
            );
        }
        next.sort_unstable_by_key(|rect| (rect.left, rect.right, rect.bottom));
        next.dedup_by_key(|rect| (rect.left, rect.right));
        growing = next;
    }
    found.extend(growing);
    found
}

/// Where an upright edge starts or stops.
#[derive(Clone, Copy)]
struct Corner {
    at: Point,
    /// Whether the union lies to the right of that edge. It tells apart two corners that touch.
    opens: bool,
    is_convex: bool,
}

fn corners(slabs: &[Slab]) -> Vec<Corner> {
    let mut corners = Vec::new();
    for (index, slab) in slabs.iter().enumerate() {
        for (y, other) in [(slab.bottom, slabs[..index].last()), (slab.top, slabs.get(index + 1))] {
            for (x, side) in slab.spans.iter().flat_map(|span| [(span[0], 0), (span[1], 1)]) {
                if other.is_none_or(|other| other.spans.binary_search_by_key(&x, |span| span[side]).is_err()) {
                    let is_convex = other.is_none_or(|other| !other.covers([x - 1, x + 1]));
                    corners.push(Corner { at: Point::new(x, y), opens: side == 0, is_convex });
                }
            }
        }
    }
    corners
}

/// The corners at which the union covers three quadrants.
pub fn concave_corners(slabs: &[Slab]) -> Vec<Point> {
    corners(slabs).into_iter().filter(|corner| !corner.is_convex).map(|corner| corner.at).collect()
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub rect: Rect,
    /// Whether the corner that it comes from is, and the one that it goes to.
    pub convex: [bool; 2],
}

impl Edge {
    pub fn length(&self) -> Coord {
        self.rect.width() + self.rect.height()
    }

    /// Whether it is a line end that is narrower than `width`.
    pub fn is_end_under(&self, width: Coord) -> bool {
        self.convex == [true; 2] && self.length() < width
    }
}

/// The edges around the union and around each hole, ring by ring.
pub fn outline(slabs: &[Slab]) -> Vec<Vec<Edge>> {
    let corners = corners(slabs);
    // Along any line, the first corner and the second bound an edge, then the third and the fourth.
    let partners = [true, false].map(|upright| {
        let mut order: Vec<usize> = (0..corners.len()).collect();
        order.order_by_key(|&place| {
            let Corner { at, opens, .. } = corners[place];
            if upright { [at.x, opens.into(), at.y] } else { [at.y, at.x, opens.into()] }
        });
        let mut partners = vec![0; corners.len()];
        for pair in order.chunks_exact(2) {
            partners[pair[0]] = pair[1];
            partners[pair[1]] = pair[0];
        }
        partners
    });
    let mut is_passed = vec![false; corners.len()];
    let ring = |mut from: usize| {
        let mut ring = Vec::new();
        while !std::mem::replace(&mut is_passed[from], true) {
            let to = partners[ring.len() % 2][from];
            let rect = Rect::spanning(corners[from].at, corners[to].at);
            ring.push(Edge { rect, convex: [corners[from].is_convex, corners[to].is_convex] });
            from = to;
        }
        ring
    };
    (0..corners.len()).map(ring).filter(|ring| !ring.is_empty()).collect()
}

/// The bounds and the area of each hole.
pub fn holes(slabs: &[Slab], bounds: Rect) -> Vec<(Rect, f64)> {
    let outer = bounds.grown(1, 1);
    let mut gaps = vec![Rect { top: bounds.bottom, ..outer }, Rect { bottom: bounds.top, ..outer }];
    for slab in slabs {
        let edges: Vec<Coord> = [outer.left].into_iter().chain(slab.spans.concat()).chain([outer.right]).collect();
        gaps.extend(edges.chunks_exact(2).map(|gap| Rect::new(gap[0], slab.bottom, gap[1], slab.top)));
    }
    let groups = groups(&gaps, |a, b| a.overlaps_in_x(b));
    let mut holes = vec![None; gaps.len()];
    for (gap, &group) in gaps.iter().zip(&groups).filter(|&(_, &group)| group != groups[0]) {
        let (rect, area) = holes[group].unwrap_or((*gap, 0.0));
        holes[group] = Some((rect.union(*gap), area + gap.area()));
    }
    holes.into_iter().flatten().collect()
}

/// For each rectangle, a number that it shares with those that it is joined to through touching pairs that `join`.
pub fn groups(rects: &[Rect], join: impl Fn(Rect, Rect) -> bool) -> Vec<usize> {
    let mut sets = UnionFind::new(rects.len());
    touching_pairs(rects, |a, b| _ = join(rects[a], rects[b]) && sets.union(a, b));
    sets.into_labeling()
}

/// Whether `rects` together cover `area`.
pub fn covers(rects: impl Iterator<Item = Rect>, area: Rect) -> bool {
    let inside: Vec<Rect> = rects.filter_map(|rect| rect.intersection(area)).collect();
    inside.contains(&area) || {
        let slabs = slabs(inside.into_iter());
        slabs.first().zip(slabs.last()).is_some_and(|(low, high)| (low.bottom, high.top) == (area.bottom, area.top))
            && slabs.iter().all(|slab| slab.covers([area.left, area.right]))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const SIDE: Coord = 7;

    proptest! {
        #[test]
        fn agrees_with_counting_cells(corners in prop::collection::vec([0..=SIDE, 0..=SIDE, 0..=SIDE, 0..=SIDE], 1..7)) {
            let rects = corners.iter().map(|&[a, b, c, d]| Rect::spanning(Point::new(a, b), Point::new(c, d)));
            let rects: Vec<Rect> = rects.filter(|rect| rect.area() > 0.0).collect();
            let cell = |x, y| rects.iter().any(|rect| rect.contains(Rect::new(x, y, x + 1, y + 1)));
            let full = |r: Rect| (r.left..r.right).all(|x| (r.bottom..r.top).all(|y| cell(x, y)));
            let spans = || (0..SIDE).flat_map(|low| (low + 1..=SIDE).map(move |high| (low, high)));
            let all = || spans().flat_map(|(l, r)| spans().map(move |(b, t)| Rect::new(l, b, r, t)));
            let grown = |r: Rect| [
                Rect { left: r.left - 1, ..r }, Rect { right: r.right + 1, ..r },
                Rect { bottom: r.bottom - 1, ..r }, Rect { top: r.top + 1, ..r },
            ];
            let mut expected: Vec<Rect> = all().filter(|&r| full(r) && !grown(r).into_iter().any(full)).collect();
            let slabs = slabs(rects.iter().copied());
            let (mut found, mut corners) = (maximal_rects(&slabs), concave_corners(&slabs));
            found.sort();
            expected.sort();
            corners.sort();
            prop_assert_eq!(found, expected);
            let points = (0..=SIDE).flat_map(|x| (0..=SIDE).map(move |y| Point::new(x, y)));
            let quadrants = |p: &Point| [(0, 0), (0, 1), (1, 0), (1, 1)].iter().filter(|(x, y)| cell(p.x - x, p.y - y)).count();
            prop_assert_eq!(corners, points.filter(|p| quadrants(p) == 3).collect::<Vec<_>>());
            let sides = (-1..SIDE).flat_map(|x| (-1..SIDE).map(move |y| (x, y))).flat_map(|(x, y)| [cell(x, y) != cell(x + 1, y), cell(x, y) != cell(x, y + 1)]);
            let edges = outline(&slabs).concat();
            prop_assert_eq!(edges.iter().map(Edge::length).sum::<Coord>(), sides.filter(|&is| is).count() as Coord);
            prop_assert!(all().step_by(5).all(|r| covers(rects.iter().copied(), r) == full(r)));
        }
    }

    #[test]
    fn a_ring_has_a_hole_and_a_cup_has_none() {
        let cup = [Rect::new(0, 0, 9, 2), Rect::new(0, 0, 2, 9), Rect::new(7, 0, 9, 9)];
        let (bounds, lid) = (Rect::new(0, 0, 9, 9), Rect::new(0, 8, 9, 9));
        assert_eq!(holes(&slabs(cup.into_iter()), bounds), []);
        assert_eq!(holes(&slabs(cup.into_iter().chain([lid])), bounds), [(Rect::new(2, 2, 7, 8), 30.0)]);
    }
}
