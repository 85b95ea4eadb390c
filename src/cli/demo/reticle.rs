//! The demo's reticle: six dies tiled with the routed design's M2, on a blank with random defects.

use super::Demo;
use crate::error::Result;
use crate::report::reticle::BlankReport;
use crate::reticle::defects::{DefectMap, Size};
use crate::reticle::floorplan::{FloorplanSettings, floorplan};
use crate::reticle::grid::{Grid, NM_PER_MM};
use crate::reticle::mask::{Artwork, Mask, MaskSettings};
use crate::reticle::{Method, Seed};

const FIELD_NM: [i64; 2] = [103_715_600, 131_569_700];
const DIE_NM: [i64; 2] = [51_850_000, 43_850_000];
const DEFECTS: u32 = 18;

pub fn show(demo: &mut Demo) -> Result<()> {
    let (design, grid) = (Demo::design("routed.def")?, Grid::new(FIELD_NM, DIE_NM, [4, 4])?);
    let mask = Mask::new(Artwork::Design(&design), &MaskSettings::new("M2", grid))?;
    let settings = FloorplanSettings { method: Method::default(), seed: 1 };
    let map = DefectMap::random(&grid, DEFECTS, Size::DEFAULT, Seed::first(settings.seed));
    let planned = floorplan(&mask.reticle, &map, settings)?;
    let (lost, still_lost) = (planned.before.score.failed, planned.after.score.failed);
    let result =
        format!("{DEFECTS} defects kill {lost} of {} dies, and {still_lost} once they are moved.", grid.dies());
    let page = BlankReport::of_floorplan(&mask, &map, &planned).page();

    let [field, die] = [FIELD_NM, DIE_NM].map(|size| size.map(|nm| (nm as f64 / NM_PER_MM).to_string()).join("x"));
    let options = format!("--layer M2 --die {die} --field {field} --count {DEFECTS}");
    demo.show("reticle floorplan", "routed.def", &options, &result, &page);
    Ok(())
}
