//! A layer map: which layers of a layout hold each layer of the technology.

mod klayout;

use super::kind::require_text;
use super::layout::{Layer, LayerChoice};
use crate::error::Result;
use crate::source::{Source, Span, decode};

/// Purposes of shapes that no mask prints.
const UNPRINTED: [&str; 9] = ["BLOCKAGE", "BLOCKAGES", "BLK", "BOUNDARY", "LABEL", "LABELS", "LBL", "TEXT", "TXT"];
/// Lines about other things than a layer's shapes.
const NOT_LAYERS: [&str; 6] = ["NAME", "COMP", "DIEAREA", "REGION", "REGIONS", "CUSTOM"];
/// The most pairs of a layer and a datatype, with all ranges spelled out.
const MAX_ENTRIES: usize = 1 << 16;
const EXPECTED: &str = "expected a layer's name, purposes, number and datatype, such as `M2 NET 20 0`, or `20/0 : M2`";

pub struct LayerMap {
    pub file: String,
    entries: Vec<Entry>,
    /// Further purposes that no mask prints, as a KLayout technology names them.
    unprinted: Vec<String>,
    /// And the suffixes that it gives to shapes that print.
    suffixes: Vec<String>,
}

/// Layers of a layout, with the layer of the technology that they print. Labels and blockages print none.
type Entry = (Option<String>, LayerChoice);

impl LayerMap {
    /// Reads lines of `M2 NET,VIA 20 0`, as stream-out maps have them, or of `20/0 : M2`, as KLayout has them, or the
    /// map in a KLayout technology.
    pub fn parse(source: &Source) -> Result<Self> {
        require_text(source, "a layer map")?;
        let mut map =
            Self { file: source.name.clone(), entries: Vec::new(), unprinted: Vec::new(), suffixes: Vec::new() };
        let mut start = source.text_start();
        if source.bytes[start..].trim_ascii_start().starts_with(b"<") {
            return map.add_technology(source).map(|()| map);
        }
        for bytes in source.bytes[start..].split(|byte| b"\r\n".contains(byte)) {
            let span = Span::new(start, start + bytes.len());
            start = span.end + 1;
            map.add_line(&decode(bytes)).map_err(|cause| source.error(span, cause))?;
        }
        Ok(map)
    }

    fn add_line(&mut self, line: &str) -> std::result::Result<(), String> {
        let code = line.split('#').next().and_then(|code| code.split("//").next()).unwrap_or_default().trim();
        if let Some(list) = code.strip_prefix("layer_map(") {
            let mut quoted = klayout::quoted(list).into_iter();
            return quoted.try_for_each(|one| self.add_form(|map| map.add_expression(&one), &format!(", in `{one}`")));
        }
        // To KLayout a semicolon joins layers, and to others it starts a comment.
        let short = code.split(';').next().unwrap_or_default().trim();
        self.add_form(
            |map| map.add_columns(short).or_else(|| map.add_expression(code)).or_else(|| map.add_expression(short)),
            "",
        )
    }

    fn add_form(&mut self, add: impl FnOnce(&mut Self) -> Option<()>, place: &str) -> std::result::Result<(), String> {
        add(self).ok_or_else(|| format!("{EXPECTED}{place}"))?;
        if self.entries.len() > MAX_ENTRIES {
            return Err(format!("the map has more than the limit of {MAX_ENTRIES} layers and datatypes"));
        }
        Ok(())
    }

    /// A name, purposes, layers and datatypes, and then what Virtuoso says of material and colour.
    fn add_columns(&mut self, line: &str) -> Option<()> {
        let words: Vec<&str> = line.split_whitespace().map(|word| word.trim_matches('"')).collect();
        let Some((&name, rest)) = words.split_first() else { return Some(()) };
        let (purposes, rest) = rest.split_at(rest.iter().take_while(|word| numbers(word).is_none()).count());
        let is_word = |word: &&str| word.starts_with(|letter: char| letter.is_alphabetic() || letter == '_');
        let layers = match rest {
            [layers, datatypes, more @ ..] if more.first().is_none_or(is_word) && !purposes.contains(&":") => {
                choices(layers, datatypes).filter(|_| !name.ends_with(':'))
            }
            _ => None,
        };
        // A CUSTOM line may stand for anything, and the other such lines have many forms.
        if is_among(name, &NOT_LAYERS) {
            let layers = layers.filter(|_| !name.eq_ignore_ascii_case("CUSTOM")).unwrap_or_default();
            self.entries.extend(layers.into_iter().map(|layer| (None, layer)));
            return Some(());
        }
        let mut kinds = purposes.iter().flat_map(|word| word.split(',')).filter_map(|kind| kind.split(':').next());
        let printed =
            self.printed(name).filter(|_| purposes.is_empty() || kinds.any(|kind| !is_among(kind, &UNPRINTED)));
        self.entries.extend(layers?.into_iter().map(|layer| (printed.clone(), layer)));
        Some(())
    }

    /// The layer of the technology that a name such as `M2.PIN` prints.
    fn printed(&self, name: &str) -> Option<String> {
        let mut parts = name.split(['.', '/', ':']);
        let layer = parts.next()?;
        let is_unprinted = parts.any(|purpose| is_among(purpose, &UNPRINTED))
            || self.unprinted.iter().any(|suffix| name.ends_with(suffix));
        let bare = self.suffixes.iter().filter_map(|suffix| layer.strip_suffix(suffix.as_str())).min();
        (!is_unprinted).then(|| bare.unwrap_or(layer).into())
    }

    pub fn layers_of(&self, name: &str) -> Vec<LayerChoice> {
        let named = self
            .entries
            .iter()
            .filter(|(known, _)| known.as_ref().is_some_and(|known| known.eq_ignore_ascii_case(name)));
        named.map(|&(_, layer)| layer).collect()
    }

    /// Whether the map gives `layer` only to what no mask prints, or to layers whose names `is_elsewhere` accepts.
    pub fn rules_out(&self, layer: Layer, is_elsewhere: impl Fn(&str) -> bool) -> bool {
        let mut given = self.entries.iter().filter(|(_, choice)| choice.holds(layer)).peekable();
        given.peek().is_some() && given.all(|(name, _)| name.as_deref().is_none_or(&is_elsewhere))
    }
}

fn is_among(word: &str, all: &[&str]) -> bool {
    all.iter().any(|known| known.eq_ignore_ascii_case(word))
}

/// The numbers of a list such as `1,4-6`.
fn numbers(list: &str) -> Option<Vec<u32>> {
    let mut all = Vec::new();
    for item in list.split(',') {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        let range = first.trim().parse::<u32>().ok()?..=last.trim().parse().ok()?;
        all.extend(range.take(MAX_ENTRIES + 1 - all.len()));
    }
    (!all.is_empty()).then_some(all)
}

/// Each of some layers with each of some datatypes. It stops just past the limit.
fn choices(layers: &str, datatypes: &str) -> Option<Vec<LayerChoice>> {
    let datatypes = if ["*", "0-*"].contains(&datatypes.trim()) {
        vec![None]
    } else {
        numbers(datatypes)?.into_iter().map(Some).collect()
    };
    let with_datatypes = |number| datatypes.iter().map(move |&datatype| LayerChoice { number, datatype });
    Some(numbers(layers)?.into_iter().flat_map(with_datatypes).take(MAX_ENTRIES + 1).collect())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn m2(text: &str) -> Result<Vec<String>> {
        let map = LayerMap::parse(&Source::new("a.map", text.as_bytes().to_vec()))?;
        Ok(map.layers_of("M2").iter().map(LayerChoice::to_string).collect())
    }

    #[test]
    fn each_spelling_gives_the_layers_that_print() {
        let stream_out = "\u{feff}# name\r\nM2 NET,VIA:SIZE:0.1x0.1 20 0\rm2\tFILL\t20\t1,2\nM2 BLOCKAGE 20 9\nNAME M2/PIN 20 251\nM3 NET 30 0";
        assert_eq!(m2(stream_out).unwrap(), ["20/0", "20/1", "20/2"]);
        assert_eq!(m2("20/0 : M2\n'M2.PIN' : 20/5\nM2.LABEL : 20/6\n").unwrap(), ["20/0", "20/5"]);
        for bad in ["\nM2 NET twenty 0", "\nM2 NET 20 0 1", "\nM2 NET", "\nM2 NET 20 0 : 3"] {
            assert!(m2(bad).unwrap_err().to_string().starts_with("a.map:2: expected"), "{bad}");
        }
    }

    #[test]
    fn the_forms_of_klayout_and_virtuoso_are_read() {
        let forms: [(&str, &[&str]); 9] = [
            (
                "M2 drawing 20 0 mask1Color locked\nM2 drawing 20 1-2 Metal 1\nM2 label 20 3 x",
                &["20/0", "20/1", "20/2"],
            ),
            ("+ M2.PIN : 20/1\n+20/2 : M2 // fill\nM2.BLK : 20/3\nM2.BLK.MASK1 : 20/4", &["20/1", "20/2"]),
            ("20/0;21/1-2 : M2 (1/0)\n7/7\n*/* : */*\nM3", &["20/0", "21/1", "21/2"]),
            ("M2 (20/0)\nM2 : M2 (21/*)\n[22,23/0 : 'M2']", &["20/0", "21/*", "22/0", "23/0"]),
            ("20/0-2 : M2\n-20/1", &["20/0", "20/2"]),
            ("M2 : 20 ; the wires\nM2 NET 21 0 ; more : 3", &["20/0", "21/0"]),
            ("M2 : 20 / 0\nM2: 21/0\nM2:22/0", &["20/0", "21/0", "22/0"]),
            ("layer_map('M1 : 1/0';'\\'M2\\' : 20/0')", &["20/0"]),
            (
                "<technology><common><layer-map>layer_map('M2 : 9/9')</layer-map></common><lefdef><labels-suffix>.T\
                 </labels-suffix><layer-map>layer_map(&apos;M2 : 20/0';'M2.T : 20/2')</layer-map></lefdef></technology>",
                &["20/0", "20/5"],
            ),
        ];
        forms.into_iter().for_each(|(text, layers)| assert_eq!(m2(text).unwrap(), layers, "{text}"));
        assert!(m2("0-999999/0-999999 : M2").unwrap_err().to_string().contains("limit"));
        assert!(m2("<technology>\n<lefdef>").unwrap_err().to_string().starts_with("a.map:"));
    }

    #[test]
    fn a_purpose_that_is_joined_to_its_layer_hides_neither() {
        let columns =
            "\"M2\" \"drawing\" 20 0\nM2/pin 20 1\nM2:fill 20 2\nM2/label 20 3\n\"M2\" \"text\" 20 4\n21/0-* : M2";
        assert_eq!(m2(columns).unwrap(), ["20/0", "20/1", "20/2", "21/*"]);
        let technology = "<technology><lefdef><layer-map>layer_map('M2_P : 1/0';'M2_F1 : 2/0';'M2_L : 3/0')</layer-map>\
            <pins-suffix>_P</pins-suffix><fills-suffix-string>*:_F,1:'_F1'</fills-suffix-string>\
            <lef-labels-suffix>_L</lef-labels-suffix></lefdef></technology>";
        assert_eq!(m2(technology).unwrap(), ["1/0", "2/0", "1/5", "2/5"]);
        assert!(m2("20/0 : M2\n*/1 : M2").unwrap_err().to_string().starts_with("a.map:2:"));
    }

    proptest! {
        #[test]
        fn a_line_is_read_or_named(text in "[-M2 :/,.#*0-9NET\u{e9}+;()'<>]{0,20}") {
            prop_assert!(m2(&text).err().is_none_or(|error| error.render().contains("a.map:1")));
        }
    }
}
