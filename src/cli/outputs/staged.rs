//! A file that is written beside its destination, and renamed onto it when it is whole.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Mutex, PoisonError};

use tempfile::NamedTempFile;

use super::gzip::Gzip;

const BUFFER: usize = 1 << 18;
/// How much is written between two requests to the disk.
const SYNC_STEP: usize = 4 << 20;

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
            // A network file system may report a full disk only at a sync, and the old file must outlive that.
            synced(file.as_file(), |out| fill(out, gzip, write))?;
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

/// Fills the file and syncs it. The disk works while we write, so little is left for the last sync.
fn synced(file: &File, fill: impl FnOnce(Syncing) -> io::Result<()>) -> io::Result<()> {
    std::thread::scope(|scope| {
        let (ask, requests) = mpsc::sync_channel(1);
        let sync = move || requests.iter().try_for_each(|()| file.sync_data());
        let helper = std::thread::Builder::new().spawn_scoped(scope, sync);
        fill(Syncing { file, unsynced: 0, ask })?;
        file.sync_data()?;
        // A failed write is reported to one sync only, which may be the helper's. Without a helper it is just slower.
        helper.map_or(Ok(()), |helper| helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

struct Syncing<'a> {
    file: &'a File,
    unsynced: usize,
    ask: SyncSender<()>,
}

impl Write for Syncing<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.file.write(&bytes[..bytes.len().min(SYNC_STEP)])?;
        self.unsynced += written;
        if self.unsynced >= SYNC_STEP {
            self.unsynced = 0;
            // A request that is still waiting covers these bytes too.
            let _ = self.ask.try_send(());
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
