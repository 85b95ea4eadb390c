//! Patterns for the names of masters, instances and nets.

use std::str::FromStr;

/// `*` is any text and `?` any character. Brackets are themselves, since names are full of them.
#[derive(Debug, Clone)]
pub struct Pattern(glob::Pattern);

impl FromStr for Pattern {
    type Err = glob::PatternError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut glob = String::new();
        for c in text.chars().filter(|&c| c != '\\') {
            match c {
                '[' | ']' => glob.extend(['[', c, ']']),
                '*' if glob.ends_with('*') => {}
                _ => glob.push(c),
            }
        }
        glob::Pattern::new(&glob).map(Self)
    }
}

impl std::fmt::Display for Pattern {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0.as_str().replace("[[]", "[").replace("[]]", "]"))
    }
}

impl Pattern {
    /// A DEF's backslashes count for nothing, here or in the pattern.
    pub fn matches(&self, name: &str) -> bool {
        if name.contains('\\') { self.0.matches(&name.replace('\\', "")) } else { self.0.matches(name) }
    }

    /// A quick test of a name's first bytes, which every match passes.
    pub fn may_match(&self, name: &[u8]) -> bool {
        let mut lead = self.0.as_str().bytes().take_while(|byte| byte.is_ascii() && !b"*?[".contains(byte));
        let mut letters = name.iter().filter(|&&byte| byte != b'\\');
        lead.all(|byte| letters.next() == Some(&byte))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_are_text_with_or_without_their_escapes() {
        let pattern: Pattern = "bank[1]/**clk?".parse().unwrap();
        assert!(pattern.matches("bank\\[1\\]/a/b/clk2") && pattern.matches("bank[1]/clk2"));
        assert!(!pattern.matches("bank1/clk2"));
        assert!(!pattern.may_match(b"tank[1]/clk2"));
    }

    proptest::proptest! {
        #[test]
        fn the_quick_test_passes_every_match(pattern in r"[ab*?é\[\]\\]{0,4}", name in r"[abé\[\]\\]{0,4}") {
            let pattern: Pattern = pattern.parse().unwrap();
            proptest::prop_assert!(pattern.may_match(name.as_bytes()) || !pattern.matches(&name));
        }
    }
}
