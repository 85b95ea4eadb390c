//! What a study reads from DEFs: the floorplan, the zone that a run built, and the estimate.

use std::collections::HashMap;
use std::path::Path;

use tracing::warn;

use super::axes::{Point, distinct};
use super::measured::{Estimate, Measured};
use super::study::Study;
use crate::check::check;
use crate::design::height::At;
use crate::design::zone::{Band, Stack};
use crate::design::{Design, Keep, Nets, Piece, ZoneRecord};
use crate::error::{Result, bail};
use crate::geom::{Rect, Units};
use crate::lefdef::def::Def;
use crate::lefdef::def::floorplan::{design_property, die_area};
use crate::process::{Place, Process, ZoneChoice};
use crate::rules::stacks::STACKED_VIA;
use crate::rules::{Scope, Selection};
use crate::source::files::{self, read_all};
use crate::source::{Source, Span};
use crate::stitch::estimate;
use crate::stitch::floor::Floor;
use crate::stitch::insert::InsertSettings;
use crate::stitch::macros::{MacroSettings, costs::Strategy};
use crate::stitch::plan::{PlanSettings, plan};
use crate::stitch::splice::{self, SpliceSettings};
use crate::text::number;

/// Finer than any LEF's grid, so that a DEF can be read without one.
const STEPS_PER_MICRON: i64 = 80_000;
/// How far a flow may round a location or a width.
const TOLERANCE_UM: f64 = 0.011;

/// What a DEF says of itself without its LEFs.
pub struct Floorplan {
    pub name: String,
    pub has_nets: bool,
    pub zone: Option<ZoneRecord>,
    die: Rect,
    units: Units,
}

impl Floorplan {
    pub fn read(source: Source) -> Result<Self> {
        Self::of(&Def::index(source)?)
    }

    fn of(def: &Def) -> Result<Self> {
        let per_micron = def.units()? * def.scale;
        let units = Units::new(STEPS_PER_MICRON, per_micron);
        let outline = def.statements_of("DIEAREA").last().map(|(_, mut corners)| die_area(&mut corners));
        let Some(outline) = outline.transpose()?.flatten() else {
            return Err(def.source.error(Span::at(0), "the DEF has no DIEAREA, or an empty one"));
        };
        let (die, step) = (outline.bounds(), units.def_step);
        let mut properties =
            def.items("PROPERTYDEFINITIONS").iter().filter_map(|&span| design_property(&mut def.tokens(span)));
        let zone = properties.find(|(name, _)| name.is(ZoneRecord::PROPERTY)).map(|(_, value)| {
            let record = ZoneRecord::parse(&value.unquoted(), units);
            record.map_err(|cause| def.source.error(value.span(), format!("the record of the stitch zone {cause}")))
        });
        Ok(Self {
            name: def
                .statements_of("DESIGN")
                .next()
                .map(|(_, name)| name.peek().text().into_owned())
                .unwrap_or_default(),
            has_nets: !def.items("NETS").is_empty(),
            zone: zone.transpose()?,
            die: Rect::new(die.left * step, die.bottom * step, die.right * step, die.top * step),
            units,
        })
    }

    /// The height at `share` percent of the die, to the nanometre.
    pub fn at_percent(&self, share: f64) -> f64 {
        (self.units.nm(self.die.bottom) + self.units.nm(self.die.height()) * share / 100.0).round() / 1000.0
    }

    /// Whether the recorded zone is the one of `point`.
    fn has(&self, zone: &ZoneRecord, point: &Point) -> bool {
        let (low, high) = (self.units.um(zone.low), self.units.um(zone.high));
        let near = |a: f64, b: f64| (a - b).abs() <= TOLERANCE_UM;
        let layers = |names: Vec<&str>| distinct(names.iter().map(|name| name.to_lowercase()));
        near(zone.at.parse().unwrap_or((low + high) / 2.0), point.at_um)
            && near(high - low, point.width_um)
            && zone.keep.name() == point.keep
            && (layers(zone.high_na.iter().map(String::as_str).collect()) == layers(point.high_na.split(',').collect())
                || zone
                    .high_na
                    .first()
                    .zip(zone.high_na.last())
                    .is_some_and(|(bottom, top)| point.high_na.eq_ignore_ascii_case(&format!("{bottom}-{top}"))))
    }
}

fn load(study: &Study, def: &Path) -> Result<Design> {
    Design::load(read_all(&study.design.lef)?, files::read(def)?)
}

/// Adds what a run's final DEF shows. It fails if the DEF is not of this run's zone.
pub fn inspect(study: &Study, def: &Path, point: Option<&Point>, measured: &mut Measured) -> Result<()> {
    let source = files::read(def)?;
    let (built, design) = if study.detailed && (point.is_some() || study.splices) && !study.design.lef.is_empty() {
        let design = Design::load(read_all(&study.design.lef)?, source)?;
        (Floorplan::of(&design.def)?, Some(design))
    } else {
        (Floorplan::read(source)?, None)
    };
    let um = |length| built.units.um(length);
    measured.area_um2 = measured.area_um2.or(Some(um(built.die.width()) * um(built.die.height())));
    if let Some(design) = design.as_ref().filter(|_| study.splices) {
        measured.wirelength_um = Some(wire_length_um(design)?);
    }
    if let Some(zone) = built.zone.as_ref().filter(|zone| !point.is_some_and(|point| built.has(zone, point))) {
        bail!(
            "{} records the wrong zone: {} to {} um on {} at constant {}. Does the flow reuse another run's results?",
            def.display(),
            number(um(zone.low), 4),
            number(um(zone.high), 4),
            zone.high_na.join(","),
            zone.keep.name()
        );
    }
    let Some(point) = point else { return Ok(()) };
    let asked = (point.at_um - point.width_um / 2.0, point.at_um + point.width_um / 2.0);
    let (low, high) = built.zone.as_ref().map_or(asked, |zone| (um(zone.low), um(zone.high)));
    (measured.low_um, measured.high_um) = (Some(low), Some(high));
    if let Some(design) = &design {
        let band = Band { low: design.units().of_um(low), high: design.units().of_um(high) };
        let settings = ZoneChoice { place: Place::Band(band), width_um: None, high_na: Some(metals(&point.high_na)) };
        let checked = check(design, &Scope::new(&Process::default().on(design, &settings)?, Selection::Stitch))?;
        let stacks = checked.count(STACKED_VIA);
        (measured.zone_violations, measured.stacked_vias) =
            (Some((checked.stitch_violations() - stacks) as f64), Some(stacks as f64));
    }
    // A flow may drop the record, so an empty band will do in its place.
    if built.zone.is_none() && measured.zone_violations != Some(0.0) {
        bail!("{} records no zone: the flow must call insert_stitch_zone or `stitch insert`", def.display());
    }
    Ok(())
}

fn wire_length_um(design: &Design) -> Result<f64> {
    let lengths = design.visit_wiring(Nets::Regular, |sum: &mut i64, path| {
        let wires =
            path.pieces.iter().filter_map(|piece| if let Piece::Wire(wire) = piece { Some(wire) } else { None });
        *sum += wires.map(|wire| (wire.to.x - wire.from.x).abs() + (wire.to.y - wire.from.y).abs()).sum::<i64>();
        Ok(())
    })?;
    Ok(design.units().um(lengths.into_iter().sum()))
}

fn metals(high_na: &str) -> Vec<String> {
    high_na.split(',').map(String::from).collect()
}

/// `def` is the baseline's result, and the slacks of its nets lie beside it.
fn splice_settings(study: &Study, def: &Path, width_um: f64, high_na: &str) -> Result<InsertSettings> {
    let splice = SpliceSettings {
        slacks: Some(files::read(&def.with_extension("slacks"))?),
        top_layer: study.top_layer.clone(),
        frozen_nets: None,
    };
    let (high_na, keep) = (metals(high_na), Keep::Utilization);
    Ok(InsertSettings { width_um, high_na, keep, splice, ..InsertSettings::at(At::Auto) })
}

/// A splice opens its gap at the edge of a row, so the heights that share one are one location.
pub fn nearest_seams(study: &Study, heights_um: Vec<f64>) -> Result<Vec<f64>> {
    let Some(def) = study.design.def.as_ref().filter(|_| study.splices) else { return Ok(heights_um) };
    let design = load(study, def)?;
    let (floor, units) = (Floor::new(&design, &[], false)?, design.units());
    let seams = heights_um.into_iter().map(|y| Ok(units.um(floor.row_boundary(units.of_um(y))?)));
    seams.collect::<Result<Vec<f64>>>().map(distinct)
}

/// The centres that `stitch plan` ranks best, for the first value of each other axis.
pub fn best_locations(study: &Study, def: &Path, most: usize) -> Result<Vec<f64>> {
    let (design, axes) = (&load(study, def)?, &study.axes);
    if study.splices {
        let seams = splice::seams(design, &splice_settings(study, def, axes.widths_um[0], &axes.high_na[0])?)?;
        if seams.is_empty() {
            bail!("zone.at asks for the best locations, and `stitch plan` finds no seam that can be spliced");
        }
        return Ok(seams.iter().take(most).map(|seam| design.units().um(seam.y)).collect());
    }
    let strategy = Strategy::ALL.into_iter().find(|strategy| strategy.name() == axes.macros[0]).unwrap_or_default();
    let settings = PlanSettings {
        width_um: axes.widths_um[0],
        high_na: metals(&axes.high_na[0]),
        macros: MacroSettings { strategy, ..MacroSettings::default() },
        ..PlanSettings::default()
    };
    let plan = plan(design, &settings)?;
    if !plan.is_buildable() {
        bail!("zone.at asks for the best locations, and `stitch plan` finds none at which a zone can be inserted");
    }
    let best = plan.distinct(most);
    if best.len() < most {
        warn!("zone.at asks for the best {most} locations, and only {} lie well apart", best.len());
    }
    Ok(best.iter().map(|location| design.units().um(location.band.centre())).collect())
}

/// The estimate for each point, on a placed design without a zone.
pub fn estimates(study: &Study, def: &Path, points: &[Option<Point>]) -> Result<Vec<Option<Estimate>>> {
    let design = load(study, def)?;
    if study.splices {
        let estimate = |point: &Point| {
            let settings = splice_settings(study, def, point.width_um, &point.high_na).ok()?;
            let seam = splice::seam_near(&design, &settings, design.units().of_um(point.at_um)).ok()??;
            let seam_cost_um = Some(design.units().um(seam.cost));
            Some(Estimate { crossing_nets: seam.nets, bridge_tracks: seam.free_tracks, seam_cost_um })
        };
        return Ok(points.iter().map(|point| point.as_ref().and_then(estimate)).collect());
    }
    let mut profiles = HashMap::new();
    let stack = |names: &str| Stack::new(&design.tech, &metals(names)).ok();
    // Layers that the technology lacks have failed their runs, with the cause.
    for (high_na, stack) in study.axes.high_na.iter().filter_map(|names| Some((names, stack(names)?))) {
        profiles.insert(high_na, estimate::Estimate::new(&design, &stack)?);
    }
    let estimate = |point: &Point| {
        let (profile, y) = (profiles.get(&point.high_na)?, design.units().of_um(point.at_um));
        Some(Estimate {
            crossing_nets: profile.crossing_nets(y)?,
            bridge_tracks: profile.bridge_tracks(y),
            seam_cost_um: None,
        })
    };
    Ok(points.iter().map(|point| point.as_ref().and_then(estimate)).collect())
}
