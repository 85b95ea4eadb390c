//! The demo's self-aligned blocks: extend the line ends of the routed design's M2.

use super::Demo;
use crate::error::Result;
use crate::report::sab::Findings;
use crate::sab::Settings;
use crate::sab::fix::{Options, fix};

pub fn show(demo: &mut Demo) -> Result<()> {
    let design = Demo::design("routed.def")?;
    let fix = fix(&design, &Settings::default(), &Options::default())?;
    let def = fix.patch.def(&design)?;
    demo.write("routed_extended.def", |out| def.write(out))?;
    let (before, after) = (fix.before.conflicts.len(), fix.after.conflicts.len());
    let result = format!("Longer line ends leave {after} of {before} block conflicts on M2.");
    let page = Findings::of_fix(&design, &fix).page();
    demo.show("sab fix", "routed.def", "-o routed_extended.def", &result, &page);
    Ok(())
}
