//! The demo's self-aligned blocks: close the routed design's M2.

use super::Demo;
use crate::error::Result;
use crate::report::sab::Findings;
use crate::sab::Settings;
use crate::sab::close::{CloseOptions, close};
use crate::sab::fix::{Options, fix};

pub fn show(demo: &mut Demo) -> Result<()> {
    let (design, settings) = (Demo::design("routed.def")?, Settings::default());
    let extended = fix(&design, &settings, &Options::default())?.patch.def(&design)?;
    demo.write("routed_extended.def", |out| extended.write(out))?;
    let closed = close(&design, &settings, &CloseOptions::default(), &|_, _, _| {})?;
    let def = closed.changes.patch.def(&design)?;
    demo.write("routed_closed.def", |out| def.write(out))?;
    let [before, after] = [&closed.result.before, &closed.result.after].map(|blocks| blocks.conflicts.len());
    let result =
        format!("Longer line ends and local rerouting take the block conflicts on M2 from {before} to {after}.");
    demo.show("sab close", "routed.def", "-o routed_closed.def", &result, &Findings::of_close(&design, &closed).page());
    Ok(())
}
