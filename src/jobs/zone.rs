//! The options that describe the stitch zone.

use clap::Args;

use super::{parsed, part, within};
use crate::design::height::At;
use crate::error::Result;
use crate::process::{Place, Process, Stitch, ZoneChoice};
use crate::rules::zone::field::FIELD_HEIGHT_UM;

/// Where the stitch zone lies, if the DEF does not record it. Each field outranks the process file.
#[derive(Debug, Clone, Default, PartialEq, Args)]
#[non_exhaustive]
pub struct CheckOptions {
    /// The zone's centre: microns, or a percentage of the die's height [default: the zone that the DEF records]
    #[arg(long, value_name = "Y", allow_hyphen_values = true)]
    pub at: Option<String>,
    /// The zone's width in microns [default: the process's, or 2]
    #[arg(long = "width", value_name = "W", allow_negative_numbers = true)]
    pub width_um: Option<f64>,
    /// The metals that the High-NA scanner prints: consecutive, below the top one [default: the process's, or M2,M3]
    #[arg(long, value_name = "LAYERS", value_delimiter = ',')]
    pub high_na: Option<Vec<String>>,
}

part!(pub Width = CheckOptions: |field| field == "width_um");
part!(pub HighNa = CheckOptions: |field| field == "high_na");

impl CheckOptions {
    pub(crate) fn centre(&self) -> Result<Option<At>> {
        self.at.as_deref().map(|at| parsed("--at", at)).transpose()
    }

    /// For a job on a zone that is there.
    pub(crate) fn zone(&self) -> Result<ZoneChoice> {
        let checked = |width| within("--width", width, 0.001..=FIELD_HEIGHT_UM, "microns");
        Ok(ZoneChoice {
            place: if let Some(At::Height(height)) = self.centre()? { Place::Centre(height) } else { Place::Recorded },
            width_um: self.width_um.map(checked).transpose()?,
            high_na: self.high_na.clone(),
        })
    }

    /// For a job that makes a zone: the process's, under these options.
    pub(crate) fn stitch(&self, process: &Process) -> Result<Stitch> {
        let ZoneChoice { width_um, high_na, .. } = self.zone()?;
        let own = process.stitch.clone().unwrap_or_default();
        Ok(Stitch {
            at: self.centre()?.unwrap_or(own.at),
            width_um: width_um.unwrap_or(own.width_um),
            high_na: high_na.unwrap_or(own.high_na),
            ..own
        })
    }
}
