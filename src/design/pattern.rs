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
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_are_text_with_or_without_their_escapes() {
        let pattern: Pattern = "bank[1]/**clk?".parse().unwrap();
        assert!(pattern.matches("bank\\[1\\]/a/b/clk2") && pattern.matches("bank[1]/clk2"));
        assert!(!pattern.matches("bank1/clk2"));
    }
}
