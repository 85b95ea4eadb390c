//! Why a conflict that a fix leaves is stuck.

use super::Extended;
use super::solver::Proof;
use crate::order::Order;
use crate::rules::blocks::conflicts::Conflict;
use crate::rules::blocks::layout::End;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    FixedEnds,
    NoRoom,
    LefRules,
    TradeOff,
    Unproved,
}

impl Reason {
    pub const ALL: [Self; 5] = [Self::FixedEnds, Self::NoRoom, Self::LefRules, Self::TradeOff, Self::Unproved];

    /// Its name in JSON, and in words.
    pub fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::FixedEnds => ("fixed_ends", "neither end can move"),
            Self::NoRoom => ("no_room", "the ends cannot move far enough"),
            Self::LefRules => ("lef_rules", "every way out breaks a rule of the LEF"),
            Self::TradeOff => ("trade_off", "every way out makes another conflict"),
            Self::Unproved => ("unproved", "no way out was found, and none is ruled out"),
        }
    }
}

impl Extended {
    fn proof(&self, conflict: &Conflict) -> Option<&Proof> {
        let [a, b] = self.blocks.ends(conflict);
        self.solution.proofs.get(&[a.min(b), a.max(b)])
    }

    pub fn reason(&self, conflict: &Conflict) -> Reason {
        match self.proof(conflict) {
            _ if self.blocks.ends(conflict).iter().all(|&end| self.room_of(end).0 == 0) => Reason::FixedEnds,
            Some(proof) if !proof.instead.is_empty() => Reason::TradeOff,
            Some(proof) if proof.needs_lef_rules => Reason::LefRules,
            Some(_) => Reason::NoRoom,
            None => Reason::Unproved,
        }
    }

    /// The other ends that the proof of a conflict rests on. Moving any of them may free it.
    pub fn in_the_way(&self, conflict: &Conflict) -> Vec<End> {
        let mut ends: Vec<End> = self.proof(conflict).map_or(Vec::new(), |proof| proof.instead.concat());
        ends.retain(|end| !self.blocks.ends(conflict).contains(end));
        ends.order();
        ends.dedup();
        ends
    }
}
