//! Findings as markers: a KLayout report database (`.lyrdb`), or a report for OpenROAD's DRC viewer.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::escape;
use crate::geom::{Rect, Units};
use crate::order::distinct;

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
    /// What follows the title's first sentence.
    pub fn note(&self) -> Option<&str> {
        self.title.split_once(". ").map(|(_, note)| note)
    }

    pub fn write_lyrdb(&self, out: &mut dyn Write) -> io::Result<()> {
        let cell = escape(&self.top_cell);
        writeln!(
            out,
            "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<report-database>\n<description>{}</description>\n\
             <generator>euvdfm</generator>\n<top-cell>{cell}</top-cell>\n<categories>",
            escape(&self.title)
        )?;
        for category in distinct(self.markers.iter().map(|marker| marker.category)) {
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
        self.markers.iter().try_for_each(|marker| self.write_entry(marker, out))
    }

    /// The title on a line, and then as much of the report as the viewer holds.
    pub fn write_for_plugin(&self, out: &mut dyn Write) -> io::Result<()> {
        // The title names the category that the next check replaces, so notes after it are left off.
        let title = self.title.split(". ").next().unwrap_or_default();
        writeln!(out, "{}", one_line(title.trim_start_matches("euvdfm ")))?;
        let mut counts = BTreeMap::<&str, usize>::new();
        for marker in &self.markers {
            let count = counts.entry(marker.category).or_default();
            *count += 1;
            if *count <= MOST_IN_VIEWER {
                self.write_entry(marker, out)?;
            }
        }
        Ok(())
    }

    fn write_entry(&self, Marker { category, text, rect }: &Marker, out: &mut dyn Write) -> io::Result<()> {
        // OpenROAD multiplies by its units and cuts the fraction off, so a length must not fall short by rounding.
        let whole = |um: f64| {
            let steps = um * self.units.per_micron as f64;
            if steps.trunc() == steps.round() { um } else { um + 1e-8_f64.copysign(um) }
        };
        let [left, bottom, right, top] = self.units.sides_um(*rect).map(whole);
        writeln!(out, "violation type: {category}\n\tsrcs: \n\tcomment: {}", one_line(text))?;
        writeln!(out, "\tbbox = ({left:.8}, {bottom:.8}) - ({right:.8}, {top:.8}) on Layer -")
    }
}

/// OpenROAD matches a comment with a pattern that overflows its stack on a very long line.
fn one_line(text: &str) -> String {
    text.chars().take(1000).map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}
