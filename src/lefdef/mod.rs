//! LEF and DEF syntax: tokens with byte spans, typed statements and span edits. Knows nothing of EUV.

pub mod def;
pub mod drawing;
pub mod edit;
pub mod lef;
pub mod scan;
#[cfg(test)]
mod tests;
pub mod tokens;
