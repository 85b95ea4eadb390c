//! What an edit does to the contacts between objects: which meet anew, which part, and which are no longer joined.
//!
//! Objects move, so a finding cannot be matched with an old one by its place. It is matched by its two objects.

use petgraph::unionfind::UnionFind;

use crate::geom::Rect;
use crate::geom::pairs::fold_touching_pairs;
use crate::order::Order;
use crate::parallel;

/// Whose a rectangle is before the edit, and whose after it. What stays as it is has both, and is searched only once.
type Owners = [Option<u32>; 2];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Contact {
    /// Sorted.
    pub objects: [usize; 2],
    pub plane: usize,
    pub rect: Rect,
}

/// Two rectangles that meet, by their places in their plane. There are many, and few become a [`Contact`].
#[derive(Clone, Copy)]
struct Meeting {
    /// The lower owner, then the higher, as one number to sort by.
    owners: u64,
    plane: u32,
    places: [u32; 2],
}

impl Meeting {
    fn key([one, other]: [usize; 2]) -> u64 {
        (one.min(other) as u64) << 32 | one.max(other) as u64
    }

    fn owners(&self) -> [usize; 2] {
        [(self.owners >> 32) as usize, self.owners as u32 as usize]
    }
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

/// The contacts of a [`Change`], before it and after. They are sorted by their owners.
pub struct Contacts<'a> {
    change: &'a Change,
    of_objects: Vec<Meeting>,
    of_successors: Vec<Meeting>,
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
            fold_touching_pairs(rects, |found: &mut [Vec<Meeting>; 2], a, b| {
                for (time, found) in found.iter_mut().enumerate() {
                    let (Some(one), Some(other)) = (owners[a][time], owners[b][time]) else { continue };
                    if one != other && meet(rects[a], rects[b]) {
                        let owners = Meeting::key([one as usize, other as usize]);
                        found.push(Meeting { owners, plane: plane as u32, places: [a as u32, b as u32] });
                    }
                }
            })
        };
        let batches: Vec<_> = parallel::each(self.planes.iter().enumerate(), of_plane).into_iter().flatten().collect();
        let sorted = |time: usize| {
            let mut all = batches.iter().map(|found| &found[time][..]).collect::<Vec<_>>().concat();
            all.sort_unstable_by_key(|meeting| meeting.owners);
            all
        };
        let (of_objects, of_successors) = parallel::join(|| sorted(0), || sorted(1));
        Contacts { change: self, of_objects, of_successors }
    }
}

/// The meetings of each pair of owners.
fn by_pair(meetings: &[Meeting]) -> impl Iterator<Item = &[Meeting]> {
    meetings.chunk_by(|a, b| a.owners == b.owners)
}

impl Contacts<'_> {
    /// The objects that two successors came from.
    fn origins(&self, meeting: &Meeting) -> [usize; 2] {
        meeting.owners().map(|one| self.change.origins[one])
    }

    /// The least place where two objects meet.
    fn contact(&self, objects: [usize; 2], meetings: &[Meeting]) -> Option<Contact> {
        let contact = |meeting: &Meeting| {
            let plane = meeting.plane as usize;
            let [a, b] = meeting.places.map(|place| self.change.planes[plane].0[place as usize]);
            Contact { objects, plane, rect: a.gap_to(b) }
        };
        meetings.iter().map(contact).min()
    }

    /// Where two objects meet that did not.
    pub fn gained(&self) -> impl Iterator<Item = Contact> {
        let met = |objects| self.of_objects.binary_search_by_key(&Meeting::key(objects), |one| one.owners).is_ok();
        let after = by_pair(&self.of_successors).map(|meetings| (self.origins(&meetings[0]), meetings));
        let new = after.filter(move |&(objects, _)| objects[0] != objects[1] && !met(objects));
        new.filter_map(|(objects, meetings)| self.contact(objects, meetings))
    }

    /// Where two objects met that both remain, and meet no more.
    pub fn lost(&self) -> impl Iterator<Item = Contact> {
        let mut after: Vec<[usize; 2]> = self.of_successors.iter().map(|meeting| self.origins(meeting)).collect();
        after.order();
        let remains = |object: &usize| self.change.origins.binary_search(object).is_ok();
        let before = by_pair(&self.of_objects).map(|meetings| (meetings[0].owners(), meetings));
        let lost =
            before.filter(move |(objects, _)| objects.iter().all(remains) && after.binary_search(objects).is_err());
        lost.filter_map(|(objects, meetings)| self.contact(objects, meetings))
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
        for [one, other] in by_pair(&self.of_objects).map(|meetings| meetings[0].owners()).filter(|&pair| joins(pair)) {
            before.union(one, other);
        }
        for meetings in by_pair(&self.of_successors).filter(|meetings| joins(self.origins(&meetings[0]))) {
            let [one, other] = meetings[0].owners();
            after.union(one, other);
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
