//! Self-aligned blocks: the lines of a layer are cut by two block masks, whose shapes must keep their distance.

pub mod conflicts;
pub mod edges;
pub mod family;
pub mod layout;
pub mod lines;
pub mod metal;
pub mod near_zone;
pub mod rules;
pub mod tracks;

use lines::Lines;
use rules::{Lithography, Rules};

use super::lef::end_rules::{LefRules, Reading};
use super::{Subject, Topic};
use crate::design::{Axis, Design, Direction, LayerId, Tech};
use crate::error::{Result, bail};
use crate::geom::{Coord, Frame, Rect};
use crate::process::BlockLayer;

/// No rule or extension may reach further than this many pitches: the pairs to look at grow with its square.
const MAX_PITCHES: f64 = 12.0;

/// A layer's tracks, with the rules that hold on them.
#[derive(Clone)]
pub struct Grating {
    pub layer: LayerId,
    pub frame: Frame,
    /// The centre lines, sorted. There are at least two.
    pub tracks: Vec<Coord>,
    pub line_width: Coord,
    /// The strict and the lenient reading.
    pub lefs: [LefRules; 2],
    pub lithography: Lithography,
    pub rules: Rules,
    /// No rule holds further than this from a line end.
    pub reach: Coord,
}

/// The layers whose block masks a job judges. One that has no grating is [`family`]'s to refuse.
fn gratings(subject: &Subject) -> Vec<Grating> {
    let Subject { design, scope, .. } = *subject;
    let judged =
        scope.process.blocks.iter().filter(|own| scope.keeps_others || scope.asks(Topic::Blocks, Some(&own.layer)));
    judged.filter_map(|own| Grating::of(design, own).ok()).collect()
}

impl Grating {
    pub fn of(design: &Design, settings: &BlockLayer) -> Result<Self> {
        let layer = design.tech.metal_named(&settings.layer, "--layer, or [blocks] of --process")?;
        let axis = if design.tech[layer].direction == Some(Direction::Vertical) { Axis::X } else { Axis::Y };
        let tracks = design.floorplan.track_positions(layer, axis);
        if tracks.len() < 2 && design.tech[layer].direction.is_some() {
            let name = &design.tech[layer].name;
            bail!(
                "{}: {name} has no tracks: blocks lie on the DEF's `TRACKS {axis:?} ... LAYER {name}` (see --layer)",
                design.file()
            );
        }
        Self::on_tracks(&design.tech, layer, tracks, settings)
    }

    pub fn on_tracks(tech: &Tech, layer: LayerId, tracks: Vec<Coord>, settings: &BlockLayer) -> Result<Self> {
        let of_lef = &tech[layer];
        let units = tech.units;
        let name = &of_lef.name;
        let Some(direction) = of_lef.direction else {
            bail!(
                "--layer: the LEF gives {name} no DIRECTION HORIZONTAL or VERTICAL, and blocks need a one-directional layer"
            )
        };
        let Some(line_width) = of_lef.width.filter(|&width| width > 0) else {
            bail!("--layer: the LEF gives {name} no WIDTH");
        };
        let lefs = [Reading::Strict, Reading::Lenient]
            .map(|reading| LefRules::of(&of_lef.rules, line_width, reading, settings.strict_end_to_end));
        let steps = || tracks.windows(2).map(|pair| pair[1] - pair[0]);
        let pitch = steps().min().unwrap_or(0);
        let min_area_nm2 = settings.min_area_nm2.or(of_lef.area_um2.map(|area| area * 1e6)).unwrap_or(0.0);
        let lithography = Lithography { pitch_nm: units.nm(pitch), spacing_nm: settings.spacing_nm, min_area_nm2 };
        let least_gap = Some(lefs[0].least_gap(0)).filter(|&gap| gap > 0).unwrap_or(pitch / 2);
        let block_width = settings.block_width_nm.map_or(least_gap, |width| units.of_nm(width));
        let rules = Rules::new(lithography, settings.set, block_width.max(1), units)?;
        if let Some(pair) = tracks.windows(2).find(|pair| pair[1] - pair[0] < line_width + of_lef.spacing().max(1)) {
            let [low, high] = [pair[0], pair[1]].map(|at| units.um(at));
            bail!("{name} has TRACKS at {low} and {high} um: each track prints a line, and those two are too near");
        }
        let widest_step = steps().max().unwrap_or(0).min(2 * rules.spacing);
        let reach = (2 * rules.block_width + rules.parallel).max(rules.spacing + 2 * widest_step);
        let frame = Frame { vertical: direction == Direction::Vertical };
        let grating = Self { layer, frame, tracks, line_width, lefs, lithography, rules, reach };
        let lef_reach = grating.lefs[0].reach_along().max(grating.lefs[0].reach_across());
        grating.within_reach(
            lithography.row(settings.set).dp_nm,
            "the spacing of blocks (see --spacing and --min-area)",
        )?;
        grating.within_reach(units.nm(lef_reach), "a line-end rule of the LEF")?;
        grating.within_reach(units.nm(rules.block_width), "the width of a block (see --block-width)")?;
        Ok(grating)
    }

    pub fn within_reach(&self, length_nm: f64, what: &str) -> Result<()> {
        let pitch_nm = self.lithography.pitch_nm;
        if length_nm > MAX_PITCHES * pitch_nm {
            bail!("{what} is {length_nm} nm, more than the limit of {MAX_PITCHES} pitches of {pitch_nm} nm");
        }
        Ok(())
    }

    /// Those in `area` and a few more, from an even one on, so that each keeps its mask.
    pub fn tracks_near(&self, area: Rect) -> &[Coord] {
        let area = self.frame.rect(area);
        let first = self.tracks.partition_point(|&at| at < area.bottom).saturating_sub(4) / 2 * 2;
        let past = (self.tracks.partition_point(|&at| at <= area.top) + 4).min(self.tracks.len());
        &self.tracks[first..past]
    }

    /// The lines of `rects`, which touch `area`, on the tracks there.
    pub fn lines_in(&self, rects: impl Iterator<Item = Rect>, area: Rect) -> Lines {
        let rects: Vec<Rect> = rects.map(|rect| self.frame.rect(rect)).collect();
        Lines::of(&rects, self.tracks_near(area).to_vec(), self.line_width)
    }
}
