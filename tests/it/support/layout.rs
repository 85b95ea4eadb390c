//! Small designs written out in a test, and a reader of outlines that shares no code with the product.

use std::collections::BTreeMap;

use super::{Ran, Scratch, design_args, euvdfm_on, fixture, fixture_lefs, read};

/// A DEF in the example technology.
pub struct Layout {
    pub scratch: Scratch,
    pub text: String,
    pub lefs: Vec<String>,
}

impl Layout {
    pub fn new(text: String) -> Self {
        Self { scratch: Scratch::new(), text, lefs: fixture_lefs() }
    }

    /// A die of 10 by 10 um. `body` starts on line 5.
    pub fn holding(body: &str) -> Self {
        let head = "VERSION 5.8 ;\nDESIGN top ;\nUNITS DISTANCE MICRONS 1000 ;\nDIEAREA ( 0 0 ) ( 10000 10000 ) ;";
        Self::new(format!("{head}\n{body}\nEND DESIGN\n"))
    }

    /// A die of 10 by 10 um with tracks on every metal, half a pitch from the die's edge.
    pub fn tracked(body: &str) -> Self {
        let tracks = [("X", 36), ("Y", 36), ("X", 36), ("Y", 48), ("X", 48), ("Y", 64)].into_iter().zip(1..);
        let line = |((axis, pitch), metal): ((&str, i64), i64)| {
            format!("TRACKS {axis} {} DO {} STEP {pitch} LAYER M{metal} ;\n", pitch / 2, 10_000 / pitch)
        };
        Self::holding(&(tracks.map(line).collect::<String>() + body))
    }

    /// With DESIGN properties, each a name and its text.
    pub fn recording(self, records: &[(&str, &str)]) -> Self {
        let lines: String = records.iter().map(|(name, text)| format!("DESIGN {name} STRING \"{text}\" ;\n")).collect();
        self.replacing("DIEAREA", &format!("PROPERTYDEFINITIONS\n{lines}END PROPERTYDEFINITIONS\nDIEAREA"))
    }

    /// Runs a fixer, and gives what it wrote too.
    pub fn mended(&self, command: &str, more: &[&str]) -> (Ran, Self) {
        let out = self.scratch.path("out.def");
        let ran = self.run(command, &[&["-o", &out], more].concat());
        assert_ne!(ran.status, Some(2), "{}", ran.stderr);
        (ran, Self { lefs: self.lefs.clone(), ..Self::new(read(&out)) })
    }

    pub fn fixture(name: &str) -> Self {
        Self::new(read(&fixture(name)))
    }

    #[track_caller]
    pub fn replacing(mut self, old: &str, new: &str) -> Self {
        assert!(self.text.contains(old), "{old}");
        self.text = self.text.replacen(old, new, 1);
        self
    }

    #[track_caller]
    pub fn in_tech(mut self, old: &str, new: &str) -> Self {
        let tech = read(&self.lefs[0]);
        assert!(tech.contains(old), "{old}");
        self.lefs[0] = self.scratch.write("tech.lef", tech.replace(old, new));
        self
    }

    pub fn with_lef(mut self, text: &str) -> Self {
        self.lefs.push(self.scratch.write("extra.lef", text));
        self
    }

    pub fn def(&self) -> String {
        self.scratch.write("in.def", &self.text)
    }

    /// `--lef ... --def ...`
    pub fn args(&self) -> Vec<String> {
        design_args(&self.lefs, &self.def())
    }

    pub fn run(&self, command: &str, more: &[&str]) -> Ran {
        euvdfm_on(command, &self.args(), more)
    }

    /// As [`Self::run`], for the summary that people read.
    pub fn read_out(&self, command: &str, more: &[&str]) -> Ran {
        let words = command.split(' ').chain(more.iter().copied()).map(String::from);
        super::euvdfm(&words.chain(self.args()).collect::<Vec<_>>())
    }

    pub fn try_insert(&self, more: &[&str]) -> Ran {
        self.run("stitch insert", &[&["-o", &self.scratch.path("out.def")], more].concat())
    }

    /// Inserts a zone, takes the result for its text, and gives the JSON.
    #[track_caller]
    pub fn insert(&mut self, more: &[&str]) -> serde_json::Value {
        let json = self.try_insert(more).ok().json();
        self.text = read(&self.scratch.path("out.def"));
        json
    }
}

pub fn section(name: &str, items: &[impl AsRef<str>]) -> String {
    let lines: String = items.iter().map(|item| format!("- {} ;\n", item.as_ref())).collect();
    format!("{name} {} ;\n{lines}END {name}\n", items.len())
}

/// PINS and NETS for whole nets on M2. Each is a name, a height, and the two ends of a wire whose pin lies at the first.
pub fn wires(nets: &[(&str, i64, i64, i64)]) -> String {
    let pins = nets
        .iter()
        .map(|(net, y, x, _)| format!("{net} + NET {net} + LAYER M2 ( -9 -9 ) ( 9 9 ) + FIXED ( {x} {y} ) N"));
    let paths =
        nets.iter().map(|(net, y, from, to)| format!("{net} ( PIN {net} ) + ROUTED M2 ( {from} {y} ) ( {to} * )"));
    section("PINS", &pins.collect::<Vec<_>>()) + &section("NETS", &paths.collect::<Vec<_>>())
}

/// The items of a section, each as its words after the `-`.
pub fn items<'a>(def: &'a str, section: &str) -> Vec<Vec<&'a str>> {
    let Some((_, rest)) = def.split_once(&format!("\n{section} ")) else { return Vec::new() };
    let body = rest.split_once(&format!("END {section}")).unwrap().0;
    let words = body.split(';').skip(1).map(|item| item.split_whitespace().skip(1).collect::<Vec<_>>());
    words.filter(|words| !words.is_empty()).collect()
}

/// Left, bottom, right and top, in nanometres.
pub type Sides = [i64; 4];

pub fn overlap(a: Sides, b: Sides) -> bool {
    a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3]
}

/// The outlines of the placed macros of a DEF with 1000 units in a micron.
pub fn macro_outlines(lefs: &[String], def: &str) -> BTreeMap<String, Sides> {
    let mut sizes = BTreeMap::new();
    for text in lefs.iter().map(|lef| read(lef)) {
        for words in text.split("MACRO ").skip(1).map(|cell| cell.split_whitespace().collect::<Vec<_>>()) {
            let after = |keyword| &words[words.iter().position(|word| *word == keyword).unwrap() + 1..];
            if words.contains(&"CLASS") && after("CLASS")[0] == "BLOCK" {
                let size = [0, 2].map(|at| (after("SIZE")[at].parse::<f64>().unwrap() * 1000.0).round() as i64);
                sizes.insert(words[0].to_owned(), size);
            }
        }
    }
    let outline = |words: Vec<&str>| {
        let (&[width, height], at) = (sizes.get(words[1])?, words.iter().position(|word| *word == "(")?);
        let [x, y] = [1, 2].map(|next| words[at + next].parse::<i64>().unwrap());
        let (width, height) = if words[at + 4].ends_with(['E', 'W']) { (height, width) } else { (width, height) };
        Some((words[0].to_owned(), [x, y, x + width, y + height]))
    };
    items(def, "COMPONENTS").into_iter().filter_map(outline).collect()
}

/// The outlines of the rows, which are 270 nm tall in every design here.
pub fn row_outlines(def: &str) -> Vec<Sides> {
    let outline = |line: &str| {
        let words: Vec<&str> = line.split_whitespace().collect();
        let [x, y, count, step] = [3, 4, 7, 11].map(|at| words[at].parse::<i64>().unwrap());
        [x, y, x + count * step, y + 270]
    };
    def.lines().filter(|line| line.starts_with("ROW ")).map(outline).collect()
}

/// The zone of a command's JSON, across any die.
pub fn zone_outline(json: &serde_json::Value) -> Sides {
    let [low, high] = ["low_um", "high_um"].map(|key| (json["zone"][key].as_f64().unwrap() * 1000.0).round() as i64);
    [i64::MIN, low, i64::MAX, high]
}
