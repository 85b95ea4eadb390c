//! `euvdfm demo`: each job on the example design that the binary carries.

mod chip;
mod flow;
mod reticle;

use std::path::PathBuf;

use serde_json::json;

use super::outputs::Outputs;
use super::{Global, Outcome, make_folder};
use crate::design::Design;
use crate::error::{Error, Result};
use crate::parallel;
use crate::report::page::{Card, Page};
use crate::report::table::Table;
use crate::source::Source;

const INDEX: &str = "index.html";
const OTHER_JOBS: &str = "With OpenROAD, `euvdfm stitch sweep study.toml --out study` measures what a zone costs in \
    area, power and speed. `euvdfm --help` lists every job.";

const LEFS: [(&str, &[u8]); 2] = [
    ("tech.lef", include_bytes!("../../../fixtures/tech.lef")),
    ("cells.lef", include_bytes!("../../../fixtures/cells.lef")),
];
const PROCESS: (&str, &[u8]) = ("process.toml", include_bytes!("../../../fixtures/process.toml"));
/// What a study of the example needs besides.
const STUDY: [(&str, &[u8]); 3] = [
    ("cells.lib", include_bytes!("../../../fixtures/cells.lib")),
    ("design.sdc", include_bytes!("../../../fixtures/design.sdc")),
    ("study.toml", include_bytes!("../../../fixtures/study.toml")),
];
const DEFS: [(&str, &[u8]); 3] = [
    ("floorplan.def", include_bytes!("../../../fixtures/floorplan.def")),
    ("routed.def", include_bytes!("../../../fixtures/routed.def")),
    ("routed_stitched.def", include_bytes!("../../../fixtures/routed_stitched.def")),
];

#[derive(clap::Args)]
pub struct Args {
    /// The folder for the example's files and the results
    #[arg(long, value_name = "DIR", default_value = "euvdfm-demo")]
    out: PathBuf,
}

/// The demo, or a part of it.
#[derive(Default)]
struct Demo {
    /// By their names in the demo's folder.
    files: Vec<(String, Vec<u8>)>,
    cards: Vec<Card>,
    commands: Vec<String>,
    /// What is left of each problem: how many faults, and the words for that.
    left: Vec<(usize, String)>,
}

/// A job of the demo, which gets a page and a card on the index.
struct Step<'a> {
    /// Of the page's file.
    name: &'a str,
    title: &'a str,
    job: &'a str,
    /// With these, the job's command does the same in the demo's folder.
    options: String,
    result: String,
}

/// The options that name one of [`DEFS`], and then `more`.
fn options_on(def: &str, more: &str) -> String {
    format!("--lef tech.lef cells.lef --def {def} {more}")
}

impl Demo {
    /// Makes the parts side by side, and joins them in order.
    fn of(parts: &[fn(&mut Self) -> Result<()>]) -> Result<Self> {
        let make = |show: &fn(&mut Self) -> Result<()>| {
            let mut part = Self::default();
            show(&mut part).map(|()| part)
        };
        let mut whole = Self::default();
        for part in parallel::each(parts, make) {
            let Self { files, cards, commands, left } = part?;
            whole.files.extend(files);
            whole.cards.extend(cards);
            whole.commands.extend(commands);
            whole.left.extend(left);
        }
        Ok(whole)
    }

    fn design(name: &str) -> Result<Design> {
        let source = |&(name, bytes): &(&str, &'static [u8])| Source::new(name, bytes);
        let def = DEFS
            .iter()
            .find(|(known, _)| *known == name)
            .ok_or_else(|| Error::new(format!("the demo has no {name}")))?;
        Design::load(LEFS.iter().map(source).collect(), source(def))
    }

    fn write(&mut self, name: &str, write: impl FnOnce(&mut dyn std::io::Write) -> std::io::Result<()>) -> Result<()> {
        let mut bytes = Vec::new();
        write(&mut bytes).map_err(|error| Error::new(format!("{name}: cannot write it: {error}")))?;
        self.files.push((name.into(), bytes));
        Ok(())
    }

    fn show(&mut self, Step { name, title, job, options, result }: Step, mut page: Page) {
        let (file, command) = (format!("{name}.html"), format!("euvdfm {job} {options}"));
        page.heading("Run it in this page's folder").command(&command).link(INDEX, "All of the demo");
        self.files.push((file.clone(), page.html().into()));
        self.cards.push(Card { file, title: title.into(), job: job.into(), cover: page.cover().into(), result });
        self.commands.push(command);
    }

    fn index(&self) -> Page {
        let mut page = Page::new("euvdfm demo");
        let left: Vec<&str> = self.left.iter().map(|(_, words)| words.as_str()).collect();
        let opening = format!("The example ends with {}. Each result leads to its evidence.", left.join(", "));
        page.verdict(self.left.iter().all(|&(faults, _)| faults == 0), &opening);
        page.cards(&self.cards).folded("The commands, and the other jobs", |page| {
            page.paragraph(
                "The examples are an accumulator with four SRAMs and a chip of twelve blocks, only microns tall. \
                 Each command runs in this page's folder.",
            );
            self.commands.iter().for_each(|command| _ = page.command(command));
            page.paragraph(OTHER_JOBS);
        });
        page
    }

    fn results(&self) -> Table {
        let mut table = Table::default();
        self.cards.iter().for_each(|card| _ = table.fact(&card.job, &card.result));
        table
    }
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let folder = &args.out;
    make_folder(folder, "--out")?;
    let demo = Demo::of(&[flow::show, chip::show, reticle::show])?;
    let (mut outputs, page) = (Outputs::new(global), folder.join(INDEX));
    let made = demo.files.iter().map(|(name, bytes)| (name.as_str(), bytes.as_slice()));
    for (name, bytes) in LEFS.into_iter().chain([PROCESS]).chain(DEFS).chain(STUDY).chain(made) {
        let path = folder.join(name);
        path.parent().into_iter().try_for_each(|folder| make_folder(folder, "--out"))?;
        outputs.unasked(&path, bytes)?;
    }
    outputs.unasked(&page, demo.index().html().as_bytes())?;
    let summary = format!("{}\nOpen {}\n", demo.results().text(), page.display());
    outputs.finish(&json!({ "html": page.display().to_string() }), &summary)?;
    Ok(Outcome::Done)
}
