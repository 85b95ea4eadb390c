//! Names that the LEFs define in more than one way. The order of the LEFs must not decide a result.
//!
//! A LEF with more layers outranks one with fewer, as the technology is read before its libraries. Between LEFs of one
//! rank nothing can choose, so the name stands for nothing, and its use is an error.

use super::ids::Names;
use crate::error::Error;
use crate::lefdef::lef::Lef;
use crate::lefdef::tokens::Tokens;
use crate::order::Order;
use crate::source::{Source, Span};

/// What the names of one kind stand for, from LEFs that come in falling rank.
#[derive(Debug)]
pub(super) struct Definitions<T> {
    pub agreed: Names<T>,
    disputed: Names<Error>,
    /// The rank and the file of each name's first definition.
    first: Names<(usize, String)>,
}

impl<T> Definitions<T> {
    pub fn new(any_case: bool) -> Self {
        Self { agreed: Names::new(any_case), disputed: Names::new(any_case), first: Names::new(any_case) }
    }

    /// Whether a LEF of a higher rank has defined the name, or this very file.
    pub fn is_settled(&self, lef: &Lef, name: Span) -> bool {
        let first = self.first.get(lef.source.slice(name));
        first.is_some_and(|(rank, file)| *rank > lef.layers.len() || *file == lef.source.name)
    }

    pub fn define(&mut self, lef: &Lef, name: Span, value: T, is_same: impl Fn(&T, &T) -> bool) {
        let key = lef.source.slice(name);
        let Some((_, file)) = self.first.get(key) else {
            self.first.set(key, (lef.layers.len(), lef.source.name.clone()));
            return self.agreed.set(key, value);
        };
        if !self.is_settled(lef, name) && self.agreed.get(key).is_some_and(|old| !is_same(old, &value)) {
            self.disputed.set(key, differs(&lef.source, name, file));
            self.agreed.remove(key);
        }
    }

    /// A definition that cannot be read is an error only where it is used.
    pub fn spoil(&mut self, lef: &Lef, name: Span, why: Error) {
        let key = lef.source.slice(name);
        if !self.is_settled(lef, name) {
            self.first.set(key, (lef.layers.len(), lef.source.name.clone()));
            self.disputed.set(key, why);
            self.agreed.remove(key);
        }
    }

    /// Why a name stands for nothing, if a dispute is why.
    pub fn dispute(&self, name: &[u8]) -> Option<Error> {
        self.disputed.get(name).cloned()
    }
}

pub(super) fn differs(source: &Source, name: Span, first: &str) -> Error {
    let cause = format!("`{}` differs from its definition in {first}: give only one (see --lef)", source.text(name));
    source.error(name, cause)
}

/// The statements of a piece of LEF, whatever their order, case, spacing and spelling of numbers.
pub(super) fn statements(source: &Source, span: Span) -> Vec<Vec<String>> {
    let (mut tokens, mut words) = (Tokens::of_lef(source, span, 1), Vec::new());
    let spelled = |word: &str| word.parse::<f64>().map_or(word.to_ascii_uppercase(), |number| number.to_string());
    while !tokens.done() {
        words.extend(tokens.take().unquoted().split_whitespace().map(spelled));
    }
    let mut statements: Vec<_> = words.split(|word| word == ";").map(<[String]>::to_vec).collect();
    statements.order();
    statements
}
