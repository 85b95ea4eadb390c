//! Trying the names of all outputs before the work, which may take hours.

use std::io;
use std::path::{Path, PathBuf, absolute};

use clap::{ArgMatches, Command};

use super::cannot_write;
use super::destination::Destination;
use crate::error::Result;

/// The options that name a file to write, beside those whose value is shown as `OUT.*` or `MASKS.*`.
const FILES: [&str; 8] = ["json", "html", "csv", "defects_csv", "changes", "lower", "upper", "placed"];
/// Those that name a folder, which the command makes.
const FOLDERS: [&str; 2] = ["out", "install"];

/// Refuses an output of `command`, or of the command under it that was `given`, that cannot be written.
pub fn require_writable(command: &Command, given: &ArgMatches) -> Result<()> {
    if let Some((name, inner)) = given.subcommand() {
        return command.find_subcommand(name).map_or(Ok(()), |command| require_writable(command, inner));
    }
    let path_of = |id: &str| given.try_get_one::<PathBuf>(id).ok().flatten();
    let mut to_make = Vec::new();
    for folder in FOLDERS.into_iter().filter_map(path_of).filter_map(|folder| absolute(folder).ok()) {
        let missing: Vec<PathBuf> = folder.ancestors().take_while(|one| !one.exists()).map(Path::to_owned).collect();
        // One that is a file gets its error when the folder is made.
        if let Some(there) = folder.ancestors().nth(missing.len()).filter(|there| there.is_dir()) {
            try_folder(there).map_err(|error| cannot_write(&folder, error))?;
        }
        to_make.extend(missing);
    }
    let shown_as_output = command.get_arguments().filter(|option| {
        let value = option.get_value_names().and_then(<[_]>::first);
        value.is_some_and(|value| value.starts_with("OUT.") || value.starts_with("MASKS."))
    });
    let ids = shown_as_output.map(|option| option.get_id().as_str()).chain(FILES);
    let waits = |path: &Path| absolute(path).is_ok_and(|path| to_make.iter().any(|folder| path.starts_with(folder)));
    let mut files = ids.filter_map(path_of).filter(|path| !waits(path));
    files.try_for_each(|path| try_file(path).map_err(|error| cannot_write(path, error)))
}

fn try_file(path: &Path) -> io::Result<()> {
    let Destination::File(place) = Destination::of(path)? else { return Ok(()) };
    try_folder(place.parent().unwrap_or(&place))
}

fn try_folder(folder: &Path) -> io::Result<()> {
    tempfile::tempfile_in(folder).map(drop)
}
