//! The regions that bind instances, and which instances each binds.

use super::{AreaKind, Design, InstanceId, Pattern};
use crate::error::Result;
use crate::geom::{Figure, Rect};
use crate::lefdef::def::wiring::option_value;

/// A region that its members must stay in. One of TYPE GUIDE is only a wish, and so no fence.
#[derive(Debug)]
pub struct Fence {
    /// Its place in REGIONS.
    pub index: usize,
    pub name: String,
    pub rects: Vec<Rect>,
    /// TYPE FENCE: all other instances must stay out.
    pub is_exclusive: bool,
    /// The members of the groups that are bound to it.
    members: Vec<Pattern>,
}

impl Design {
    pub fn fences(&self) -> Result<Vec<Fence>> {
        let def = &self.def;
        let mut fences = self.areas(AreaKind::Region, |area| {
            let item = def.items("REGIONS")[area.index];
            let is = |kind| option_value(def.item(item), "TYPE").is_some_and(|stated| stated.is(kind));
            (!is("GUIDE")).then(|| Fence {
                index: area.index,
                name: def.item_name(item).text().into_owned(),
                rects: area.figures.iter().map(Figure::bounds).collect(),
                is_exclusive: is("FENCE"),
                members: Vec::new(),
            })
        })?;
        for &group in def.items("GROUPS") {
            let Some(region) = option_value(def.item(group), "REGION") else { continue };
            let Some(fence) = fences.iter_mut().find(|fence| fence.name == region.text()) else { continue };
            let mut tokens = def.item(group);
            tokens.take();
            while !tokens.done() && !tokens.peek().is("+") {
                fence.members.extend(tokens.take().text().parse::<Pattern>());
            }
        }
        Ok(fences)
    }

    /// The place in `fences` of the one that binds an instance, by its own `+ REGION` or by that of a group.
    pub fn fence_of(&self, id: InstanceId, fences: &[Fence]) -> Option<usize> {
        let own = option_value(self.def.item(self.def.items("COMPONENTS")[id.index()]), "REGION");
        let name = self.instance_name(id);
        fences.iter().position(|fence| match own {
            Some(region) => fence.name == region.text(),
            None => fence.members.iter().any(|member| member.matches(&name)),
        })
    }
}
