//! The net of each pin of each instance.

use std::ops::Range;

use super::{Design, InstanceId, NetId};

/// A die has tens of millions of pins, so each takes four bytes: 0 for no net, and else its net's number.
pub(super) struct PinNets {
    /// Where the pins of each instance start.
    first: Vec<usize>,
    numbers: Vec<u32>,
}

impl PinNets {
    pub fn new(design: &Design) -> Self {
        let mut count = 0;
        let start = |instance| {
            let start = count;
            count += design.master(instance).pins.len();
            start
        };
        Self { first: design.instances.iter().map(start).collect(), numbers: vec![0; count] }
    }

    /// `pin` is a place in [`super::Master::pins`].
    pub fn get(&self, id: InstanceId, pin: usize) -> Option<NetId> {
        let number = self.numbers[self.first[id.index()] + pin].checked_sub(1)?;
        Some(NetId { special: number % 2 == 1, index: number / 2 })
    }

    pub fn set(&mut self, id: InstanceId, pins: Range<usize>, net: NetId) {
        self.numbers[self.first[id.index()]..][pins].fill(1 + 2 * net.index + u32::from(net.special));
    }
}
