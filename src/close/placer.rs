//! What a placer knows of the cells and a DEF does not hold. The plugin writes it from OpenROAD's database.
//!
//! Each line is `fixed INSTANCE`, `padding INSTANCE LEFT RIGHT` with the two in sites, or `frozen NET`.

use crate::design::frozen::plain;
use crate::design::{Design, NetId};
use crate::error::{Result, bail};
use crate::geom::Coord;
use crate::order::Order;
use crate::source::{Source, decode};

/// Each list is by instance or by net of NETS, or is empty.
#[derive(Debug, Clone, Default)]
pub struct PlacerRules {
    pub fixed: Vec<bool>,
    pub padding: Vec<[Coord; 2]>,
    pub frozen: Vec<bool>,
}

impl PlacerRules {
    pub fn read(design: &Design, file: &Source) -> Result<Self> {
        let instance_named = design.instance_finder();
        let instance = |name: &str| instance_named(name.as_bytes()).map(|id| id.index());
        let sites = |word: &str| word.parse::<u16>().ok().map(Coord::from);
        let mut fixed = vec![false; design.instances.len()];
        let mut padding = vec![[0; 2]; design.instances.len()];
        let mut frozen = Vec::new();
        for (number, line) in decode(&file.bytes).lines().enumerate() {
            let read = match line.split_whitespace().collect::<Vec<_>>()[..] {
                ["fixed", name] => instance(name).map(|id| fixed[id] = true),
                ["padding", name, left, right] => {
                    instance(name).zip(sites(left).zip(sites(right))).map(|(id, sites)| padding[id] = sites.into())
                }
                ["frozen", name] => {
                    frozen.push(plain(name));
                    Some(())
                }
                _ => None,
            };
            if read.is_none() {
                bail!(Input: "{}:{}: expected a rule for an instance or a net of the design", file.name, number + 1);
            }
        }
        frozen.order();
        let nets = (0..design.net_count(false) as u32).map(|index| NetId { special: false, index });
        Ok(Self {
            fixed,
            padding,
            frozen: nets.map(|net| frozen.binary_search(&plain(&design.net_name(net))).is_ok()).collect(),
        })
    }
}
