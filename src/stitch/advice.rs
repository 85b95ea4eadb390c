//! The ways out of a refusal that differ between commands, so that none advises an option that it lacks.

/// The command whose options an error may name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Advisor {
    /// `stitch plan` or `stitch insert`, and whether it has searched for the location.
    Insert {
        searched: bool,
    },
    Variants,
}

impl Advisor {
    /// With whether it applies, as [`crate::text::ways_out`] takes it.
    pub fn elsewhere(self) -> (bool, &'static str) {
        match self {
            Self::Insert { searched } => (!searched, "look for a better place with --at auto"),
            Self::Variants => (true, "put the zone elsewhere"),
        }
    }

    pub fn keep_macros(self) -> &'static str {
        match self {
            Self::Insert { .. } => "keep the cut macros with --macros redesign",
            Self::Variants => "give the cut macros' floorplans with --block",
        }
    }
}
