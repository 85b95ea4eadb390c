//! The plugin's commands against the command line's: the same options, each with a value or without.

use std::collections::BTreeSet;

use crate::support::{BINARY, Scratch, euvdfm};

const COMMANDS: [(&str, [&str; 2]); 7] = [
    ("insert_stitch_zone", ["stitch", "insert"]),
    ("check_stitch_zone", ["stitch", "check"]),
    ("plan_stitch_zone", ["stitch", "plan"]),
    ("repair_stitch", ["stitch", "fix"]),
    ("close_sab", ["sab", "close"]),
    ("check_sab", ["sab", "check"]),
    ("repair_sab", ["sab", "fix"]),
];
/// The design comes from OpenROAD and goes back to it, and the log is OpenROAD's.
const NOT_IN_TCL: &[&str] =
    &["lef", "def", "layout", "top", "layers", "layer-map", "output", "tcl", "threads", "verbose", "quiet", "help"];

/// As the plugin spells them, with `=` after those that take a value.
fn options_of(command: [&str; 2]) -> BTreeSet<String> {
    let help = euvdfm(&[command[0], command[1], "--help"]).ok().stdout;
    let heads = help.lines().filter(|line| line.trim_start().starts_with('-') && !line.starts_with("       "));
    let option = |head: &str| {
        let (_, rest) = head.split_once("--")?;
        let (name, rest) = rest.split_at(rest.find([' ', '.']).unwrap_or(rest.len()));
        let value = if rest.starts_with(" <") { "=" } else { "" };
        (!NOT_IN_TCL.contains(&name)).then(|| format!("-{}{value}", name.replace('-', "_")))
    };
    heads.filter_map(option).collect()
}

#[test_needing(openroad)]
fn each_tcl_command_takes_and_lists_the_options_of_its_command() {
    // In place of the parser stands one that tells what it would accept, and ends the command.
    let parser = r#"
        proc ::euvdfm::parse {command arguments keys lists flags {own_keys {}} {own_flags {}}} {
            puts "passes $command [lmap key [concat $keys $lists] {string cat $key =}] $flags"
            puts "keeps $command $own_keys $own_flags"
            puts "lists $command [regexp -all -inline {\-[a-z_]+} $::sta::cmd_args($command)]"
            error told
        }"#;
    let calls: String = COMMANDS.iter().map(|(name, _)| format!("catch {name}\n")).collect();
    let told = Scratch::new().openroad(&format!("eval [exec {{{BINARY}}} tcl]\n{parser}\n{calls}")).ok().stdout;
    for (name, command) in COMMANDS {
        let words = |verb: &str| -> BTreeSet<String> {
            let line = told.lines().find_map(|line| line.strip_prefix(&format!("{verb} {name} ")));
            line.unwrap_or_else(|| panic!("{name}: {told}")).split_whitespace().map(String::from).collect()
        };
        assert_eq!(words("passes"), options_of(command), "{name}");
        let accepted = words("passes").into_iter().map(|option| option.replace('=', "")).chain(words("keeps"));
        assert_eq!(words("lists"), accepted.collect(), "{name}");
    }
}
