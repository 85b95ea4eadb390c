//! The scripts that a flow runs, found by their names in its command and in each other.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::source::decode;

const EXTENSIONS: [&str; 12] = ["sh", "bash", "csh", "zsh", "py", "pl", "rb", "tcl", "mk", "sdc", "cfg", "conf"];
const MAKEFILES: [&str; 3] = ["GNUmakefile", "makefile", "Makefile"];
const MAX_SCRIPTS: usize = 1000;
/// So much of a script is searched for names.
const MAX_BYTES: u64 = 1 << 20;

/// The scripts that `command` or `known` scripts name, directly or not. The command runs in `folder`.
pub fn named_by(command: &[String], known: &[PathBuf], folder: &Path) -> Vec<PathBuf> {
    let mut all: Vec<PathBuf> = known.iter().filter_map(|path| path.canonicalize().ok()).collect();
    let given = all.len();
    add_named(&command.join(" "), [folder; 2], &mut all);
    all.extend(
        command
            .iter()
            .filter_map(|word| script(&folder.join(word)))
            .filter(|path| !all.contains(path))
            .collect::<Vec<_>>(),
    );
    let mut next = 0;
    while let Some(path) = all.get(next).cloned() {
        add_named(&decode(&start_of(&path, MAX_BYTES)), [folder, path.parent().unwrap_or(folder)], &mut all);
        next += 1;
    }
    all.split_off(given)
}

fn add_named(text: &str, folders: [&Path; 2], all: &mut Vec<PathBuf>) {
    let code = text.lines().filter(|line| !line.trim_start().starts_with('#'));
    let words =
        code.flat_map(|line| line.split(|letter: char| letter.is_whitespace() || "\"'`;&|<=(){}[],".contains(letter)));
    let mut is_written = false;
    for word in words.filter(|word| !word.is_empty()) {
        // What a flow writes is not its input.
        if std::mem::replace(&mut is_written, word.ends_with('>')) || word.contains('>') {
            continue;
        }
        // After a variable, as in `$HERE/route.tcl`, the rest is likely to lie in one of the two folders.
        let after_variable = word.split_once('/').filter(|(first, _)| first.is_empty() || first.starts_with('$'));
        let names = if word == "make" {
            MAKEFILES.to_vec()
        } else {
            [word].into_iter().chain(after_variable.map(|(_, rest)| rest)).collect()
        };
        for path in
            names.iter().flat_map(|name| folders.map(|folder| folder.join(name))).filter_map(|path| script(&path))
        {
            if all.len() < MAX_SCRIPTS && !all.contains(&path) {
                all.push(path);
            }
        }
    }
}

/// The real place of a file that is a script by its name or by its `#!`.
fn script(path: &Path) -> Option<PathBuf> {
    let is_named_so = path.extension().is_some_and(|own| EXTENSIONS.iter().any(|known| own == *known))
        || MAKEFILES.iter().any(|name| path.ends_with(name));
    (path.is_file() && (is_named_so || start_of(path, 2) == b"#!")).then(|| path.canonicalize().ok()).flatten()
}

/// Nothing of a file that cannot be read, which is reported when it is hashed.
fn start_of(path: &Path, most: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    let _ = File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes));
    bytes
}
