//! The options that the reticle commands share, and the checked settings that they become.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;

use clap::{ArgGroup, Args};

use crate::cli::{BlockArgs, DesignArgs};
use crate::error::{Error, Result, bail};
use crate::formats::layout::{self, Hierarchy};
use crate::reticle::Seed;
use crate::reticle::defects::{self, Inspection, MAX_RANDOM_DEFECTS, MAX_SIZE_NM, Scatter, Size};
use crate::reticle::grid::{Grid, NM_PER_MM, NM_PER_UM, Orientations, Spacing};
use crate::reticle::hazards::Tone;
use crate::reticle::layers;
use crate::reticle::mask::{Artwork, MaskSet, MaskSettings};
use crate::reticle::model::Model;
use crate::reticle::pattern::Bounds;
use crate::reticle::pose::Freedoms;
use crate::reticle::saved::LotRecord;
use crate::reticle::tolerances::{self, Tolerances};
use crate::source::stream::Stream;
use crate::source::{Source, files};

#[derive(Args)]
#[command(next_help_heading = "Pattern", group = ArgGroup::new("artwork").args(["def", "layout"]).required(true))]
pub struct PatternArgs {
    /// Technology and cell LEFs, in any order, gzipped or not
    #[arg(long, num_args = 1.., value_name = "FILE", conflicts_with = "layout")]
    lef: Vec<PathBuf>,
    /// The design, gzipped or not
    #[arg(long, value_name = "FILE", requires = "lef")]
    def: Option<PathBuf>,
    #[command(flatten)]
    blocks: BlockArgs,
    /// The layout as GDS or OASIS, gzipped or not, in place of --lef and --def
    #[arg(long, value_name = "FILE", conflicts_with = "block")]
    layout: Option<PathBuf>,
    /// Each mask's layer: a LEF name such as M2, or in a layout such as 9/0 (9/* is every datatype)
    #[arg(long, required = true, num_args = 1.., value_delimiter = ',')]
    layer: Vec<String>,
    /// What the drawn shapes are, `absorber` or `clear`; a defect centred in a clear area then acts at full height
    #[arg(long, num_args = 1.., value_delimiter = ',', value_name = "[LAYER=]TONE", value_parser = tone)]
    tone: Vec<(Option<String>, Tone)>,
    /// The layers of a tall die that are two half-field masks at 4x8
    #[arg(long, num_args = 1.., value_delimiter = ',', value_name = "LAYER")]
    high_na: Vec<String>,
    /// The height at which those masks meet, in the layout's own microns [default: the middle of the die]
    #[arg(long, value_name = "Y", requires = "high_na", value_parser = within(-1e6..=1e6), allow_negative_numbers = true)]
    stitch: Option<f64>,
    /// The layout's cell to use [default: the only top cell]
    #[arg(long, value_name = "CELL", conflicts_with = "def")]
    top: Option<String>,
    /// The part of the layout that repeats over the die, in its own microns [default: DIEAREA or the top cell]
    #[arg(long, value_name = "X0,Y0,X1,Y1", value_parser = outline, allow_hyphen_values = true)]
    outline: Option<Bounds>,
    /// The CD change that a shape can take, at wafer scale
    #[arg(long, value_name = "NM", default_value_t = tolerances::DEFAULT_NM, value_parser = within(tolerances::RANGE))]
    tolerance: f64,
    /// A CSV of `net` and `tolerance_nm`, such as write_cd_tolerances writes
    #[arg(long, value_name = "FILE", conflicts_with = "layout")]
    tolerances: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Mask")]
pub struct MaskArgs {
    /// The die, in mm at mask scale; as many as fit are placed
    #[arg(long, value_name = "WxH", value_parser = size_in_mm)]
    die: [i64; 2],
    /// The exposure field, in mm at mask scale
    #[arg(long, value_name = "WxH", default_value = "104x132", value_parser = size_in_mm)]
    field: [i64; 2],
    /// The least width of the streets between dies, at mask scale
    #[arg(long, value_name = "UM", default_value_t = 0.0, value_parser = within(0.0..=1e6))]
    scribe: f64,
    /// Fix the dies at this pitch, in mm at mask scale, in the middle of the field
    #[arg(long, value_name = "WxH", conflicts_with = "scribe", value_parser = size_in_mm)]
    pitch: Option<[i64; 2]>,
    /// How far the whole pattern may shift on its blank, in x and in y, at mask scale
    #[arg(long, value_name = "UM", default_value_t = 0.0, value_parser = within(0.0..=76_000.0))]
    shift: f64,
    /// Let a blank turn by 90, 180 or 270 degrees
    #[arg(long)]
    turn: bool,
    /// How far the whole pattern may turn on its blank, either way
    #[arg(long, value_name = "DEG", default_value_t = 0.0, value_parser = within(0.0..=5.0))]
    skew: f64,
    /// Mask length per wafer length: 4, or 4x8 for High-NA
    #[arg(long, value_name = "M", default_value = "4", value_parser = magnification)]
    magnification: [i64; 2],
    /// The height of a defect whose map gives none
    #[arg(long, value_name = "NM", default_value_t = Size::DEFAULT.height, value_parser = within(-MAX_SIZE_NM..=MAX_SIZE_NM), allow_negative_numbers = true)]
    height: f64,
    /// The full width at half maximum of a defect whose map gives none, at mask scale
    #[arg(long, value_name = "NM", default_value_t = Size::DEFAULT.fwhm, value_parser = within(0.001..=MAX_SIZE_NM))]
    fwhm: f64,
    /// How far a defect may lie from its mapped position, at mask scale
    #[arg(long, value_name = "NM", default_value_t = 0.0, value_parser = within(0.0..=MAX_SIZE_NM))]
    position_error: f64,
    /// The constant b of the CD model
    #[arg(long, value_name = "B", default_value_t = 0.0, value_parser = within(0.0..=10.0))]
    cd_offset: f64,
    /// The seed of random defects and of the floorplanner
    #[arg(long, value_name = "S", default_value_t = 1)]
    pub seed: u64,
}

#[derive(Args)]
#[command(next_help_heading = "Blank", group = ArgGroup::new("map").args(["defects", "count"]).required(true))]
pub struct BlankArgs {
    /// The defect maps: KLARF, or CSV of x and y (um from the blank's centre) with optional blank, height and fwhm (nm)
    #[arg(long, num_args = 1.., value_name = "FILE")]
    defects: Vec<PathBuf>,
    /// The one blank to use, where a map has several
    #[arg(long, value_name = "ID", conflicts_with = "count")]
    blank: Option<String>,
    /// This many random defects in the field, in place of --defects
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..=i64::from(MAX_RANDOM_DEFECTS)))]
    count: Option<u32>,
}

#[derive(Args)]
pub struct LotSizeArgs {
    /// The blanks in a random lot [default: one for each mask]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1000))]
    pub blanks: Option<u16>,
}

#[derive(Args)]
#[command(next_help_heading = "Floorplanner")]
pub struct PlannerArgs {
    /// The ways that a die may be turned
    #[arg(long, value_enum, default_value_t)]
    pub orientations: Orientations,
    /// The limit on the search for blanks and poses; 1 is a few seconds of one core for each mask
    #[arg(long, value_name = "E", default_value_t = 1.0, value_parser = within(0.0001..=10_000.0))]
    pub effort: f64,
}

impl MaskArgs {
    fn spacing(&self) -> Spacing {
        self.pitch.map_or(Spacing::Scribe((self.scribe * NM_PER_UM).round() as i64), Spacing::Pitch)
    }

    fn grid(&self) -> Result<Grid> {
        Grid::spaced(self.field, self.die, self.magnification, self.spacing())
    }

    pub fn freedoms(&self) -> Freedoms {
        Freedoms { shift: self.shift * NM_PER_UM, turn: self.turn, skew_deg: self.skew }
    }

    pub fn defect_size(&self) -> Size {
        Size { height: self.height, fwhm: self.fwhm }
    }
}

impl BlankArgs {
    /// Before the pattern, which may take long.
    pub fn read(&self) -> Result<Vec<Source>> {
        files::read_all(&self.defects)
    }

    /// The blanks of a lot, or with no `lot` one blank.
    pub fn blanks(&self, maps: &[Source], mask: &MaskArgs, lot: Option<LotRecord>) -> Result<Vec<Inspection>> {
        let size = mask.defect_size();
        let grid = mask.grid()?;
        let blanks = match (self.count, maps, &self.blank) {
            (Some(count), ..) => {
                let lot = lot.unwrap_or(LotRecord::new(1, mask.freedoms()));
                Scatter { count, size, whole_blank: lot.freedoms().any() }.lot(
                    &grid,
                    lot.blanks,
                    Seed::first(mask.seed),
                )?
            }
            (_, [map], name) if lot.is_none() => vec![Inspection::read(map, &grid, size, name.as_deref())?],
            (.., None) if lot.is_none() => {
                bail!("--defects has several files: choose a blank with --blank, or see `reticle lot`")
            }
            (.., None) => defects::read_lot(maps, &grid, size)?,
            (.., Some(name)) => {
                let mut all = defects::read_lot(maps, &grid, size)?;
                let Some(place) = defects::find_blank(&all, name) else {
                    bail!("--blank: the lot has no blank `{name}`; it has {}", defects::blank_names(&all));
                };
                vec![all.swap_remove(place)]
            }
        };
        let warnings: BTreeSet<&String> = blanks.iter().flat_map(|blank| &blank.warnings).collect();
        warnings.into_iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(blanks)
    }
}

impl PatternArgs {
    pub fn load(&self, mask: &MaskArgs, orientations: Orientations) -> Result<MaskSet> {
        let tolerances = match &self.tolerances {
            Some(path) => Tolerances::read(&files::read(path)?, self.tolerance)?,
            None => Tolerances::uniform(self.tolerance),
        };
        let settings = MaskSettings {
            layers: self.layer.clone(),
            high_na: self.high_na.clone(),
            stitch: self.stitch.map(|um| um * NM_PER_UM),
            tones: self.tone.clone(),
            grid: mask.grid()?,
            spacing: mask.spacing(),
            outline: self.outline,
            tolerances,
            model: Model { offset: mask.cd_offset, position_error: mask.position_error },
            orientations,
        };
        if let Some(path) = &self.layout {
            let wanted = self.layer.iter().map(|layer| layers::layout_layer(layer)).collect::<Result<Vec<_>>>()?;
            let library = layout::read(Stream::open(path)?, |found| wanted.iter().any(|layer| layer.holds(found)))?;
            let layout = Arc::new(Hierarchy::new(library, self.top.as_deref())?);
            return MaskSet::new(&Artwork::Layout(layout), &settings);
        }
        let def = self.def.clone().ok_or_else(|| Error::new("give --def or --layout"))?;
        MaskSet::new(&Artwork::Design(&*self.blocks.load(&DesignArgs { lef: self.lef.clone(), def })?), &settings)
    }
}

type Parsed<T> = std::result::Result<T, String>;

fn within(range: RangeInclusive<f64>) -> impl Fn(&str) -> Parsed<f64> + Clone {
    move |text| {
        let value = text.trim().parse().ok().filter(|value| range.contains(value));
        value.ok_or_else(|| format!("`{text}` is not a number from {} to {}", range.start(), range.end()))
    }
}

fn tone(text: &str) -> Parsed<(Option<String>, Tone)> {
    let (layer, tone) = text.rsplit_once('=').map_or((None, text), |(layer, tone)| (Some(layer.into()), tone));
    match tone.to_lowercase().as_str() {
        "absorber" => Ok((layer, Tone::Absorber)),
        "clear" => Ok((layer, Tone::Clear)),
        _ => Err("give `absorber` or `clear`, for all layers or as in V2=clear".into()),
    }
}

fn size_in_mm(text: &str) -> Parsed<[i64; 2]> {
    let (width, height) =
        text.split_once(['x', 'X', '×']).ok_or("give a width and a height in mm, such as 51.85x43.85")?;
    let nm = |side| within(0.000_001..=1000.0)(side).map(|mm| (mm * NM_PER_MM).round() as i64);
    Ok([nm(width)?, nm(height)?])
}

fn magnification(text: &str) -> Parsed<[i64; 2]> {
    let text = text.trim_end_matches(['x', 'X']);
    let (x, y) = text.split_once(['x', 'X']).unwrap_or((text, text));
    let factor = |text: &str| text.parse().ok().filter(|factor| (1..=16).contains(factor));
    factor(x).zip(factor(y)).map(Into::into).ok_or_else(|| "give whole numbers from 1 to 16, such as 4 or 4x8".into())
}

fn outline(text: &str) -> Parsed<Bounds> {
    // Rounding keeps 0.054 um from becoming a hair less than 54 nm.
    let nm = |side| within(-1e6..=1e6)(side).map(|um| (um * NM_PER_UM * 1e4).round() / 1e4);
    match text.split(',').map(nm).collect::<Parsed<Vec<f64>>>()?[..] {
        [left, bottom, right, top] => Ok(Bounds::spanning([left, bottom], [right, top])),
        _ => Err("give two corners in microns, such as 0,0,12.096,11.88".into()),
    }
}
