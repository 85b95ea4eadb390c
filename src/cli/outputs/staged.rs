//! A file that is written beside its destination, and renamed onto it when it is whole.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use tempfile::NamedTempFile;

use super::gzip::Gzip;

const BUFFER: usize = 1 << 18;
/// How much is written between two requests to the disk.
const WRITE_BACK_STEP: usize = 2 << 20;

/// The files that are not in place yet, for an end that runs no destructor.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

pub fn remove_unfinished() {
    if let Ok(paths) = UNFINISHED.try_lock() {
        paths.iter().for_each(|path| drop(fs::remove_file(path)));
    }
}

/// An entry of [`UNFINISHED`].
struct Listed(PathBuf);

impl Listed {
    fn new(path: &Path) -> Self {
        UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner).push(path.to_owned());
        Self(path.to_owned())
    }
}

impl Drop for Listed {
    fn drop(&mut self) {
        UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner).retain(|path| *path != self.0);
    }
}

pub struct Staged {
    file: NamedTempFile,
    _listed: Listed,
    destination: PathBuf,
}

impl Staged {
    pub fn write(
        destination: PathBuf,
        gzip: bool,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<Self> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(".euvdfm-");
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let file = builder.tempfile_in(destination.parent().unwrap_or(Path::new(".")))?;
        let listed = Listed::new(file.path());
        if let Ok(old) = fs::metadata(&destination) {
            file.as_file().set_permissions(old.permissions())?;
            fill(WritingBack { file: file.as_file(), unsent: 0 }, gzip, write)?;
            // A network file system may report a full disk only at a sync, and the old file must outlive that.
            file.as_file().sync_data()?;
        } else {
            fill(file.as_file(), gzip, write)?;
        }
        Ok(Self { file, _listed: listed, destination })
    }

    pub fn destination(&self) -> &Path {
        &self.destination
    }

    pub fn put_in_place(self) -> io::Result<()> {
        self.file.persist(&self.destination).map(drop).map_err(|error| error.error)
    }
}

fn fill(out: impl Write, gzip: bool, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    if gzip {
        let mut out = Gzip::new(out)?;
        write(&mut out)?;
        out.finish()
    } else {
        let mut out = BufWriter::with_capacity(BUFFER, out);
        write(&mut out)?;
        out.flush()
    }
}

/// Has the disk work while we write, so that little is left for the sync.
struct WritingBack<'a> {
    file: &'a File,
    unsent: usize,
}

impl Write for WritingBack<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.file.write(&bytes[..bytes.len().min(WRITE_BACK_STEP)])?;
        self.unsent += written;
        if self.unsent >= WRITE_BACK_STEP {
            self.unsent = 0;
            start_write_back(self.file);
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Only a hint. It waits for nothing, so a failed write is still reported to the sync.
fn start_write_back(_file: &File) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code)]
    // SAFETY: it takes an open descriptor and numbers, and touches none of our memory.
    unsafe {
        libc::sync_file_range(std::os::fd::AsRawFd::as_raw_fd(_file), 0, 0, libc::SYNC_FILE_RANGE_WRITE);
    }
}
