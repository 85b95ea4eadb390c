//! The reference of options in the manual, made from their declarations. `EUVDFM_REWRITE=1 cargo test reference` renews it.

use clap::{Arg, ArgAction, Command};

use crate::support::{ROOT, euvdfm, read};

const START: &str =
    "<!-- Generated from the options' declarations. `EUVDFM_REWRITE=1 cargo test reference` rewrites it. -->\n";
const END: &str = "<!-- End of the generated part. -->\n";

/// `parts` are what should stand between each pair of marks of a page.
fn assert_fresh(page: &str, parts: &[String]) {
    let path = format!("{ROOT}/docs/{page}");
    let old = read(&path);
    let mut pieces = old.split(START);
    let mut new = pieces.next().unwrap().to_owned();
    assert_eq!(pieces.clone().count(), parts.len(), "the marks in {page}");
    for (piece, part) in pieces.zip(parts) {
        new += &format!("{START}\n{part}\n{END}{}", piece.split_once(END).unwrap().1);
    }
    if std::env::var_os("EUVDFM_REWRITE").is_some() {
        return std::fs::write(path, new).unwrap();
    }
    assert!(old == new, "docs/{page} is stale: run `EUVDFM_REWRITE=1 cargo test reference`");
}

/// As an indented block, in lines of up to 120 characters.
fn synopsis(name: &str, words: impl IntoIterator<Item = String>) -> String {
    let mut text = format!("    {name}");
    for word in words {
        let is_full = text.lines().last().unwrap().len() + word.len() >= 120;
        text += &format!("{}{word}", if is_full { "\n        " } else { " " });
    }
    text + "\n"
}

fn own_options(command: &Command) -> Vec<&Arg> {
    let mut options: Vec<&Arg> = command.get_arguments().filter(|option| !option.is_hide_set()).collect();
    options.sort_by_key(|option| (!option.is_positional(), option.get_display_order()));
    options
}

fn spelled(option: &Arg) -> String {
    let choices: Vec<String> = option.get_possible_values().iter().map(|choice| choice.get_name().into()).collect();
    let named = option.get_value_names().map_or(String::new(), |names| names[0].to_string());
    let value = if choices.is_empty() { named } else { choices.join("|") };
    let more = if option.get_num_args().is_some_and(|count| count.max_values() > 1) { "..." } else { "" };
    match (option.get_long(), option.get_action()) {
        (Some(long), ArgAction::SetTrue | ArgAction::Count) => format!("--{long}"),
        (Some(long), _) => format!("--{long} {value}{more}"),
        (None, _) => value,
    }
}

fn row(option: &Arg) -> String {
    let help = option.get_help().map_or(String::new(), ToString::to_string);
    let (meaning, stated) =
        help.strip_suffix(']').and_then(|help| help.split_once(" [default: ")).unwrap_or((&help, ""));
    let declared: String = option.get_default_values().iter().map(|value| value.to_string_lossy()).collect();
    let explained =
        |choice: &clap::builder::PossibleValue| Some(format!(". `{}`: {}", choice.get_name(), choice.get_help()?));
    let choices: String = option.get_possible_values().iter().filter_map(explained).collect();
    let short = option.get_short().map_or(String::new(), |letter| format!(", `-{letter}`"));
    let name = spelled(option).replace('|', "\\|");
    format!("| `{name}`{short} | {stated}{declared} | {}{choices}", meaning.replace('*', "\\*"))
}

/// Each option once. One that has several meanings has a row for each, which names its commands.
fn table(commands: &[&Command]) -> String {
    let mut rows = Vec::<(&str, String, Vec<&str>)>::new();
    for command in commands {
        for option in own_options(command) {
            let row = row(option);
            match rows.iter_mut().find(|(_, known, _)| *known == row) {
                Some((.., users)) => users.push(command.get_name()),
                None => rows.push((option.get_long().unwrap_or_default(), row, vec![command.get_name()])),
            }
        }
    }
    rows.sort_by_key(|&(name, ..)| name);
    let line =
        |(name, row, users): &(&str, String, Vec<&str>)| match rows.iter().filter(|other| other.0 == *name).count() {
            1 => format!("{row} |\n"),
            _ => format!("{row} (for `{}`) |\n", users.join("`, `")),
        };
    format!("| Option | Default | Meaning |\n| --- | --- | --- |\n{}", rows.iter().map(line).collect::<String>())
}

fn section(prefix: &str, commands: &[&Command]) -> String {
    let word = |option: &Arg| if option.is_required_set() { spelled(option) } else { format!("[{}]", spelled(option)) };
    let of = |command: &&Command| {
        synopsis(&format!("{prefix} {}", command.get_name()), own_options(command).into_iter().map(word))
    };
    format!("{}\n{}", commands.iter().map(of).collect::<String>(), table(commands))
}

#[test]
fn the_commands_options_are_the_declared_ones() {
    let all = euvdfm::command();
    all.clone().debug_assert();
    let is_on_rules = |command: &&Command| command.get_arguments().any(|option| option.get_id() == "waive");
    let (on_rules, others): (Vec<_>, Vec<_>) =
        all.get_subcommands().filter(|one| !one.has_subcommands()).partition(is_on_rules);
    let group = |name: &str| {
        section(&format!("euvdfm {name}"), &all.find_subcommand(name).unwrap().get_subcommands().collect::<Vec<_>>())
    };
    let parts = [
        table(&[&all]),
        section("euvdfm", &on_rules),
        group("stitch"),
        group("sab"),
        group("reticle"),
        section("euvdfm", &others),
    ];
    assert_fresh("commands.md", &parts);
}

#[test]
fn the_tcl_commands_options_are_the_declared_ones() {
    let plugin = euvdfm(&["tcl"]).ok().stdout;
    let of = |definition: &str| {
        let (head, options) = definition.split_once('\n').unwrap();
        let mut names: Vec<&str> = options.split_whitespace().filter(|word| word.starts_with('-')).collect();
        if names.contains(&"-waive") {
            names.extend(head.ends_with("0 {").then_some("-def").into_iter().chain(["-no_fail"]));
        }
        synopsis(head.split(' ').next().unwrap(), names.iter().map(|name| format!("[{name}]")))
    };
    assert_fresh("tcl.md", &[plugin.split("\n::euvdfm::define ").skip(1).map(of).collect()]);
}
