//! The shape of the source: which part may use which, as docs/architecture.md has it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// From the bottom up. A part uses only those of earlier layers.
const LAYERS: &[&[&str]] = &[
    &["error", "order"],
    &["parallel"],
    &["source", "text"],
    &["geom"],
    &["lefdef"],
    &["formats"],
    &["design"],
    &["process"],
    &["rules"],
    &["check", "route"],
    &["close"],
    &["stitch", "masks", "reticle", "plugin"],
    &["sweep"],
    &["report", "jobs"],
    &["cli"],
    &["api", "fuzz"],
];
const ROOT: &str = env!("CARGO_MANIFEST_DIR");

struct Module {
    /// Such as `["sweep", "driver"]`.
    path: Vec<String>,
    /// Without comments.
    code: String,
}

fn modules() -> Vec<Module> {
    let source = Path::new(ROOT).join("src");
    let files = glob::glob(&format!("{}/**/*.rs", glob::Pattern::escape(source.to_str().unwrap()))).unwrap();
    let module = |file: &Path| {
        let name = file.strip_prefix(&source).unwrap().with_extension("");
        let path = name.iter().map(|name| name.to_str().unwrap().to_owned()).filter(|name| name != "mod").collect();
        let text = std::fs::read_to_string(file).unwrap();
        let code: Vec<&str> = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        Module { path, code: code.join("\n") }
    };
    files.map(|file| module(&file.unwrap())).filter(|module| !["lib", "main"].contains(&&*module.path[0])).collect()
}

fn is_in_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// Adds each path of the tree that `text` starts with, such as `a::{b, c::d}`, and returns the rest of the text.
fn read_paths<'a>(text: &'a str, mut path: Vec<String>, found: &mut Vec<Vec<String>>) -> &'a str {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        loop {
            rest = read_paths(rest, path.clone(), found).trim_start_matches(|letter| !",}".contains(letter));
            match rest.strip_prefix(',') {
                Some(more) => rest = more,
                None => return &rest[1..],
            }
        }
    }
    let (name, rest) = text.split_at(text.find(|letter| !is_in_name(letter)).unwrap_or(text.len()));
    match name {
        "crate" => path.clear(),
        "super" => _ = path.pop(),
        "self" | "" => {}
        _ => path.push(name.into()),
    }
    if let Some(rest) = rest.strip_prefix("::") {
        return read_paths(rest, path, found);
    }
    found.extend((!name.is_empty()).then_some(path));
    rest
}

impl Module {
    /// What it names through `crate` or `super`, each from the crate's root.
    fn uses(&self) -> Vec<Vec<String>> {
        let (own, tests) = self.code.split_once("mod tests {").unwrap_or((&self.code, ""));
        let mut found = Vec::new();
        for (mut code, place) in [(own, self.path.clone()), (tests, [&self.path[..], &["tests".into()]].concat())] {
            while let Some(start) = ["crate::", "super::"].iter().filter_map(|word| code.find(word)).min() {
                code = read_paths(&code[start..], place.clone(), &mut found);
            }
        }
        found.retain(|path| !path.is_empty());
        found
    }

    fn name(&self) -> String {
        self.path.join("::")
    }
}

fn layer(part: &str) -> usize {
    let found = LAYERS.iter().position(|parts| parts.contains(&part));
    found.unwrap_or_else(|| panic!("`{part}` has no layer: give it one here and in docs/architecture.md"))
}

#[test]
fn paths_are_read_in_every_spelling() {
    let code = "use crate::{a::B, c::{self, d as e},};\nfn f() { super::super::g::h(); }\nmod tests { use super::i; }";
    let module = Module { path: vec!["part".into(), "file".into()], code: code.into() };
    let found: Vec<String> = module.uses().iter().map(|path| path.join("::")).collect();
    assert_eq!(found, ["a::B", "c", "c::d", "g::h", "part::file::i"]);
}

#[test]
fn a_part_uses_only_those_below_it() {
    let mut faults = Vec::new();
    // A unit test may have another part judge the result.
    for module in modules().into_iter().filter(|module| !module.name().ends_with("::tests")) {
        let (part, own) = (&module.path[0], layer(&module.path[0]));
        // What the crate's root exports again is in no layer, so it is named by its own module.
        let is_below = |other: &str| LAYERS[..own].iter().any(|parts| parts.contains(&other));
        let upward = module.uses().into_iter().filter(|used| used[0] != *part && !is_below(&used[0]));
        faults.extend(upward.map(|used| format!("{} uses {}", module.name(), used.join("::"))));
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn clap_stays_with_the_options_and_the_command_line() {
    let mut knowing: Vec<Module> = modules();
    knowing.retain(|module| module.code.contains("clap::") && !["cli", "jobs"].contains(&&*module.path[0]));
    assert_eq!(knowing.iter().map(Module::name).collect::<Vec<_>>(), [""; 0]);
}

/// `known` is one module of `part` and another that it uses, which shows that the uses were read.
fn assert_no_cycle(part: &str, known: [&str; 2]) {
    let mut needs = BTreeMap::<String, BTreeSet<String>>::new();
    let child = |path: &[String]| path.get(1).filter(|_| path[0] == part).cloned();
    for module in modules() {
        let Some(name) = child(&module.path) else { continue };
        let others = module.uses().into_iter().filter_map(|used| child(&used)).filter(|other| *other != name);
        needs.entry(name.clone()).or_default().extend(others);
    }
    assert!(needs[known[0]].contains(known[1]));
    // Taking away those that need nothing more leaves the cycles, and what needs them.
    while let Some(free) = needs.keys().find(|name| needs[*name].iter().all(|other| !needs.contains_key(other))) {
        needs.remove(&free.clone());
    }
    assert!(needs.is_empty(), "{needs:#?}");
}

#[test]
fn the_modules_of_sweep_form_no_cycle() {
    assert_no_cycle("sweep", ["driver", "store"]);
}

#[test]
fn the_modules_of_route_form_no_cycle() {
    assert_no_cycle("route", ["router", "search"]);
}

#[test]
fn the_architecture_names_every_part() {
    let page = std::fs::read_to_string(Path::new(ROOT).join("docs/architecture.md")).unwrap();
    let named: String = page.lines().filter_map(|line| line.strip_prefix('|')?.split('|').next()).collect();
    let parts: BTreeSet<String> = modules().into_iter().map(|module| module.path[0].clone()).collect();
    assert_eq!(parts.iter().filter(|part| !named.contains(&format!("`{part}`"))).collect::<Vec<_>>(), [""; 0]);
}
