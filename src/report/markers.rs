//! Findings as a KLayout report database (`.lyrdb`).

use std::collections::BTreeSet;
use std::fmt::Write;

use super::escape;
use crate::geom::{Rect, Units};

pub struct Marker {
    /// The kind of finding: letters, digits and underscores, since KLayout reads it as a path.
    pub category: &'static str,
    pub text: String,
    pub rect: Rect,
}

pub fn lyrdb(title: &str, top_cell: &str, units: Units, markers: &[Marker]) -> String {
    let cell = escape(top_cell);
    let mut xml = format!(
        "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<report-database>\n<description>{}</description>\n\
         <generator>euvdfm</generator>\n<top-cell>{cell}</top-cell>\n<categories>\n",
        escape(title)
    );
    for category in markers.iter().map(|marker| marker.category).collect::<BTreeSet<_>>() {
        let _ = writeln!(xml, "<category><name>{category}</name></category>");
    }
    let _ = writeln!(xml, "</categories>\n<cells><cell><name>{cell}</name></cell></cells>\n<items>");
    for Marker { category, text, rect } in markers {
        let [left, bottom, right, top] = units.sides_um(*rect);
        let quoted = escape(&text.replace('\\', "\\\\").replace('\'', "\\'"));
        let _ = writeln!(
            xml,
            "<item><category>{category}</category><cell>{cell}</cell><multiplicity>1</multiplicity><values>\
             <value>box: ({left},{bottom};{right},{top})</value><value>text: '{quoted}'</value></values></item>"
        );
    }
    xml + "</items>\n</report-database>\n"
}
