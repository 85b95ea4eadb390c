//! The options of the reticle jobs.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;

use super::inputs::{read_layout, read_map};
use super::{Parsed, all_parsed, corners, defaults, of_input, owned, part, within};
use crate::design::zone::Stack;
use crate::error::{ErrorKind, Result, bail};
use crate::formats::layer_map::LayerMap;
use crate::formats::layout::{Layer, LayerChoice};
use crate::process::Process;
use crate::reticle::assumptions::Assumptions;
use crate::reticle::defects::{Inspection, MAX_RANDOM_DEFECTS, MAX_SIZE_NM, Scatter, Size};
use crate::reticle::grid::{Grid, NM_PER_MM, NM_PER_UM, Orientations, Spacing};
use crate::reticle::hazards::Tone;
use crate::reticle::layers::layout_layer;
use crate::reticle::lot::LotSettings;
use crate::reticle::mask::{Artwork, MaskSet, MaskSettings, NEEDS_TONE};
use crate::reticle::model::Model;
use crate::reticle::monte_carlo::YieldSettings;
use crate::reticle::pattern::Bounds;
use crate::reticle::pose::Freedoms;
use crate::reticle::search::Goal;
use crate::reticle::tolerances::{self, Tolerances};
use crate::reticle::{Method, Seed};
use crate::source::files;

const MAX_BLANKS: usize = 1000;

/// The masks, and what a plan may do with them. Lengths are at mask scale, unless a field says otherwise.
#[derive(Debug, Clone, PartialEq, Args)]
#[command(next_help_heading = "Masks")]
#[non_exhaustive]
pub struct MaskOptions {
    /// Each mask's layer: a LEF name such as M2, or in a layout such as 9/0 (9/* is every datatype)
    #[arg(long = "layer", required = true, num_args = 1.., value_delimiter = ',', value_name = "LAYER")]
    pub layers: Vec<String>,
    /// What the drawn shapes are, `clear` or `absorber`, or `edges` to ignore defects in clear areas. Required, unless
    /// the plan or the process has it
    #[arg(long, num_args = 1.., value_delimiter = ',', value_name = "[LAYER=]TONE")]
    pub tone: Vec<String>,
    /// The layers whose drawn shapes are clear.
    #[arg(skip)]
    pub clear_layers: Vec<String>,
    /// The layers whose drawn shapes are absorber.
    #[arg(skip)]
    pub absorber_layers: Vec<String>,
    /// Other datatypes of those layers that no mask prints, such as labels
    #[arg(long, num_args = 1.., value_delimiter = ',', value_name = "LAYER")]
    pub unprinted: Vec<String>,
    /// The layers of a tall die that are two half-field masks at 4x8 [default: the process's]
    #[arg(long, num_args = 1.., value_delimiter = ',', value_name = "LAYER")]
    pub high_na: Vec<String>,
    /// The height at which those masks meet, in the layout's own microns [default: the DEF's zone, or the middle]
    #[arg(long = "stitch", value_name = "Y", allow_negative_numbers = true)]
    pub stitch_um: Option<f64>,
    /// The part of the layout that repeats over the die, in its own microns [default: DIEAREA or the top cell]
    #[arg(long = "outline", value_name = "X0,Y0,X1,Y1", value_parser = corners, allow_hyphen_values = true)]
    pub outline_um: Option<[f64; 4]>,
    /// The CD change that a shape can take, at wafer scale [default: 0.25]
    #[arg(long, value_name = "NM")]
    tolerance: Option<f64>,
    /// The CD change that a shape can take, at wafer scale.
    #[arg(skip = tolerances::DEFAULT_NM)]
    pub tolerance_nm: f64,
    /// A CSV of `net` and `tolerance_nm`, such as write_cd_tolerances writes
    #[arg(long, value_name = "FILE")]
    pub tolerances: Option<PathBuf>,
    /// The die, in mm at mask scale; as many as fit are placed
    #[arg(long = "die", value_name = "WxH", value_parser = width_and_height)]
    pub die_mm: [f64; 2],
    /// The exposure field, in mm at mask scale
    #[arg(long = "field", value_name = "WxH", default_value = "104x132", value_parser = width_and_height)]
    pub field_mm: [f64; 2],
    /// The least width of the streets between dies, at mask scale
    #[arg(long = "scribe", value_name = "UM", default_value = "0")]
    pub scribe_um: f64,
    /// Fix the dies at this pitch, in mm at mask scale, in the middle of the field
    #[arg(long = "pitch", value_name = "WxH", conflicts_with = "scribe_um", value_parser = width_and_height)]
    pub pitch_mm: Option<[f64; 2]>,
    /// Mask length per wafer length: 4, or 4x8 for High-NA
    #[arg(long, value_name = "M", default_value = "4", value_parser = magnification)]
    pub magnification: [i64; 2],
    /// How far the whole pattern may shift on its blank, in x and in y, at mask scale
    #[arg(long = "shift", value_name = "UM", default_value = "0")]
    pub shift_um: f64,
    /// Let a blank turn by 90, 180 or 270 degrees
    #[arg(long)]
    pub turn: bool,
    /// How far the whole pattern may turn on its blank, either way
    #[arg(long = "skew", value_name = "DEG", default_value = "0")]
    pub skew_deg: f64,
    /// The height of a defect whose map gives none [default: 2]
    #[arg(long, value_name = "NM", allow_negative_numbers = true)]
    height: Option<f64>,
    /// The height of a defect whose map gives none.
    #[arg(skip = Size::DEFAULT.height)]
    pub defect_height_nm: f64,
    /// The full width at half maximum of a defect whose map gives none, at mask scale [default: 100]
    #[arg(long, value_name = "NM")]
    fwhm: Option<f64>,
    /// The full width at half maximum of a defect whose map gives none.
    #[arg(skip = Size::DEFAULT.fwhm)]
    pub defect_fwhm_nm: f64,
    /// How far a defect may lie from its mapped position, at mask scale. Required, unless the plan or the process has it
    #[arg(long, value_name = "NM")]
    position_error: Option<f64>,
    /// How far a defect may lie from its mapped position. It is infinite until it is set, and then the process must say.
    #[arg(skip = f64::INFINITY)]
    pub position_error_nm: f64,
    /// The constant b of the CD model [default: 0]
    #[arg(long = "cd-offset", value_name = "B")]
    offset: Option<f64>,
    /// The constant b of the CD model.
    #[arg(skip)]
    pub cd_offset: f64,
    /// The seed of random defects and of the floorplanner
    #[arg(long, value_name = "S", default_value = "1")]
    pub seed: u64,
    /// The ways that a die may be turned
    #[arg(long, value_enum, default_value_t)]
    pub orientations: Orientations,
    /// The limit on the search; 1 is a few seconds of one core for each mask
    #[arg(long, value_name = "E", default_value = "1")]
    pub effort: f64,
    /// The model of a plan that is checked.
    #[arg(skip)]
    planned: Option<Assumptions>,
}

part!(pub ForCheck = MaskOptions: |field| !["orientations", "effort"].contains(&field));

/// The checked options that the jobs need once the masks are made.
#[derive(Clone, Copy)]
pub struct Search {
    pub size: Size,
    pub freedoms: Freedoms,
    effort: f64,
    seed: u64,
}

fn width_and_height(text: &str) -> Parsed<[f64; 2]> {
    let sides = text.split_once(['x', 'X', '×']).and_then(|(x, y)| x.trim().parse().ok().zip(y.trim().parse().ok()));
    sides.map(Into::into).ok_or("give a width and a height in mm, such as 51.85x43.85")
}

fn magnification(text: &str) -> Parsed<[i64; 2]> {
    let text = text.trim_end_matches(['x', 'X']);
    let (x, y) = text.split_once(['x', 'X']).unwrap_or((text, text));
    x.parse().ok().zip(y.parse().ok()).map(Into::into).ok_or("give whole numbers, such as 4 or 4x8")
}

fn tone(word: &str) -> Result<Option<Tone>> {
    match word.to_lowercase().as_str() {
        "absorber" => Ok(Some(Tone::Absorber)),
        "clear" => Ok(Some(Tone::Clear)),
        "edges" => Ok(None),
        _ => bail!(Options: "--tone: give `clear`, `absorber` or `edges`, for all layers or as in V2=clear"),
    }
}

fn size_nm(option: &str, [width, height]: [f64; 2]) -> Result<[i64; 2]> {
    let nm = |mm| within(option, mm, 0.000_001..=1000.0, "millimetres").map(|mm| (mm * NM_PER_MM).round() as i64);
    Ok([nm(width)?, nm(height)?])
}

fn outline([left, bottom, right, top]: [f64; 4]) -> Result<Bounds> {
    // Rounding keeps 0.054 um from becoming a hair less than 54 nm.
    let nm = |um| within("--outline", um, -1e6..=1e6, "microns").map(|um| (um * NM_PER_UM * 1e4).round() / 1e4);
    Ok(Bounds::spanning([nm(left)?, nm(bottom)?], [nm(right)?, nm(top)?]))
}

impl MaskOptions {
    /// The defaults, for these layers and this die. The tone and the position error have none.
    pub fn new(layers: &[&str], die_mm: [f64; 2]) -> Self {
        Self { layers: owned(layers), die_mm, ..defaults(&["--die=1x1"]) }
    }

    /// These options, with a plan's model wherever the command line is silent.
    pub(crate) fn under(&self, model: Option<&Assumptions>) -> Self {
        let Some(model) = model else { return self.clone() };
        Self {
            tolerance_nm: model.tolerance_nm,
            defect_height_nm: model.height_nm,
            defect_fwhm_nm: model.fwhm_nm,
            cd_offset: model.cd_offset,
            planned: Some(model.clone()),
            ..self.clone()
        }
    }

    /// A mask's tone in the plan that is checked, as `--tone` spells it.
    pub(crate) fn planned_tone(&self, mask: &str) -> Option<&'static str> {
        Some(match self.planned.as_ref()?.tones.get(mask)? {
            Some(Tone::Absorber) => "absorber",
            Some(Tone::Clear) => "clear",
            None => "edges",
        })
    }

    fn size(&self) -> Result<Size> {
        let height = self.height.unwrap_or(self.defect_height_nm);
        Ok(Size {
            height: within("--height", height, -MAX_SIZE_NM..=MAX_SIZE_NM, "nanometres")?,
            fwhm: within("--fwhm", self.fwhm.unwrap_or(self.defect_fwhm_nm), 0.001..=MAX_SIZE_NM, "nanometres")?,
        })
    }

    pub(crate) fn search(&self) -> Result<Search> {
        Ok(Search {
            size: self.size()?,
            freedoms: Freedoms {
                shift: within("--shift", self.shift_um, 0.0..=76_000.0, "microns")? * NM_PER_UM,
                turn: self.turn,
                skew_deg: within("--skew", self.skew_deg, 0.0..=5.0, "degrees")?,
            },
            effort: within("--effort", self.effort, 0.0001..=10_000.0, "")?,
            seed: self.seed,
        })
    }

    /// The layers of a GDS or OASIS file that the masks need. Any other datatype of theirs must be known not to print.
    pub(crate) fn stream(&self, file: &Path, top: Option<&str>, process: &Process) -> Result<Artwork<'static>> {
        let choices = |layers: &[String]| -> Result<Vec<_>> {
            layers.iter().map(|layer| layout_layer(layer).map_err(|error| error.or_kind(ErrorKind::Options))).collect()
        };
        let wanted = choices(&self.layers)?;
        let unprinted: Vec<LayerChoice> = all_parsed("--unprinted", &self.unprinted)?;
        let layout = read_layout(file, top, |found| wanted.iter().any(|layer| layer.holds(found)))?;
        let map = process.layer_map.as_deref().map(read_map).transpose()?;
        let is_doubtful = |&other: &Layer| {
            let Some(own) = wanted.iter().find(|layer| layer.number == other.number) else { return false };
            let is_own = |given: &LayerChoice| given.number == own.number && given.datatype == own.datatype;
            let is_mapped = |map: &LayerMap| map.rules_out(other, |name| !map.layers_of(name).iter().any(is_own));
            !wanted.iter().chain(&unprinted).any(|layer| layer.holds(other))
                && !process.waivers.iter().any(|waiver| waiver.names(&other.to_string()))
                && !map.as_ref().is_some_and(is_mapped)
        };
        if let Some(other) = layout.library.layers().into_iter().find(is_doubtful) {
            let cause = format!(
                "{other} has shapes too, and is another datatype of a mask's layer: give --layer {}/* if that mask \
                 prints them, or --unprinted {other} if not",
                other.number
            );
            return Err(of_input(layout.library.error(cause)));
        }
        Ok(Artwork::Layout(Arc::new(layout)))
    }

    pub(crate) fn masks(&self, artwork: &Artwork, process: &Process) -> Result<MaskSet> {
        let mut settings = self.settings(process)?;
        if let Some(model) = self.planned.as_ref().filter(|_| settings.tones.iter().all(|(layer, _)| layer.is_some())) {
            for layer in &self.layers {
                // A layer that the plan lacks is refused by name later.
                let tone = model.tones.get(&artwork.layer_name(layer)?).copied().flatten();
                settings.tones.insert(0, (Some(layer.clone()), tone));
            }
        }
        add_process(&mut settings, artwork, process)?;
        MaskSet::new(artwork, &settings)
    }

    /// A process that has grown less sure than a plan outranks it.
    fn position_error(&self, process: &Process) -> Result<f64> {
        let given = self.position_error.or(Some(self.position_error_nm).filter(|&nm| nm != f64::INFINITY));
        let planned = self.planned.as_ref().map(|model| model.position_error_nm);
        let Some(nm) = given.or(planned.into_iter().chain(process.masks.position_error_nm).reduce(f64::max)) else {
            let has_tone = !(self.tones()?.is_empty() && process.masks.tones.is_empty());
            let also = if has_tone { String::new() } else { format!(". Also {NEEDS_TONE}") };
            bail!(Options: "no inspection is exact: give --position-error, in nm, or `position_error_nm` under [masks] in the process file{also}");
        };
        within("--position-error", nm, 0.0..=MAX_SIZE_NM, "nanometres")
    }

    fn tolerances(&self) -> Result<Tolerances> {
        let checked = |option, nm| within(option, nm, tolerances::RANGE, "nanometres");
        let default = checked("--tolerance", self.tolerance.unwrap_or(self.tolerance_nm))?;
        match (&self.tolerances, &self.planned) {
            (Some(path), _) => Tolerances::read(&files::read(path)?, default).map_err(of_input),
            (None, Some(Assumptions { net_tolerances_nm: nets, .. })) => {
                nets.values().try_for_each(|&nm| checked("a tolerance of the plan", nm).map(drop))?;
                Ok(Tolerances { default, nets: nets.clone(), file: "the plan".into() })
            }
            (None, None) => Ok(Tolerances::uniform(default)),
        }
    }

    fn grid(&self, spacing: Spacing) -> Result<Grid> {
        for factor in self.magnification {
            within("--magnification", factor, 1..=16, "")?;
        }
        Grid::spaced(size_nm("--field", self.field_mm)?, size_nm("--die", self.die_mm)?, self.magnification, spacing)
            .map_err(|error| error.or_kind(ErrorKind::Options))
    }

    fn tones(&self) -> Result<Vec<(Option<String>, Option<Tone>)>> {
        let clear = self.clear_layers.iter().map(|layer| Ok((Some(layer.clone()), Some(Tone::Clear))));
        let absorber = self.absorber_layers.iter().map(|layer| Ok((Some(layer.clone()), Some(Tone::Absorber))));
        let spelled = self.tone.iter().map(|text| match text.rsplit_once('=') {
            Some((layer, word)) => Ok((Some(layer.into()), tone(word)?)),
            None => Ok((None, tone(text)?)),
        });
        clear.chain(absorber).chain(spelled).collect()
    }

    fn settings(&self, process: &Process) -> Result<MaskSettings> {
        if self.layers.is_empty() {
            bail!(Options: "--layer needs a layer");
        }
        let spacing = match self.pitch_mm {
            Some(pitch) => Spacing::Pitch(size_nm("--pitch", pitch)?),
            None => {
                Spacing::Scribe((within("--scribe", self.scribe_um, 0.0..=1e6, "microns")? * NM_PER_UM).round() as i64)
            }
        };
        let stitch = |um| within("--stitch", um, -1e6..=1e6, "microns").map(|um| um * NM_PER_UM);
        Ok(MaskSettings {
            layers: self.layers.clone(),
            high_na: self.high_na.clone(),
            stitch: self.stitch_um.map(stitch).transpose()?,
            tones: self.tones()?,
            grid: self.grid(spacing)?,
            spacing,
            outline: self.outline_um.map(outline).transpose()?,
            tolerances: self.tolerances()?,
            model: Model {
                offset: within("--cd-offset", self.offset.unwrap_or(self.cd_offset), 0.0..=10.0, "")?,
                position_error: self.position_error(process)?,
            },
            size: self.size()?,
            orientations: self.orientations,
        })
    }
}

/// Gives the masks the tones and the High-NA layers of the process, where the options give none.
fn add_process(settings: &mut MaskSettings, artwork: &Artwork, process: &Process) -> Result<()> {
    let rows = settings.grid.axes[1];
    let is_tall = 2 * rows.die > rows.field && rows.magnification == settings.grid.axes[0].magnification;
    let stitch = process.stitch.as_ref().filter(|stitch| !stitch.is_assumed && is_tall && settings.high_na.is_empty());
    let mut high_na = stitch.map_or(Vec::new(), |stitch| stitch.high_na.clone());
    let mut map = None;
    match artwork {
        Artwork::Design(_) if high_na.is_empty() => {}
        Artwork::Design(design) => high_na = Stack::new(&design.tech, &high_na)?.high_na_names(&design.tech),
        Artwork::Layout(_) => map = process.layer_map.as_deref().map(read_map).transpose()?,
    }
    if matches!(artwork, Artwork::Layout(_)) && map.is_none() && !high_na.is_empty() {
        bail!(
            "the process has no layer map to say which of the layout's layers are High-NA: add one, or give --high-na"
        );
    }
    let masks_of = |name: &str| -> Vec<String> {
        let mapped = map.as_ref().map_or(Vec::new(), |map| map.layers_of(name));
        let is_mapped =
            |layer: &str| layout_layer(layer).is_ok_and(|own| mapped.iter().any(|one| one.number == own.number));
        settings.layers.iter().filter(|layer| layer.eq_ignore_ascii_case(name) || is_mapped(layer)).cloned().collect()
    };
    settings.high_na.extend(high_na.iter().flat_map(|name| masks_of(name)));
    // The last tone of a layer counts, and one for all layers only where it has none.
    let mut tones = Vec::new();
    for (name, word) in process.masks.tones.iter().filter(|_| settings.tones.iter().all(|(layer, _)| layer.is_some())) {
        let tone = tone(word)?;
        let layers = name.as_deref().map_or(vec![None], |name| masks_of(name).into_iter().map(Some).collect());
        tones.extend(layers.into_iter().map(|layer| (layer, tone)));
    }
    settings.tones.splice(..0, tones);
    Ok(())
}

impl Search {
    pub fn lot(self, by_cost: Option<Method>) -> LotSettings {
        let Self { freedoms, effort, seed, .. } = self;
        LotSettings { freedoms, effort, goal: Goal::WorkingDiesThenCost, seed: Seed::first(seed), by_cost }
    }

    /// With `whole_blank` the defects lie beyond the field too, where a mask that moves may meet them.
    pub fn random_blanks(self, grid: &Grid, blanks: usize, count: u32, whole_blank: bool) -> Result<Vec<Inspection>> {
        let scatter = Scatter { count: defect_count(count)?, size: self.size, whole_blank };
        scatter.lot(grid, within("--blanks", blanks, 1..=MAX_BLANKS, "")?, Seed::first(self.seed))
    }

    pub fn yields(self, counts: &[u32], blanks: usize, trials: u32, method: Method) -> Result<YieldSettings> {
        let Self { size, freedoms, effort, seed } = self;
        if counts.is_empty() {
            bail!(Options: "--count needs a number of defects");
        }
        let counts = counts.iter().copied().map(defect_count).collect::<Result<_>>()?;
        let trials = within("--trials", trials, 1..=10_000_000, "")?;
        let blanks = within("--blanks", blanks, 1..=MAX_BLANKS, "")?;
        Ok(YieldSettings { counts, method, size, trials, seed, freedoms, blanks, effort })
    }
}

fn defect_count(count: u32) -> Result<u32> {
    within("--count", count, 0..=MAX_RANDOM_DEFECTS, "defects")
}
