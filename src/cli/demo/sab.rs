//! The demo's self-aligned blocks: close the routed design's M2.

use super::{Demo, Step, options_on};
use crate::close::extend::fix;
use crate::close::{CloseOptions, close_after};
use crate::error::Result;
use crate::report::sab::Findings;
use crate::rules::blocks::Settings;
use crate::text::count;

pub fn show(demo: &mut Demo) -> Result<()> {
    let (design, settings) = (Demo::design("routed.def")?, Settings::default());
    let options = CloseOptions::default();
    let fixed = fix(&design, &settings, &options.fix)?;
    let extended = fixed.patch.def(&design)?;
    demo.write("routed_extended.def", |out| extended.write(out))?;
    demo.commands.push(format!("euvdfm sab fix {}", options_on("routed.def", "-o routed_extended.def")));
    let closed = close_after(fixed, &design, &settings, &options, &|_, _, _| {})?;
    let def = closed.changes.patch.def(&design)?;
    demo.write("routed_closed.def", |out| def.write(out))?;
    let [before, after] = [&closed.result.before, &closed.result.after].map(|blocks| blocks.conflicts.len());
    demo.left.push((after, count(after, "block conflict")));
    let result =
        format!("Longer line ends and local rerouting take the block conflicts on M2 from {before} to {after}.");
    let options = options_on("routed.def", "-o routed_closed.def");
    let step = Step { name: "blocks", title: "Clear the block masks", job: "sab close", options, result };
    demo.show(step, Findings::of_close(&design, &closed).page());
    Ok(())
}
