//! What an edit does to the contacts between objects: which meet anew, which part, and which are no longer joined.
//!
//! Objects move, so a finding cannot be matched with an old one by its place. It is matched by its two objects.

use petgraph::unionfind::UnionFind;
use rayon::prelude::*;

use super::polygon::touching_pairs;
use crate::geom::Rect;

/// Whose a rectangle is before the edit, and whose after it. What stays as it is has both, and is searched only once.
type Owners = [Option<u32>; 2];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Contact {
    /// Sorted.
    pub objects: [usize; 2],
    pub plane: usize,
    pub rect: Rect,
}

/// Objects before an edit, and their successors after it. An object has none if it goes, and several if it is cut.
/// Both are numbered from 0 as they are added.
#[derive(Default)]
pub struct Change {
    /// Only rectangles of one plane can meet, and an object may lie on several.
    planes: Vec<(Vec<Rect>, Vec<Owners>)>,
    objects: usize,
    /// The object of each successor.
    origins: Vec<usize>,
}

/// The contacts of a [`Change`], before it and after. They are sorted, with one for each pair.
pub struct Contacts<'a> {
    change: &'a Change,
    of_objects: Vec<Contact>,
    of_successors: Vec<Contact>,
}

impl Change {
    pub fn add_object(&mut self, shapes: impl IntoIterator<Item = (usize, Rect)>) {
        self.add([Some(self.objects as u32), None], shapes);
        self.objects += 1;
    }

    /// Adds a successor of the object that was added last.
    pub fn add_successor(&mut self, shapes: impl IntoIterator<Item = (usize, Rect)>) {
        self.add([None, Some(self.origins.len() as u32)], shapes);
        self.origins.push(self.objects - 1);
    }

    /// Adds an object that is its own only successor.
    pub fn add_unchanged(&mut self, shapes: impl IntoIterator<Item = (usize, Rect)>) {
        self.add([Some(self.objects as u32), Some(self.origins.len() as u32)], shapes);
        self.origins.push(self.objects);
        self.objects += 1;
    }

    fn add(&mut self, owners: Owners, shapes: impl IntoIterator<Item = (usize, Rect)>) {
        for (plane, rect) in shapes {
            self.planes.resize_with(self.planes.len().max(plane + 1), Default::default);
            self.planes[plane].0.push(rect);
            self.planes[plane].1.push(owners);
        }
    }

    /// Shapes meet where they share area.
    pub fn overlaps(&self) -> Contacts<'_> {
        self.contacts(Rect::overlaps)
    }

    /// Shapes meet where they share an edge or more.
    pub fn touches(&self) -> Contacts<'_> {
        self.contacts(|a, b| a.run_lengths(b).into_iter().any(|run| run > 0))
    }

    fn contacts(&self, meet: fn(Rect, Rect) -> bool) -> Contacts<'_> {
        let of_plane = |(plane, (rects, owners)): (usize, &(Vec<Rect>, Vec<Owners>))| {
            let mut found = [Vec::new(), Vec::new()];
            touching_pairs(rects, |a, b| {
                for (time, found) in found.iter_mut().enumerate() {
                    let (Some(one), Some(other)) = (owners[a][time], owners[b][time]) else { continue };
                    if one != other && meet(rects[a], rects[b]) {
                        let objects = [one.min(other) as usize, one.max(other) as usize];
                        found.push(Contact { objects, plane, rect: rects[a].gap_to(rects[b]) });
                    }
                }
            });
            found
        };
        let by_plane: Vec<[Vec<Contact>; 2]> = self.planes.par_iter().enumerate().map(of_plane).collect();
        let [of_objects, of_successors] = [0, 1].map(|time| {
            let mut all: Vec<Contact> = by_plane.iter().flat_map(|found| &found[time]).copied().collect();
            all.par_sort_unstable();
            all.dedup_by_key(|contact| contact.objects);
            all
        });
        Contacts { change: self, of_objects, of_successors }
    }
}

fn has(contacts: &[Contact], objects: [usize; 2]) -> bool {
    contacts.binary_search_by_key(&objects, |contact| contact.objects).is_ok()
}

impl Contacts<'_> {
    /// The contacts after the edit, as those of the objects that the successors came from.
    fn after(&self) -> impl Iterator<Item = Contact> {
        let origins = &self.change.origins;
        self.of_successors
            .iter()
            .map(|&contact| Contact { objects: contact.objects.map(|one| origins[one]), ..contact })
    }

    /// Where two objects meet that did not.
    pub fn gained(&self) -> impl Iterator<Item = Contact> {
        self.after()
            .filter(|contact| contact.objects[0] != contact.objects[1] && !has(&self.of_objects, contact.objects))
    }

    /// Where two objects met that both remain, and meet no more.
    pub fn lost(&self) -> impl Iterator<Item = Contact> {
        let mut after: Vec<Contact> = self.after().collect();
        after.sort_unstable();
        let remains = |object: &usize| self.change.origins.binary_search(object).is_ok();
        let lost = move |contact: &Contact| contact.objects.iter().all(remains) && !has(&after, contact.objects);
        self.of_objects.iter().copied().filter(lost)
    }

    /// Two objects that were joined, and whose successors are not. `joins` says whether two objects that meet are
    /// joined by that, and `counts` whether a successor must stay joined. A group in which nothing `feeds` may part.
    pub fn parted(
        &self,
        joins: impl Fn([usize; 2]) -> bool,
        counts: impl Fn(usize) -> bool,
        feeds: impl Fn(usize) -> bool,
    ) -> Option<[usize; 2]> {
        let origins = &self.change.origins;
        let (mut before, mut after) = (UnionFind::new(self.change.objects), UnionFind::new(origins.len()));
        for &Contact { objects, .. } in self.of_objects.iter().filter(|contact| joins(contact.objects)) {
            before.union(objects[0], objects[1]);
        }
        for &Contact { objects, .. } in &self.of_successors {
            if joins(objects.map(|one| origins[one])) {
                after.union(objects[0], objects[1]);
            }
        }
        let (group, mut is_fed) = (before.into_labeling(), vec![false; self.change.objects]);
        (0..group.len()).filter(|&object| feeds(object)).for_each(|object| is_fed[group[object]] = true);
        let mut first_of_group = vec![None; group.len()];
        (0..origins.len()).filter(|&one| is_fed[group[origins[one]]] && counts(one)).find_map(|successor| {
            let first = *first_of_group[group[origins[successor]]].get_or_insert(successor);
            (after.find_mut(first) != after.find_mut(successor)).then(|| [origins[first], origins[successor]])
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Bars along x, each as its ends before the edit and those of its successors.
    fn bars(all: &[([i64; 2], &[[i64; 2]])]) -> Change {
        let (mut change, bar) = (Change::default(), |[left, right]: [i64; 2]| [(0, Rect::new(left, 0, right, 1))]);
        for &(before, after) in all {
            if after == [before] {
                change.add_unchanged(bar(before));
                continue;
            }
            change.add_object(bar(before));
            after.iter().for_each(|&ends| change.add_successor(bar(ends)));
        }
        change
    }

    #[test]
    fn a_contact_that_only_moves_is_neither_gained_nor_lost() {
        let change =
            bars(&[([0, 2], &[[10, 12]]), ([2, 4], &[[12, 14]]), ([4, 6], &[[4, 6]]), ([14, 16], &[[14, 16]])]);
        let contacts = change.touches();
        assert_eq!(contacts.gained().map(|contact| contact.objects).collect::<Vec<_>>(), [[1, 3]]);
        assert_eq!(contacts.lost().map(|contact| contact.objects).collect::<Vec<_>>(), [[1, 2]]);
        assert_eq!(change.overlaps().gained().count(), 0);
    }

    #[test]
    fn a_cut_parts_two_ends_unless_something_bridges_it() {
        let cut = [([0, 2], &[[0, 2]][..]), ([8, 10], &[[8, 10]]), ([1, 9], &[[1, 4], [6, 9]])];
        assert_eq!(bars(&cut).touches().parted(|_| true, |successor| successor < 2, |_| true), Some([0, 1]));
        let bridged = bars(&[&cut[..], &[([3, 7], &[[3, 7]])]].concat());
        assert_eq!(bridged.touches().parted(|_| true, |_| true, |_| true), None);
    }
}
