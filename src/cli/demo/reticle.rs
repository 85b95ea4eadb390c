//! The demo's reticle: six dies tiled with the routed design's M2, on a blank with random defects.

use super::Demo;
use crate::error::Result;
use crate::report::reticle::{BlankReport, Planned, Standing, Subject};
use crate::reticle::blank::{Blank, Reticle};
use crate::reticle::defects::{DefectMap, Size};
use crate::reticle::grid::{Grid, NM_PER_MM, Orientations};
use crate::reticle::layers::{Fit, from_design};
use crate::reticle::model::Model;
use crate::reticle::search::Goal;
use crate::reticle::tolerances::{DEFAULT_NM, Tolerances};
use crate::reticle::{Method, Seed};

const FIELD_NM: [i64; 2] = [103_715_600, 131_569_700];
const DIE_NM: [i64; 2] = [51_850_000, 43_850_000];
const DEFECTS: u32 = 18;

pub fn show(demo: &mut Demo) -> Result<()> {
    let (design, grid) = (Demo::design("routed.def")?, Grid::new(FIELD_NM, DIE_NM, [4, 4])?);
    let fit = Fit { grid: &grid, outline: None, tolerances: &Tolerances::uniform(DEFAULT_NM) };
    let mut warnings = Vec::new();
    let pattern = from_design(&design, "M2", fit, &mut warnings)?;
    let reticle = Reticle::new(pattern, grid, Model::default(), Orientations::None)?;
    let subject = Subject { name: "layer M2 of routed.def".into(), reticle, warnings };

    let (seed, method) = (Seed::first(1), Method::default());
    let map = DefectMap::random(&grid, DEFECTS, Size::DEFAULT, seed);
    let blank = Blank::new(&subject.reticle, &map.defects)?;
    let (plan, proof) = method.plan(&blank, Goal::WorkingDiesThenCost, seed)?;
    let (before, after) = (Standing::new(&blank, grid.unplanned()), Standing::new(&blank, plan));
    let (lost, still_lost) = (before.score.failed, after.score.failed);
    let result =
        format!("{DEFECTS} defects kill {lost} of {} dies, and {still_lost} once they are moved.", grid.dies());
    let planned = Some(Planned { before, method, proof });
    let page = BlankReport { subject: &subject, map: &map, result: after, planned }.page();

    let [field, die] = [FIELD_NM, DIE_NM].map(|size| size.map(|nm| (nm as f64 / NM_PER_MM).to_string()).join("x"));
    let options = format!("--layer M2 --die {die} --field {field} --count {DEFECTS}");
    demo.show("reticle floorplan", "routed.def", &options, &result, &page);
    Ok(())
}
