//! The problem as clauses over differences of extensions. Every part of the solver works on this form.
//!
//! A constraint is a conjunction of clauses, a clause a disjunction of literals, and a literal an inequality in two
//! variables. Each variable lies between 0 and its limit, and the layout as it came, all zeros, breaks nothing hard.

use std::ops::{Index, Range};

use super::term::{Assignment, Bound, Term, Var, id};
use crate::parallel;

id! {
    /// A place in [`Formula::constraints`].
    ConstraintId
}

id! {
    /// A place in [`Formula::clauses`].
    ClauseId
}

/// The inequality `a + b + slack >= 0`, in two different variables.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Literal {
    pub a: Term,
    pub b: Term,
    pub slack: i32,
}

impl Literal {
    /// The left-hand side, given a number for each term.
    #[inline]
    pub fn margin(self, numbers: &impl Index<Term, Output = i32>) -> i32 {
        numbers[self.a] + numbers[self.b] + self.slack
    }

    #[inline]
    pub fn holds(self, numbers: &impl Index<Term, Output = i32>) -> bool {
        self.margin(numbers) >= 0
    }

    #[inline]
    pub fn vars(self) -> [Var; 2] {
        [self.a.var(), self.b.var()]
    }
}

/// Holds when any of its literals does.
#[derive(Debug, Clone)]
pub struct Clause {
    pub literals: Range<u32>,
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
#[derive(Debug, Clone)]
pub struct Constraint {
    pub kind: Kind,
    /// The two ends that it keeps apart. Its clauses may name others, on which its conditions depend.
    pub ends: [Var; 2],
    pub clauses: Range<u32>,
}

/// Many short lists in one allocation.
#[derive(Debug)]
struct Lists<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy + PartialEq> Lists<T> {
    /// `pairs` gives (list, item) to its argument, the same each time and with an item's pairs together.
    /// `blank` holds each place until its item comes.
    fn new(count: usize, blank: T, pairs: impl Fn(&mut dyn FnMut(usize, T))) -> Self {
        let distinct = |found: &mut dyn FnMut(usize, T)| {
            let mut last = vec![None; count];
            pairs(&mut |list, item| {
                if last[list].replace(item) != Some(item) {
                    found(list, item);
                }
            });
        };
        let mut starts = vec![0; count + 2];
        distinct(&mut |list, _| starts[list + 2] += 1);
        for list in 2..starts.len() {
            starts[list] += starts[list - 1];
        }
        let mut items = vec![blank; starts[count + 1] as usize];
        distinct(&mut |list, item| {
            items[starts[list + 1] as usize] = item;
            starts[list + 1] += 1;
        });
        Self { starts, items }
    }

    #[inline]
    fn of(&self, list: usize) -> &[T] {
        &self.items[self.starts[list] as usize..self.starts[list + 1] as usize]
    }
}

/// Constraints with their clauses and literals.
#[derive(Debug, Default)]
pub struct Formula {
    pub constraints: Vec<Constraint>,
    pub clauses: Vec<Clause>,
    pub literals: Vec<Literal>,
}

impl Formula {
    pub fn append(&mut self, other: Self) {
        let (constraints, clauses, literals) = (self.constraints.len(), self.clauses.len(), self.literals.len());
        let shifted = |range: Range<u32>, by: usize| range.start + by as u32..range.end + by as u32;
        self.literals.extend(other.literals);
        self.clauses.extend(other.clauses.into_iter().map(|clause| Clause {
            literals: shifted(clause.literals, literals),
            constraint: ConstraintId::new(clause.constraint.index() + constraints),
        }));
        let moved = |old: Constraint| Constraint { clauses: shifted(old.clauses, clauses), ..old };
        self.constraints.extend(other.constraints.into_iter().map(moved));
    }

    #[inline]
    fn literals_of(&self, clause: &Clause) -> &[Literal] {
        &self.literals[clause.literals.start as usize..clause.literals.end as usize]
    }
}

#[derive(Debug)]
pub struct Model {
    /// The most that each end may grow. One more variable follows the ends, and is always zero.
    pub limits: Vec<i32>,
    pub formula: Formula,
    /// What a stacking pair costs, in steps of extension.
    pub stack_cost: i64,
    clauses_by_term: Lists<ClauseId>,
    constraints_by_var: Lists<ConstraintId>,
}

impl Model {
    pub fn new(limits: Vec<i32>, formula: Formula, stack_cost: i64) -> Self {
        let movable_terms = |found: &mut dyn FnMut(Term, ClauseId, ConstraintId)| {
            for (index, clause) in formula.clauses.iter().enumerate() {
                let terms = formula.literals_of(clause).iter().flat_map(|literal| [literal.a, literal.b]);
                terms
                    .filter(|term| limits[term.var().index()] > 0)
                    .for_each(|term| found(term, ClauseId::new(index), clause.constraint));
            }
        };
        let (clauses_by_term, constraints_by_var) = parallel::join(
            || {
                Lists::new(Term::count(limits.len()), ClauseId::new(0), |add| {
                    movable_terms(&mut |term, clause, _| add(term.index(), clause));
                })
            },
            || {
                Lists::new(limits.len(), ConstraintId::new(0), |add| {
                    movable_terms(&mut |term, _, constraint| add(term.var().index(), constraint));
                })
            },
        );
        Self { limits, formula, stack_cost, clauses_by_term, constraints_by_var }
    }

    /// The variable that is always zero.
    pub fn zero(&self) -> Var {
        Var::new(self.limits.len() - 1)
    }

    /// The variables of the line ends.
    pub fn vars(&self) -> impl Iterator<Item = Var> + use<> {
        (0..self.zero().index()).map(Var::new)
    }

    #[inline]
    pub fn limit(&self, var: Var) -> i32 {
        self.limits[var.index()]
    }

    #[inline]
    pub fn can_move(&self, var: Var) -> bool {
        self.limit(var) > 0
    }

    /// The greatest value of a term.
    #[inline]
    pub fn highest(&self, term: Term) -> i32 {
        term.highest(&self.limits)
    }

    /// The literal `term >= most + 1`, which holds exactly where the bound does not.
    pub fn negation(&self, bound: Bound) -> Literal {
        Literal { a: bound.term, b: self.zero().plus(), slack: -(bound.most + 1) }
    }

    pub fn constraint_ids(&self) -> impl Iterator<Item = ConstraintId> + use<> {
        (0..self.formula.constraints.len()).map(ConstraintId::new)
    }

    #[inline]
    pub fn kind(&self, constraint: ConstraintId) -> Kind {
        self.formula.constraints[constraint.index()].kind
    }

    #[inline]
    pub fn ends(&self, constraint: ConstraintId) -> [Var; 2] {
        self.formula.constraints[constraint.index()].ends
    }

    #[inline]
    pub fn clauses(&self, constraint: ConstraintId) -> impl Iterator<Item = ClauseId> + use<> {
        self.formula.constraints[constraint.index()].clauses.clone().map(ClauseId)
    }

    #[inline]
    pub fn constraint_of(&self, clause: ClauseId) -> ConstraintId {
        self.formula.clauses[clause.index()].constraint
    }

    #[inline]
    pub fn literals(&self, clause: ClauseId) -> &[Literal] {
        self.formula.literals_of(&self.formula.clauses[clause.index()])
    }

    /// The clauses that may break when a term falls.
    #[inline]
    pub fn clauses_with(&self, term: Term) -> &[ClauseId] {
        self.clauses_by_term.of(term.index())
    }

    /// The constraints that name a variable, if it can move.
    #[inline]
    pub fn touching(&self, var: Var) -> &[ConstraintId] {
        self.constraints_by_var.of(var.index())
    }

    #[inline]
    pub fn holds(&self, constraint: ConstraintId, values: &Assignment) -> bool {
        self.clauses(constraint).all(|clause| self.literals(clause).iter().any(|literal| literal.holds(values)))
    }
}
