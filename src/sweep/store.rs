//! A study's folder. All that is known about a run lies in the run's own folder, so any client can take it up.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result, bail};

const FORMAT: &str = "euvdfm study folder, format 1";
const FORMAT_FILE: &str = "euvdfm-study";
pub const RESULTS: &str = "results.csv";
pub const REPORT: &str = "report.html";
pub const INPUTS: &str = "inputs";

// The files of a run's folder.
pub const SCRIPT: &str = "run.sh";
pub const LOG: &str = "run.log";
/// What our flow leaves of the baseline, for the estimate.
pub const PLACED_DEF: &str = "placed.def";
/// The flow's exit status, or [`TIMED_OUT`]. The run writes it last.
pub const STATUS: &str = "exit_status";
pub const TIMED_OUT: &str = "timeout";
/// What the client read from a run that succeeded. It is hidden from a user's `*.json`.
pub const MEASURED: &str = ".measured";
/// The Slurm job that alone may run in this folder.
pub const TICKET: &str = ".slurm_job";

pub fn cannot(verb: &str, path: &Path) -> impl Fn(io::Error) -> Error {
    let start = format!("{}: cannot {verb} it", path.display());
    move |error| Error::new(format!("{start}: {error}"))
}

/// Writes a file whole or not at all. Only the client that holds the folder calls it.
pub fn write_whole(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    let beside = path.with_extension("part");
    let write = || {
        File::create(&beside)?.write_all(content.as_ref())?;
        fs::rename(&beside, path)
    };
    write().map_err(cannot("write", path))
}

/// A study's folder, held against other clients.
pub struct Store {
    pub root: PathBuf,
    _client: File,
    children: File,
}

impl Store {
    /// Refuses a folder of another format, or one whose files a study would replace. It writes nothing.
    pub fn check(root: &Path) -> Result<()> {
        match fs::read_to_string(root.join(FORMAT_FILE)) {
            Ok(found) if found.trim() == FORMAT => Ok(()),
            Ok(found) => bail!(
                "{}: it is a \"{}\", and this euvdfm reads \"{FORMAT}\": give another --out",
                root.display(),
                found.trim()
            ),
            Err(_) => match ["runs", INPUTS, "slurm", RESULTS, REPORT].iter().find(|name| root.join(name).exists()) {
                // A second client may have begun in the meantime.
                Some(name) if !root.join(FORMAT_FILE).exists() => {
                    bail!("{}: it holds {name}, and is not a study's folder: give another --out", root.display())
                }
                _ => Ok(()),
            },
        }
    }

    pub fn open(root: &Path) -> Result<Self> {
        Self::check(root)?;
        fs::create_dir_all(root).map_err(cannot("create", root))?;
        let root = root.canonicalize().map_err(cannot("open", root))?;
        let lock_file = |name| {
            let path = root.join(name);
            File::options().read(true).append(true).create(true).open(&path).map_err(cannot("write", &path))
        };
        let client = lock_file(".client.lock")?;
        match client.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                bail!(
                    "{}: another euvdfm is running a study in this folder: wait for it, or give another --out",
                    root.display()
                )
            }
            Err(TryLockError::Error(error)) => {
                bail!("{}: cannot lock it ({error}): give an --out on a file system with file locks", root.display())
            }
        }
        // After a client was killed, its runs take a moment to end.
        let children = lock_file(".children.lock")?;
        children.lock().map_err(cannot("lock", &root))?;
        write_whole(&root.join(FORMAT_FILE), format!("{FORMAT}\n"))?;
        Ok(Self { root, _client: client, children })
    }

    /// A lock for a child process to hold: the next client waits until that child has ended.
    pub fn child_lock(&self) -> Result<File> {
        self.children.try_clone().map_err(cannot("lock", &self.root))
    }
}

/// How a run ended, by its own word.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Status(i32),
    TimedOut,
}

#[derive(Debug, Clone, PartialEq)]
pub struct RunFolder(pub PathBuf);

impl RunFolder {
    pub fn new(root: &Path, name: &str) -> Self {
        Self(root.join("runs").join(name))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// Makes the folder anew, so that nothing of an earlier try is taken for a result.
    pub fn reset(&self) -> Result<()> {
        let ignore_missing = |result: io::Result<()>| {
            result.or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
        };
        ignore_missing(fs::remove_file(self.path(STATUS)))
            .and_then(|()| ignore_missing(fs::remove_dir_all(&self.0)))
            .and_then(|()| fs::create_dir_all(&self.0))
            .map_err(cannot("create", &self.0))
    }

    pub fn text(&self, name: &str) -> Option<String> {
        fs::read_to_string(self.path(name)).ok().map(|text| text.trim().to_owned())
    }

    pub fn exit(&self) -> Option<Exit> {
        let status = self.text(STATUS)?;
        if status == TIMED_OUT { Some(Exit::TimedOut) } else { status.parse().ok().map(Exit::Status) }
    }

    pub fn load<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        serde_json::from_str(&self.text(name)?).ok()
    }

    pub fn save(&self, name: &str, value: &impl Serialize) -> Result<()> {
        write_whole(&self.path(name), serde_json::to_vec_pretty(value).map_err(|error| Error::new(error.to_string()))?)
    }

    /// The line of a log that best says why a run failed.
    pub fn complaint(&self, log: &str) -> Option<String> {
        const TAIL: u64 = 64 << 10;
        let mut file = File::open(self.path(log)).ok()?;
        file.seek(SeekFrom::Start(file.metadata().ok()?.len().saturating_sub(TAIL))).ok()?;
        let mut tail = Vec::new();
        file.take(TAIL).read_to_end(&mut tail).ok()?;
        let tail = String::from_utf8_lossy(&tail);
        let mut lines = tail.lines().map(str::trim).filter(|line| !line.is_empty());
        let line = (lines.clone().rfind(|line| line.starts_with("[ERROR")))
            .or_else(|| lines.clone().find(|line| line.to_lowercase().starts_with("error")))
            .or_else(|| lines.next_back())?;
        Some(line.chars().take(400).map(|letter| if letter.is_control() { ' ' } else { letter }).collect())
    }
}
