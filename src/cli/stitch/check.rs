//! `euvdfm stitch check`.

use std::path::PathBuf;

use super::layout;
use super::options::{HighNa, Width};
use crate::cli::check::RuleArgs;
use crate::cli::{DesignArgs, Global, Outcome};
use crate::error::Result;
use crate::jobs::CheckOptions;
use crate::process::Place;
use crate::rules::{Scope, Selection};

#[derive(clap::Args)]
pub struct Args {
    /// Technology and cell LEFs, in any order, gzipped or not
    #[arg(long, required_unless_present = "layout", num_args = 1.., value_name = "FILE")]
    lef: Vec<PathBuf>,
    /// The design, gzipped or not
    #[arg(long, required_unless_present = "layout", value_name = "FILE")]
    def: Option<PathBuf>,
    /// In place of a design: a GDS or OASIS layout, gzipped or not
    #[arg(long, value_name = "FILE", conflicts_with_all = ["def", "block"])]
    layout: Option<PathBuf>,
    #[command(flatten)]
    selection: layout::Selection,
    #[command(flatten)]
    zone: CheckOptions,
    #[command(flatten)]
    rules: RuleArgs,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let zone = args.zone.zone()?;
    if let Some(layout) = &args.layout {
        let at = if let Place::Centre(height) = zone.place { Some(height) } else { None };
        let width = &Width { width: zone.width_um };
        let high_na = &HighNa { high_na: zone.high_na };
        let input = layout::Input { layout, selection: &args.selection, lef: &args.lef, at, width, high_na };
        return layout::check(&input, args.rules.markers.as_deref(), args.rules.html.as_deref(), global);
    }
    let files = DesignArgs { lef: args.lef.clone(), def: args.def.clone().unwrap_or_default() };
    let (design, process) = args.rules.load(&files, &zone)?;
    process.zone(&design)?;
    args.rules.check(&design, &Scope::new(&process, Selection::Stitch), global, |_, _| Ok(()))
}
