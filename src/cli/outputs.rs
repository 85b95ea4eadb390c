//! Writing a command's outputs: each beside its destination, and into place only when all are whole.
//!
//! Every output passes here, so here is where none may replace an input or another output.

mod destination;
mod gzip;
pub mod probe;
mod staged;

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Global;
use crate::error::{Error, Result, bail};
use crate::lefdef::edit::Splices;
use crate::report::markers::Markers;
use crate::source::ledger;
use destination::{Destination, is_same_file};
use staged::Staged;
pub use staged::remove_unfinished;

const STDOUT: &str = "/dev/stdout";

type Content<'a> = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + 'a>;

/// The outputs of one command. Dropping it leaves every destination as it was.
pub struct Outputs<'a> {
    global: &'a Global,
    claims: Vec<Claim>,
    staged: Vec<Staged>,
    /// For pipes and devices, which cannot be renamed onto.
    streams: Vec<(Vec<u8>, PathBuf)>,
    stderr: Vec<u8>,
    stdout: Option<Vec<u8>>,
}

/// An output's name, and that of the one input that it may replace.
struct Claim {
    path: PathBuf,
    rewrites: Option<String>,
}

impl Claim {
    fn spares_inputs(&self) -> Result<()> {
        let inputs = ledger::names_read_by(&self.path);
        match inputs.first() {
            Some(input) if !self.rewrites.as_ref().is_some_and(|own| inputs.contains(own)) => {
                bail!("{}: this output would replace the input {input}: give it another name", self.path.display())
            }
            _ => Ok(()),
        }
    }
}

impl<'a> Outputs<'a> {
    pub fn new(global: &'a Global) -> Self {
        let (claims, staged, streams, stderr) = Default::default();
        Self { global, claims, staged, streams, stderr, stdout: None }
    }

    /// Whether anything reads the result, which for a large design is costly to make.
    pub fn wants_json(&self) -> bool {
        self.global.json.is_some() || self.global.tcl_result.is_some()
    }

    pub fn json_takes_stdout(&self) -> bool {
        self.global.json.as_deref().is_some_and(|path| matches!(Destination::of(path), Ok(Destination::Stdout)))
    }

    /// Stages a file, gzipped if it is named `.gz`. `-` is standard output. It must not be an input.
    pub fn stream(&mut self, path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.stage(path, None, Box::new(write))
    }

    /// Stages an input with its edits, for `-o`. This alone may replace an input, and only that one.
    pub fn edited(&mut self, path: &Path, edited: Splices) -> Result<()> {
        self.stage(path, Some(edited.source().name.clone()), Box::new(|out| edited.write(out)))
    }

    /// Stages a check's markers in the format that `path` names, and hands them to the plugin.
    pub fn markers(&mut self, path: Option<&Path>, markers: impl FnOnce() -> Markers) -> Result<()> {
        let for_plugin = self.global.tcl_markers.as_deref();
        if path.or(for_plugin).is_none() {
            return Ok(());
        }
        let markers = markers();
        markers.note().inspect(|note| tracing::warn!("{note}"));
        if let Some(path) = path {
            let is_report = path.to_string_lossy().trim_end_matches(".gz").ends_with(".rpt");
            self.stream(path, |out| if is_report { markers.write_report(out) } else { markers.write_lyrdb(out) })?;
        }
        for_plugin.map_or(Ok(()), |path| self.stream(path, |out| markers.write_for_plugin(out)))
    }

    fn stage(&mut self, path: &Path, rewrites: Option<String>, write: Content) -> Result<()> {
        let failed = |error| cannot_write(path, error);
        let destination = Destination::of(path).map_err(failed)?;
        let named = if destination == Destination::Stdout { Path::new(STDOUT) } else { path };
        let claim =
            Claim { path: named.into(), rewrites: rewrites.filter(|_| matches!(destination, Destination::File(_))) };
        claim.spares_inputs()?;
        if destination == Destination::Stdout && self.stdout.is_some() {
            bail!("only one output can go to standard output");
        }
        let is_staged = |place: &Path| self.staged.iter().any(|other| other.destination() == place);
        if matches!(&destination, Destination::File(place) if is_staged(place))
            || self.claims.iter().any(|other| is_same_file(&other.path, named))
        {
            bail!("{}: two outputs have this one name", named.display());
        }
        self.claims.push(claim);
        if let Destination::File(place) = destination {
            let gzip = path.extension().is_some_and(|extension| extension == "gz");
            self.staged.push(Staged::write(place, gzip, write).map_err(failed)?);
            return Ok(());
        }
        let mut bytes = Vec::new();
        write(&mut bytes).map_err(failed)?;
        match destination {
            Destination::Stdout => self.stdout = Some(bytes),
            Destination::Stderr => self.stderr.extend(bytes),
            _ => self.streams.push((bytes, path.to_owned())),
        }
        Ok(())
    }

    pub fn file(&mut self, path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
        self.stream(path, |out| out.write_all(content.as_ref()))
    }

    /// Stages a file whose name the user did not choose, so it replaces nothing but its own like.
    pub fn unasked(&mut self, path: &Path, content: &[u8]) -> Result<()> {
        if path.is_file() && !std::fs::read(path).is_ok_and(|old| old == content) {
            bail!("{}: it would be replaced: move it away, or give another --out", path.display());
        }
        self.file(path, content)
    }

    /// Stages a file that the user may not have asked for, making its content only if so.
    pub fn optional<T: AsRef<[u8]>>(&mut self, path: Option<&Path>, content: impl FnOnce() -> Result<T>) -> Result<()> {
        path.map_or(Ok(()), |path| self.file(path, content()?))
    }

    /// Adds `--json`, puts every file in place, and prints `summary` unless standard output is taken.
    pub fn finish(mut self, json: &impl Serialize, summary: &str) -> Result<()> {
        if let Some(path) = &self.global.json {
            self.stream(path, |out| {
                serde_json::to_writer_pretty(&mut *out, json)?;
                out.write_all(b"\n")
            })?;
        }
        let tcl_result = self.global.tcl_result.as_deref();
        self.optional(tcl_result, || Ok(crate::plugin::dict(&serde_json::json!(json))))?;
        // An input may have been read after an output was staged.
        self.claims.iter().try_for_each(Claim::spares_inputs)?;
        for (bytes, path) in self.streams {
            let written = File::options().append(true).open(&path).and_then(|mut stream| stream.write_all(&bytes));
            written.map_err(|error| cannot_write(&path, error))?;
        }
        io::stderr().write_all(&self.stderr).map_err(|error| cannot_write(Path::new("standard error"), error))?;
        // Data on standard output can fail like any file, so it goes before the point of no return.
        if let Some(bytes) = &self.stdout {
            print(bytes).map_err(|error| cannot_write(Path::new("standard output"), error))?;
        }
        if self.stdout.is_none() && !self.global.quiet {
            // A reader that has gone away, as `head` does, has all that it wants.
            let failure = print(summary.as_bytes()).err().filter(|error| error.kind() != io::ErrorKind::BrokenPipe);
            failure.map_or(Ok(()), |error| Err(cannot_write(Path::new("standard output"), error)))?;
        }
        for file in self.staged {
            let destination = file.destination().to_owned();
            file.put_in_place().map_err(|error| cannot_write(&destination, error))?;
        }
        Ok(())
    }
}

fn print(bytes: &[u8]) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(bytes)?;
    stdout.flush()
}

fn cannot_write(path: &Path, error: io::Error) -> Error {
    Error::new(format!("{}: cannot write it: {error}", path.display()))
}
