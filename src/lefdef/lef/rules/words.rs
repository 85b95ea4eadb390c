//! The words of one rule, which remember what has been read so that the rest can be named.

use super::Length;
use crate::geom::Coord;

/// No rule is taken to reach further than this many microns.
const MAX_MICRONS: f64 = 1e3;

/// The rules in one statement of a layer: itself, or those in the strings of its LEF57 and LEF58 properties.
pub fn rules_in(statement: &str) -> Vec<String> {
    let code = statement.split(['\n', '\r']).map(|line| line.split('#').next().unwrap_or_default());
    let code = code.collect::<Vec<_>>().join(" ");
    let is_property = code.split_whitespace().next().is_some_and(|word| word.eq_ignore_ascii_case("PROPERTY"));
    let parts: Vec<&str> = code.split('"').collect();
    let is_rule = |name: &str| name.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("LEF5"));
    let strings = parts.chunks_exact(2).filter(|pair| pair[0].split_whitespace().last().is_some_and(is_rule));
    let texts: Vec<&str> = if is_property { strings.map(|pair| pair[1]).collect() } else { vec![&code] };
    texts.iter().flat_map(|text| text.split(';')).filter(|rule| !rule.trim().is_empty()).map(String::from).collect()
}

pub struct Words<'a> {
    words: Vec<&'a str>,
    read: Vec<bool>,
    /// Of the technology's database units, each of which is `step` grid steps.
    per_micron: f64,
    step: Coord,
}

impl<'a> Words<'a> {
    /// `rule` holds at least one word.
    pub fn new(rule: &'a str, per_micron: Coord) -> Self {
        let words: Vec<&str> = rule.split_whitespace().collect();
        Self { read: vec![false; words.len()], words, per_micron: per_micron as f64, step: 1 }
    }

    /// A rule must not change its size with the units of the DEF that it is held against.
    pub fn rounding_to(self, step: Coord) -> Self {
        Self { per_micron: self.per_micron / step as f64, step, ..self }
    }

    pub fn len(&self) -> usize {
        self.words.len()
    }

    /// The first word, in capitals.
    pub fn keyword(&self) -> String {
        self.words[0].chars().take(40).collect::<String>().to_ascii_uppercase()
    }

    fn unread_at(&self, keyword: &str) -> Option<usize> {
        (0..self.len()).find(|&at| !self.read[at] && self.words[at].eq_ignore_ascii_case(keyword))
    }

    /// Whether the keyword is there and still unread.
    pub fn has(&self, keyword: &str) -> bool {
        self.unread_at(keyword).is_some()
    }

    /// Whether `keyword` is there, and no `other` stands before it.
    pub fn is_before(&self, keyword: &str, other: &str) -> bool {
        self.unread_at(keyword).is_some_and(|at| self.unread_at(other).is_none_or(|other| at < other))
    }

    /// Reads the first unread `keyword`, and gives its place.
    fn take(&mut self, keyword: &str) -> Option<usize> {
        self.unread_at(keyword).inspect(|&at| self.read[at] = true)
    }

    pub fn flag(&mut self, keyword: &str) -> bool {
        self.take(keyword).is_some()
    }

    /// Reads `flag` if it follows `keyword` and its one value.
    pub fn flag_behind(&mut self, keyword: &str, flag: &str) -> bool {
        let at = self.words.iter().position(|word| word.eq_ignore_ascii_case(keyword)).map(|at| at + 2);
        let found = at.filter(|&at| self.words.get(at).is_some_and(|word| word.eq_ignore_ascii_case(flag)));
        found.inspect(|&at| self.read[at] = true).is_some()
    }

    /// Takes a word out, so that the rest reads as the rule without it.
    pub fn remove(&mut self, keyword: &str) -> bool {
        let at = self.unread_at(keyword).filter(|&at| at > 0);
        at.map(|at| (self.words.remove(at), self.read.remove(at))).is_some()
    }

    /// Reads an `OXIDE2`, wherever it stands.
    pub fn oxide(&mut self) -> Option<u8> {
        let (at, number) = self.words.iter().enumerate().find_map(|(at, word)| Some((at, super::oxide(word)?)))?;
        self.read[at] = true;
        Some(number)
    }

    /// Reads all numbers, be they in the brackets of a PWL.
    pub fn numbers(&mut self) -> Vec<f64> {
        self.flag("PWL");
        let brackets = self.words.iter().zip(&mut self.read).filter(|(word, _)| word.contains(['(', ')']));
        brackets.for_each(|(_, read)| *read = true);
        self.words.iter().flat_map(|word| word.split(['(', ')'])).filter_map(number).collect()
    }

    /// The number after a name.
    pub fn number_behind(&self, name: &str) -> Option<f64> {
        self.numbers_from(self.words.iter().position(|word| *word == name)? + 1).next()
    }

    fn numbers_from(&self, at: usize) -> impl Iterator<Item = f64> {
        self.words.iter().skip(at).map_while(|word| number(word))
    }

    fn length(&self, microns: f64) -> Length {
        let steps = microns.clamp(-MAX_MICRONS, MAX_MICRONS) * self.per_micron;
        Length { nearest: steps.round() as Coord * self.step, up: (steps - 1e-6).ceil() as Coord * self.step }
    }

    /// One word as a length.
    pub fn coord(&self, word: &str) -> Option<Coord> {
        number(word).map(|microns| self.length(microns).nearest)
    }

    /// The first `N` lengths after `keyword`.
    pub fn lengths_after<const N: usize>(&mut self, keyword: &str) -> Option<[Length; N]> {
        let at = self.take(keyword)?;
        self.numbers_from(at + 1).take(N).map(|microns| self.length(microns)).collect::<Vec<_>>().try_into().ok()
    }

    /// All the lengths after `keyword`.
    pub fn list_after(&mut self, keyword: &str) -> Option<Vec<Coord>> {
        let at = self.take(keyword)?;
        Some(self.numbers_from(at + 1).map(|microns| self.length(microns).nearest).collect())
    }

    pub fn after(&mut self, keyword: &str) -> Option<Coord> {
        self.lengths_after(keyword).map(|[length]| length.nearest)
    }

    pub fn pair_after(&mut self, keyword: &str) -> Option<[Coord; 2]> {
        self.lengths_after(keyword).map(|pair| pair.map(|length| length.nearest))
    }

    pub fn number_after(&mut self, keyword: &str) -> Option<f64> {
        let at = self.take(keyword)?;
        self.numbers_from(at + 1).next()
    }

    /// In square grid steps.
    pub fn area_after(&mut self, keyword: &str) -> Option<f64> {
        self.number_after(keyword)
            .map(|area| (area * self.per_micron * self.per_micron).round() * self.step.pow(2) as f64)
    }

    pub fn name_after(&mut self, keyword: &str) -> Option<String> {
        let at = self.take(keyword)? + 1;
        *self.read.get_mut(at)? = true;
        Some(self.words[at].into())
    }

    /// Reads all the words after `keyword`.
    pub fn rest_after(&mut self, keyword: &str) -> Option<Vec<&'a str>> {
        let at = self.take(keyword)? + 1;
        self.read[at..].fill(true);
        Some(self.words[at..].to_vec())
    }

    /// The first run of lengths that follows `keyword`, or else the first word.
    pub fn list_from(&self, keyword: Option<&str>) -> Vec<Coord> {
        let at = keyword.and_then(|keyword| self.words.iter().position(|word| word.eq_ignore_ascii_case(keyword)));
        let numbers = self.words.iter().skip(at.unwrap_or(0)).skip_while(|word| number(word).is_none());
        numbers.map_while(|word| self.coord(word)).collect()
    }

    /// The keywords after the first that nothing has read, in capitals.
    pub fn unread(&self) -> Vec<String> {
        let unread = (1..self.len()).filter(|&at| !self.read[at] && number(self.words[at]).is_none());
        let mut keywords: Vec<String> = unread.map(|at| self.words[at].to_ascii_uppercase()).take(8).collect();
        keywords.dedup();
        keywords
    }
}

fn number(word: &str) -> Option<f64> {
    word.parse().ok().filter(|value: &f64| value.is_finite())
}
