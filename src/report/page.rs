//! A self-contained HTML page. Text is escaped on the way in.

use std::fmt::Write;

use super::escape;
use super::table::Table;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");
/// The browser fetches nothing, whatever a page holds.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

/// A picture: trusted SVG from [`super::canvas`] or [`super::chart`], and its caption.
pub struct Picture {
    pub svg: String,
    pub caption: String,
}

impl Picture {
    pub fn new(svg: String, caption: impl Into<String>) -> Self {
        Self { svg, caption: caption.into() }
    }
}

/// A way to another page, with its result.
pub struct Card {
    pub file: String,
    pub title: String,
    pub job: String,
    /// Trusted SVG.
    pub cover: String,
    pub result: String,
}

pub struct Page {
    title: String,
    body: String,
    cover: Option<String>,
}

impl Page {
    pub fn new(title: &str) -> Self {
        let title = escape(title);
        Self { body: format!("<h1>{title}</h1>\n"), title, cover: None }
    }

    /// The picture that stands for the page: the last of its first row.
    pub fn cover(&self) -> &str {
        self.cover.as_deref().unwrap_or_default()
    }

    fn element(&mut self, tag: &str, class: &str, text: &str) -> &mut Self {
        let _ = writeln!(self.body, "<{tag} class=\"{class}\">{}</{tag}>", escape(text));
        self
    }

    pub fn heading(&mut self, text: &str) -> &mut Self {
        self.element("h2", "section", text)
    }

    pub fn paragraph(&mut self, text: &str) -> &mut Self {
        self.element("p", "text", text)
    }

    pub fn command(&mut self, text: &str) -> &mut Self {
        self.element("pre", "command", text.trim_end())
    }

    /// The result in one sentence, green or red.
    pub fn verdict(&mut self, good: bool, text: &str) -> &mut Self {
        self.element("p", if good { "verdict good" } else { "verdict bad" }, text)
    }

    pub fn warning(&mut self, text: &str) -> &mut Self {
        self.element("p", "verdict warning", text)
    }

    pub fn table(&mut self, table: &Table) -> &mut Self {
        self.body += &table.html();
        self
    }

    /// Pictures side by side, wrapping on a narrow screen.
    pub fn pictures(&mut self, pictures: impl IntoIterator<Item = Picture>) -> &mut Self {
        self.body += "<div class=\"pictures\">\n";
        let mut last = None;
        for Picture { svg, caption } in pictures {
            let _ = writeln!(self.body, "<figure>{svg}<figcaption>{}</figcaption></figure>", escape(&caption));
            last = Some(svg);
        }
        self.cover = self.cover.take().or(last);
        self.body += "</div>\n";
        self
    }

    /// What the colours of the pictures mean, as (colour, meaning).
    pub fn legend(&mut self, entries: &[(&str, &str)]) -> &mut Self {
        self.body += "<p class=\"legend\">";
        for (colour, meaning) in entries {
            let _ =
                write!(self.body, "<span><i style=\"background:{}\"></i>{}</span>", escape(colour), escape(meaning));
        }
        self.body += "</p>\n";
        self
    }

    pub fn link(&mut self, file: &str, text: &str) -> &mut Self {
        let _ = writeln!(self.body, "<p><a href=\"{}\">{}</a></p>", escape(file), escape(text));
        self
    }

    pub fn cards(&mut self, cards: &[Card]) -> &mut Self {
        self.body += "<div class=\"cards\">\n";
        for Card { file, title, job, cover, result } in cards {
            let [file, title, job, result] = [file, title, job, result].map(|text| escape(text));
            let _ = writeln!(
                self.body,
                "<a class=\"card\" href=\"{file}\"><b>{title}</b><code>{job}</code>{cover}{result}</a>"
            );
        }
        self.body += "</div>\n";
        self
    }

    /// What `fill` adds is hidden until the reader opens it.
    pub fn folded(&mut self, summary: &str, fill: impl FnOnce(&mut Self)) -> &mut Self {
        let _ = writeln!(self.body, "<details><summary>{}</summary>", escape(summary));
        fill(self);
        self.body += "</details>\n";
        self
    }

    pub fn html(&self) -> String {
        let Self { title, body, .. } = self;
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <title>{title}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n{body}\
             <script type=\"module\">\n{SCRIPT}</script>\n</body>\n</html>\n"
        )
    }
}
