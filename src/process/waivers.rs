//! What the user accepts unseen, or in breach of the LEF.

use std::str::FromStr;

use crate::design::Pattern;

#[derive(Debug, Clone)]
pub struct Waiver {
    pub what: String,
    pub why: String,
    names: Pattern,
    /// In lower case, if it has the form `rule:layer`.
    rules: Option<Pattern>,
}

impl FromStr for Waiver {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let what = text.trim();
        if what.is_empty() {
            return Err("expected a master, an instance, a net, or a rule with its layer".into());
        }
        let pattern = |text: &str| text.parse::<Pattern>().map_err(|error| error.to_string());
        let rules = what.contains(':').then(|| pattern(&what.to_lowercase())).transpose()?;
        Ok(Self { what: what.into(), why: String::new(), names: pattern(what)?, rules })
    }
}

impl Waiver {
    /// Whether it fits a master, an instance or a net.
    pub fn names(&self, name: &str) -> bool {
        self.names.matches(name)
    }

    /// Only a waiver that spells out a rule does: the name of a macro accepts no violation beside it.
    pub fn names_rule(&self, rule: &str, layer: &str) -> bool {
        self.rules.as_ref().is_some_and(|rules| rules.matches(&format!("{rule}:{layer}").to_lowercase()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_waives_no_rule() {
        let [any, rule] = ["*", "Enclosure:V*"].map(|text| text.parse::<Waiver>().unwrap());
        assert!(any.names("sram") && !any.names_rule("enclosure", "V3"));
        assert!(rule.names_rule("enclosure", "V3") && !rule.names_rule("spacing", "V3"));
    }
}
