//! Small random layouts, and every legal way to extend them. The rules are stated here from their geometry, with
//! none of the encoder's, the block check's or the LEF reader's code.

use rand::rngs::ChaCha8Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::close::extend::room::Corner;
use crate::geom::Coord;
use crate::rules::blocks::layout::{End, Layout, Line};
use crate::rules::blocks::rules::Rules;

pub const GRID: Coord = 15;
const BLOCK_WIDTH: Coord = 30;
const MOST_LAYOUTS: Coord = 20_000;

/// Facing corners that are less than this apart across the tracks must overlap, or be as far apart along them.
const CORNER_SPACING: Coord = 20;
/// No corner may lie inside this window about a line end.
const KEEP_OUT_BEHIND: Coord = 15;
const KEEP_OUT_SIDE: Coord = 17;
const KEEP_OUT_AHEAD: Coord = 25;

/// Two ends, the lower first.
pub type Pair = [End; 2];

pub struct Instance {
    pub layout: Layout,
    pub rules: Rules,
    pub room: Vec<Coord>,
    pub corners: Vec<Corner>,
    has_keep_out: bool,
}

/// One legal choice of extensions.
pub struct Legal {
    /// For each end, in steps of the grid.
    pub steps: Vec<i32>,
    pub conflicts: Vec<Pair>,
    pub stacks: Vec<Pair>,
}

/// How often each conditional rule decided something, to show that the instances reach it.
#[derive(Debug, Default)]
pub struct Coverage {
    pub line_corners: u64,
    pub obstacle_corners: u64,
    pub inherited_violations: u64,
    pub merged_blocks: u64,
    pub whole_chains: u64,
    pub broken_chains: u64,
}

/// Where an upright edge lies, and the way that it faces.
type Face = (Coord, Coord);

impl Instance {
    pub fn random(seed: u64) -> Self {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let pitch = *[24, 32, 36].choose(random).unwrap();
        let steps = (0..random.random_range(5..9)).map(|_| if random.random_bool(0.15) { pitch + 9 } else { pitch });
        let tracks: Vec<Coord> = steps.scan(0, |y, step| Some(std::mem::replace(y, *y + step))).collect();
        // Long lines with a cut or two near x = 0, so that all the ends that can move are in each other's way.
        let mut lines = Vec::new();
        for track in 0..tracks.len() {
            let mut left = -1000 * (track as Coord + 1);
            let mut right = random.random_range(-4..=1) * GRID;
            for _ in 0..*[1, 1, 1, 2].choose(random).unwrap() {
                lines.push(Line { track, left, right });
                let gap = if random.random_bool(0.1) {
                    random.random_range(20..50)
                } else {
                    random.random_range(4..=11) * GRID
                };
                left = right + gap;
                right = left + random.random_range(3..=6) * GRID;
            }
            lines.push(Line { track, left, right: 1000 * (track as Coord + 1) });
        }
        let layout = Layout::new(tracks, pitch / 2, lines);
        let mut inner: Vec<End> = (0..layout.end_count()).filter(|&end| layout.tip(end).abs() < 1000).collect();
        inner.shuffle(random);
        // The ends of one material go first, since only they can conflict.
        inner.sort_by_key(|&end| layout.track_of(end) % 2 == 1 && end % 3 != 0);
        let (mut room, mut corners, mut layouts) = (vec![0; layout.end_count()], Vec::new(), 1);
        for end in inner {
            let steps = random.random_range(2..=5).min(MOST_LAYOUTS / layouts - 1);
            (room[end], layouts) = (steps * GRID, layouts * (steps + 1));
            if random.random_bool(0.2) {
                let (x, direction) =
                    (layout.tip(end) + random.random_range(-70..=70), *[-1, 1].choose(random).unwrap());
                corners.push(Corner { end, x, direction, side: random.random_range(15..=21) });
            }
        }
        corners.sort_unstable();
        let (parallel, spacing) = *[(80, 80), (91, 80), (104, 104)].choose(random).unwrap();
        let pull_back = *[0, 32].choose(random).unwrap();
        let rules = Rules { block_width: BLOCK_WIDTH, parallel, spacing, pull_back };
        Self { layout, rules, room, corners, has_keep_out: random.random_bool(0.3) }
    }

    /// The same rules as the constants above.
    pub fn lef_text(&self) -> String {
        let keep_out = if self.has_keep_out { "EOLKEEPOUT 0.025 EXTENSION 0.015 0.017 0.025 CORNERONLY ;" } else { "" };
        format!("CORNERSPACING CONVEXCORNER WIDTH 0 SPACING 0.02 ; {keep_out}")
    }

    /// Shows `judged` every choice of extensions, with what it breaks if it is legal.
    pub fn enumerate(&self, coverage: &mut Coverage, mut judged: impl FnMut(&[i32], Option<Legal>)) {
        let mut steps = vec![0; self.room.len()];
        loop {
            judged(&steps, self.is_legal(&steps, coverage).then(|| self.judge_blocks(&steps, coverage)));
            let Some(end) = (0..steps.len()).find(|&end| Coord::from(steps[end]) * GRID < self.room[end]) else {
                return;
            };
            steps[..end].fill(0);
            steps[end] += 1;
        }
    }

    fn face(&self, end: End, steps: &[i32]) -> Face {
        let (line, grown) = (self.layout.lines[end / 2], Coord::from(steps[end]) * GRID);
        if end.is_multiple_of(2) { (line.left - grown, -1) } else { (line.right + grown, 1) }
    }

    fn breaks_corner_rules(&self, a: Face, b: Face, side: Coord) -> bool {
        let ahead = |(x, facing): Face, (other, _): Face| (other - x) * facing;
        let in_window = |a, b| -KEEP_OUT_BEHIND < ahead(a, b) && ahead(a, b) < KEEP_OUT_AHEAD;
        (a.1 != b.1 && side < CORNER_SPACING && (0..CORNER_SPACING).contains(&ahead(a, b)))
            || (self.has_keep_out && side < KEEP_OUT_SIDE && (in_window(a, b) || in_window(b, a)))
    }

    /// What breaks a rule as it comes may stay so, if none of it moves.
    fn is_legal(&self, steps: &[i32], coverage: &mut Coverage) -> bool {
        let y = |end: End| self.layout.tracks[self.layout.lines[end / 2].track];
        let mut inherited = false;
        for a in 0..steps.len() {
            for b in a + 1..steps.len() {
                let (face_a, face_b) = (self.face(a, steps), self.face(b, steps));
                let broken = if y(a) == y(b) {
                    b == a + 1 && face_a.1 > 0 && face_b.0 - face_a.0 < BLOCK_WIDTH
                } else {
                    self.breaks_corner_rules(face_a, face_b, y(b) - y(a) - self.layout.line_width)
                };
                if broken && steps[a] + steps[b] > 0 {
                    coverage.line_corners += u64::from(y(a) != y(b));
                    return false;
                }
                inherited |= broken;
            }
        }
        for &Corner { end, x, direction, side } in &self.corners {
            if steps[end] > 0 && self.breaks_corner_rules(self.face(end, steps), (x, direction), side) {
                coverage.obstacle_corners += 1;
                return false;
            }
        }
        coverage.inherited_violations += u64::from(inherited);
        true
    }

    fn judge_blocks(&self, steps: &[i32], coverage: &mut Coverage) -> Legal {
        let (tracks, Rules { parallel, spacing, pull_back, .. }) = (&self.layout.tracks, self.rules);
        // Each block as its first end, its track and its left edge.
        let mut blocks: Vec<(End, usize, Coord)> = Vec::new();
        for end in 0..steps.len() {
            let (track, (tip, facing)) = (self.layout.lines[end / 2].track, self.face(end, steps));
            let left = if facing > 0 { tip } else { tip - BLOCK_WIDTH };
            if blocks.iter().any(|block| (block.1, block.2) == (track, left)) {
                coverage.merged_blocks += 1;
            } else {
                blocks.push((end, track, left));
            }
        }
        let mut legal = Legal { steps: steps.to_vec(), conflicts: Vec::new(), stacks: Vec::new() };
        for (index, &(a, low, x)) in blocks.iter().enumerate() {
            for &(b, high, other_x) in blocks[index + 1..].iter().filter(|block| (block.1 - low).is_multiple_of(2)) {
                let gap = (other_x - x).abs() - BLOCK_WIDTH;
                let across = || tracks[high - 1] - tracks[low + 1];
                let conflict = match high - low {
                    0 => gap < parallel,
                    2 => gap < spacing && other_x != x,
                    _ if gap > 0 => gap * gap + across() * across() < spacing * spacing,
                    _ if across() >= spacing => false,
                    _ => {
                        let has_block = |track| blocks.iter().any(|block| (block.1, block.2) == (track, x));
                        let chained = (low..=high).step_by(2).all(has_block) && other_x == x;
                        coverage.whole_chains += u64::from(chained);
                        coverage.broken_chains += u64::from(!chained && other_x == x);
                        let pulls_back = !chained && across() + pull_back >= spacing;
                        legal.stacks.extend(pulls_back.then_some([a, b]));
                        !chained && !pulls_back
                    }
                };
                legal.conflicts.extend(conflict.then_some([a, b]));
            }
        }
        legal
    }
}
