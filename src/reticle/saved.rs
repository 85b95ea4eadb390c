//! Reading a plan back from the JSON that `reticle floorplan` or `reticle lot` wrote, and checking it.

use serde::{Deserialize, Serialize};

use super::assumptions::Assumptions;
use super::defects::{BLANK_SIDE, Inspection, blank_names, find_blank};
use super::grid::{Floorplan, Half, NM_PER_MM, NM_PER_UM, Orientations, Spacing};
use super::hazards::Tone;
use super::lot::verdict::{self, Verdict};
use super::lot::{Choice, Plan};
use super::mask::{Mask, MaskSet};
use super::pose::{Freedoms, Pose};
use crate::error::{Error, Result, bail};
use crate::formats::sheet::plain_text;
use crate::geom::Orient;
use crate::source::Source;
use crate::text::some_of;

/// The version of the keys in the JSON of a yield, and of the first plans, which had only dies.
pub const FORMAT: u32 = 1;
/// That of the first plans with `masks`.
const LOT_FORMAT: u32 = 2;
/// That of a plan with its `model`, which an older reader would pass over.
pub const PLAN_FORMAT: u32 = 3;

/// What a plan was made for. A check with anything else is an error, but for a subset of the layers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct MadeFor {
    layers: Vec<LayerRecord>,
    outline_um: [f64; 4],
    scribe_um: Option<f64>,
    pitch_mm: Option<[f64; 2]>,
    tolerance_nm: f64,
    cd_offset: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct LayerRecord {
    layer: String,
    half: Option<Half>,
    /// In the die, at wafer scale.
    stitch_um: Option<f64>,
    tone: Option<Tone>,
}

impl LayerRecord {
    fn of(mask: &Mask) -> Self {
        let (part, magnification) = (mask.reticle.grid.part_of_die(), mask.reticle.grid.magnification()[1]);
        let stitch = mask.half.map(|half| if half == Half::Lower { part.high[1] } else { part.low[1] });
        let stitch_um = stitch.map(|nm| nm / magnification / NM_PER_UM);
        Self { layer: mask.layer.clone(), half: mask.half, stitch_um, tone: mask.reticle.tone }
    }
}

impl MadeFor {
    pub fn of(set: &MaskSet) -> Self {
        let outline = set.frame().outline();
        let (scribe_um, pitch_mm) = match set.spacing {
            Spacing::Scribe(nm) => (Some(nm as f64 / NM_PER_UM), None),
            Spacing::Pitch(pitch) => (None, Some(pitch.map(|nm| nm as f64 / NM_PER_MM))),
        };
        Self {
            layers: set.masks.iter().map(LayerRecord::of).collect(),
            outline_um: [outline.low[0], outline.low[1], outline.high[0], outline.high[1]]
                .map(|nm| (nm * 100.0).round() / 1e5),
            scribe_um,
            pitch_mm,
            tolerance_nm: set.tolerances.default,
            cd_offset: set.masks[0].reticle.model.offset,
        }
    }

    /// Where a plan does not hold its model, a layer without a tone may be checked with any.
    fn matches(&self, given: &Self, holds_model: bool) -> Result<()> {
        for wanted in &given.layers {
            let is_open = !holds_model && self.layers.contains(&LayerRecord { tone: None, ..wanted.clone() });
            if !self.layers.iter().any(|own| own.layer == wanted.layer) {
                let mut layers: Vec<&str> = self.layers.iter().map(|own| own.layer.as_str()).collect();
                layers.dedup();
                bail!("it was made for layer {}, and not for {} (see --layer)", some_of(&layers), wanted.layer);
            } else if !self.layers.contains(wanted) && !is_open {
                bail!("it was made with another --tone, --high-na or --stitch for layer {}", wanted.layer);
            }
        }
        if self.outline_um != given.outline_um {
            let [own, given] = [self, given].map(|of| of.outline_um.map(|um| um.to_string()).join(","));
            bail!("it was made for a layout with the outline {own}, and this one has {given} (see --outline)");
        } else if (self.scribe_um, self.pitch_mm) != (given.scribe_um, given.pitch_mm) {
            bail!("it was made with another --scribe or --pitch");
        }
        Ok(())
    }
}

/// A floorplan from another tool needs only the dies.
#[derive(Deserialize)]
struct Record {
    format: Option<u32>,
    model: Option<Assumptions>,
    die: Option<Size>,
    field: Option<Size>,
    magnification: Option<[i64; 2]>,
    dies: Vec<Die>,
    made_for: Option<MadeFor>,
    masks: Option<Vec<MaskRecord>>,
    lot: Option<LotRecord>,
}

#[derive(Deserialize)]
struct Size {
    width_mm: f64,
    height_mm: f64,
}

#[derive(Deserialize)]
struct Die {
    x_um: f64,
    y_um: f64,
    orientation: String,
}

#[derive(Deserialize)]
struct MaskRecord {
    layer: String,
    half: Option<Half>,
    blank: String,
    angle_deg: f64,
    shift_x_um: f64,
    shift_y_um: f64,
}

/// What it takes to draw a plan's random blanks again.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct LotRecord {
    pub blanks: usize,
    pub shift_um: f64,
    pub turn: bool,
    pub skew_deg: f64,
}

impl LotRecord {
    pub fn new(blanks: usize, Freedoms { shift, turn, skew_deg }: Freedoms) -> Self {
        Self { blanks, shift_um: shift / NM_PER_UM, turn, skew_deg }
    }

    pub fn freedoms(self) -> Freedoms {
        Freedoms { shift: self.shift_um * NM_PER_UM, turn: self.turn, skew_deg: self.skew_deg }
    }
}

pub struct Saved {
    file: String,
    floorplan: Floorplan,
    /// For each mask of the set, the name of its blank and its pose. A plan of dies alone has none.
    poses: Option<Vec<(String, Pose)>>,
    lot: Option<LotRecord>,
    /// What the plan was made under and the masks ask less of, as options.
    pub stricter: Vec<String>,
}

/// `reticle check`: a saved plan, or else the masks upright on the first blanks with their dies packed.
pub struct LotCheck {
    pub saved: Option<Saved>,
    /// If they allow any pose, those of the plan must keep to them.
    pub limits: Freedoms,
}

impl LotCheck {
    /// The lot that the plan is for. None for one mask without a pose, whose dies may lie on any one blank.
    pub fn lot(&self, set: &MaskSet) -> Option<LotRecord> {
        let saved = self.saved.as_ref();
        let is_lot = set.masks.len() > 1 || saved.is_some_and(|saved| saved.poses.is_some());
        is_lot.then(|| saved.and_then(|saved| saved.lot).unwrap_or(LotRecord::new(set.masks.len(), self.limits)))
    }

    pub fn verdict(&self, set: &MaskSet, blanks: &[Inspection]) -> Result<Verdict> {
        let plan = match &self.saved {
            Some(saved) => saved.plan(set, blanks, self.limits)?,
            None => Plan::unplanned(&set.reticles(), blanks)?,
        };
        verdict::check(&set.reticles(), blanks, plan)
    }
}

/// A plan as its file has it, before there are masks to hold it against.
pub struct PlanFile {
    name: String,
    record: Record,
}

impl PlanFile {
    pub fn read(source: &Source) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format: Option<u32>,
        }
        let name = source.name.clone();
        let text = plain_text(source);
        let foreign =
            |error| Error::new(format!("{name}: it is not the JSON of `reticle floorplan` or `lot`: {error}"));
        let Version { format } = serde_json::from_slice(&text.bytes).map_err(foreign)?;
        if let Some(format) = format.filter(|format| !(FORMAT..=PLAN_FORMAT).contains(format)) {
            bail!("{name}: it has format {format}, and this euvdfm reads formats {FORMAT} to {PLAN_FORMAT}");
        }
        let record: Record = serde_json::from_slice(&text.bytes).map_err(foreign)?;
        if (record.format == Some(LOT_FORMAT) || record.lot.is_some()) && record.masks.is_none() {
            bail!("{name}: it is the plan of a lot, and has no `masks`");
        } else if record.format == Some(PLAN_FORMAT) && record.model.is_none() {
            bail!("{name}: it has format {PLAN_FORMAT}, and no `model`");
        }
        Ok(Self { name, record })
    }

    pub fn model(&self) -> Option<&Assumptions> {
        self.record.model.as_ref()
    }

    pub fn on(self, set: &MaskSet) -> Result<Saved> {
        let Self { name, record } = self;
        Saved::new(&name, record, set).map_err(|error| Error::new(format!("{name}: {error}")))
    }
}

impl Saved {
    fn new(file: &str, saved: Record, set: &MaskSet) -> Result<Self> {
        let grid = &set.grid;
        let differs = |size: Option<Size>, nm| {
            size.is_some_and(|size| [size.width_mm, size.height_mm].map(|mm| (mm * NM_PER_MM).round()) != nm)
        };
        let magnification = grid.axes.map(|axis| axis.magnification);
        if differs(saved.die, grid.die_size()) || saved.magnification.is_some_and(|saved| saved != magnification) {
            bail!("it was made for another --die or --magnification");
        } else if saved.masks.is_some() && differs(saved.field, grid.field_size()) {
            bail!("it was made for another --field");
        }
        saved.made_for.iter().try_for_each(|own| own.matches(&MadeFor::of(set), saved.model.is_some()))?;
        let given = Assumptions::of(set);
        let recorded = saved.made_for.map(|MadeFor { tolerance_nm, cd_offset, .. }| Assumptions {
            tolerance_nm,
            cd_offset,
            ..given.clone()
        });
        let stricter = saved.model.or(recorded).map_or(Vec::new(), |own| own.stricter_than(&given));
        let placed = |die: &Die| match Orient::named(die.orientation.as_bytes()) {
            Some(orient) if Orientations::All.list().contains(&orient) => {
                Ok(([die.x_um, die.y_um].map(|um| um * NM_PER_UM), orient))
            }
            _ => bail!("a die's orientation is `{}`, and must be N, S, FN or FS", die.orientation),
        };
        let dies = saved.dies.iter().map(placed).collect::<Result<_>>()?;
        let floorplan =
            grid.floorplan_of(dies).map_err(|error| Error::new(format!("{error} (is --field the same?)")))?;
        if set.masks.iter().any(|mask| mask.half.is_some())
            && floorplan.orients.iter().any(|&orient| orient != Orient::N)
        {
            bail!("it turns a die that --high-na splits between two masks");
        }
        let poses =
            saved.masks.map(|records| set.masks.iter().map(|mask| pose_of(mask, &records)).collect()).transpose()?;
        Ok(Self { file: file.into(), floorplan, poses, lot: saved.lot, stricter })
    }

    fn plan(&self, set: &MaskSet, blanks: &[Inspection], limits: Freedoms) -> Result<Plan> {
        let (file, mut plan) = (&self.file, Plan::unplanned(&set.reticles(), blanks)?);
        plan.floorplan = self.floorplan.clone();
        for (place, (name, pose)) in self.poses.iter().flatten().enumerate() {
            // A map of one blank that gives it no name can only be meant for the one mask.
            let only = matches!(blanks, [blank] if !blank.is_named).then_some(0);
            let Some(blank) = find_blank(blanks, name).or(only) else {
                let (mask, names) = (set.masks[place].label(), blank_names(blanks));
                bail!("{file}: it puts {mask} on blank `{name}`, and the defects given are those of {names}");
            };
            if plan.choices[..place].iter().any(|earlier| earlier.blank == blank) {
                bail!("{file}: it puts two masks on blank `{name}`");
            } else if limits.any() && !limits.allows(*pose) {
                bail!("{file}: it moves {} further than --shift, --turn and --skew allow", set.masks[place].label());
            }
            plan.choices[place] = Choice { blank, pose: *pose };
        }
        Ok(plan)
    }
}

fn pose_of(mask: &Mask, records: &[MaskRecord]) -> Result<(String, Pose)> {
    let is_its = |record: &&MaskRecord| record.layer.eq_ignore_ascii_case(&mask.layer) && record.half == mask.half;
    let Some(record) = records.iter().find(is_its) else {
        bail!("it has no mask for layer {} (see --layer)", mask.label());
    };
    let shift = [record.shift_x_um, record.shift_y_um].map(|um| um * NM_PER_UM);
    if shift.iter().any(|nm| nm.abs() > BLANK_SIDE / 2.0) || record.angle_deg.abs() > 720.0 {
        bail!("the shift or angle of {} is absurd: they are in um and degrees", mask.label());
    }
    let pose = Pose { angle_deg: record.angle_deg, shift };
    if pose != Pose::default() && !pose.keeps_on_blank(&mask.reticle.grid) {
        bail!("the shift or angle of {} takes the field off its blank: they are in um and degrees", mask.label());
    }
    Ok((record.blank.clone(), pose))
}
