//! Reading a floorplan back from the JSON that `reticle floorplan` wrote.

use serde::Deserialize;

use super::grid::{Floorplan, Grid, NM_PER_MM, NM_PER_UM, Orientations};
use crate::error::{Error, Result, bail};
use crate::formats::sheet::plain_text;
use crate::geom::Orient;
use crate::source::Source;

/// The version of the keys in the reticle commands' JSON.
pub const FORMAT: u32 = 1;

/// A floorplan from another tool needs only the dies.
#[derive(Deserialize)]
struct Saved {
    format: Option<u32>,
    die: Option<Size>,
    magnification: Option<[i64; 2]>,
    dies: Vec<Die>,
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

pub fn read(source: &Source, grid: &Grid) -> Result<Floorplan> {
    parse(&plain_text(source).bytes, grid).map_err(|error| Error::new(format!("{}: {error}", source.name)))
}

fn parse(bytes: &[u8], grid: &Grid) -> Result<Floorplan> {
    let saved: Saved = serde_json::from_slice(bytes)
        .map_err(|error| Error::new(format!("it is not the JSON of `reticle floorplan`: {error}")))?;
    if let Some(format) = saved.format.filter(|&format| format != FORMAT) {
        bail!("it has format {format}, and this euvdfm reads format {FORMAT}");
    }
    let die = saved.die.map(|die| [die.width_mm, die.height_mm].map(|mm| (mm * NM_PER_MM).round()));
    let magnification = grid.axes.map(|axis| axis.magnification);
    if die.is_some_and(|die| die != grid.die_size()) || saved.magnification.is_some_and(|saved| saved != magnification)
    {
        bail!("it was made for another --die or --magnification");
    }
    let placed = |die: &Die| match Orient::named(die.orientation.as_bytes()) {
        Some(orient) if Orientations::All.list().contains(&orient) => {
            Ok(([die.x_um, die.y_um].map(|um| um * NM_PER_UM), orient))
        }
        _ => bail!("a die's orientation is `{}`, and must be N, S, FN or FS", die.orientation),
    };
    let dies = saved.dies.iter().map(placed).collect::<Result<_>>()?;
    grid.floorplan_of(dies).map_err(|error| Error::new(format!("{error} (is --field the same?)")))
}
