//! The files of a study, known by their content.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use sha2::{Digest, Sha256};

use super::defs::Floorplan;
use super::metrics::{TimeHints, liberty_time_unit, only_period};
use super::store::{self, Store, cannot, write_whole};
use super::study::{Flow, Platform, Study};
use super::{quote, scripts};
use crate::error::{Result, bail};
use crate::order::Order;
use crate::source::files;
use crate::source::{Source, decode};

/// A hash of several texts, in which no text can run into the next.
pub fn digest<T: AsRef<[u8]>>(parts: impl IntoIterator<Item = T>) -> String {
    let mut hash = Sha256::new();
    for part in parts {
        hash.update((part.as_ref().len() as u64).to_le_bytes());
        hash.update(part);
    }
    hash.finalize()[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}

struct Input {
    /// Its key in the study file.
    role: &'static str,
    path: PathBuf,
    digest: String,
    /// Whether the runs read a plain copy, which no later edit can reach.
    copied: bool,
    stamp: Option<(u64, SystemTime)>,
    order: u8,
}

pub struct Inputs {
    files: Vec<Input>,
    pub floorplan: Option<Floorplan>,
    pub time: TimeHints,
}

fn text(source: &Source) -> &[u8] {
    &source.bytes[source.text_start()..]
}

fn stamp(path: &Path) -> Option<(u64, SystemTime)> {
    fs::metadata(path).and_then(|found| Ok((found.len(), found.modified()?))).ok()
}

/// OpenROAD needs layers before sites, and sites before the cells that stand on them.
fn lef_order(lef: &[u8]) -> u8 {
    let line_order = |line: &[u8]| {
        let statement = line.split(|&byte| byte == b'#').next().unwrap_or_default();
        let mut words =
            statement.split(|&byte| byte.is_ascii_whitespace() || byte == b';').filter(|word| !word.is_empty());
        let first = words.next().unwrap_or_default();
        if first.eq_ignore_ascii_case(b"TYPE") && words.next().is_some_and(|word| word.eq_ignore_ascii_case(b"ROUTING"))
        {
            0
        } else if first.eq_ignore_ascii_case(b"SITE") && !statement.contains(&b';') {
            1
        } else {
            2
        }
    };
    lef.split(|&byte| byte == b'\n').map(line_order).min().unwrap_or(2)
}

impl Input {
    fn copy_name(&self) -> String {
        format!("{}/{}.{}", store::INPUTS, self.digest, self.role)
    }
}

impl Inputs {
    pub fn read(study: &Study) -> Result<Self> {
        let ours = matches!(study.flow, Flow::Ours(_));
        let platform = match &study.flow {
            Flow::Ours(Platform::File(path)) => std::slice::from_ref(path),
            _ => &[],
        };
        let design = &study.design;
        let command = if let Flow::Command(words) = &study.flow { &words[..] } else { &[] };
        let scripts = scripts::named_by(command, &[design.sdc.as_slice(), platform].concat(), &study.folder);
        let listed: Vec<PathBuf> = study.inputs.iter().filter_map(|path| path.canonicalize().ok()).collect();
        let scripts: Vec<PathBuf> = scripts.into_iter().filter(|path| !listed.contains(path)).collect();
        let roles = [
            ("lef", &design.lef[..]),
            ("liberty", &design.liberty),
            ("verilog", &design.verilog),
            ("def", design.def.as_slice()),
            ("rcx_rules", design.rcx_rules.as_slice()),
            ("sdc", design.sdc.as_slice()),
            ("platform", platform),
            ("inputs", &study.inputs),
            ("inputs", &scripts),
            ("inputs", if study.splices { study.process.as_slice() } else { &[] }),
        ];
        let mut inputs = Self { files: Vec::new(), floorplan: None, time: TimeHints::default() };
        for (role, paths) in roles {
            for path in paths {
                inputs.add(role, path, ours)?;
            }
        }
        inputs.files.order_by_key(|file| file.order);
        if let (true, Some(floorplan), Some(def)) = (ours, &inputs.floorplan, &design.def) {
            if !floorplan.has_nets && design.verilog.is_empty() {
                bail!("{}: it has no nets: name the netlist in design.verilog", def.display());
            }
            if floorplan.zone.is_some() {
                bail!("{}: it has a zone already: give the DEF from before `stitch insert`", def.display());
            }
        }
        Ok(inputs)
    }

    fn add(&mut self, role: &'static str, path: &Path, ours: bool) -> Result<()> {
        let stamp = stamp(path);
        let source = files::read(path)?;
        let text = text(&source);
        let digest = digest([text]);
        if role != "inputs" && self.files.iter().any(|file| file.role == role && file.digest == digest) {
            return Ok(());
        }
        let copied = match role {
            "inputs" => false,
            // A script may source its neighbours, so it stays where it is unless Tcl could not read it.
            "sdc" | "platform" => stamp.is_some_and(|(size, _)| size != text.len() as u64),
            _ => true,
        };
        let order = if role == "lef" { lef_order(text) } else { 3 };
        self.files.push(Input { role, path: path.to_owned(), digest, copied: copied && ours, stamp, order });
        match role {
            "liberty" => self.time.unit_ps = self.time.unit_ps.or_else(|| liberty_time_unit(text)),
            "sdc" => self.time.period = only_period(&decode(text)),
            "def" => self.floorplan = Some(Floorplan::read(source)?),
            _ => {}
        }
        Ok(())
    }

    pub fn digest(&self) -> String {
        digest(self.files.iter().flat_map(|file| [file.role, &file.digest]))
    }

    /// The files of one key, as seen from a run's folder.
    pub fn paths(&self, role: &str) -> Result<Vec<String>> {
        let path = |file: &Input| {
            if file.copied {
                Ok(format!("../../{}", file.copy_name()))
            } else {
                quote::path_text(&file.path).map(str::to_owned)
            }
        };
        self.files.iter().filter(|file| file.role == role).map(path).collect()
    }

    /// Puts the copies that the runs read into the study's folder.
    pub fn copy_into(&self, store: &Store) -> Result<()> {
        for file in self.files.iter().filter(|file| file.copied) {
            let copy = store.root.join(file.copy_name());
            if !copy.exists() {
                let source = files::read(&file.path)?;
                if digest([text(&source)]) != file.digest {
                    bail!("{}: it changed while the study was starting: start it again", file.path.display());
                }
                let folder = store.root.join(store::INPUTS);
                fs::create_dir_all(&folder).map_err(cannot("create", &folder))?;
                write_whole(&copy, text(&source))?;
            }
        }
        Ok(())
    }

    /// A file that the runs read in place, and that is no longer what they are named after.
    pub fn changed(&self) -> Option<&Path> {
        let differs = |file: &&Input| {
            stamp(&file.path) != file.stamp
                && !files::read(&file.path).is_ok_and(|source| digest([text(&source)]) == file.digest)
        };
        self.files.iter().filter(|file| !file.copied).find(differs).map(|file| &*file.path)
    }
}
