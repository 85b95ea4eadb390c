//! Puts a zone through the SRAMs of the example floorplan, and checks it before and after.

use euvdfm::{Error, Layout, Zone};

fn main() -> Result<(), Error> {
    let fixture = |name| format!("{}/fixtures/{name}", env!("CARGO_MANIFEST_DIR"));
    let floorplan = Layout::read([fixture("tech.lef"), fixture("cells.lef")], fixture("floorplan.def"))?;

    let zone = Zone::at(8.1);
    for violation in floorplan.stitch_violations(Some(&zone))? {
        println!("in the way: {} {}", violation.kind, violation.name);
    }

    let stitched = floorplan.with_zone(&zone)?;
    assert!(stitched.stitch_violations(None)?.is_empty());
    println!("the stitched DEF is clean, and has {} bytes", stitched.def().len());
    Ok(())
}
