//! How the command line spells and explains the passes' choices, so that the passes need not know clap.

use clap::ValueEnum;
use clap::builder::PossibleValue;

use crate::close::extend::solver::{self, Effort};
use crate::design::Keep;
use crate::process::RuleSet;
use crate::reticle::Method;
use crate::reticle::grid::Orientations;
use crate::stitch::macros::costs::Strategy;
use crate::stitch::plan::Rank;

/// A variant that is left out does not compile.
macro_rules! choices {
    ($type:ty { $($variant:ident = $name:literal $(| $alias:literal)* => $help:literal,)+ }) => {
        impl ValueEnum for $type {
            fn value_variants<'a>() -> &'a [Self] {
                &[$(Self::$variant),+]
            }

            fn to_possible_value(&self) -> Option<PossibleValue> {
                Some(match self {
                    $(Self::$variant => PossibleValue::new($name)$(.alias($alias))*.help($help),)+
                })
            }
        }
    };
}

choices!(Keep {
    Area = "area" => "The die: the zone takes the place of rows",
    Utilization = "utilization" | "utilisation" => "The placeable area: the die grows by a gap for the zone",
});

choices!(Strategy {
    Move = "move" => "Move them all out of the zone",
    Redesign = "redesign" => "Keep them all in place, to be hardened again with the zone in them",
    Joint = "joint" => "Move some and keep the others, at the least joint cost",
});

choices!(Rank {
    Growth = "growth" => "By real growth and redesign; a location that cuts nothing comes first",
    Paper = "paper" => "By the published joint cost",
});

choices!(Method {
    Search = "search" => "The most working dies, then the least cost",
    Anneal = "anneal" => "Simulated annealing on cost, as Kagalwalla et al. published it",
});

choices!(Orientations {
    None = "none" => "Every die upright",
    HalfTurn = "180" => "Half turns too",
    All = "all" => "Half turns and both mirrors",
});

choices!(RuleSet {
    Complex = "complex" => "A spacing for each pattern; stacked blocks may pull their ends back",
    Simple = "simple" => "One spacing for every pattern",
});

choices!(Effort {
    Normal = "normal" => "Seconds for 200,000 line ends",
    High = "high" => "Five times the tries in rerouting, and the ILP on every piece of a layer",
});

choices!(solver::Method {
    Search = "search" => "A search that proves its result, refined by the ILP",
    Ilp = "ilp" => "The paper's flow alone, for comparison",
});
