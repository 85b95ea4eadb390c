//! The nets' slacks, and what they make each net's wire cost.
//!
//! A slack file has a net and its slack on each line, apart by blanks, a comma or a semicolon. Any unit will do, since only
//! shares of the whole range count.

use rustc_hash::FxHashMap;

use crate::design::frozen::plain;
use crate::design::{Design, NetId};
use crate::error::{Result, bail};
use crate::formats::sheet::{Column, Sheet};
use crate::geom::Coord;
use crate::source::{Source, Span, decode};

/// A net is critical if its slack lies within this share of the range from the worst. The range is about the delay of the
/// longest path, which extensions lengthen by one or two percent.
const CRITICAL_SHARE: f64 = 0.05;
/// What a length of the worst net's wire costs, beyond the 1 that any costs.
const MOST_CRITICAL: f64 = 24.0;
/// Timers write this or more for a net that no path constrains.
const UNCONSTRAINED: f64 = 1e20;
/// A table may have more columns, in any order, if its header names these.
const COLUMNS: [Column; 2] = [
    Column { names: &["net", "netname", "name"], required: true, unit: None },
    Column { names: &["slack", "slackps", "slackns", "worstslack"], required: true, unit: Some(1.0) },
];

/// Each name with its slack. A net that no path constrains has none.
pub fn read(file: &Source, is_net: impl Fn(&str) -> bool) -> Result<Vec<(Span, Option<f64>)>> {
    let (mut slacks, mut may_be_title) = (Vec::new(), true);
    let mut has_number = false;
    let span = |word: &[u8]| {
        let start = word.as_ptr().addr() - file.bytes.as_ptr().addr();
        Span::new(start, start + word.len())
    };
    for line in file.bytes[file.text_start()..].split(|byte| b"\r\n".contains(byte)) {
        // Where semicolons or blanks part the columns, a comma is a decimal one.
        let parts_by_comma = !line.contains(&b';') && !line.trim_ascii().iter().any(|byte| b" \t".contains(byte));
        let words = line.split(|&byte| byte.is_ascii_whitespace() || byte == b';' || (byte == b',' && parts_by_comma));
        let words = words.map(|word| word.strip_suffix(b",").or(word.strip_prefix(b",")).unwrap_or(word));
        let words = words.filter(|word| !word.is_empty());
        // In a slack's place, `#N/A` is a spreadsheet's error.
        let is_comment = |&(place, word): &(usize, &[u8])| word.starts_with(b"#") && (place != 1 || word == b"#");
        let words: Vec<&[u8]> = words.enumerate().take_while(|word| !is_comment(word)).map(|(_, word)| word).collect();
        let number = |word: &[u8]| {
            decode(word).trim_matches('"').replace(',', ".").parse::<f64>().ok().filter(|slack| !slack.is_nan())
        };
        // A sorted list starts with its most critical nets, which must not pass for titles when their slacks are garbled.
        let is_title = || !is_net(&decode(words[0])) || decode(line).to_lowercase().contains("slack");
        match (&words[..], words.get(1).and_then(|word| number(word))) {
            ([], _) => continue,
            // OpenSTA prints nothing for the slack of a net that no path constrains.
            ([name], _) if is_net(&decode(name)) => slacks.push((span(name), None)),
            // OpenSTA gives an unconstrained pin a slack of 1e30 seconds.
            ([name, _], Some(slack)) => {
                slacks.push((span(name), Some(slack).filter(|slack| slack.abs() < UNCONSTRAINED)))
            }
            (_, None) if may_be_title && is_title() => continue,
            _ => {
                return Err(
                    file.error(span(words[words.len().min(3) - 1]), "expected a net and its slack (see --slack)")
                );
            }
        }
        may_be_title = false;
        has_number |= words.len() > 1;
    }
    if !has_number {
        bail!("{}: no line holds a net and its slack (see --slack)", file.name);
    }
    Ok(slacks)
}

/// For each net of NETS. A name that fits no net is an error: the slacks are then those of another design.
pub fn criticality(design: &Design, file: &Source) -> Result<Vec<Coord>> {
    let ids = |special| (0..design.net_count(special) as u32).map(move |index| NetId { special, index });
    let named: FxHashMap<String, NetId> =
        ids(true).chain(ids(false)).map(|net| (plain(&design.net_name(net)), net)).collect();
    let mut slacks = vec![f64::INFINITY; design.net_count(false)];
    let find = |name: &str| named.get(&plain(name)).or_else(|| named.get(plain(name).trim_matches(['"', '{', '}'])));
    let lacks = |name: &str| format!("{} has no net `{name}` (see --slack)", design.file());
    let mut listed = Vec::new();
    match read(file, |name| find(name).is_some()) {
        Ok(lines) => {
            for (span, slack) in lines {
                let name = file.text(span);
                listed.push((find(&name).ok_or_else(|| file.error(span, lacks(&name)))?, slack));
            }
        }
        Err(error) => {
            let sheet = Sheet::read(file, COLUMNS).map_err(|_| error)?;
            for row in &sheet.rows {
                let [name, slack] = &row.cells;
                let net = find(name).ok_or_else(|| sheet.error(row, lacks(name)))?;
                let is_free = slack.parse::<f64>().is_ok_and(|slack| slack.abs() >= UNCONSTRAINED);
                listed.push((net, if is_free { None } else { sheet.length(row, 1)? }));
            }
            if listed.iter().all(|(_, slack)| slack.is_none()) {
                bail!("{}: no line holds a net and its slack (see --slack)", file.name);
            }
        }
    }
    for (net, slack) in listed {
        if let Some(slack) = slack.filter(|_| !net.special) {
            slacks[net.index as usize] = slack.min(slacks[net.index as usize]);
        }
    }
    let known = || slacks.iter().copied().filter(|slack| slack.is_finite());
    let (worst, best) = (known().fold(f64::INFINITY, f64::min), known().fold(f64::NEG_INFINITY, f64::max));
    let reach = (CRITICAL_SHARE * (best - worst)).max(f64::MIN_POSITIVE);
    Ok(slacks.iter().map(|slack| (MOST_CRITICAL * (1.0 - (slack - worst) / reach)).max(0.0).round() as Coord).collect())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn slacks(text: &str) -> Result<Vec<(String, Option<f64>)>> {
        let file = Source::new("slacks", text.as_bytes().to_vec());
        Ok(read(&file, |name| name.len() == 1)?
            .into_iter()
            .map(|(name, slack)| (file.text(name).into_owned(), slack))
            .collect())
    }

    #[test]
    fn a_bad_line_is_named() {
        assert_eq!(
            slacks("a 1\nb soon\n").unwrap_err().to_string(),
            "slacks:2: expected a net and its slack (see --slack)"
        );
        assert!(slacks("# none\n").is_err() && slacks("a 1 2\n").is_err() && slacks("a 1\nb #N/A\n").is_err());
        assert!(slacks("net slack\na (7)\nb 1\n").unwrap_err().to_string().starts_with("slacks:2: "));
        assert_eq!(slacks("a ,8\n").unwrap(), [("a".into(), Some(8.0))]);
        assert_eq!(slacks("a INF\nb 1e30\n").unwrap(), [("a".into(), None), ("b".into(), None)]);
    }

    proptest! {
        #[test]
        fn a_list_reads_the_same_however_it_is_saved(
            rows in prop::collection::vec(("[a-z][a-z0-9_/\\[\\]]{0,8}", -9999..9999_i32), 1..9),
            (separator, point) in prop::sample::select(vec![(" ", "."), ("\t", ","), (",", "."), (", ", "."), (";", ",")]),
            title in prop::sample::select(vec!["", "\u{feff}net slack\r\n", "# ps\n\n"]),
        ) {
            let line = |(name, slack): &(String, i32)| format!("{name}{separator}{slack}{point}5\r\n");
            let expected = rows.iter().map(|(name, slack)| (name.clone(), format!("{slack}.5").parse().ok()));
            let text = title.to_owned() + &rows.iter().map(line).collect::<String>();
            prop_assert_eq!(slacks(&text).unwrap(), expected.collect::<Vec<_>>());
        }
    }
}
