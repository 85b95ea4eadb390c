//! The OpenROAD plugin and its flow-scripts hooks, as the binary carries them.

use clap::{Arg, ArgAction, Command};
use serde_json::Value;

use crate::design::patch::tcl_word;

const PARTS: &[&str] = &[
    include_str!("../tcl/run.tcl"),
    include_str!("../tcl/lef.tcl"),
    include_str!("../tcl/colours.tcl"),
    include_str!("../tcl/viewer.tcl"),
    include_str!("../tcl/placer.tcl"),
    include_str!("../tcl/commands.tcl"),
    include_str!("../tcl/stitch.tcl"),
    include_str!("../tcl/sab.tcl"),
    include_str!("../tcl/reticle.tcl"),
    include_str!("../tcl/guards.tcl"),
    include_str!("../tcl/flow.tcl"),
];
const MAKEFILE: &str = include_str!("../tcl/euvdfm.mk");
const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Each Tcl command, with the command that it runs and whose options it has.
const COMMANDS: [(&str, &str); 9] = [
    ("check_rules", "check"),
    ("close_rules", "close"),
    ("plan_stitch_zone", "stitch plan"),
    ("insert_stitch_zone", "stitch insert"),
    ("check_stitch_zone", "stitch check"),
    ("repair_stitch", "stitch fix"),
    ("check_sab", "sab check"),
    ("repair_sab", "sab fix"),
    ("close_sab", "sab close"),
];
/// The design comes from OpenROAD and goes back to it, and the log is OpenROAD's.
const NOT_IN_TCL: [&str; 11] =
    ["lef", "def", "layout", "top", "layers", "layer-map", "output", "tcl", "threads", "verbose", "quiet"];

/// The whole plugin as one file.
pub fn script() -> String {
    let all = crate::cli::command();
    format!(
        "# The euvdfm plugin for OpenROAD, as `euvdfm tcl` writes it.\npackage provide euvdfm {VERSION}\n\n{}\n{}",
        PARTS.join("\n"),
        COMMANDS.map(|(name, words)| definition(&all, name, words)).concat()
    )
}

/// A call of `define` in `tcl/commands.tcl`.
fn definition(all: &Command, name: &str, words: &str) -> String {
    let command = words.split(' ').fold(all, |group, word| group.find_subcommand(word).unwrap_or(group));
    let patches = command.get_arguments().any(|option| option.get_long() == Some("tcl"));
    let mut options: Vec<&Arg> = command.get_arguments().filter(|option| !option.is_hide_set()).collect();
    options.sort_by_key(|option| option.get_display_order());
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

/// The files of an installation, by name.
pub fn files() -> Vec<(String, String)> {
    let index = format!("package ifneeded euvdfm {VERSION} [list source [file join $dir euvdfm.tcl]]\n");
    let mut files =
        vec![("euvdfm.tcl".into(), script()), ("euvdfm.mk".into(), MAKEFILE.into()), ("pkgIndex.tcl".into(), index)];
    let hooks = MAKEFILE.lines().filter_map(|line| line.strip_prefix("$(eval $(call euvdfm_chain,")?.split(',').next());
    files.extend(hooks.map(|hook| {
        let text = format!("source [file join [file dirname [info script]] euvdfm.tcl]\n::euvdfm::flow::hook {hook}\n");
        (format!("euvdfm_{hook}.tcl"), text)
    }));
    files
}

/// A command's JSON as a Tcl dict. Null is empty, and a truth value 1 or 0.
pub fn dict(value: &Value) -> String {
    let element = |value: &Value| match value {
        Value::Array(_) | Value::Object(_) => format!("{{{}}}", dict(value)),
        _ => dict(value),
    };
    match value {
        Value::Null => "{}".into(),
        Value::Bool(truth) => u8::from(*truth).to_string(),
        Value::Number(number) => number.to_string(),
        Value::String(text) => tcl_word(text),
        Value::Array(items) => items.iter().map(element).collect::<Vec<_>>().join(" "),
        Value::Object(entries) => {
            entries.iter().map(|(key, value)| format!("{key} {}", element(value))).collect::<Vec<_>>().join(" ")
        }
    }
}
