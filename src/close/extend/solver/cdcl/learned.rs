//! The learned clauses of one search, each with its derivation.

use std::num::NonZeroU32;

use super::ClauseRef;
use crate::close::extend::solver::model::Literal;
use crate::close::extend::solver::term::{Bound, PerTerm, Term, id};

id! {
    /// A place among the learned clauses.
    LearnedId
}

/// A clause that holds wherever its `antecedents` and `root_bounds` do.
#[derive(Debug, Default)]
pub struct Learned {
    /// Each is a lower bound on its term `a`, and no two share that term.
    pub literals: Vec<Literal>,
    /// The clauses that were resolved to make it.
    pub antecedents: Vec<ClauseRef>,
    /// The bounds of the root level that it takes for granted.
    pub root_bounds: Vec<Bound>,
}

/// A place in [`LearnedClauses::links`], counted from 1.
#[derive(Debug, Clone, Copy)]
pub struct Link(NonZeroU32);

pub struct LearnedClauses {
    clauses: Vec<Learned>,
    /// For each term, a linked list of the clauses that name it, the newest first. Most terms have none.
    heads: PerTerm<Option<Link>>,
    links: Vec<(LearnedId, Option<Link>)>,
}

impl LearnedClauses {
    pub fn new(vars: usize) -> Self {
        Self { clauses: Vec::new(), heads: PerTerm::new(vars, |_| None), links: Vec::new() }
    }

    /// By [`LearnedId`].
    #[inline]
    pub fn all(&self) -> &[Learned] {
        &self.clauses
    }

    pub fn add(&mut self, clause: Learned) -> LearnedId {
        let id = LearnedId::new(self.clauses.len());
        for literal in &clause.literals {
            let link = Link(NonZeroU32::MIN.saturating_add(self.links.len() as u32));
            self.links.push((id, self.heads[literal.a].replace(link)));
        }
        self.clauses.push(clause);
        id
    }

    #[inline]
    pub fn first_link(&self, term: Term) -> Option<Link> {
        self.heads[term]
    }

    /// The link's clause, and the next link.
    #[inline]
    pub fn follow(&self, link: Link) -> (LearnedId, Option<Link>) {
        self.links[link.0.get() as usize - 1]
    }

    pub fn clear(&mut self) {
        self.links.clear();
        for literal in self.clauses.drain(..).flat_map(|clause| clause.literals) {
            self.heads[literal.a] = None;
        }
    }
}
