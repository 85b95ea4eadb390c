//! Looks for the data and the tools of the tests. The test runner ignores only what was marked when it was compiled.
//!
//! Each verdict goes to the macro in `LACKS_<need>`: the reason, or nothing if the thing is here.

use std::ffi::OsString;
use std::net::{IpAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::process::Command;

/// Why a thing cannot be used.
type Verdict = Result<(), String>;

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("this is tests/needs");
    let cache = cache();
    let data = setting("EUVDFM_DATA").map_or(root.join("../shared"), |folder| root.join(folder));
    let python = setting("EUVDFM_PYTHON").map(PathBuf::from);
    let python = python.or(Some(cache.join("venv/bin/python")).filter(|own| own.exists())).unwrap_or("python3".into());
    let wrapper = root.join("scripts/openroad");
    let openroad = setting("OPENROAD_EXE").map(PathBuf::from).or(installed("openroad")).unwrap_or(wrapper.clone());

    for (name, path) in [("DATA", &data), ("PYTHON", &python), ("OPENROAD", &openroad)] {
        println!("cargo::rustc-env=PATH_OF_{name}={}", path.display());
    }
    // The wrapper would install OpenROAD, and a build should fetch nothing.
    let openroad_verdict = if openroad == wrapper { has_wheel(&cache) } else { has_program(&openroad) };
    let is_ci = setting("CI").is_some_and(|value| value != "false" && value != "0");
    for (need, verdict) in [
        ("browser", has_program(Path::new("chromium"))),
        ("data", has(&data.join("asap7/lef"), "the real designs: name their folder in EUVDFM_DATA")),
        ("git", has_checkout(root)),
        ("klayout", has_klayout(&python, &cache)),
        ("make", has_program(Path::new("make"))),
        ("openroad", openroad_verdict),
        ("slurm", has_slurm()),
    ] {
        println!("cargo::rustc-env=LACKS_{need}={}", verdict.err().unwrap_or_default());
    }
    println!("cargo::rustc-env=LACK_FAILS={is_ci}");
}

fn setting(name: &str) -> Option<OsString> {
    println!("cargo::rerun-if-env-changed={name}");
    std::env::var_os(name).filter(|value| !value.is_empty())
}

/// Cargo runs this script again when `path` changes, and at every build while it is missing.
fn watch(path: &Path) {
    println!("cargo::rerun-if-changed={}", path.display());
}

/// Where `scripts/test` installs the tools.
fn cache() -> PathBuf {
    let home = || PathBuf::from(setting("HOME").unwrap_or_default()).join(".cache");
    setting("XDG_CACHE_HOME").map_or_else(home, PathBuf::from).join("euvdfm")
}

fn installed(program: impl AsRef<Path>) -> Option<PathBuf> {
    let path = setting("PATH").unwrap_or_default();
    // Debian keeps daemons in /usr/sbin, which is not on every user's PATH.
    let folders: Vec<PathBuf> = std::env::split_paths(&path).chain(["/usr/sbin".into()]).collect();
    let found = folders.iter().map(|folder| folder.join(&program)).find(|file| file.is_file());
    match &found {
        Some(file) => watch(file),
        None if program.as_ref().is_absolute() => watch(program.as_ref()),
        None => {
            folders.iter().filter(|folder| folder.is_absolute() && folder.is_dir()).for_each(|folder| watch(folder))
        }
    }
    found
}

fn has(path: &Path, what: &str) -> Verdict {
    watch(path);
    if path.exists() { Ok(()) } else { Err(what.into()) }
}

fn has_program(program: &Path) -> Verdict {
    installed(program).map(drop).ok_or(format!("the program {}", program.display()))
}

fn has_checkout(root: &Path) -> Verdict {
    // Not watched once it is there, since every commit changes it.
    if root.join(".git").exists() { Ok(()) } else { has(&root.join(".git"), "a git checkout") }
}

fn has_wheel(cache: &Path) -> Verdict {
    let home = setting("OPENROAD_CACHE").map_or(cache.join("openroad"), PathBuf::from);
    has(&home.join("ready"), "OpenROAD: run scripts/test, or set OPENROAD_EXE")
}

fn has_klayout(python: &Path, cache: &Path) -> Verdict {
    let asked = Command::new(python).args(["-B", "-c", "import klayout; print(klayout.__file__)"]).output();
    let Some(found) = asked.ok().filter(|output| output.status.success()) else {
        watch(&cache.join("venv/requirements.txt"));
        return Err("a Python with KLayout: run scripts/test, or set EUVDFM_PYTHON".into());
    };
    watch(Path::new(String::from_utf8_lossy(&found.stdout).trim()));
    Ok(())
}

fn has_slurm() -> Verdict {
    if ["munged", "slurmctld", "slurmd", "sbatch"].iter().any(|program| installed(program).is_none()) {
        return Err("Slurm: on Debian, install slurmctld slurmd slurm-client munge".into());
    }
    // The daemons listen on whatever address the host's name has.
    watch(Path::new("/etc/hosts"));
    let name = Command::new("uname").arg("-n").output().map(|output| output.stdout).unwrap_or_default();
    let host = String::from_utf8_lossy(&name).trim().to_owned();
    let address = (&*host, 0).to_socket_addrs().into_iter().flatten().map(|found| found.ip()).find(IpAddr::is_ipv4);
    let on_loopback = address.filter(IpAddr::is_loopback).map(drop);
    on_loopback.ok_or(format!("Slurm on loopback: give {host} the address 127.0.0.1 in /etc/hosts"))
}
