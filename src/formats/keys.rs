//! The tables and values of a TOML file, with errors that point at their line.

use std::path::{Path, PathBuf};

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Error, Result, bail};
use crate::formats::sheet::plain_text;
use crate::order::Order;
use crate::source::{Source, Span, decode};

const MAX_BYTES: usize = 1 << 20;

/// The text of a TOML file, however an editor saved it.
pub struct Document {
    source: Source,
    text: String,
    /// What its paths are relative to.
    pub folder: PathBuf,
}

impl Document {
    pub fn new(saved: &Source, folder: PathBuf) -> Result<Self> {
        if saved.bytes.len() > MAX_BYTES {
            bail!("{}: it is larger than the limit of 1 MiB for a file of settings", saved.name);
        }
        // Line by line, so that Latin-1 in a comment does not garble a path in UTF-8.
        let text: String = plain_text(saved).bytes.split_inclusive(|&byte| byte == b'\n').map(decode).collect();
        let text = text.trim_end_matches(['\x1a', '\0']).to_owned();
        Ok(Self { source: Source::new(&saved.name, text.clone().into_bytes()), text, folder })
    }

    pub fn parse(&self) -> Result<Spanned<DeValue<'_>>> {
        let table = DeTable::parse(&self.text).map_err(|error| {
            let span = error.span().unwrap_or(0..0);
            self.source.error(Span::new(span.start, span.end), format!("this is not TOML: {}", error.message()))
        })?;
        Ok(Spanned::new(0..0, DeValue::Table(table.into_inner())))
    }
}

/// A value, and the key that it stands under.
#[derive(Clone)]
pub struct Value<'a> {
    document: &'a Document,
    key: String,
    value: &'a Spanned<DeValue<'a>>,
}

/// A table whose keys are all known.
pub struct Keys<'a> {
    table: Value<'a>,
    entries: Vec<(&'static str, Value<'a>)>,
}

impl<'a> Keys<'a> {
    pub fn get(&self, key: &str) -> Option<&Value<'a>> {
        self.entries.iter().find(|(name, _)| *name == key).map(|(_, value)| value)
    }

    pub fn need(&self, key: &str) -> Result<&Value<'a>> {
        self.get(key).ok_or_else(|| self.table.plain_error(format!("{} is missing", self.table.child_key(key))))
    }

    pub fn read<T>(&self, key: &str, read: impl FnOnce(&Value<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// The table under `key`. One that is left out is empty.
    pub fn section(&self, key: &str, known: &[&'static str]) -> Result<Self> {
        let empty = || Self { table: Value { key: key.into(), ..self.table.clone() }, entries: Vec::new() };
        self.get(key).map_or_else(|| Ok(empty()), |value| value.table(known))
    }
}

impl<'a> Value<'a> {
    pub fn root(document: &'a Document, value: &'a Spanned<DeValue<'a>>) -> Self {
        Self { document, key: String::new(), value }
    }

    fn child_key(&self, key: &str) -> String {
        if self.key.is_empty() { key.into() } else { format!("{}.{key}", self.key) }
    }

    fn plain_error(&self, cause: String) -> Error {
        self.document.source.error(Span::new(self.value.span().start, self.value.span().end), cause)
    }

    pub fn error(&self, cause: impl AsRef<str>) -> Error {
        self.plain_error(format!("{}: {}", self.key, cause.as_ref()))
    }

    pub fn is_table(&self) -> bool {
        self.value.get_ref().is_table()
    }

    pub fn is_list(&self) -> bool {
        self.value.get_ref().is_array()
    }

    pub fn table(&self, known: &[&'static str]) -> Result<Keys<'a>> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.error("expected a table of keys"))?;
        let mut entries: Vec<(&str, Value)> = Vec::new();
        for (written, value) in table {
            let key = self.child_key(written.get_ref());
            let error = |cause| self.document.source.error(Span::new(written.span().start, written.span().end), cause);
            let name = look_up(written.get_ref(), known).map_err(|hint| error(format!("unknown key {key}: {hint}")))?;
            if entries.iter().any(|(other, _)| *other == name) {
                return Err(error(format!("{key} is given twice, in two spellings")));
            }
            entries.push((name, Value { document: self.document, key: self.child_key(name), value }));
        }
        Ok(Keys { table: self.clone(), entries })
    }

    /// The entries of a table whose keys are the user's own.
    pub fn entries(&self) -> Result<Vec<(String, Self)>> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.error("expected a table of keys"))?;
        let entry =
            |name: &str, value| (name.into(), Self { document: self.document, key: self.child_key(name), value });
        Ok(table.iter().map(|(name, value)| entry(name.get_ref(), value)).collect())
    }

    /// Reads each item of a list. A single value stands for a list of one.
    pub fn each<T>(&self, read: impl Fn(&Self) -> Result<T>) -> Result<Vec<T>> {
        match self.value.get_ref().as_array() {
            Some(items) => items.iter().map(|value| read(&Self { value, ..self.clone() })).collect(),
            None => Ok(vec![read(self)?]),
        }
    }

    pub fn text(&self) -> Result<String> {
        match self.value.get_ref().as_str() {
            Some(text) if text.contains('\0') => Err(self.error("it holds a NUL character")),
            Some(text) => Ok(text.to_owned()),
            None => Err(self.error(format!("expected text in quotes, not {}", self.value.get_ref().type_str()))),
        }
    }

    /// Text or a number, as text.
    pub fn word(&self) -> Result<String> {
        let word = match self.value.get_ref() {
            DeValue::Integer(number) => number.to_string(),
            DeValue::Float(number) => number.to_string(),
            _ => self.text()?.trim().to_owned(),
        };
        if word.is_empty() || word.contains(char::is_control) {
            return Err(self.error("it is empty, or holds a control character"));
        }
        Ok(word)
    }

    pub fn choice<T: Copy>(&self, choices: &[(&'static str, T)]) -> Result<T> {
        let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        let written = self.word()?;
        let name = look_up(&written, &names).map_err(|hint| self.error(format!("unknown value {written}: {hint}")))?;
        Ok(choices.iter().find(|choice| choice.0 == name).unwrap_or(&choices[0]).1)
    }

    /// A finite number, bare or in quotes, with one of `units` after it or none.
    pub fn number(&self, units: &[&str]) -> Result<f64> {
        let kind = self.value.get_ref();
        if !(kind.is_str() || kind.is_integer() || kind.is_float()) {
            return Err(self.error(format!("expected a number, not {}", kind.type_str())));
        }
        let word = self.word()?.to_lowercase();
        let digits = units.iter().find_map(|unit| word.strip_suffix(unit)).unwrap_or(&word).trim();
        digits.parse().ok().filter(|number: &f64| number.is_finite()).ok_or_else(|| {
            let hint = if word.contains(',') { ": write a decimal point, or a list in [ ]" } else { "" };
            self.error(format!("{word} is not a number{hint}"))
        })
    }

    pub fn count(&self, most: usize) -> Result<usize> {
        let number = self.number(&[])?;
        if number.fract() != 0.0 || !(1.0..=most as f64).contains(&number) {
            return Err(self.error(format!("expected a whole number from 1 to {most}")));
        }
        Ok(number as usize)
    }

    /// The files that a path or a pattern names, sorted. There is at least one.
    pub fn files(&self) -> Result<Vec<PathBuf>> {
        let written = self.text()?;
        let found = matching(&self.document.folder, &written);
        if found.is_empty() {
            let hint = if written.contains('\\') { " (write / between folders)" } else { "" };
            return Err(self.error(format!("no such file: {}{hint}", self.document.folder.join(written).display())));
        }
        Ok(found)
    }

    pub fn file(&self) -> Result<PathBuf> {
        match <[PathBuf; 1]>::try_from(self.each(Self::files)?.concat()) {
            Ok([file]) => Ok(file),
            Err(files) => Err(self.error(format!("expected one file, and found {}", files.len()))),
        }
    }
}

/// The files under `folder` that `pattern` names, sorted. A file with that very name is not a pattern.
pub fn matching(folder: &Path, pattern: &str) -> Vec<PathBuf> {
    let literal = folder.join(pattern);
    if literal.is_file() {
        return vec![literal];
    }
    let escaped = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
    let found = glob::glob(&escaped.to_string_lossy()).into_iter().flatten().flatten();
    let mut files: Vec<PathBuf> = found.filter(|path| path.is_file()).collect();
    files.order();
    files
}

/// The known name that `written` spells, in any letter case and with `-` or `_`; or else a hint.
fn look_up(written: &str, known: &[&'static str]) -> std::result::Result<&'static str, String> {
    let plain = |name: &str| name.to_lowercase().replace(['-', ' '], "_");
    let written = plain(written);
    if let Some(name) = known.iter().find(|name| plain(name) == written) {
        return Ok(name);
    }
    let nearest = known.iter().map(|name| (strsim::jaro_winkler(&written, name), name));
    match nearest.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((likeness, name)) if likeness > 0.8 => Err(format!("did you mean {name}?")),
        _ => Err(format!("expected one of {}", known.join(", "))),
    }
}
