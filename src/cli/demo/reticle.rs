//! The demo's mask set: three layers of the routed design on six dies, and a lot of five blanks with random defects.

use super::{Demo, Step, options_on};
use crate::error::Result;
use crate::report::reticle::LotReport;
use crate::reticle::Seed;
use crate::reticle::defects::{Scatter, Size};
use crate::reticle::grid::{Grid, NM_PER_MM, NM_PER_UM};
use crate::reticle::lot::{self, LotSettings};
use crate::reticle::mask::{Artwork, MaskSet, MaskSettings};
use crate::reticle::pose::Freedoms;
use crate::reticle::search::Goal;

const FIELD_NM: [i64; 2] = [103_715_600, 131_569_700];
const DIE_NM: [i64; 2] = [51_850_000, 43_850_000];
const LAYERS: [&str; 3] = ["M2", "V2", "M3"];
const BLANKS: usize = 5;
const DEFECTS: u32 = 15;
const SHIFT_UM: f64 = 200.0;
const EFFORT: f64 = 0.02;

pub fn show(demo: &mut Demo) -> Result<()> {
    let (design, grid) = (Demo::design("routed.def")?, Grid::new(FIELD_NM, DIE_NM, [4, 4])?);
    let set = MaskSet::new(&Artwork::Design(&design), &MaskSettings::new(&LAYERS, grid))?;
    let (freedoms, seed) = (Freedoms { shift: SHIFT_UM * NM_PER_UM, turn: true, skew_deg: 0.0 }, Seed::first(1));
    let blanks = Scatter { count: DEFECTS, size: Size::DEFAULT, whole_blank: true }.lot(&grid, BLANKS, seed)?;
    let settings = LotSettings { freedoms, effort: EFFORT, goal: Goal::WorkingDiesThenCost, seed };
    let planned = lot::plan(&set.reticles(), &blanks, settings, &|_| ())?;
    let (lost, still_lost) = (planned.before.failed_dies(), planned.after.failed_dies());
    demo.left.push((still_lost, format!("{} of {} dies working", grid.dies() - still_lost, grid.dies())));
    let result = format!(
        "Defects under {} masks kill {lost} of {} dies, and {still_lost} once each has its blank and place.",
        LAYERS.len(),
        grid.dies()
    );
    let page =
        LotReport { set: &set, blanks: &blanks, freedoms, verdict: &planned.after, planned: Some(&planned) }.page();

    let [field, die] = [FIELD_NM, DIE_NM].map(|size| size.map(|nm| (nm as f64 / NM_PER_MM).to_string()).join("x"));
    let options = format!(
        "--layer {} --die {die} --field {field} --count {DEFECTS} --blanks {BLANKS} --shift {SHIFT_UM} --turn --effort {EFFORT}",
        LAYERS.join(" ")
    );
    let options = options_on("routed.def", &options);
    demo.show(Step { name: "lot", title: "Dodge blank defects", job: "reticle lot", options, result }, page)
}
