//! Some of a type's options, for a command that has no use for the others. Those keep their defaults.

use std::ffi::OsString;

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Args, Command};

/// Whether a command takes the field of this name.
type Takes = fn(&str) -> bool;

/// `part!(pub Width = CheckOptions: |field| field == "width_um")` declares options that dereference to the whole.
macro_rules! part {
    ($(#[$doc:meta])* $visibility:vis $name:ident = $whole:ty: $takes:expr) => {
        $(#[$doc])*
        $visibility struct $name($whole);

        impl std::ops::Deref for $name {
            type Target = $whole;

            fn deref(&self) -> &$whole {
                &self.0
            }
        }

        impl clap::Args for $name {
            fn augment_args(command: clap::Command) -> clap::Command {
                $crate::jobs::offer::<$whole>(command, $takes)
            }

            fn augment_args_for_update(command: clap::Command) -> clap::Command {
                Self::augment_args(command)
            }
        }

        impl clap::FromArgMatches for $name {
            fn from_arg_matches(matches: &clap::ArgMatches) -> std::result::Result<Self, clap::Error> {
                $crate::jobs::taken(matches, $takes).map(Self)
            }

            fn update_from_arg_matches(&mut self, matches: &clap::ArgMatches) -> std::result::Result<(), clap::Error> {
                Self::from_arg_matches(matches).map(|new| *self = new)
            }
        }
    };
}
pub(crate) use part;

fn options_of<T: Args>(takes: Takes) -> Vec<Arg> {
    T::augment_args(Command::new(""))
        .get_arguments()
        .filter(|option| takes(option.get_id().as_str()))
        .cloned()
        .collect()
}

pub fn offer<T: Args>(command: Command, takes: Takes) -> Command {
    command.args(options_of::<T>(takes).into_iter().map(|option| option.display_order(None)))
}

/// The whole, as a command line with only the part's options gives it.
pub fn taken<T: Args>(matches: &ArgMatches, takes: Takes) -> Result<T, clap::Error> {
    let mut words = Vec::new();
    for option in options_of::<T>(takes) {
        let field = option.get_id().as_str();
        if matches.value_source(field) != Some(ValueSource::CommandLine) {
            continue;
        }
        for value in matches.get_raw(field).into_iter().flatten() {
            let mut word = OsString::from(format!("--{}", option.get_long().unwrap_or(field)));
            if option.get_action().takes_values() {
                word.extend(["=".as_ref(), value]);
            }
            words.push(word);
        }
    }
    parse(words)
}

/// The declared defaults. `words` give the options that have none.
pub fn defaults<T: Args>(words: &[&str]) -> T {
    parse(words.iter().map(OsString::from).collect()).expect("the declared defaults are valid")
}

fn parse<T: Args>(words: Vec<OsString>) -> Result<T, clap::Error> {
    let command = T::augment_args(Command::new("")).no_binary_name(true).mut_args(|option| option.required(false));
    T::from_arg_matches(&command.try_get_matches_from(words)?)
}
