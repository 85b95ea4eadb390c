//! A layer map: which layers of a layout hold each layer of the technology.

use super::layout::{Layer, LayerChoice};
use crate::error::Result;
use crate::source::{Source, Span, decode};

/// Purposes of shapes that no mask prints.
const UNPRINTED: [&str; 5] = ["BLOCKAGE", "BLOCKAGES", "BOUNDARY", "LABEL", "TEXT"];
/// Lines about other things than a layer's shapes.
const NOT_LAYERS: [&str; 6] = ["NAME", "COMP", "DIEAREA", "REGION", "REGIONS", "CUSTOM"];

pub struct LayerMap {
    pub file: String,
    entries: Vec<Entry>,
}

/// Layers of a layout, with the layer of the technology that they print. Labels and blockages print none.
type Entry = (Option<String>, LayerChoice);

impl LayerMap {
    /// Reads lines of `M2 NET,VIA 20 0`, as stream-out maps have them, or of `20/0 : M2`, as KLayout has them.
    pub fn parse(source: &Source) -> Result<Self> {
        let (mut entries, mut start) = (Vec::new(), source.text_start());
        for bytes in source.bytes[start..].split(|byte| b"\r\n".contains(byte)) {
            let span = Span::new(start, start + bytes.len());
            start = span.end + 1;
            let text = decode(bytes);
            let line = text.split(['#', ';']).next().unwrap_or_default().trim();
            let expected =
                "expected a layer's name, purposes, number and datatype, such as `M2 NET 20 0`, or `20/0 : M2`";
            entries.extend(entries_of(line).ok_or_else(|| source.error(span, expected))?);
        }
        Ok(Self { file: source.name.clone(), entries })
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

fn entries_of(line: &str) -> Option<Vec<Entry>> {
    let is_among = |word: &str, all: &[&str]| all.iter().any(|known| known.eq_ignore_ascii_case(word));
    if let Some((left, right)) = line.split_once(':') {
        let pair = |name: &str, layer: &str| Some((name.trim().trim_matches(['\'', '"']).into(), layer.parse().ok()?));
        let pair = pair(right, left).or_else(|| pair(left, right));
        if let Some((name, layer)) = pair.filter(|(name, _): &(String, _)| !name.contains(char::is_whitespace)) {
            let (name, purpose) = name.split_once('.').unwrap_or((&name, ""));
            return Some(vec![((!is_among(purpose, &UNPRINTED)).then(|| name.into()), layer)]);
        }
    }
    let words: Vec<&str> = line.split_whitespace().collect();
    let Some(&name) = words.first() else { return Some(Vec::new()) };
    let numbered = numbered(&words[1..]);
    // A CUSTOM line may stand for anything, and the other such lines have many forms.
    let (purposes, layers) = match is_among(name, &NOT_LAYERS) {
        true => numbered.filter(|_| !name.eq_ignore_ascii_case("CUSTOM")).unwrap_or_default(),
        false => numbered?,
    };
    let mut kinds = purposes.iter().flat_map(|word| word.split(',')).filter_map(|kind| kind.split(':').next());
    let is_printed =
        !is_among(name, &NOT_LAYERS) && (purposes.is_empty() || kinds.any(|kind| !is_among(kind, &UNPRINTED)));
    Some(layers.into_iter().map(|layer| (is_printed.then(|| name.into()), layer)).collect())
}

/// The purposes and the layers that follow a name.
fn numbered<'a>(words: &'a [&'a str]) -> Option<(&'a [&'a str], Vec<LayerChoice>)> {
    let [purposes @ .., numbers, datatypes] = words else { return None };
    let mut layers = Vec::new();
    for number in numbers.split(',') {
        for datatype in datatypes.split(',') {
            layers.push(LayerChoice { number: number.parse().ok()?, datatype: Some(datatype.parse().ok()?) });
        }
    }
    // A number among the purposes means that the last two words are not the layer and the datatype.
    purposes.iter().all(|word| word.parse::<u32>().is_err()).then_some((purposes, layers))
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

    proptest! {
        #[test]
        fn a_line_is_read_or_named(text in "[M2 :/,.#*0-9NET\u{e9}]{0,20}") {
            prop_assert!(m2(&text).err().is_none_or(|error| error.render().contains("a.map:1")));
        }
    }
}
