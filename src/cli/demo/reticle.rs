//! The demo's mask set: three layers of the routed design on six dies, and a lot of five blanks with random defects.

use super::{Demo, Step, options_on};
use crate::error::Result;
use crate::report::reticle::LotReport;
use crate::reticle::Seed;
use crate::reticle::defect_files::read_lot;
use crate::reticle::defects::{Inspection, Scatter, Size};
use crate::reticle::grid::{Grid, NM_PER_MM, NM_PER_UM};
use crate::reticle::hazards::Tone;
use crate::reticle::lot::{self, LotSettings};
use crate::reticle::mask::{Artwork, MaskSet, MaskSettings};
use crate::reticle::pose::Freedoms;
use crate::reticle::search::Goal;
use crate::source::Source;

/// The command's default.
const FIELD_NM: [i64; 2] = [104_000_000, 132_000_000];
const DIE_NM: [i64; 2] = [51_850_000, 43_850_000];
const LAYERS: [&str; 3] = ["M2", "V2", "M3"];
const LOT: &str = "lot.csv";
const BLANKS: usize = 5;
const DEFECTS: u32 = 15;
const SHIFT_UM: f64 = 200.0;
const ERROR_NM: f64 = 50.0;
const EFFORT: f64 = 0.02;

/// As an inspection tool might list them.
fn lot_csv(blanks: &[Inspection]) -> String {
    let rows = blanks.iter().flat_map(|blank| {
        let places = blank.defects.iter().map(|defect| defect.at.map(|nm| nm / NM_PER_UM));
        places.map(|[x, y]| format!("B{},{x:.3},{y:.3}\n", blank.name))
    });
    format!("blank,x,y\n{}", rows.collect::<String>())
}

pub fn show(demo: &mut Demo) -> Result<()> {
    let (design, grid) = (Demo::design("routed.def")?, Grid::new(FIELD_NM, DIE_NM, [4, 4])?);
    let set = MaskSet::new(&Artwork::Design(&design), &MaskSettings::new(&LAYERS, grid, Tone::Clear, ERROR_NM))?;
    let (freedoms, seed) = (Freedoms { shift: SHIFT_UM * NM_PER_UM, turn: true, skew_deg: 0.0 }, Seed::first(1));
    let csv = lot_csv(&Scatter { count: DEFECTS, size: Size::DEFAULT, whole_blank: true }.lot(&grid, BLANKS, seed)?);
    demo.write(LOT, |out| out.write_all(csv.as_bytes()))?;
    let blanks = read_lot(&[Source::new(LOT, csv.into_bytes())], &grid, Size::DEFAULT)?;
    let settings = LotSettings { freedoms, effort: EFFORT, goal: Goal::WorkingDiesThenCost, seed, by_cost: None };
    let planned = lot::plan(&set.reticles(), &blanks, settings, &|_| ())?;
    let (lost, still_lost) = (planned.before.failed_dies(), planned.after.failed_dies());
    demo.left.push((still_lost, format!("{} of {} dies working", grid.dies() - still_lost, grid.dies())));
    let result = format!(
        "Defects under {} masks kill {lost} of {} dies, and {still_lost} once each has its blank and place.",
        LAYERS.len(),
        grid.dies()
    );
    let page = LotReport::of_plan(&set, &blanks, freedoms, &planned).page();

    let die = DIE_NM.map(|nm| (nm as f64 / NM_PER_MM).to_string()).join("x");
    let options = format!(
        "--layer {} --tone clear --position-error {ERROR_NM} --die {die} --defects {LOT} \
         --shift {SHIFT_UM} --turn --effort {EFFORT}",
        LAYERS.join(" ")
    );
    let options = options_on("routed.def", &options);
    demo.show(Step { name: "lot", title: "Dodge blank defects", job: "reticle lot", options, result }, page);
    Ok(())
}
