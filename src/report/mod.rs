//! Results for people and other tools: tables, HTML pages with SVG, and marker files.

pub mod canvas;
pub mod chart;
pub mod check;
pub mod close;
pub mod markers;
pub mod masks;
pub mod page;
pub mod reticle;
pub mod sab;
pub mod stitch;
pub mod sweep;
pub mod table;

/// Makes `text` safe as the content of an element or a quoted attribute, in HTML, SVG and XML.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            // XML has no way to spell these.
            control if control.is_control() && control != '\n' => escaped.push('\u{FFFD}'),
            other => escaped.push(other),
        }
    }
    escaped
}
