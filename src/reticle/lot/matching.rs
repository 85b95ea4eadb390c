//! Giving each mask a blank of its own, so that the worst pair is as good as it can be.

/// `worst_first` lists every pair of a mask and a blank, and there are no fewer blanks than masks. Each pair in turn
/// is forbidden if all masks can do without it. Returns each mask's blank.
pub fn assign(masks: usize, blanks: usize, worst_first: impl Iterator<Item = (usize, usize)>) -> Vec<usize> {
    let mut matching = Matching {
        allowed: vec![vec![true; blanks]; masks],
        blank_of: (0..masks).collect(),
        mask_on: (0..blanks).map(|blank| (blank < masks).then_some(blank)).collect(),
    };
    for (mask, blank) in worst_first {
        matching.allowed[mask][blank] = false;
        if matching.blank_of[mask] == blank {
            matching.mask_on[blank] = None;
            if !matching.rehouse(mask, &mut vec![false; blanks]) {
                (matching.allowed[mask][blank], matching.mask_on[blank]) = (true, Some(mask));
            }
        }
    }
    matching.blank_of
}

struct Matching {
    allowed: Vec<Vec<bool>>,
    blank_of: Vec<usize>,
    mask_on: Vec<Option<usize>>,
}

impl Matching {
    /// Finds `mask` a blank along an augmenting path, or changes nothing.
    fn rehouse(&mut self, mask: usize, tried: &mut [bool]) -> bool {
        for blank in 0..tried.len() {
            if self.allowed[mask][blank]
                && !std::mem::replace(&mut tried[blank], true)
                && self.mask_on[blank].is_none_or(|other| self.rehouse(other, tried))
            {
                (self.blank_of[mask], self.mask_on[blank]) = (blank, Some(mask));
                return true;
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_mask_gives_up_its_best_blank_to_one_that_has_no_other() {
        // Mask 0 does best on blank 0 and fairly on 2. Mask 1 works only on blank 0.
        let worst_first = [(1, 1), (1, 2), (0, 1), (0, 2), (1, 0), (0, 0)];
        assert_eq!(super::assign(2, 3, worst_first.into_iter()), [2, 0]);
    }
}
