//! `euvdfm tcl`: prints or installs the OpenROAD plugin.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::outputs::Outputs;
use super::{Global, Outcome, make_folder};
use crate::error::Result;
use crate::plugin;

#[derive(clap::Args)]
pub struct Args {
    /// Write euvdfm.tcl, euvdfm.mk and the flow-scripts hooks into this folder
    #[arg(long, value_name = "DIR")]
    install: Option<PathBuf>,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let mut outputs = Outputs::new(global);
    let Some(folder) = &args.install else {
        if !outputs.json_takes_stdout() {
            outputs.file(Path::new("-"), plugin::script())?;
        }
        return outputs.finish(&json!({ "script": plugin::script() }), "").map(|()| Outcome::Done);
    };
    make_folder(folder, "--install")?;
    let mut written = Vec::new();
    for (name, text) in plugin::files() {
        outputs.file(&folder.join(&name), text)?;
        written.push(folder.join(name).display().to_string());
    }
    let folder = std::path::absolute(folder).unwrap_or(folder.clone());
    let (script, makefile) = (folder.join("euvdfm.tcl"), folder.join("euvdfm.mk"));
    let summary = format!(
        "In OpenROAD:             source {}\nIn a design's config.mk: include {}\n",
        script.display(),
        makefile.display()
    );
    outputs.finish(&json!({ "files": written }), &summary)?;
    Ok(Outcome::Done)
}
