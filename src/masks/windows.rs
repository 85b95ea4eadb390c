//! Cuts a chip into windows, and finds those that are alike, so that the masks of each kind are drawn once.
//!
//! The masks in a window follow from what lies within a *halo* of it. The middle of a block is one window, so there all
//! its instances of one orientation and parity are alike. The rest is cut at the edges of those middles, so in an array
//! the rims and channels repeat too.

use rustc_hash::FxHashMap;

use super::drawn::{Drawn, Occurrence};
use crate::geom::{Coord, Index, Point, Rect};
use crate::order::Order;
use crate::rules::blocks::Grating;

/// Patches of the clearing mask call for more patches, so this is several times what one rule reaches.
const HALO_IN_REACHES: Coord = 4;

/// Windows that differ only by a move.
pub struct Alike<'a> {
    pub first: Rect,
    /// From the first to each.
    pub moves: Vec<Point>,
    /// The block whose middle the first is.
    pub middle_of: Option<Occurrence<'a>>,
    /// Whether the top level draws in them.
    pub has_own_metal: bool,
}

pub fn halo(grating: &Grating) -> Coord {
    HALO_IN_REACHES * grating.reach
}

/// One window for all of the chip.
pub fn whole<'a>(drawn: &Drawn, grating: &Grating) -> Alike<'a> {
    let first = drawn.top.bounds.grown(halo(grating), halo(grating));
    Alike { first, moves: vec![Point::default()], middle_of: None, has_own_metal: true }
}

/// `areas` are the other rectangles that the masks depend on, such as the die.
pub fn repeated<'a>(drawn: &Drawn<'a>, grating: &Grating, areas: &[Rect]) -> Vec<Alike<'a>> {
    let middles = middles(drawn, halo(grating) + grating.reach);
    let rects: Vec<Rect> = middles.iter().map(|&(rect, _)| rect).collect();
    let rest = around(&rects, whole(drawn, grating).first).into_iter().map(|rect| (rect, None));
    let mut surveyor = Surveyor { drawn, grating, areas, track_kinds: Default::default(), key: Vec::new() };
    let mut places = FxHashMap::<Vec<Coord>, usize>::default();
    let mut kinds: Vec<Alike> = Vec::new();
    for (window, middle_of) in middles.iter().map(|&(rect, copy)| (rect, Some(copy))).chain(rest) {
        let has_own_metal = surveyor.survey(window);
        let place = places.get(&surveyor.key).copied().unwrap_or_else(|| {
            places.insert(surveyor.key.clone(), kinds.len());
            kinds.push(Alike { first: window, moves: Vec::new(), middle_of, has_own_metal });
            kinds.len() - 1
        });
        let kind = &mut kinds[place];
        kind.moves.push(window.lower_left() - kind.first.lower_left());
    }
    kinds
}

/// Each copy less a rim of `inset`, or of a quarter of a small one. No two overlap.
fn middles<'a>(drawn: &Drawn<'a>, inset: Coord) -> Vec<(Rect, Occurrence<'a>)> {
    let middle = |&copy: &Occurrence<'a>| {
        let die = copy.transform.rect(copy.block.die);
        (die.grown(-inset.min(die.width() / 4), -inset.min(die.height() / 4)), copy)
    };
    let all: Vec<(Rect, Occurrence)> = drawn.top.copies.items().iter().map(middle).collect();
    let index: Index<usize> = all.iter().map(|&(rect, _)| rect).zip(0..).collect();
    let is_first = |place: usize, rect: Rect| index.overlapping(rect).all(|(_, &other)| other >= place);
    all.into_iter().enumerate().filter(|&(place, (rect, _))| is_first(place, rect)).map(|(_, one)| one).collect()
}

/// What `holes` leave of `bounds`: in slabs between their heights, each cut at the sides of the holes that touch it.
fn around(holes: &[Rect], bounds: Rect) -> Vec<Rect> {
    let distinct = |mut edges: Vec<Coord>| {
        edges.order();
        edges.dedup();
        edges
    };
    let index: Index<()> = holes.iter().map(|&hole| (hole, ())).collect();
    let mut parts = Vec::new();
    for slab in distinct(holes.iter().chain([&bounds]).flat_map(|rect| [rect.bottom, rect.top]).collect()).windows(2) {
        let slab = Rect { bottom: slab[0], top: slab[1], ..bounds };
        let near = index.touching(slab).map(|(hole, _)| hole).chain([slab]);
        let sides = distinct(near.flat_map(|rect| [rect.left, rect.right]).collect());
        let all = sides.windows(2).map(|sides| Rect { left: sides[0], right: sides[1], ..slab });
        parts.extend(all.filter(|&part| index.overlapping(part).next().is_none()));
    }
    parts
}

/// Writes down all that a window's masks follow from, as seen from its corner.
struct Surveyor<'a> {
    drawn: &'a Drawn<'a>,
    grating: &'a Grating,
    areas: &'a [Rect],
    /// A number for the tracks of each span across them, and for each pattern of tracks.
    track_kinds: (FxHashMap<[Coord; 2], Coord>, FxHashMap<Vec<Coord>, Coord>),
    key: Vec<Coord>,
}

impl Surveyor<'_> {
    /// Fills `key`, and says whether the top level draws near the window.
    fn survey(&mut self, window: Rect) -> bool {
        let known = window.grown(halo(self.grating), halo(self.grating));
        let back = Point::default() - window.lower_left();
        let seen = |rect: Rect| {
            let Rect { left, bottom, right, top } = rect.gap_to(known).moved(back);
            [left, bottom, right, top]
        };
        let top = &self.drawn.top;
        let mut entries: Vec<([Coord; 4], [Coord; 3])> = Vec::new();
        entries
            .extend(top.strokes.touching(known).map(|(rect, own)| (seen(rect), [0, own.kind as Coord, own.spacing])));
        let has_own_metal = !entries.is_empty();
        entries.extend(top.copies.touching(known).map(|(_, &Occurrence { block, transform })| {
            let Point { x, y } = transform.offset + back;
            ([x, y, 0, 0], [1, block.index as Coord, transform.orient as Coord])
        }));
        entries.extend(
            (0..).zip(self.areas).filter(|(_, area)| area.touches(known)).map(|(at, &area)| (seen(area), [2, at, 0])),
        );
        entries.order();
        let tracks = self.track_kind(known);
        self.key.clear();
        self.key.extend([window.width(), window.height(), tracks]);
        self.key.extend(entries.into_iter().flat_map(|(place, what)| place.into_iter().chain(what)));
        has_own_metal
    }

    fn track_kind(&mut self, known: Rect) -> Coord {
        let Rect { bottom, top, .. } = self.grating.frame.rect(known);
        let (of_spans, of_patterns) = &mut self.track_kinds;
        *of_spans.entry([bottom, top]).or_insert_with(|| {
            let count = of_patterns.len() as Coord;
            *of_patterns.entry(self.grating.tracks_near(known).iter().map(|at| at - bottom).collect()).or_insert(count)
        })
    }
}
