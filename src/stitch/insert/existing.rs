//! A zone that the design has already.

use super::InsertSettings;
use crate::design::height::At;
use crate::design::zone::{Band, Stack};
use crate::design::{Design, Keep, ZoneRecord};
use crate::error::Result;
use crate::geom::Figure;
use crate::source::Span;
use crate::stitch::macros::period;

pub struct Existing {
    pub band: Band,
    pub is_recorded: bool,
}

/// The design's zone, if it has one. It is an error to ask for another.
pub fn same_zone(design: &Design, settings: &InsertSettings, stack: &Stack) -> Result<Option<Existing>> {
    let record = design.recorded_zone()?;
    let found = match &record {
        Some(record) => design.property(ZoneRecord::PROPERTY).map(|(span, _)| (record.band(), span)),
        None => blocked_band(design, stack)?,
    };
    let Some((band, place)) = found else { return Ok(None) };
    let around = |centre| Band::around(centre, settings.width_um, design.units(), design.grid());
    let same_place = match settings.at {
        At::Auto => true,
        At::Height(height) => {
            let centre = height.resolve(design)?;
            // The die has grown since, so the same words no longer give the same height.
            let same_words = match &record {
                Some(record) => record.at == settings.at.to_string() && record.keep == settings.keep,
                None => {
                    settings.keep == Keep::Utilization
                        && (centre - band.centre()).abs() <= band.width() + period(design)
                }
            };
            around(centre) == band || same_words
        }
    };
    let same_width = (around(band.centre()).width() - band.width()).abs() <= 2 * design.grid();
    let high_na = stack.high_na_names(&design.tech);
    if same_place && same_width && record.as_ref().is_none_or(|record| record.high_na == high_na) {
        return Ok(Some(Existing { band, is_recorded: record.is_some() }));
    }
    let (units, high_na) = (design.units(), record.map_or(high_na, |record| record.high_na).join(","));
    let options =
        format!("--at {} --width {} --high-na {high_na}", units.um(band.low + band.high) / 2.0, units.um(band.width()));
    let cause = format!(
        "the design has another stitch zone, {} ({options}): start from the DEF without it",
        band.describe(units)
    );
    Err(design.error(place, cause))
}

/// Where a flow has dropped the record: a band with no rows, blocked across the die for cells and on every zone layer.
fn blocked_band(design: &Design, stack: &Stack) -> Result<Option<(Band, Span)>> {
    let die = design.die()?;
    let hard = || design.blockages.iter().filter(|area| !area.soft && area.component.is_none());
    let across = hard()
        .filter(|area| area.layer.is_none())
        .flat_map(|area| area.figures.iter().map(move |figure| (area, figure)));
    let core = design.floorplan.core().unwrap_or(die);
    let found = across
        .filter(|(_, figure)| matches!(figure, Figure::Rect(rect) if (rect.left, rect.right) == (die.left, die.right)))
        .find_map(|(area, figure)| {
            let band = Band { low: figure.bounds().bottom, high: figure.bounds().top };
            let is_blocked = |layer| hard().any(|area| area.layer == Some(layer) && area.figures.contains(figure));
            let is_zone = core.bottom < band.low
                && band.high < core.top
                && stack.zone_layers(&design.tech).into_iter().all(is_blocked);
            let is_bare = || !design.floorplan.rows.iter().any(|row| band.overlaps(row.rect()));
            (is_zone && is_bare()).then(|| (band, design.def.items("BLOCKAGES")[area.index]))
        });
    Ok(found)
}
