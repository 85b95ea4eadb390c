//! Running euvdfm, OpenROAD and KLayout, and finding the real data.

pub mod gds;
pub mod layout;
pub mod markers;
pub mod needs;
pub mod oracle;
pub mod rerouted;

use std::ffi::OsStr;
use std::io::{Read, Write};
use std::path::Path;
use std::process::Command;

use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_euvdfm");
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The example's SRAMs have no inside, so no check is clean without this.
pub const WAIVE_SRAMS: &str = "--waive=SRAM_*";

/// The folder of real designs.
pub struct Data(pub String);

pub fn data() -> Data {
    needs::assert_declared("data");
    Data(Path::new(path_of!(DATA)).canonicalize().expect("the real designs").display().to_string())
}

impl Data {
    pub fn path(&self, relative: &str) -> String {
        format!("{}/{relative}", self.0)
    }

    /// The stock ASAP7 LEFs: technology, cells and the SRAM of riscv32i.
    pub fn asap7(&self) -> Vec<String> {
        ["asap7_tech_1x_201209", "asap7sc7p5t_28_R_1x_220121a", "fakeram7_256x32"]
            .map(|name| self.path(&format!("asap7/lef/{name}.lef")))
            .into()
    }

    /// The LEFs of a design under `designs/`.
    pub fn lefs(&self, design: &str) -> Vec<String> {
        let own = matching(&self.path(&format!("designs/{design}/*.lef*")));
        if own.is_empty() { self.asap7() } else { own }
    }

    pub fn def(&self, design: &str, stage: &str) -> String {
        self.path(&format!("designs/{design}/{stage}.def.gz"))
    }

    /// `--lef ... --def ...` for a design under `designs/`.
    pub fn design(&self, design: &str, stage: &str) -> Vec<String> {
        design_args(&self.lefs(design), &self.def(design, stage))
    }
}

pub fn matching(pattern: &str) -> Vec<String> {
    glob::glob(pattern).unwrap().map(|path| path.unwrap().display().to_string()).collect()
}

pub fn design_args(lefs: &[String], def: &str) -> Vec<String> {
    [&["--lef".into()], lefs, &["--def".into(), def.into()]].concat()
}

pub fn fixture(name: &str) -> String {
    format!("{ROOT}/fixtures/{name}")
}

pub fn fixture_lefs() -> Vec<String> {
    vec![fixture("tech.lef"), fixture("cells.lef")]
}

/// A file or folder under `tests/cases`.
pub fn case(relative: &str) -> String {
    format!("{ROOT}/tests/cases/{relative}")
}

/// `--lef ... --def ...` for the `design.def` of a folder under `tests/cases`. Its LEFs follow those of the example
/// technology, or replace them if one is `tech.lef`.
pub fn case_design(folder: &str) -> Vec<String> {
    let (tech, others): (Vec<_>, Vec<_>) =
        matching(&case(&format!("{folder}/*.lef"))).into_iter().partition(|lef| lef.ends_with("/tech.lef"));
    let first = if tech.is_empty() { fixture_lefs() } else { tech };
    design_args(&[first, others].concat(), &case(&format!("{folder}/design.def")))
}

/// A script under `tests/tools`.
pub fn tool(name: &str) -> String {
    format!("{ROOT}/tests/tools/{name}")
}

/// A text file, unzipped if need be.
pub fn read(path: &str) -> String {
    let bytes = std::fs::read(path).unwrap_or_else(|error| panic!("{path}: {error}"));
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return String::from_utf8_lossy(&bytes).into_owned();
    }
    let mut text = String::new();
    flate2::read::MultiGzDecoder::new(&bytes[..]).read_to_string(&mut text).unwrap();
    text
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A temporary folder.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    /// The names of the files here.
    pub fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The real OpenROAD, set to run `script` here, with the plugin able to find our binary.
    pub fn openroad_command(&self, script: &str) -> Command {
        needs::assert_declared("openroad");
        let mut command = Command::new(openroad_exe());
        command.args(["-no_splash", "-no_init", "-exit"]).arg(self.write("script.tcl", script));
        command.current_dir(self.0.path()).env("EUVDFM", BINARY);
        command
    }

    pub fn openroad(&self, script: &str) -> Ran {
        Ran::of(&mut self.openroad_command(script))
    }
}

/// Tcl that loads a design, and the plugin.
pub fn loading(lefs: &[String], def: &str) -> String {
    let lefs: String = lefs.iter().map(|lef| format!("read_lef {{{lef}}}\n")).collect();
    format!("{lefs}read_def {{{def}}}\neval [exec {{{BINARY}}} tcl]\n")
}

pub fn openroad_exe() -> String {
    path_of!(OPENROAD).into()
}

/// A Python that has KLayout.
pub fn python() -> Command {
    needs::assert_declared("klayout");
    Command::new(path_of!(PYTHON))
}

/// A finished process.
#[derive(Debug)]
pub struct Ran {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.exits(0)
    }

    /// Asserts that the process printed each of `words`, on either stream.
    #[track_caller]
    pub fn says(self, words: &[&str]) -> Self {
        for word in words {
            let found = self.stdout.contains(word) || self.stderr.contains(word);
            assert!(found, "no {word:?} in:\n{}\n{}", self.stdout, self.stderr);
        }
        self
    }

    /// Asserts exit status 2 with a message that holds each of `words`.
    #[track_caller]
    pub fn refused(self, words: &[&str]) -> Self {
        self.exits(2).says(words)
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}

pub fn euvdfm(args: &[impl AsRef<OsStr>]) -> Ran {
    Ran::of(Command::new(BINARY).args(args))
}

/// Runs `euvdfm COMMAND DESIGN MORE --json -`; `command` is split at spaces.
pub fn euvdfm_on(command: &str, design: &[String], more: &[&str]) -> Ran {
    Ran::of(Command::new(BINARY).args(command.split(' ')).args(design).args(more).args(["--json", "-"]))
}
