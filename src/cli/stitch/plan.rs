//! `euvdfm stitch plan`.

use std::path::PathBuf;

use crate::cli::outputs::Outputs;
use crate::cli::process_args::ProcessArgs;
use crate::cli::{DesignArgs, Global, Outcome, warn_of};
use crate::error::Result;
use crate::jobs::stitch::ForPlan;
use crate::jobs::zone::CheckOptions;
use crate::report::stitch::plan::PlanReport;
use crate::report::stitch::splice;
use crate::stitch::offer::{offer, seams};

const AT: &str = "Cost only this centre: microns, or a percentage of the die's height; `auto` is the best one";

#[derive(clap::Args)]
#[command(mut_arg("at", |at| at.help(AT)))]
pub struct Args {
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    process: ProcessArgs,
    #[command(flatten)]
    zone: CheckOptions,
    /// Search as if the die were this fraction of the 33 mm field
    #[arg(long, value_name = "F", conflicts_with = "window", allow_negative_numbers = true)]
    die_fraction: Option<f64>,
    #[command(flatten)]
    options: ForPlan,
    /// Write every location, best first
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Draw the floorplan beside the cost at each height
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let process = args.process.read()?;
    let settings = args.options.plan(&args.zone, args.die_fraction, &process)?;
    let design = args.design.load(&process)?;
    let plan = offer(&design, &settings)?;
    let seams = seams(&design, &settings, args.options.splice()?)?;
    let report = PlanReport::new(&design, &plan)?;
    let mut outputs = Outputs::new(global);
    outputs.optional(args.csv.as_deref(), || report.all_locations().csv())?;
    outputs.optional(args.html.as_deref(), || {
        let mut page = report.page()?;
        if let Some(seams) = &seams {
            page.heading("Seams for a splice").paragraph(splice::offer(seams)).table(&splice::table(&design, seams));
        }
        Ok(page.html())
    })?;
    let mut json = outputs.wants_json().then(|| report.json());
    let mut summary = report.summary();
    if let Some(seams) = &seams {
        json.iter_mut().for_each(|json| json["seams"] = seams.iter().map(|seam| splice::json(&design, seam)).collect());
        summary += &format!("\n{}\n{}", splice::offer(seams), splice::table(&design, seams).text());
    }
    outputs.finish(&json, &summary)?;
    warn_of(&plan.warnings);
    Ok(Outcome::clean_if(plan.is_buildable()))
}
