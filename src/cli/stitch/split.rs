//! `euvdfm stitch split`.

use std::path::PathBuf;

use crate::cli::design_args::Lefs;
use crate::cli::outputs::Outputs;
use crate::cli::process_args::WaiverArgs;
use crate::cli::{Global, Outcome, warn_of};
use crate::error::Result;
use crate::formats::layout::Format;
use crate::jobs::stream::StreamOptions;
use crate::jobs::zone::CheckOptions;
use crate::report::stitch::layout::split as report;
use crate::stitch::layout::split::split;

#[derive(clap::Args)]
#[command(mut_arg("layout", |layout| layout.required(true)), mut_arg("lef", |lef| lef.required(false)))]
#[command(mut_arg("at", |at| at.required(true).help("The zone's centre: microns, or a percentage of the layout's height")))]
pub struct Args {
    #[command(flatten)]
    stream: StreamOptions,
    #[command(flatten)]
    lefs: Lefs,
    #[command(flatten)]
    process: WaiverArgs,
    #[command(flatten)]
    zone: CheckOptions,
    /// Write what lies below the zone: as OASIS if it is named .oas, and else as GDS
    #[arg(long, value_name = "FILE")]
    lower: PathBuf,
    /// Write what lies above the zone, likewise
    #[arg(long, value_name = "FILE")]
    upper: PathBuf,
    /// Draw the two exposures, and the seam between them
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let file = args.stream.layout.clone().unwrap_or_default();
    let (layout, settings) = args.stream.load(&file, &args.lefs.lef, &args.zone, &args.process.read()?)?;
    let split = split(&layout, &settings, args.stream.marker_layer)?;
    warn_of(&split.checked.warnings);
    let mut outputs = Outputs::new(global);
    let paths = [&args.lower, &args.upper];
    for (half, path) in split.halves.iter().zip(paths) {
        outputs.stream(path, |out| half.layout.library.write(Format::of_name(path), out))?;
    }
    let files = paths.map(|path| path.display().to_string());
    outputs.optional(args.html.as_deref(), || Ok(report::page(&layout, &split, &files).html()))?;
    outputs.finish(&report::json(&split, &files), &report::summary(&split, &files))?;
    Ok(Outcome::Done)
}
