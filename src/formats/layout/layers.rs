//! Layers by number, and how a user names them.

use std::fmt;
use std::str::FromStr;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Layer {
    pub number: u32,
    pub datatype: u32,
}

impl Layer {
    pub const fn new(number: u32, datatype: u32) -> Self {
        Self { number, datatype }
    }
}

impl fmt::Display for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.datatype)
    }
}

/// A layer number, and one datatype or all of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct LayerChoice {
    pub number: u32,
    pub datatype: Option<u32>,
}

impl LayerChoice {
    pub fn holds(self, layer: Layer) -> bool {
        layer.number == self.number && self.datatype.is_none_or(|datatype| datatype == layer.datatype)
    }
}

impl FromStr for LayerChoice {
    type Err = String;

    /// `9/0`; `9` is `9/0`, as in layout viewers, and `9/*` is every datatype.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = |part: &str| part.trim().parse().map_err(|_| "expected a layer and a datatype, such as 19/0");
        let (number, datatype) = text.split_once(['/', ':']).unwrap_or((text, "0"));
        let datatype = (datatype.trim() != "*").then(|| parse(datatype)).transpose()?;
        Ok(Self { number: parse(number)?, datatype })
    }
}

impl fmt::Display for LayerChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.datatype {
            Some(datatype) => write!(f, "{}/{datatype}", self.number),
            None => write!(f, "{}/*", self.number),
        }
    }
}
