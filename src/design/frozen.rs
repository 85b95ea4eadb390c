//! The list of nets that must not change.

use rustc_hash::FxHashMap;

use crate::design::{Design, NetId, Pattern};
use crate::error::Result;
use crate::parallel;
use crate::source::{Source, Span, decode};

/// A name without its escapes, so that `a\[0\]` and `a[0]` are one.
pub fn plain(name: &str) -> String {
    name.replace('\\', "")
}

/// The words of a list, without comments.
fn words(list: &Source) -> impl Iterator<Item = Span> {
    let lines = list.bytes[list.text_start()..].split(|byte| b"\r\n".contains(byte));
    let words = lines.flat_map(|line| line.split(u8::is_ascii_whitespace).take_while(|word| !word.starts_with(b"#")));
    words.filter(|word| !word.is_empty()).map(|word| {
        let start = word.as_ptr().addr() - list.bytes.as_ptr().addr();
        Span::new(start, start + word.len())
    })
}

/// For each net of NETS, whether `list` names it. A name that fits no net is an error: its net would go unguarded.
pub fn frozen_nets(design: &Design, list: &Source) -> Result<Vec<bool>> {
    let nets = [false, true]
        .into_iter()
        .flat_map(|special| (0..design.net_count(special) as u32).map(move |index| NetId { special, index }));
    let mut named = FxHashMap::<String, Vec<NetId>>::default();
    nets.for_each(|net| named.entry(plain(&design.net_name(net))).or_default().push(net));
    let all = Vec::from_iter(&named);
    let mut frozen = vec![false; design.net_count(false)];
    for word in words(list) {
        let written = decode(list.slice(word));
        let name = plain(&written);
        let bare =
            [('"', '"'), ('{', '}')].into_iter().find_map(|(open, close)| name.strip_prefix(open)?.strip_suffix(close));
        let found = named.get(&name).or_else(|| named.get(bare?)).cloned().or_else(|| {
            let pattern: Pattern = bare.unwrap_or(&name).parse().ok().filter(|_| name.contains(['*', '?']))?;
            let matching = |place: usize| pattern.matches(all[place].0).then_some(all[place].1);
            Some(parallel::gather(all.len(), 4096, matching).into_iter().flatten().copied().collect())
        });
        let Some(found) = found.filter(|found| !found.is_empty()) else {
            return Err(list.error(word, format!("{} has no net `{written}` (see --frozen-nets)", design.file())));
        };
        found.iter().filter(|net| !net.special).for_each(|net| frozen[net.index as usize] = true);
    }
    Ok(frozen)
}
