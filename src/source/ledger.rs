//! Which files a command has read, so that no output replaces one of them.
//!
//! Every input goes through `files::open`, which notes it here. A command has its own threads, and they share
//! one ledger, so commands that run side by side in one program do not see each other's inputs.

use std::cell::OnceCell;
use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use crate::order::Order;

/// What a file is known by, whichever name or link leads to it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FileId(#[cfg(unix)] (u64, u64), #[cfg(not(unix))] std::path::PathBuf);

impl FileId {
    /// Of a regular file only: a pipe or a device loses nothing when it is written.
    pub fn of(path: &Path) -> Option<Self> {
        let found = fs::metadata(path).ok().filter(fs::Metadata::is_file);
        #[cfg(unix)]
        {
            use std::os::unix::fs::MetadataExt;
            found.map(|found| Self((found.dev(), found.ino())))
        }
        #[cfg(not(unix))]
        found.and_then(|_| path.canonicalize().ok()).map(Self)
    }
}

/// Each input, with the name that it was read by.
#[derive(Clone, Default)]
pub struct Ledger(Arc<Mutex<Vec<(FileId, String)>>>);

thread_local! {
    static CURRENT: OnceCell<Ledger> = const { OnceCell::new() };
}

impl Ledger {
    /// From now on, what this thread reads is noted here.
    pub fn attach(&self) {
        CURRENT.with(|current| _ = current.set(self.clone()));
    }
}

fn with_inputs<T>(work: impl FnOnce(&mut Vec<(FileId, String)>) -> T) -> Option<T> {
    CURRENT.with(|current| Some(work(&mut current.get()?.0.lock().unwrap_or_else(PoisonError::into_inner))))
}

pub(super) fn note(path: &Path) {
    with_inputs(|inputs| inputs.extend(FileId::of(path).map(|id| (id, path.display().to_string()))));
}

/// The names by which this command has read the file at `path`, sorted.
pub fn names_read_by(path: &Path) -> Vec<String> {
    let Some(id) = FileId::of(path) else { return Vec::new() };
    let same = |inputs: &mut Vec<(FileId, String)>| {
        inputs.iter().filter(|(input, _)| *input == id).map(|(_, name)| name.clone()).collect()
    };
    let mut names: Vec<String> = with_inputs(same).unwrap_or_default();
    names.order();
    names
}
