//! `euvdfm stitch rules`.

use std::path::PathBuf;

use serde_json::json;

use super::options::HighNa;
use crate::cli::design_args::read_all;
use crate::cli::outputs::Outputs;
use crate::cli::{Global, Outcome};
use crate::design::Tech;
use crate::error::Result;
use crate::report::table::Table;
use crate::stitch::rules::add_to_lef;
use crate::stitch::zone::Stack;

#[derive(clap::Args)]
pub struct Args {
    /// The technology LEF. Of several, the one with the layers is written
    #[arg(long, required = true, num_args = 1.., value_name = "TECH.lef")]
    lef: Vec<PathBuf>,
    #[command(flatten)]
    high_na: HighNa,
    /// Write the LEF with the rule; it may be the input
    #[arg(short, long, value_name = "OUT.lef")]
    output: PathBuf,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let tech = Tech::load(read_all(&args.lef)?)?;
    let ruled = add_to_lef(&tech, &Stack::new(&tech, &args.high_na.names())?)?;
    let mut table = Table::default();
    table.fact("Stacks", &ruled.max_via_stack);
    let mut spacings = Vec::new();
    for rule in &ruled.rules {
        let (cut, below, distance) = (&tech[rule.cut].name, &tech[rule.below].name, tech.units.nm(rule.distance));
        table.fact(
            &format!("{cut} to {below}"),
            format!("{distance} nm between centres{}", if rule.present { ", met already" } else { "" }),
        );
        spacings.push(json!({ "cut": cut, "below": below, "spacing_nm": distance, "added": !rule.present }));
    }
    table.fact("LEF", if ruled.changed { "changed" } else { "unchanged" });
    let mut outputs = Outputs::new(global);
    outputs.stream(&args.output, |out| ruled.lef.write(out))?;
    outputs.finish(
        &json!({ "changed": ruled.changed, "spacings": spacings, "warnings": ruled.warnings }),
        &table.text(),
    )?;
    super::warn_of(&ruled.warnings);
    Ok(Outcome::Done)
}
