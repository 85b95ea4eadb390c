//! The reference of options in the manual, made from their declarations. `EUVDFM_REWRITE=1 cargo test reference` renews it.

use clap::{Arg, ArgAction, Command};

use crate::support::{ROOT, euvdfm, read};

const START: &str =
    "<!-- Generated from the options' declarations. `EUVDFM_REWRITE=1 cargo test reference` rewrites it. -->\n";
const END: &str = "<!-- End of the generated part. -->\n";
/// Options that several commands take together. A synopsis names the set in their place.
const SETS: [(&str, &str); 10] = [
    ("<rules>", "block process waive markers html"),
    ("<zone>", "at width high-na"),
    ("<layout>", "layout top layers layer-map"),
    ("<macros>", "window rank macros alpha clearance halo lock redesign mobility-weight macro-cost clock-net"),
    ("<reroute>", "frozen-nets slack top-layer"),
    ("<layer>", "layer rules spacing min-area block-width"),
    ("<extend>", "max-extension strict-end-to-end effort again method"),
    ("<patch>", "output tcl changes"),
    (
        "<pattern>",
        "lef def block layout masks top process layer tone unprinted high-na stitch outline tolerance tolerances die \
         field scribe pitch magnification shift turn skew height fwhm position-error cd-offset seed",
    ),
    ("<blanks>", "defects blank count html csv defects-csv placed"),
];

/// A command's name, and the words of its synopsis.
type Usage = (String, Vec<String>);

/// `part` is what should stand between the marks of a page.
fn assert_fresh(page: &str, part: &str) {
    let path = format!("{ROOT}/docs/{page}");
    let old = read(&path);
    let (before, rest) = old.split_once(START).unwrap();
    let new = format!("{before}{START}\n{part}\n{END}{}", rest.split_once(END).unwrap().1);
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

/// The synopsis of each command, and then of each set that one of them takes whole.
fn synopses(mut usages: Vec<Usage>) -> String {
    let mut sets = String::new();
    for (set, names) in SETS {
        let names: Vec<&str> = names.split(' ').collect();
        let is_member = |word: &&String| {
            let name = word.trim_start_matches(['[', '-']).split([' ', ']']).next().unwrap();
            names.contains(&name.replace('_', "-").as_str())
        };
        let members = |(_, words): &Usage| words.iter().filter(is_member).cloned().collect::<Vec<_>>();
        let Some(shared) = usages.iter().map(members).find(|own| own.len() == names.len()) else { continue };
        for (_, words) in usages.iter_mut().filter(|(_, words)| shared.iter().all(|word| words.contains(word))) {
            let first = words.iter().position(|word| shared.contains(word)).unwrap();
            words[first] = set.into();
            words.retain(|word| !shared.contains(word));
        }
        sets += &synopsis(&format!("{set} ="), shared);
    }
    let commands: String = usages.into_iter().map(|(name, words)| synopsis(&name, words)).collect();
    format!("{commands}\n{sets}")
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

/// Each option once. One that has several meanings has a row for each: the most common first, and the others with
/// their commands.
fn table(commands: &[(String, &Command)]) -> String {
    let mut rows = Vec::<(&str, String, Vec<&str>)>::new();
    for (name, command) in commands {
        for option in own_options(command) {
            let row = row(option);
            match rows.iter_mut().find(|(_, known, _)| *known == row) {
                Some((.., users)) => users.push(name),
                None => rows.push((option.get_long().unwrap_or_default(), row, vec![name])),
            }
        }
    }
    rows.sort_by_key(|(name, _, users)| (*name, std::cmp::Reverse(users.len())));
    let mut text = String::from("| Option | Default | Meaning |\n| --- | --- | --- |\n");
    for meanings in rows.chunk_by(|one, next| one.0 == next.0) {
        for (index, (_, row, users)) in meanings.iter().enumerate() {
            let is_plain = index == 0 && (meanings.len() == 1 || users.len() > 3);
            text += &if is_plain { format!("{row} |\n") } else { format!("{row} (for `{}`) |\n", users.join("`, `")) };
        }
    }
    text
}

/// The commands that have no others under them, each with its words.
fn leaves<'a>(prefix: &str, group: &'a Command) -> Vec<(String, &'a Command)> {
    let under = |command: &'a Command| {
        let name = format!("{prefix}{}", command.get_name());
        if command.has_subcommands() { leaves(&format!("{name} "), command) } else { vec![(name, command)] }
    };
    group.get_subcommands().flat_map(under).collect()
}

#[test]
fn the_commands_options_are_the_declared_ones() {
    let all = euvdfm::command();
    all.clone().debug_assert();
    let mut commands = leaves("", &all);
    let word = |option: &Arg| if option.is_required_set() { spelled(option) } else { format!("[{}]", spelled(option)) };
    let usage = |(name, command): &(String, &Command)| {
        (format!("euvdfm {name}"), own_options(command).into_iter().map(word).collect())
    };
    let synopses = synopses(commands.iter().map(usage).collect());
    commands.push(("euvdfm".into(), &all));
    assert_fresh("commands.md", &format!("{synopses}\n{}", table(&commands)));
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
        (head.split(' ').next().unwrap().to_owned(), names.iter().map(|name| format!("[{name}]")).collect())
    };
    assert_fresh("tcl.md", &synopses(plugin.split("\n::euvdfm::define ").skip(1).map(of).collect()));
}
