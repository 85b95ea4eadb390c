//! Finding OpenROAD, and asking which one it is.

use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tracing::warn;

use super::study::Study;
use crate::error::{Error, Result, bail};

/// Long enough for a wrapper that installs OpenROAD on its first call.
const LONGEST_WAIT: Duration = Duration::from_secs(300);
const SHORTEST_WAIT: Duration = Duration::from_secs(15);
const REMEDY: &str = "name OpenROAD in run.openroad or $OPENROAD_EXE, or put it on the PATH";

#[derive(Debug, Clone, Default)]
pub struct OpenRoad {
    pub program: PathBuf,
    pub version: String,
}

/// The program as the study, or else the environment, names it. A bare name is for the PATH.
pub fn named(study: &Study) -> PathBuf {
    let from_environment = std::env::var_os("OPENROAD_EXE").filter(|name| !name.is_empty()).map(PathBuf::from);
    match (&study.openroad, from_environment) {
        (Some(name), _) if name.contains('/') || study.folder.join(name).is_file() => study.folder.join(name),
        (Some(name), _) => name.into(),
        (None, Some(path)) if path.components().count() > 1 => std::path::absolute(&path).unwrap_or(path),
        (None, name) => name.unwrap_or("openroad".into()),
    }
}

/// Runs `-version` after the shell lines `setup`, which may be what provides the program.
pub fn find(study: &Study, setup: &str) -> Result<OpenRoad> {
    let program = named(study);
    let failed = |error| Error::new(format!("cannot run OpenROAD as {}: {error}", program.display()));
    let (mut said, mut complained) = (tempfile::tempfile().map_err(failed)?, tempfile::tempfile().map_err(failed)?);
    let mut probe = Command::new(if setup.is_empty() { "/bin/sh" } else { "/bin/bash" });
    probe
        .arg("-c")
        .arg(format!("{{ :\n{setup}\n}} >&2\nexec \"$0\" -version"))
        .arg(&program)
        .current_dir(&study.folder);
    probe
        .stdin(Stdio::null())
        .stdout(said.try_clone().map_err(failed)?)
        .stderr(complained.try_clone().map_err(failed)?);
    let mut probe = probe.spawn().map_err(failed)?;
    let deadline = Instant::now() + study.timeout.unwrap_or(LONGEST_WAIT).clamp(SHORTEST_WAIT, LONGEST_WAIT);
    let status = loop {
        match probe.try_wait().map_err(failed)? {
            None if Instant::now() < deadline => std::thread::sleep(Duration::from_millis(10)),
            None => break probe.kill().and_then(|()| probe.wait()).map_err(failed)?,
            Some(status) => break status,
        }
    };
    let text = |file: &mut std::fs::File| {
        let mut bytes = Vec::new();
        let _ = file.rewind().and_then(|()| file.take(1 << 16).read_to_end(&mut bytes));
        String::from_utf8_lossy(&bytes).trim().lines().next_back().unwrap_or_default().to_owned()
    };
    match status.code() {
        Some(0) => {}
        Some(126 | 127) => bail!(
            "cannot run OpenROAD as {} ({}): {REMEDY}",
            program.display(),
            reason(&text(&mut complained), &program)
        ),
        _ => warn!("{} -version failed ({status}): {}", program.display(), text(&mut complained)),
    }
    Ok(OpenRoad { version: text(&mut said), program })
}

/// A shell's complaint, without the names that come before it.
fn reason<'a>(complaint: &'a str, program: &Path) -> &'a str {
    complaint.rsplit(&format!("{}: ", program.display())).next().unwrap_or(complaint)
}
