//! The OpenROAD plugin and its flow-scripts hooks, as the binary carries them.

use serde_json::Value;

use crate::design::patch::tcl_word;

const PARTS: &[&str] = &[
    include_str!("../tcl/run.tcl"),
    include_str!("../tcl/records.tcl"),
    include_str!("../tcl/lef.tcl"),
    include_str!("../tcl/viewer.tcl"),
    include_str!("../tcl/placer.tcl"),
    include_str!("../tcl/commands.tcl"),
    include_str!("../tcl/stitch.tcl"),
    include_str!("../tcl/sab.tcl"),
    include_str!("../tcl/reticle.tcl"),
    include_str!("../tcl/guards.tcl"),
    include_str!("../tcl/extraction.tcl"),
    include_str!("../tcl/flow/hooks.tcl"),
    include_str!("../tcl/flow/blocks.tcl"),
    include_str!("../tcl/flow/printed.tcl"),
];
const MAKEFILE: &str = include_str!("../tcl/euvdfm.mk");
const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The whole plugin as one file, which ends with the `definitions` of its commands.
pub fn script(definitions: &str) -> String {
    format!(
        "# The euvdfm plugin for OpenROAD, as `euvdfm tcl` writes it.\npackage provide euvdfm {VERSION}\n\n{}\n{definitions}",
        PARTS.join("\n")
    )
}

/// The files of an installation, by name.
pub fn files(script: String) -> Vec<(String, String)> {
    let index = format!("package ifneeded euvdfm {VERSION} [list source [file join $dir euvdfm.tcl]]\n");
    let mut files =
        vec![("euvdfm.tcl".into(), script), ("euvdfm.mk".into(), MAKEFILE.into()), ("pkgIndex.tcl".into(), index)];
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
