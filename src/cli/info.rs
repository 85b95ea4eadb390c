//! `euvdfm info`: reads every section of a design, and says what it holds.

use serde_json::json;

use super::outputs::Outputs;
use super::{DesignArgs, Global, Outcome};
use crate::design::{AreaKind, Nets};
use crate::error::Result;
use crate::process::Process;
use crate::report::table::Table;

pub fn run(args: &DesignArgs, global: &Global) -> Result<Outcome> {
    let design = args.load(&Process::default())?;
    let units = design.units();
    let routed = design.visit_wiring(Nets::All, |routed: &mut Vec<u32>, path| {
        if !path.net.special && routed.last() != Some(&path.net.index) {
            routed.push(path.net.index);
        }
        Ok(())
    })?;
    design.map_nets(|_| None::<()>)?;
    let figures = |kind| design.areas(kind, |area| Some(area.figures.len())).map(|counts| counts.iter().sum::<usize>());
    figures(AreaKind::Slot)?;
    let counts = [
        ("components", design.instances.len()),
        ("placed_components", design.placed_instances().count()),
        ("macros", design.instances.iter().filter(|instance| design.is_macro(instance)).count()),
        ("nets", design.net_count(false)),
        ("routed_nets", routed.iter().map(Vec::len).sum()),
        ("special_nets", design.net_count(true)),
        ("pins", design.pins.len()),
        ("rows", design.floorplan.rows.len()),
        ("blockages", design.blockages.len()),
        ("regions", design.areas(AreaKind::Region, Some)?.len()),
        ("fills", figures(AreaKind::Fill)?),
    ];
    let die = design.die().ok().map(|die| (units.um(die.width()), units.um(die.height())));
    let zone = design.recorded_zone()?;
    let metals: Vec<&str> = design.tech.metals().map(|id| design.tech[id].name.as_str()).collect();

    let mut json = json!({
        "design": design.name,
        "die": die.map(|(width, height)| json!({ "width_um": width, "height_um": height })),
        "metals": metals,
        "zone": zone.as_ref().map(|zone| json!({ "low_um": units.um(zone.low), "high_um": units.um(zone.high), "high_na": zone.high_na })),
    });
    let mut table = Table::default();
    table.fact("Design", &design.name);
    table.fact("Die", die.map_or("none".into(), |(width, height)| format!("{width} x {height} um")));
    table.fact("Metals", metals.join(" "));
    for (key, count) in counts {
        json[key] = count.into();
        table.fact(&(key[..1].to_uppercase() + &key[1..].replace('_', " ")), count);
    }
    let zone = zone.map(|zone| {
        format!("{} to {} um, High-NA {}", units.um(zone.low), units.um(zone.high), zone.high_na.join(","))
    });
    table.fact("Stitch zone", zone.unwrap_or("none".into()));
    Outputs::new(global).finish(&json, &table.text())?;
    Ok(Outcome::Done)
}
