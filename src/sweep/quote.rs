//! Text as one word of a shell or Tcl script, whatever it holds.

use std::fmt::Write;
use std::path::Path;

use crate::error::{Error, Result};

pub fn path_text(path: &Path) -> Result<&str> {
    path.to_str().ok_or_else(|| Error::new(format!("{}: a study needs paths in UTF-8", path.display())))
}

fn is_plain(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || "/._-,+:".contains(letter)
}

pub fn shell(text: &str) -> String {
    if !text.is_empty() && text.chars().all(is_plain) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

pub fn shell_path(path: &Path) -> Result<String> {
    path_text(path).map(shell)
}

pub fn tcl(text: &str) -> String {
    let mut word = String::from('"');
    for letter in text.chars() {
        let _ = match letter {
            '\\' | '"' | '$' | '[' | ']' | '{' | '}' => write!(word, "\\{letter}"),
            control if control.is_control() => write!(word, "\\u{:04x}", u32::from(control)),
            // Other letters go as they are: Tcl reads a script and names a file in one and the same encoding.
            other => write!(word, "{other}"),
        };
    }
    word + "\""
}
