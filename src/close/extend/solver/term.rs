//! Variables, the signed terms made of them, and tables by term. Only this file knows how a term is packed.

use std::ops::{Index, IndexMut, Neg};

/// Declares a place in one list, which no other list takes.
macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);

        impl $name {
            #[inline]
            pub fn new(index: usize) -> Self {
                Self(index as u32)
            }

            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}
pub(super) use id;

id! {
    /// A line end's extension, in steps of the grid. It has the number of its end.
    Var
}

impl Var {
    #[inline]
    pub fn plus(self) -> Term {
        Term(2 * self.0)
    }

    #[inline]
    pub fn minus(self) -> Term {
        -self.plus()
    }
}

/// A variable or its negative. A lower bound on one is an upper bound on the other, so upper bounds are all we keep.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Term(u32);

impl Term {
    /// How many terms so many variables have.
    pub fn count(vars: usize) -> usize {
        2 * vars
    }

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    #[inline]
    pub fn var(self) -> Var {
        Var(self.0 / 2)
    }

    #[inline]
    pub fn is_negative(self) -> bool {
        self.0 % 2 == 1
    }

    /// The term's value from its variable's, or the variable's from the term's.
    #[inline]
    pub fn signed(self, value: i32) -> i32 {
        if self.is_negative() { -value } else { value }
    }

    /// Its greatest value, where each variable lies between 0 and its limit.
    #[inline]
    pub fn highest(self, limits: &[i32]) -> i32 {
        if self.is_negative() { 0 } else { limits[self.var().index()] }
    }
}

impl Neg for Term {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// The inequality `term <= most`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Bound {
    pub term: Term,
    pub most: i32,
}

impl Bound {
    /// The inequality `term >= least`.
    #[inline]
    pub fn at_least(term: Term, least: i32) -> Self {
        Self { term: -term, most: -least }
    }
}

#[derive(Debug, Clone)]
pub struct PerTerm<T>(Vec<T>);

impl<T> PerTerm<T> {
    pub fn new(vars: usize, entry: impl Fn(Term) -> T) -> Self {
        Self((0..Term::count(vars) as u32).map(Term).map(entry).collect())
    }
}

impl<T> Index<Term> for PerTerm<T> {
    type Output = T;

    #[inline]
    fn index(&self, term: Term) -> &T {
        &self.0[term.index()]
    }
}

impl<T> IndexMut<Term> for PerTerm<T> {
    #[inline]
    fn index_mut(&mut self, term: Term) -> &mut T {
        &mut self.0[term.index()]
    }
}

/// A value for every term. A term and its negative are always set together.
#[derive(Debug, Clone)]
pub struct Assignment(PerTerm<i32>);

impl Assignment {
    pub fn zeros(vars: usize) -> Self {
        Self(PerTerm::new(vars, |_| 0))
    }

    #[inline]
    pub fn set(&mut self, term: Term, value: i32) {
        (self.0[term], self.0[-term]) = (value, -value);
    }
}

impl Index<Term> for Assignment {
    type Output = i32;

    #[inline]
    fn index(&self, term: Term) -> &i32 {
        &self.0[term]
    }
}
