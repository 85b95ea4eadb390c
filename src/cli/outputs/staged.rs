//! A file that is written beside its destination, and renamed onto it when it is whole.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use tempfile::NamedTempFile;

use super::gzip::Gzip;

const BUFFER: usize = 1 << 18;

/// The files that are not in place yet, for an end that runs no destructor.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

pub fn remove_unfinished() {
    // The thread that holds the lock may be one that will never go on.
    for _ in 0..100 {
        if let Ok(paths) = UNFINISHED.try_lock() {
            paths.iter().for_each(|path| drop(fs::remove_file(path)));
            // No other thread may begin a file before the process ends.
            return std::mem::forget(paths);
        }
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// From the first file on, Ctrl-C and `kill` tidy up before they end the process. Until then they need not.
#[cfg(unix)]
fn tidy_on_signals() {
    use signal_hook::consts::{SIGINT, SIGTERM};
    static WATCHING: std::sync::Once = std::sync::Once::new();
    WATCHING.call_once(|| {
        let (ready, is_ready) = std::sync::mpsc::channel::<()>();
        // Only a thread that could start takes the signals over.
        let _ = std::thread::Builder::new().spawn(move || {
            let signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]);
            drop(ready);
            if let Some(signal) = signals.ok().and_then(|mut signals| signals.forever().next()) {
                remove_unfinished();
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        });
        let _ = is_ready.recv();
    });
}

/// An entry of [`UNFINISHED`].
struct Listed(PathBuf);

impl Listed {
    /// Takes its memory first and holds the lock, so that the file never exists unlisted.
    fn create(path: &Path) -> io::Result<(File, Self)> {
        let (entry, own) = (path.to_owned(), path.to_owned());
        let mut paths = UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner);
        paths.reserve(1);
        let file = File::create_new(path)?;
        paths.push(entry);
        Ok((file, Self(own)))
    }
}

impl Drop for Listed {
    fn drop(&mut self) {
        UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner).retain(|path| *path != self.0);
    }
}

pub struct Staged {
    temporary: NamedTempFile<(File, Listed)>,
    destination: PathBuf,
}

impl Staged {
    pub fn write(
        destination: PathBuf,
        gzip: bool,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<Self> {
        #[cfg(unix)]
        tidy_on_signals();
        let folder = destination.parent().unwrap_or(Path::new("."));
        let temporary = tempfile::Builder::new().prefix(".euvdfm-").make_in(folder, Listed::create)?;
        let (file, _) = temporary.as_file();
        if let Ok(old) = fs::metadata(&destination) {
            file.set_permissions(old.permissions())?;
            fill(file, gzip, write)?;
            // A network file system may report a full disk only at a sync, and the old file must outlive that.
            file.sync_data()?;
        } else {
            fill(file, gzip, write)?;
        }
        Ok(Self { temporary, destination })
    }

    pub fn destination(&self) -> &Path {
        &self.destination
    }

    pub fn put_in_place(self) -> io::Result<()> {
        self.temporary.persist(&self.destination).map(drop).map_err(|error| error.error)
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
