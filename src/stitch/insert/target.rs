//! Where the zone is asked for.

use super::InsertSettings;
use super::existing::Existing;
use crate::design::Design;
use crate::design::height::At;
use crate::design::zone::Band;
use crate::error::{Result, bail};
use crate::stitch::macros::Macros;
use crate::stitch::plan::{PlanSettings, Window, plan};

/// A plan prices a zone that takes the place of rows. A gap opens a little aside, so its best location may fail.
const MAX_TRIES: usize = 8;

pub struct Target {
    /// The best first. There is at least one.
    pub bands: Vec<Band>,
    /// From the search, if there was one. They have their mobility, which takes a pass over the nets.
    pub macros: Option<Macros>,
}

pub fn target(design: &Design, settings: &InsertSettings, existing: Option<&Existing>) -> Result<Target> {
    if let Some(channel) = settings.gap.filter(|_| existing.is_none()) {
        return Ok(Target { bands: vec![channel.band], macros: None });
    }
    let band = match (existing, settings.at) {
        (Some(existing), _) => existing.band,
        (None, At::Auto) => return search(design, settings),
        (None, At::Height(height)) => {
            let centre = height.resolve(design)?;
            if let Some((least, most)) = settings.window
                && !(least.resolve(design)?..=most.resolve(design)?).contains(&centre)
            {
                bail!("--at {} lies outside --window", settings.at);
            }
            Band::around(centre, settings.width_um, design.units(), design.grid())
        }
    };
    Ok(Target { bands: vec![band.require_inside(design)?], macros: None })
}

fn search(design: &Design, settings: &InsertSettings) -> Result<Target> {
    let searched = PlanSettings {
        window: settings.window.map_or(Window::Allowed, |(least, most)| Window::Between(least, most)),
        width_um: settings.width_um,
        high_na: settings.high_na.clone(),
        macros: settings.macros.clone(),
        rank: settings.rank,
        physical_cells: settings.physical_cells.clone(),
        unfix: settings.unfix,
        best_only: false,
    };
    let plan = plan(design, &searched)?;
    let bands = plan.distinct(MAX_TRIES).into_iter().map(|location| location.band.require_inside(design));
    let bands = bands.collect::<Result<Vec<Band>>>()?;
    if bands.is_empty() {
        bail!("no location was found for the zone");
    }
    Ok(Target { bands, macros: Some(plan.macros) })
}
