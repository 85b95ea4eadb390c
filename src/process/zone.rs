//! Where the zone lies and which metals it holds, from the options, the file and the record.

use super::{Process, Stitch};
use crate::design::height::Height;
use crate::design::zone::{Band, Stack, Zone};
use crate::design::{Design, LayerId};
use crate::error::Result;
use crate::geom::Rect;

/// What the options say of the zone. By default it is the one that the DEF records.
#[derive(Debug, Clone, Default)]
pub struct ZoneChoice {
    pub place: Place,
    pub width_um: Option<f64>,
    pub high_na: Option<Vec<String>>,
}

#[derive(Debug, Clone, Copy, Default)]
pub enum Place {
    #[default]
    Recorded,
    Centre(Height),
    Band(Band),
}

impl ZoneChoice {
    /// The zone that it names, or else the recorded one.
    pub fn zone(&self, design: &Design) -> Result<Zone> {
        Process::default().on(design, self)?.zone(design)
    }
}

impl Process {
    /// The zone that was asked for, or else the recorded one.
    pub fn zone(&self, design: &Design) -> Result<Zone> {
        let none = || design.die_error("the DEF records no stitch zone: give its centre with --at");
        let (&band, stitch) = self.zones.first().zip(self.stitch.as_ref()).ok_or_else(none)?;
        Zone::new(design, band, &stitch.high_na)
    }

    /// The zones in which nothing of `layer` may lie.
    pub fn zones_on(&self, design: &Design, layer: LayerId) -> Result<Vec<Rect>> {
        if self.zones.is_empty() || !self.zone(design)?.stack.holds(&design.tech, layer) {
            return Ok(Vec::new());
        }
        let die = design.die()?;
        Ok(self.zones.iter().map(|band| band.across(die)).collect())
    }

    /// `closed_high_na` are the metals under whose via rule the design was closed.
    pub(super) fn add_zone(&mut self, design: &Design, choice: &ZoneChoice, closed_high_na: Vec<String>) -> Result<()> {
        let record = design.recorded_zone()?;
        let stated = self.stitch.take_if(|stitch| !stitch.is_assumed);
        let recorded_band = record.as_ref().map(|record| record.band());
        self.zones = bands(design, choice, stated.as_ref().map(|stitch| stitch.width_um), recorded_band)?;
        let mut high_na = stated.as_ref().map_or(Vec::new(), |stitch| stitch.high_na.clone());
        high_na.extend(record.into_iter().flat_map(|record| record.high_na).chain(closed_high_na));
        high_na = choice.high_na.clone().unwrap_or(high_na);
        if !high_na.is_empty() {
            let high_na = Stack::new(&design.tech, &high_na)?.high_na_names(&design.tech);
            self.stitch = Some(Stitch { high_na, is_assumed: false, ..stated.unwrap_or_default() });
        } else if !self.zones.is_empty() {
            self.stitch = Some(Stitch { is_assumed: false, ..Stitch::default() });
        }
        Ok(())
    }
}

fn bands(design: &Design, choice: &ZoneChoice, stated_um: Option<f64>, recorded: Option<Band>) -> Result<Vec<Band>> {
    let around = |centre, width_um| Band::around(centre, width_um, design.units(), 1);
    let resized = |band: Band| match (choice.width_um, stated_um) {
        (Some(width_um), _) => around(band.centre(), width_um),
        (None, Some(width_um)) if design.units().of_um(width_um) > band.width() => around(band.centre(), width_um),
        _ => band,
    };
    let centre = match choice.place {
        Place::Recorded => return Ok(recorded.map(resized).into_iter().collect()),
        Place::Band(band) => return Ok(vec![resized(band)]),
        Place::Centre(height) => height.resolve(design)?,
    };
    Ok(match recorded {
        Some(band) if (band.centre() - centre).abs() <= design.grid() => vec![resized(band)],
        _ => {
            let recorded_um = recorded.map(|band| design.units().um(band.width()));
            let width_um = choice.width_um.or(stated_um).or(recorded_um).unwrap_or(Stitch::default().width_um);
            [around(centre, width_um)].into_iter().chain(recorded).collect()
        }
    })
}
