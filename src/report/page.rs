//! A self-contained HTML page. Text is escaped on the way in.

use std::fmt::Write;

use super::escape;
use super::table::Table;

const STYLE: &str = include_str!("page.css");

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

/// The default has no title, and is for parts that another page appends.
#[derive(Default)]
pub struct Page {
    title: String,
    body: String,
}

impl Page {
    pub fn new(title: &str) -> Self {
        let title = escape(title);
        Self { body: format!("<h1>{title}</h1>\n"), title }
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
        for Picture { svg, caption } in pictures {
            let _ = writeln!(self.body, "<figure>{svg}<figcaption>{}</figcaption></figure>", escape(&caption));
        }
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

    /// Adds another page as a part of this one.
    pub fn append(&mut self, other: &Page) -> &mut Self {
        let _ = write!(self.body, "<section>\n{}</section>\n", other.body);
        self
    }

    pub fn html(&self) -> String {
        let Self { title, body } = self;
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n{body}</body>\n</html>\n"
        )
    }
}
