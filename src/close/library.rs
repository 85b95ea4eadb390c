//! The block conflicts that a cell library brings with it: inside one master, and between two that stand side by side.
//!
//! A LEF has no tracks, so they are taken to lie a PITCH apart, where most of the masters' lines lie.

use std::collections::BTreeMap;

use super::growth::{self, Solved};
use crate::design::{Class, Direction, Master, Tech};
use crate::error::{Result, bail};
use crate::geom::{Coord, Frame, Rect, Transform, Units};
use crate::order::{Order, grouped};
use crate::process::BlockLayer;
use crate::rules::blocks::Grating;
use crate::rules::blocks::conflicts::Blocks;
use crate::rules::blocks::layout::{Layout, Line};
use crate::rules::blocks::rules::Rules;

/// A master may be at most so many tracks tall.
const MAX_TRACKS: Coord = 4096;

pub struct Library {
    pub layer: String,
    /// The standard cells, and how many of them have lines on the layer.
    pub cells: usize,
    pub cells_with_lines: usize,
    /// The masters that conflict within themselves.
    pub inside: Vec<Inside>,
    pub units: Units,
    /// None on a vertical layer, where the tracks under a cell depend on its place.
    pub pairs: Option<Vec<Pair>>,
    /// For each master of a pair, the free sites on either side that part every pair.
    pub padding: BTreeMap<String, Coord>,
    /// The masters with metal on the layer that fits no track, and is not checked.
    pub irregular: Vec<String>,
}

pub struct Inside {
    pub master: String,
    /// The names of its pins.
    pub pins: Vec<String>,
    pub solved: Solved,
}

pub struct Pair {
    pub masters: [String; 2],
    /// The free sites between the two from which on they do not conflict, however they are flipped.
    pub sites: Coord,
}

/// A master's lines, each with whether it is a pin, from the master's left edge.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Lines {
    lines: Vec<(Line, bool)>,
    width: Coord,
}

impl Lines {
    fn flipped(&self) -> Self {
        let flip = |&(line, is_pin): &(Line, bool)| {
            (Line { left: self.width - line.right, right: self.width - line.left, ..line }, is_pin)
        };
        let mut lines: Vec<_> = self.lines.iter().map(flip).collect();
        lines.order();
        Self { lines, ..*self }
    }
}

struct Judge {
    tracks: Vec<Coord>,
    line_width: Coord,
    rules: Rules,
}

impl Judge {
    /// The tags of the two lines of each conflict.
    fn conflicts(&self, mut lines: Vec<(Line, bool)>) -> Vec<[bool; 2]> {
        lines.order();
        lines.dedup_by(|(next, tag), (last, last_tag)| {
            let joins = next.track == last.track && next.left <= last.right;
            if joins {
                (last.right, *last_tag) = (last.right.max(next.right), *last_tag || *tag);
            }
            joins
        });
        let layout = Layout::new(self.tracks.clone(), self.line_width, lines.iter().map(|&(line, _)| line).collect());
        let blocks = Blocks::of(&layout, self.rules);
        blocks.conflicts.iter().map(|conflict| blocks.ends(conflict).map(|end| lines[end / 2].1)).collect()
    }

    /// The free sites that two cells need between the left edges of these lines.
    fn sites_between(&self, a: &[Line], b: &[Line], site: Coord) -> Coord {
        let conflict_at = |sites: Coord| {
            let left = a.iter().map(|line| (Line { left: -line.right, right: -line.left, ..*line }, false));
            let right = b
                .iter()
                .map(|line| (Line { left: line.left + sites * site, right: line.right + sites * site, ..*line }, true));
            self.conflicts(left.chain(right).collect()).iter().any(|tags| tags[0] != tags[1])
        };
        (0..=self.reach() / site).rev().find(|&sites| conflict_at(sites)).map_or(0, |sites| sites + 1)
    }

    fn reach(&self) -> Coord {
        2 * self.rules.block_width + self.rules.parallel.max(self.rules.spacing)
    }
}

pub fn library(tech: &Tech, settings: &BlockLayer) -> Result<Library> {
    let id = tech.metal_named(&settings.layer, "--layer")?;
    let (layer, masters) = (&tech[id], tech.masters()?);
    let frame = Frame { vertical: layer.direction == Some(Direction::Vertical) };
    let pitch = layer.pitch.map(|pitch| frame.point(pitch).y).filter(|&pitch| pitch > 0);
    let (Some(pitch), Some(line_width), Some(_)) = (pitch, layer.width.filter(|&width| width > 0), layer.direction)
    else {
        bail!("--layer: the LEF must give {} a DIRECTION, a WIDTH and a PITCH", layer.name);
    };
    let cells: Vec<&Master> = masters
        .iter()
        .filter(|master| matches!(master.class, Class::Core | Class::Tap | Class::Filler | Class::Endcap))
        .collect();
    if cells.is_empty() {
        bail!("no LEF has a standard cell: give the library's LEF too (see --lef)");
    }
    // A supply rail runs on through the row, and has no ends here.
    let rects_of = |master: &Master| -> Vec<(Rect, bool)> {
        let pins = master.pins.iter().filter(|pin| !pin.supply).flat_map(|pin| &pin.shapes).map(|shape| (shape, true));
        let shapes =
            pins.chain(master.obstructions.iter().map(|shape| (shape, false))).filter(|((layer, _), _)| *layer == id);
        shapes
            .flat_map(|((_, figure), is_pin)| figure.rects().into_iter().map(move |rect| (frame.rect(rect), is_pin)))
            .collect()
    };

    let drawn: Vec<(&Master, Vec<(Rect, bool)>)> =
        cells.iter().map(|&cell| (cell, rects_of(cell))).filter(|(_, rects)| !rects.is_empty()).collect();
    let phases =
        grouped(drawn.iter().flat_map(|(_, rects)| rects).map(|(rect, _)| (rect.centre().y.rem_euclid(pitch), ())));
    let phase = phases.into_iter().max_by_key(|(_, alike)| alike.len()).map_or(0, |(phase, _)| phase);
    let height = drawn.iter().map(|(master, _)| frame.point(master.size).y).max().unwrap_or(0);
    let tracks: Vec<Coord> = (-1..=(height / pitch + 1).min(MAX_TRACKS)).map(|track| phase + track * pitch).collect();
    let grating = Grating::on_tracks(tech, id, tracks.clone(), settings)?;
    let judge = Judge { tracks, line_width, rules: grating.rules };
    let (mut inside, mut irregular, mut edges) = (Vec::new(), Vec::new(), BTreeMap::<Vec<Line>, Vec<&str>>::new());
    for (master, rects) in &drawn {
        let on_track = |&(rect, is_pin): &(Rect, bool)| {
            let track = judge.tracks.binary_search(&rect.centre().y).ok().filter(|_| rect.height() == line_width)?;
            Some((Line { track, left: rect.left, right: rect.right }, is_pin))
        };
        let lines = Lines { lines: rects.iter().filter_map(on_track).collect(), width: frame.point(master.size).x };
        let solved = growth::solve(
            master,
            Transform::default(),
            &grating,
            [settings.limit(tech.units), tech.manufacturing_grid.max(1)],
            &[].into_iter().collect(),
        );
        irregular.extend(solved.has_irregular_metal.then(|| master.name.clone()));
        let pins = master.pins.iter().map(|pin| pin.name.clone()).collect();
        inside.extend((solved.conflicts > 0).then(|| Inside { master: master.name.clone(), pins, solved }));
        // Only what lies near an edge matters to a neighbour, and many masters are alike there.
        for side in [lines.flipped(), lines] {
            let near = side.lines.iter().map(|&(line, _)| line).filter(|line| line.left < judge.reach());
            let near: Vec<Line> = near.map(|line| Line { right: line.right.min(3 * judge.reach()), ..line }).collect();
            if !near.is_empty() {
                edges.entry(near).or_default().push(&master.name);
            }
        }
    }
    let site = cells.iter().map(|cell| cell.size.x).fold(0, num_integer::gcd).max(pitch / 2).max(1);
    let pairs = (!frame.vertical).then(|| pairs(&judge, &edges, site));
    let mut padding = BTreeMap::<String, Coord>::new();
    for (master, sites) in
        pairs.iter().flatten().flat_map(|pair| pair.masters.iter().map(|master| (master, (pair.sites + 1) / 2)))
    {
        padding.entry(master.clone()).and_modify(|most| *most = sites.max(*most)).or_insert(sites);
    }
    Ok(Library {
        layer: layer.name.clone(),
        cells: cells.len(),
        cells_with_lines: drawn.len(),
        inside,
        units: tech.units,
        pairs,
        padding,
        irregular,
    })
}

/// `edges` has the masters that have each set of lines at an edge.
fn pairs(judge: &Judge, edges: &BTreeMap<Vec<Line>, Vec<&str>>, site: Coord) -> Vec<Pair> {
    let mut most = BTreeMap::<[&str; 2], Coord>::new();
    for (place, (a, of_a)) in edges.iter().enumerate() {
        for (b, of_b) in edges.iter().skip(place) {
            let sites = judge.sites_between(a, b, site);
            for (&one, &other) in
                of_a.iter().flat_map(|one| of_b.iter().map(move |other| (one, other))).filter(|_| sites > 0)
            {
                most.entry([one.min(other), one.max(other)])
                    .and_modify(|most| *most = sites.max(*most))
                    .or_insert(sites);
            }
        }
    }
    most.into_iter().map(|(masters, sites)| Pair { masters: masters.map(String::from), sites }).collect()
}
