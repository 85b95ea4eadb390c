//! Findings as markers: a KLayout report database (`.lyrdb`), a report for OpenROAD's DRC viewer, or a list for the plugin.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use super::escape;
use crate::design::Design;
use crate::design::patch::tcl_word;
use crate::geom::{Rect, Units};

/// OpenROAD keeps no more in one category.
const MOST_IN_VIEWER: usize = 10_000;

pub struct Marker {
    /// The kind of finding: letters, digits and underscores, since KLayout reads it as a path.
    pub category: &'static str,
    pub text: String,
    pub rect: Rect,
}

pub struct Markers {
    pub title: String,
    pub top_cell: String,
    pub units: Units,
    pub markers: Vec<Marker>,
}

impl Markers {
    pub fn new(title: &str, design: &Design, markers: Vec<Marker>) -> Self {
        Self { title: title.into(), top_cell: design.name.clone(), units: design.units(), markers }
    }

    pub fn write_lyrdb(&self, out: &mut dyn Write) -> io::Result<()> {
        let cell = escape(&self.top_cell);
        writeln!(
            out,
            "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<report-database>\n<description>{}</description>\n\
             <generator>euvdfm</generator>\n<top-cell>{cell}</top-cell>\n<categories>",
            escape(&self.title)
        )?;
        for category in self.markers.iter().map(|marker| marker.category).collect::<BTreeSet<_>>() {
            writeln!(out, "<category><name>{category}</name></category>")?;
        }
        writeln!(out, "</categories>\n<cells><cell><name>{cell}</name></cell></cells>\n<items>")?;
        for Marker { category, text, rect } in &self.markers {
            let [left, bottom, right, top] = self.units.sides_um(*rect);
            let quoted = escape(&text.replace('\\', "\\\\").replace('\'', "\\'"));
            writeln!(
                out,
                "<item><category>{category}</category><cell>{cell}</cell><multiplicity>1</multiplicity><values>\
                 <value>box: ({left},{bottom};{right},{top})</value><value>text: '{quoted}'</value></values></item>"
            )?;
        }
        writeln!(out, "</items>\n</report-database>")
    }

    /// In the format of the detailed router's own report.
    pub fn write_report(&self, out: &mut dyn Write) -> io::Result<()> {
        self.markers.iter().try_for_each(|Marker { category, text, rect }| {
            let [left, bottom, right, top] = self.units.sides_um(*rect);
            writeln!(out, "violation type: {category}\n\tsrcs: \n\tcomment: {}", one_line(text))?;
            writeln!(out, "\tbbox = ({left}, {bottom}) - ({right}, {top}) on Layer -")
        })
    }

    /// The title and a list of findings, as `tcl/viewer.tcl` takes them.
    pub fn tcl(&self) -> String {
        let mut counts = BTreeMap::<&str, usize>::new();
        let mut list = String::new();
        for Marker { category, text, rect } in &self.markers {
            let count = counts.entry(category).or_default();
            *count += 1;
            if *count <= MOST_IN_VIEWER {
                let [left, bottom, right, top] = self.units.sides_um(*rect);
                list += &format!("{{{category} {} {left} {bottom} {right} {top}}}\n", tcl_word(&one_line(text)));
            }
        }
        format!("{} {{\n{list}}}\n", tcl_word(self.title.trim_start_matches("euvdfm ")))
    }
}

/// OpenROAD matches a comment with a pattern that overflows its stack on a very long line.
fn one_line(text: &str) -> String {
    text.chars().take(1000).map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}
