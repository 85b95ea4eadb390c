//! The problem as clauses over differences of extensions. Every part of the solver works on this form.

/// A line end's extension, in steps of the grid.
pub type Var = u32;
/// A [`Var`] with a sign: `2 * var` is the extension, `2 * var + 1` its negative.
pub type Term = u32;
pub type ConstraintId = u32;

pub fn var_of(term: Term) -> Var {
    term / 2
}

/// The inequality `a + b + slack >= 0`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Atom {
    pub a: Term,
    pub b: Term,
    pub slack: i32,
}

impl Atom {
    /// The left-hand side, given a number for each term.
    #[inline]
    pub fn at(self, terms: &[i32]) -> i32 {
        terms[self.a as usize] + terms[self.b as usize] + self.slack
    }

    pub fn vars(self) -> [Var; 2] {
        [var_of(self.a), var_of(self.b)]
    }
}

/// Holds when any of its atoms does.
#[derive(Debug, Clone, Copy)]
pub struct Clause {
    pub atoms: [u32; 2],
    pub constraint: ConstraintId,
}

/// What it means to break a constraint, from the worst down.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// A rule of the LEF is broken: never allowed.
    Hard,
    Conflict,
    /// Two blocks must pull back.
    Stack,
}

/// Holds when all of its clauses do.
#[derive(Debug, Clone, Copy)]
pub struct Constraint {
    pub kind: Kind,
    /// The two ends that it keeps apart. Its clauses may name others, which excuse it.
    pub ends: [Var; 2],
    pub clauses: [u32; 2],
}

/// Many short lists in one allocation.
#[derive(Debug, Default)]
pub struct Lists {
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Lists {
    /// `pairs` gives (list, item) to its argument, the same each time and with an item's pairs together.
    fn new(count: usize, pairs: impl Fn(&mut dyn FnMut(u32, u32))) -> Self {
        let distinct = |found: &mut dyn FnMut(usize, u32)| {
            let mut last = vec![u32::MAX; count];
            pairs(&mut |list, item| {
                if std::mem::replace(&mut last[list as usize], item) != item {
                    found(list as usize, item);
                }
            });
        };
        let mut starts = vec![0; count + 2];
        distinct(&mut |list, _| starts[list + 2] += 1);
        for list in 2..starts.len() {
            starts[list] += starts[list - 1];
        }
        let mut items = vec![0; starts[count + 1] as usize];
        distinct(&mut |list, item| {
            items[starts[list + 1] as usize] = item;
            starts[list + 1] += 1;
        });
        Self { starts, items }
    }

    #[inline]
    pub fn of(&self, list: u32) -> &[u32] {
        &self.items[self.starts[list as usize] as usize..self.starts[list as usize + 1] as usize]
    }
}

/// Constraints with their clauses and atoms.
#[derive(Debug, Default)]
pub struct Formula {
    pub constraints: Vec<Constraint>,
    pub clauses: Vec<Clause>,
    pub atoms: Vec<Atom>,
}

impl Formula {
    pub fn append(&mut self, other: Self) {
        let [constraints, clauses, atoms] =
            [self.constraints.len(), self.clauses.len(), self.atoms.len()].map(|count| count as u32);
        self.atoms.extend(other.atoms);
        self.clauses.extend(other.clauses.iter().map(|clause| Clause {
            atoms: clause.atoms.map(|index| index + atoms),
            constraint: clause.constraint + constraints,
        }));
        let moved = |old: &Constraint| Constraint { clauses: old.clauses.map(|index| index + clauses), ..*old };
        self.constraints.extend(other.constraints.iter().map(moved));
    }
}

#[derive(Debug)]
pub struct Model {
    /// The most that each end may grow. One more variable follows the ends, and is always zero.
    pub limits: Vec<i32>,
    pub formula: Formula,
    /// What a stacking pair costs, in steps of extension.
    pub stack_cost: i64,
    /// For each term, the clauses that may break when it falls.
    pub wakes: Lists,
    /// For each variable that can move, the constraints that name it.
    pub touching: Lists,
}

impl Model {
    pub fn new(limits: Vec<i32>, formula: Formula, stack_cost: i64) -> Self {
        let mut model = Self { limits, formula, stack_cost, wakes: Lists::default(), touching: Lists::default() };
        let terms = |found: &mut dyn FnMut(Term, u32, ConstraintId)| {
            for (clause, index) in model.formula.clauses.iter().zip(0..) {
                let terms = model.atoms(index).iter().flat_map(|atom| [atom.a, atom.b]);
                terms
                    .filter(|&term| model.can_move(var_of(term)))
                    .for_each(|term| found(term, index, clause.constraint));
            }
        };
        let wakes = |add: &mut dyn FnMut(u32, u32)| terms(&mut |term, clause, _| add(term, clause));
        let touching = |add: &mut dyn FnMut(u32, u32)| terms(&mut |term, _, constraint| add(var_of(term), constraint));
        let count = model.limits.len();
        (model.wakes, model.touching) = rayon::join(|| Lists::new(2 * count, wakes), || Lists::new(count, touching));
        model
    }

    /// The variable that is always zero.
    pub fn zero(&self) -> Var {
        self.limits.len() as Var - 1
    }

    pub fn limit(&self, var: Var) -> i32 {
        self.limits[var as usize]
    }

    pub fn can_move(&self, var: Var) -> bool {
        self.limit(var) > 0
    }

    /// The greatest value of a term.
    pub fn highest(&self, term: Term) -> i32 {
        if term.is_multiple_of(2) { self.limit(var_of(term)) } else { 0 }
    }

    pub fn constraint_ids(&self) -> std::ops::Range<ConstraintId> {
        0..self.formula.constraints.len() as ConstraintId
    }

    pub fn kind(&self, constraint: ConstraintId) -> Kind {
        self.formula.constraints[constraint as usize].kind
    }

    pub fn ends(&self, constraint: ConstraintId) -> [Var; 2] {
        self.formula.constraints[constraint as usize].ends
    }

    #[inline]
    pub fn clauses(&self, constraint: ConstraintId) -> std::ops::Range<u32> {
        let [first, past] = self.formula.constraints[constraint as usize].clauses;
        first..past
    }

    #[inline]
    pub fn atoms(&self, clause: u32) -> &[Atom] {
        let [first, past] = self.formula.clauses[clause as usize].atoms;
        &self.formula.atoms[first as usize..past as usize]
    }

    #[inline]
    pub fn holds(&self, constraint: ConstraintId, terms: &[i32]) -> bool {
        self.clauses(constraint).all(|clause| self.atoms(clause).iter().any(|atom| atom.at(terms) >= 0))
    }
}
