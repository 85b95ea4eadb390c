//! Writing a command's outputs: each beside its destination, and into place only when all are whole.

use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use serde::Serialize;
use tempfile::NamedTempFile;

use super::Global;
use crate::error::{Error, Result, bail};

/// The outputs of one command. Dropping it leaves every destination as it was.
pub struct Outputs<'a> {
    global: &'a Global,
    staged: Vec<(NamedTempFile, PathBuf)>,
    /// For pipes and devices, which cannot be renamed onto.
    streams: Vec<(Vec<u8>, PathBuf)>,
    stdout: Option<Vec<u8>>,
}

impl<'a> Outputs<'a> {
    pub fn new(global: &'a Global) -> Self {
        Self { global, staged: Vec::new(), streams: Vec::new(), stdout: None }
    }

    /// Stages a file, gzipped if it is named `.gz`. `-` is standard output.
    pub fn stream(&mut self, path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let failed = |error| cannot_write(path, error);
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(fs::Metadata::is_dir) {
            bail!("{}: cannot write it: it is a folder", path.display());
        }
        if path == Path::new("-") || existing.as_ref().is_some_and(|found| !found.is_file()) {
            let mut bytes = Vec::new();
            write(&mut bytes).map_err(failed)?;
            if path != Path::new("-") {
                self.streams.push((bytes, path.to_owned()));
            } else if self.stdout.replace(bytes).is_some() {
                bail!("only one output can go to standard output");
            }
            return Ok(());
        }
        let destination = resolve(path).map_err(failed)?;
        if self.staged.iter().any(|(_, other)| *other == destination) {
            bail!("{}: two outputs have this one name", path.display());
        }
        let replaces = existing.is_some();
        let file = create_beside(&destination, existing).map_err(failed)?;
        let gzip = path.extension().is_some_and(|extension| extension == "gz");
        fill(file.as_file(), gzip, write).map_err(failed)?;
        // A network file system may report a full disk only now, and the old file must outlive that.
        if replaces {
            file.as_file().sync_data().map_err(failed)?;
        }
        self.staged.push((file, destination));
        Ok(())
    }

    pub fn file(&mut self, path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
        self.stream(path, |out| out.write_all(content.as_ref()))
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
        for (bytes, path) in self.streams {
            fs::write(&path, bytes).map_err(|error| cannot_write(&path, error))?;
        }
        // Data on standard output can fail like any file, so it goes before the point of no return.
        if let Some(bytes) = &self.stdout {
            print(bytes).map_err(|error| cannot_write(Path::new("standard output"), error))?;
        }
        for (file, destination) in self.staged {
            file.persist(&destination).map_err(|error| cannot_write(&destination, error.error))?;
        }
        if self.stdout.is_none() && !self.global.quiet {
            // The work is done and in place: a reader that has gone away does not undo it.
            let _ = print(summary.as_bytes());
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

/// The real place of `path`, so that a symbolic link stays one.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize().or_else(|error| {
        let name = path.file_name().ok_or(error)?;
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        Ok(folder.unwrap_or(Path::new(".")).canonicalize()?.join(name))
    })
}

fn create_beside(destination: &Path, existing: Option<fs::Metadata>) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".euvdfm-");
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let file = builder.tempfile_in(destination.parent().unwrap_or(Path::new(".")))?;
    if let Some(existing) = existing {
        file.as_file().set_permissions(existing.permissions())?;
    }
    Ok(file)
}

fn fill(file: &fs::File, gzip: bool, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    const BUFFER: usize = 1 << 18;
    if gzip {
        let mut out = BufWriter::with_capacity(BUFFER, GzEncoder::new(file, Compression::new(3)));
        write(&mut out)?;
        out.into_inner()?.finish().map(drop)
    } else {
        let mut out = BufWriter::with_capacity(BUFFER, file);
        write(&mut out)?;
        out.flush()
    }
}
