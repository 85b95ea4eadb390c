//! Where the name of an output leads.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::source::ledger::FileId;

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

#[derive(PartialEq, Eq)]
pub enum Destination {
    Stdout,
    Stderr,
    /// A pipe, a device, or a file that the caller has opened for us. It is added to, and never replaced.
    Stream,
    /// The real place of a file, which need not exist yet. Links that lead there stay links.
    File(PathBuf),
}

impl Destination {
    pub fn of(path: &Path) -> io::Result<Self> {
        if path == Path::new("-") {
            return Ok(Self::Stdout);
        }
        if path.is_dir() {
            return Err(io::Error::other("it is a folder"));
        }
        let descriptors = Path::new("/dev/fd").canonicalize().ok();
        let mut place = path.to_owned();
        for _ in 0..MAX_LINKS {
            let name = place.file_name().ok_or(io::ErrorKind::NotFound)?;
            let folder = place.parent().filter(|folder| !folder.as_os_str().is_empty());
            let folder = folder.unwrap_or(Path::new(".")).canonicalize()?;
            if Some(&folder) == descriptors.as_ref() {
                return Ok(match name.to_str() {
                    Some("1") => Self::Stdout,
                    Some("2") => Self::Stderr,
                    _ => Self::Stream,
                });
            }
            place = folder.join(name);
            match fs::read_link(&place) {
                Ok(target) => place = folder.join(target),
                Err(_) if fs::metadata(&place).is_ok_and(|found| !found.is_file()) => return Ok(Self::Stream),
                Err(_) => return Ok(Self::File(place)),
            }
        }
        Err(io::Error::other("its links go round in a circle"))
    }
}

/// Whether both names lead to one file that exists.
pub fn is_same_file(one: &Path, other: &Path) -> bool {
    FileId::of(one).is_some_and(|id| Some(id) == FileId::of(other))
}
