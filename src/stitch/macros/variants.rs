//! The distinct macros that must be hardened again with the zone in them.

use crate::design::zone::Band;
use crate::design::{Design, InstanceId};
use crate::geom::{Coord, Rect};
use crate::order::{Order, grouped};
use crate::rules::zone::insides::Crossing;

#[derive(Debug, serde::Serialize)]
pub struct Variant {
    pub master: String,
    /// The zone's edges in the master's own frame.
    pub low_um: f64,
    pub high_um: f64,
    /// Whether the macro stands on its side, so that the zone runs up the master.
    pub turned: bool,
    /// The options of `stitch insert` for the master's own layout, turned a quarter to the left if `turned`.
    pub options: String,
    pub instances: Vec<String>,
}

/// The part of `band` that lies on a macro, in its master's frame. Macros of one master that have the same share a variant.
pub fn crossing(design: &Design, id: InstanceId, band: Band) -> Option<Crossing> {
    let outline = design.outline(&design[id]);
    let Rect { bottom: low, top: high, .. } = band.across(outline).intersection(outline)?;
    Some(Crossing::level(Band { low, high }).through(design.transform(&design[id]).inverse()))
}

/// `kept` gives each macro that stays, with the zone as it crosses the macro's old place.
pub fn variants(design: &Design, kept: impl Iterator<Item = (InstanceId, Band)>, high_na: &[String]) -> Vec<Variant> {
    let groups = grouped(kept.filter_map(|(id, band)| {
        let Crossing { turned, low, high } = crossing(design, id, band)?;
        Some(((design.master(&design[id]).name.as_str(), turned, low, high), design.instance_name(id).into_owned()))
    }));
    let units = design.units();
    let variant = |((master, turned, low, high), mut instances): ((&str, bool, Coord, Coord), Vec<String>)| {
        instances.order();
        let options = format!(
            "--at {} --width {} --high-na {}",
            units.um(low + high) / 2.0,
            units.um(high - low),
            high_na.join(",")
        );
        Variant { master: master.into(), low_um: units.um(low), high_um: units.um(high), turned, options, instances }
    };
    groups.into_iter().map(variant).collect()
}
