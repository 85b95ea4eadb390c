//! `euvdfm demo`: each job on the example design that the binary carries.

mod chip;
mod reticle;
mod sab;
mod stitch;

use std::path::PathBuf;

use serde_json::json;

use super::outputs::Outputs;
use super::{Global, Outcome, make_folder};
use crate::design::Design;
use crate::error::{Error, Result};
use crate::report::page::Page;
use crate::report::table::Table;
use crate::source::Source;

const LEFS: [(&str, &[u8]); 2] = [
    ("tech.lef", include_bytes!("../../../fixtures/tech.lef")),
    ("cells.lef", include_bytes!("../../../fixtures/cells.lef")),
];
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

/// The demo under way.
struct Demo<'a> {
    folder: &'a std::path::Path,
    outputs: Outputs<'a>,
    page: Page,
    steps: Table,
}

impl Demo<'_> {
    fn design(name: &str) -> Result<Design> {
        let source = |&(name, bytes): &(&str, &'static [u8])| Source::new(name, bytes);
        let def = DEFS
            .iter()
            .find(|(known, _)| *known == name)
            .ok_or_else(|| Error::new(format!("the demo has no {name}")))?;
        Design::load(LEFS.iter().map(source).collect(), source(def))
    }

    fn write(&mut self, name: &str, write: impl FnOnce(&mut dyn std::io::Write) -> std::io::Result<()>) -> Result<()> {
        self.outputs.stream(&self.folder.join(name), write)
    }

    /// Adds a step's page, under the command that does the same in the demo's folder.
    fn show(&mut self, command: &str, def: &str, options: &str, result: &str, page: &Page) {
        self.show_with(command, &format!("--lef tech.lef cells.lef --def {def} {options}"), result, page);
    }

    /// As [`Self::show`], with the inputs among the options.
    fn show_with(&mut self, command: &str, options: &str, result: &str, page: &Page) {
        self.steps.fact(command, result);
        self.page.command(&format!("euvdfm {command} {options}")).append(page);
    }
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let folder = &args.out;
    make_folder(folder)?;
    let mut demo = Demo { folder, outputs: Outputs::new(global), page: Page::default(), steps: Table::default() };
    for (name, bytes) in LEFS.into_iter().chain(DEFS).chain(STUDY) {
        demo.write(name, |out| out.write_all(bytes))?;
    }
    stitch::show(&mut demo)?;
    chip::show(&mut demo)?;
    sab::show(&mut demo)?;
    reticle::show(&mut demo)?;
    let mut whole = Page::new("euvdfm demo");
    whole.paragraph(
        "A small accumulator with four SRAMs, and a chip of twelve blocks, in an example technology. \
         Each command below runs in this page's folder.",
    );
    let page = folder.join("index.html");
    demo.outputs.file(&page, whole.table(&demo.steps).append(&demo.page).html())?;
    let summary = format!("{}\nOpen {}\n", demo.steps.text(), page.display());
    demo.outputs.finish(&json!({ "html": page.display().to_string() }), &summary)?;
    Ok(Outcome::Done)
}
