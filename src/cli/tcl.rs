//! `euvdfm tcl`: prints or installs the OpenROAD plugin.

use std::path::{Path, PathBuf};

use clap::{Arg, ArgAction, Command};
use serde_json::json;

use super::outputs::Outputs;
use super::{Global, Outcome, make_folder};
use crate::error::Result;
use crate::order::Order;
use crate::plugin;
use crate::process::{Process, Stitch};

/// Each Tcl command, with the command that it runs and whose options it has.
const COMMANDS: [(&str, &str); 12] = [
    ("check_rules", "check"),
    ("close_rules", "close"),
    ("write_masks", "masks"),
    ("check_lef_rules", "drc"),
    ("plan_stitch_zone", "stitch plan"),
    ("insert_stitch_zone", "stitch insert"),
    ("check_stitch_zone", "stitch check"),
    ("repair_stitch", "stitch fix"),
    ("check_sab", "sab check"),
    ("repair_sab", "sab fix"),
    ("close_sab", "sab close"),
    ("apply_sab_advice", "sab library"),
];
/// The design comes from OpenROAD and goes back to it, and the log is OpenROAD's.
const NOT_IN_TCL: [&str; 7] = ["lef", "def", "output", "tcl", "threads", "verbose", "quiet"];
const OF_LAYOUT: [&str; 4] = ["layout", "top", "layers", "layer-map"];

#[derive(clap::Args)]
pub struct Args {
    /// Write euvdfm.tcl, euvdfm.mk and the flow-scripts hooks into this folder
    #[arg(long, value_name = "DIR")]
    install: Option<PathBuf>,
    /// For the flow's hooks: print what they need of this process file, as a Tcl dict
    #[arg(long, hide = true, conflicts_with = "install")]
    describe: Option<PathBuf>,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let mut outputs = Outputs::new(global);
    if let Some(path) = &args.describe {
        let process = Process::read(Some(path))?;
        let block_layers: Vec<&str> = process.blocks.iter().map(|blocks| blocks.layer.as_str()).collect();
        let described = json!({
            "zone": process.stitch.as_ref().map_or("no_zone".into(), zone_word),
            "stitches": process.stitch.is_some(),
            "block_layers": block_layers,
            "has_map": process.layer_map.is_some(),
        });
        return outputs.finish(&described, &format!("{}\n", plugin::dict(&described))).map(|()| Outcome::Done);
    }
    let Some(folder) = &args.install else {
        if !outputs.json_takes_stdout() {
            outputs.file(Path::new("-"), script())?;
        }
        return outputs.finish(&json!({ "script": script() }), "").map(|()| Outcome::Done);
    };
    make_folder(folder, "--install")?;
    let mut written = Vec::new();
    for (name, text) in plugin::files(script()) {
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

/// Differs for any two zones, and holds nothing that make or Tcl would take for more than letters.
fn zone_word(Stitch { at, width_um, high_na, keep, .. }: &Stitch) -> String {
    let word = format!("{at} {width_um} {} {}", high_na.join(" "), keep.name()).replace('%', "pct");
    word.replace(|letter: char| !letter.is_ascii_alphanumeric() && !".-".contains(letter), "_")
}

/// The plugin, whose commands have the options of the command line.
pub fn script() -> String {
    let all = super::command();
    plugin::script(&COMMANDS.map(|(name, words)| definition(&all, name, words)).concat())
}

/// A call of `define` in `tcl/commands.tcl`.
fn definition(all: &Command, name: &str, words: &str) -> String {
    let command = words.split(' ').fold(all, |group, word| group.find_subcommand(word).unwrap_or(group));
    let patches = command.get_arguments().any(|option| option.get_long() == Some("tcl"));
    let mut options: Vec<&Arg> = command.get_arguments().filter(|option| !option.is_hide_set()).collect();
    if options.iter().any(|option| option.get_long() == Some("layout")) {
        options.retain(|option| option.get_long().is_none_or(|name| !OF_LAYOUT.contains(&name)));
    }
    options.order_by_key(|option| option.get_display_order());
    options.extend(all.get_arguments().filter(|option| !option.is_hide_set()));
    let lines: String = options.into_iter().filter_map(tcl_option).collect();
    format!("::euvdfm::define {name} {{{words}}} {} {{\n{lines}}}\n", u8::from(patches))
}

/// Its name, how it takes values, and their form.
fn tcl_option(option: &Arg) -> Option<String> {
    let name = option.get_long().filter(|name| !NOT_IN_TCL.contains(name))?.replace('-', "_");
    let choices: Vec<String> = option.get_possible_values().iter().map(|choice| choice.get_name().into()).collect();
    let value = option.get_value_names().and_then(<[_]>::first).map_or(String::new(), |value| value.to_lowercase());
    let (kind, form) = match option.get_action() {
        ArgAction::SetTrue => ("flag", String::new()),
        _ if option.get_value_delimiter().is_some() || value.contains(',') => ("commas", value),
        ArgAction::Append => ("list", value + "_list"),
        _ if choices.is_empty() => ("value", value),
        _ => ("value", choices.join("|")),
    };
    Some(format!("    -{name} {kind} {{{form}}}\n"))
}
