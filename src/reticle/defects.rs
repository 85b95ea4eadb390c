//! The defects of blanks, and random ones.

use rand::RngExt;

use super::blank::Reticle;
use super::grid::{Grid, NM_PER_MM};
use super::pose::Pose;
use super::{Seed, Stream, Xy};
use crate::error::{Result, bail};
use crate::text::some_of;

/// The greatest height, width or position error.
pub const MAX_SIZE_NM: f64 = 100_000.0;
pub const BLANK_SIDE: f64 = 152.0 * NM_PER_MM;
pub const MAX_RANDOM_DEFECTS: u32 = 100_000;
pub const MAX_BLANKS: usize = 10_000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Defect {
    /// From the centre of the blank, or of the field.
    pub at: Xy,
    /// Negative for a pit.
    pub height: f64,
    pub fwhm: f64,
}

/// The size of a defect whose map gives none.
#[derive(Debug, Clone, Copy)]
pub struct Size {
    pub height: f64,
    pub fwhm: f64,
}

impl Size {
    pub const DEFAULT: Self = Self { height: 2.0, fwhm: 100.0 };

    pub fn at(self, at: Xy) -> Defect {
        Defect { at, height: self.height, fwhm: self.fwhm }
    }
}

/// All the defects of one blank.
#[derive(Debug, Clone, Default)]
pub struct Inspection {
    pub name: String,
    /// Whether the map names the blank. If not, its file does.
    pub is_named: bool,
    pub defects: Vec<Defect>,
    /// One for each defect: the map's own, or its number on the blank.
    pub ids: Vec<String>,
}

/// Random defects, as many as put `count` in the field.
#[derive(Debug, Clone, Copy)]
pub struct Scatter {
    pub count: u32,
    pub size: Size,
    /// Over the whole blank, and so `count` in the field only on average.
    pub whole_blank: bool,
}

impl Scatter {
    /// Blanks that are named 1, 2 and so on.
    pub fn lot(self, grid: &Grid, blanks: usize, seed: Seed) -> Result<Vec<Inspection>> {
        let field = grid.field_size();
        let area = if self.whole_blank { [BLANK_SIDE; 2] } else { field };
        let total = (f64::from(self.count) * (area[0] / field[0]) * (area[1] / field[1])).round();
        if total > f64::from(MAX_RANDOM_DEFECTS) {
            bail!(
                "--count {} in this --field is {total} defects on a blank, past the limit of {MAX_RANDOM_DEFECTS}",
                self.count
            );
        }
        if blanks > MAX_BLANKS || blanks as f64 * total > 1e7 {
            bail!("a random lot may have {MAX_BLANKS} blanks, and 10 million defects in all");
        }
        let blank = |index: usize| {
            let mut rng = Seed { trial: seed.trial + ((index as u64) << 32), ..seed }.rng(Stream::Defects);
            let mut blank = Inspection { name: (index + 1).to_string(), is_named: true, ..Inspection::default() };
            for _ in 0..total as u32 {
                blank.add(None, self.size.at(area.map(|side| (rng.random::<f64>() - 0.5) * side)));
            }
            blank
        };
        Ok((0..blanks).map(blank).collect())
    }
}

impl Inspection {
    pub fn add(&mut self, id: Option<String>, defect: Defect) {
        self.ids.push(id.unwrap_or_else(|| (self.defects.len() + 1).to_string()));
        self.defects.push(defect);
    }
}

/// The place in a lot of the blank with this name, in any letter case.
pub fn find_blank(blanks: &[Inspection], name: &str) -> Option<usize> {
    let exact = blanks.iter().position(|blank| blank.name == name);
    exact.or_else(|| blanks.iter().position(|blank| blank.name.to_lowercase() == name.to_lowercase()))
}

pub fn blank_names(blanks: &[Inspection]) -> String {
    some_of(&blanks.iter().map(|blank| &blank.name).collect::<Vec<_>>())
}

/// The defects of a blank that matter to a mask in one pose, by their places in the field.
#[derive(Debug, Clone, Default)]
pub struct DefectMap {
    pub defects: Vec<Defect>,
    /// For each defect, its name and its place in the inspection.
    pub ids: Vec<String>,
    pub places: Vec<usize>,
    /// How many lie outside the field, too far to reach into it.
    pub outside: usize,
}

impl DefectMap {
    /// Keeps the defects that would reach the field from `extra` nearer.
    pub fn new(blank: &Inspection, pose: Pose, reticle: &Reticle, extra: f64) -> Self {
        let mut map = Self::default();
        let field = reticle.grid.field_size();
        for (place, defect) in pose.moved(&blank.defects).enumerate() {
            let is_near = |extra: f64| {
                let reach = reticle.reach(&defect).map_or(0.0, |reach| reach + extra);
                (0..2).all(|axis| defect.at[axis].abs() <= field[axis] / 2.0 + reach)
            };
            map.outside += usize::from(!is_near(0.0));
            if is_near(extra) {
                map.defects.push(defect);
                map.ids.push(blank.ids[place].clone());
                map.places.push(place);
            }
        }
        map
    }
}
