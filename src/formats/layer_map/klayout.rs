//! KLayout's expressions for a mapping, and the map in its technology file (`.lyt`).

use super::{LayerMap, choices};
use crate::error::Result;
use crate::formats::layout::LayerChoice;
use crate::order::distinct;
use crate::source::{Source, Span, decode};

/// A technology has a few hundred. Each level of nesting costs the XML reader some stack.
const MAX_TAGS: usize = 4000;
/// KLayout's own, and each colour may have another.
const FILL_DATATYPE: &str = "5";
const MAX_COLOURS: usize = 8;

/// One side of a mapping: `M2`, `20/0`, `M2 (20/0)`, or several of those with semicolons between.
#[derive(Default)]
struct MapSide<'a> {
    names: Vec<&'a str>,
    layers: Vec<LayerChoice>,
}

impl<'a> MapSide<'a> {
    fn of(text: &'a str) -> Option<Self> {
        let mut side = Self::default();
        let numbered = |text: &str| {
            text.split_once('/').map_or_else(|| choices(text, "0"), |(layers, datatypes)| choices(layers, datatypes))
        };
        for item in text.split(';').map(str::trim).take(super::MAX_ENTRIES) {
            if let Some(layers) = numbered(item) {
                side.layers.extend(layers);
            } else if !item.starts_with('*') {
                let (name, layers) = item.strip_suffix(')').and_then(|item| item.split_once('(')).unwrap_or((item, ""));
                let name = name.trim().trim_matches(['\'', '"']);
                let is_name =
                    !name.is_empty() && !name.contains(|letter: char| letter.is_whitespace() || "/:".contains(letter));
                side.names.push(Some(name).filter(|_| is_name)?);
                side.layers.extend(if layers.is_empty() { Vec::new() } else { numbered(layers)? });
            }
            if side.layers.len() > super::MAX_ENTRIES {
                break;
            }
        }
        // Names beside numbers are a comment after a semicolon.
        (side.names.is_empty() || side.layers.is_empty() || !text.contains(';')).then_some(side)
    }
}

/// The strings in `'a';'b')`.
pub(super) fn quoted(list: &str) -> Vec<String> {
    let mut letters = list.chars();
    let mut all = Vec::new();
    while let Some(quote) = letters.find(|letter| ['\'', '"'].contains(letter)) {
        let mut one = String::new();
        while let Some(letter) = letters.next().filter(|&letter| letter != quote) {
            one.extend(if letter == '\\' { letters.next() } else { Some(letter) });
        }
        all.push(one);
    }
    all
}

impl LayerMap {
    /// `source : target`, either of which may have the name. A `+` before it adds, as each line does here, and a `-` unmaps.
    pub(super) fn add_expression(&mut self, text: &str) -> Option<()> {
        let bare = text.trim().trim_start_matches(['+', '-']).trim();
        let within = |open, close| bare.strip_prefix(open)?.strip_suffix(close);
        let bare = within('[', ']').or_else(|| within('(', ')')).unwrap_or(bare);
        let (source, target) = match bare.split_once(':') {
            Some((source, target)) => (MapSide::of(source)?, MapSide::of(target)?),
            None => (MapSide::of(bare)?, MapSide::default()),
        };
        // Every layer of some datatype is more than a map can list.
        if bare.starts_with('*') && !target.names.is_empty() {
            return None;
        }
        let has_numbers = !source.layers.is_empty();
        if text.trim().starts_with('-') && has_numbers {
            let unmapped = distinct(source.layers);
            self.entries.retain(|(_, layer)| unmapped.binary_search(layer).is_err());
            return Some(());
        }
        let layers = if has_numbers { &source.layers } else { &target.layers };
        let names = if source.names.is_empty() { &target.names } else { &source.names };
        for name in names.iter().take(super::MAX_ENTRIES / layers.len().max(1) + 1) {
            let printed = self.printed(name);
            self.entries.extend(layers.iter().map(|&layer| (printed.clone(), layer)));
        }
        Some(())
    }

    /// Takes the map with which the technology reads LEF and DEF.
    pub(super) fn add_technology(&mut self, source: &Source) -> Result<()> {
        let text = decode(&source.bytes[source.text_start()..]);
        let whole = |cause: String| source.error(Span::at(0), cause);
        if text.matches('<').count() > MAX_TAGS {
            return Err(whole(format!("it has more than the limit of {MAX_TAGS} XML tags")));
        }
        let document = roxmltree::Document::parse(text.trim_start())
            .map_err(|error| whole(format!("expected a KLayout technology, but this is no XML: {error}")))?;
        let options =
            document.descendants().filter(|node| node.has_tag_name("lefdef")).flat_map(|node| node.children());
        let option = |name: &str| {
            let found = options.clone().find(|node| node.has_tag_name(name))?;
            Some((found.text()?.trim(), found.range().start)).filter(|(text, _)| !text.is_empty())
        };
        for node in options.clone().filter(|node| node.tag_name().name().contains("-suffix")) {
            let is_unprinted = ["labels", "blockages"].iter().any(|kind| node.tag_name().name().contains(kind));
            // Each colour may have its own, as in `*:.PIN,1:.PIN1`.
            let suffixes = node.text().unwrap_or_default().split(',').filter_map(|one| one.rsplit(':').next());
            let suffixes = suffixes.map(|one| one.trim().trim_matches(['\'', '"'])).filter(|one| !one.is_empty());
            (if is_unprinted { &mut self.unprinted } else { &mut self.suffixes }).extend(suffixes.map(String::from));
        }
        if let Some((map, at)) = option("layer-map") {
            self.add_line(&map.replace(['\r', '\n'], " ")).map_err(|cause| source.error(Span::at(at), cause))?;
        }
        // KLayout writes the FILLS of a DEF beside their layer, on a datatype of their own.
        let datatypes = option("fills-datatype-string").or(option("fills-datatype")).map_or(FILL_DATATYPE, |own| own.0);
        let datatypes = datatypes.split(',').filter_map(|one| one.rsplit(':').next()?.trim().parse().ok());
        let datatypes: Vec<u32> = datatypes.take(MAX_COLOURS).collect();
        let drawn = self.entries.iter().filter(|(name, layer)| name.is_some() && layer.datatype == Some(0));
        let fills = drawn.flat_map(|(name, layer)| {
            datatypes.iter().map(|&datatype| (name.clone(), LayerChoice { datatype: Some(datatype), ..*layer }))
        });
        let fills: Vec<_> = fills.filter(|(_, fill)| self.entries.iter().all(|(_, own)| own != fill)).collect();
        self.entries.extend(fills);
        match option("map-file") {
            Some((file, _)) => {
                Err(whole(format!("its layers are in the map file {file}: give that (see --layer-map)")))
            }
            None if self.entries.is_empty() => Err(whole("it maps no layer of LEF and DEF (see --layer-map)".into())),
            None => Ok(()),
        }
    }
}
