//! Wording that messages and reports share.

/// `value` to at most `places` decimals, without trailing zeros.
pub fn number(value: f64, places: usize) -> String {
    let text = format!("{value:.places$}");
    let text = if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { &text };
    if text == "-0" { "0".into() } else { text.into() }
}

/// "1 net" or "3 nets".
pub fn count(n: usize, noun: &str) -> String {
    format!("{n} {noun}{}", if n == 1 { "" } else { "s" })
}

/// The first few names, and how many more there are.
pub fn some_of<T: AsRef<str>>(names: &[T]) -> String {
    const SHOWN: usize = 5;
    let shown: Vec<&str> = names.iter().take(SHOWN).map(AsRef::as_ref).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// A sentence of the advice that applies, with a blank before it. An option that was given already does not.
pub fn ways_out(ways: &[(bool, &str)]) -> String {
    let ways: Vec<&str> = ways.iter().filter(|(applies, _)| *applies).map(|&(_, way)| way).collect();
    match ways.split_last() {
        None => String::new(),
        Some((only, [])) => format!(" You can {only}"),
        Some((last, others)) => format!(" You can {}, or {last}", others.join(", ")),
    }
}
