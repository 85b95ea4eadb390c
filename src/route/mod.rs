//! Detailed rerouting of a few nets in a window, on one-directional tracks. It knows no family of rules by name.
//!
//! | Term | Meaning |
//! | --- | --- |
//! | level | A metal that may be edited, with its tracks and the via down from it |
//! | segment | Routed metal on one track. What fits no track, or may not change, is fixed |
//! | window, core | What is cut out to be worked on, and the part of it that may change |
//! | line, tip, need | The merged metal of a stretch of a track; where it ends; what its vias and fixed wires need of it |
//! | conflict | Two line ends that break a rule on ends: the LEF's, or that of their marks |
//! | violation | Any other marker in the window |
//!
//! A search rips up and reroutes, moves line ends, and moves cells. Its result is kept only if it has fewer markers, the
//! families find nothing new in it, and all that was joined in it still is. Each module uses only those before it here.

mod extent;

mod goal;

mod tracks;

mod usage;

mod levels;

mod database;

mod load;

mod window;

mod obstacles;

mod state;

mod change;

mod ends;

mod maze;

mod reroute;

mod cells;

mod verify;

mod violations;

mod prune;

mod search;

mod lighten;

mod rewrite;

mod router;

#[cfg(test)]
mod tests;

pub use goal::{Goal, Growth, Growths, Pass, Role};
pub use rewrite::Changes;
pub use router::{Router, Solved};
pub use search::{Left, Prospect};
