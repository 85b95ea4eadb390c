//! The paper's integer program (Eq. 5): one candidate for each end of a piece, at the least cost.

use good_lp::{Expression, ProblemVariables, SolverModel, Variable, variable};

use super::candidates::{Budget, Candidates, Clashes, Mask, mask_where, members};
use super::model::{Kind, Model};
use super::state::{Move, State};
use super::team::Worker;
use super::term::Var;
use crate::order::distinct;

/// Gives each sorted piece in turn its best candidates, while every other end stays.
pub fn assign(worker: &mut Worker, pieces: &[Vec<Var>], budget: Budget) {
    for piece in pieces {
        if let Some(change) = best_move(worker.model, &worker.state, piece, budget) {
            worker.improve(change);
        }
    }
}

fn best_move(model: &Model, state: &State, piece: &[Var], budget: Budget) -> Option<Move> {
    let touching = || piece.iter().flat_map(|&var| model.touching(var)).copied();
    if piece.iter().all(|&var| state.extension(var) == 0) && !touching().any(|id| state.is_broken(id)) {
        return None;
    }
    let candidates = Candidates::of(model, state, piece, budget.candidates);
    let has_conflicts = touching().any(|id| state.is_broken(id) && model.kind(id) == Kind::Conflict);
    let stacks = candidates.clashes.iter().filter(|clashes| clashes.kind == Kind::Stack).count();
    let all_else = piece.iter().map(|&var| i64::from(model.limit(var))).sum::<i64>() + stacks as i64 * model.stack_cost;
    let weight = |clashes: &Clashes| match clashes.kind {
        Kind::Conflict if has_conflicts => Some(all_else + 1),
        Kind::Stack => Some(model.stack_cost),
        _ => None,
    };
    let mut program = Program::new(&candidates);
    for clashes in &candidates.clashes {
        program.add_clashes(clashes, weight(clashes).map(|weight| weight as f64));
    }
    let chosen = program.solve(budget.nodes)?;
    let moved = piece.iter().zip(&candidates.values).zip(chosen).filter(|&(_, candidate)| candidate != 0);
    Some(moved.map(|((&var, values), candidate)| (var, values[candidate])).collect())
}

struct Program<'a> {
    alive: &'a [Mask],
    variables: ProblemVariables,
    /// For each end, its candidates with their binaries. An end with one candidate needs none.
    choices: Vec<Vec<(usize, Variable)>>,
    objective: Expression,
    rows: Vec<good_lp::Constraint>,
}

impl<'a> Program<'a> {
    fn new(candidates: &'a Candidates) -> Self {
        let (variables, objective) = (ProblemVariables::new(), Expression::default());
        let mut program =
            Self { alive: &candidates.alive, variables, choices: Vec::new(), objective, rows: Vec::new() };
        for (values, &alive) in candidates.values.iter().zip(&candidates.alive) {
            let open = members(alive).filter(|_| alive != 1);
            let choices: Vec<_> =
                open.map(|candidate| (candidate, program.variables.add(variable().binary()))).collect();
            for &(candidate, binary) in &choices {
                program.objective.add_mul(values[candidate], binary);
            }
            if !choices.is_empty() {
                // Eq. 5b
                program.rows.push(choices.iter().map(|&(_, binary)| binary).sum::<Expression>().eq(1));
            }
            program.choices.push(choices);
        }
        program
    }

    /// 1 if `end` takes one of `candidates`, else 0.
    fn takes(&self, end: usize, candidates: Mask) -> Expression {
        if self.alive[end] & !candidates == 0 {
            return 1.into();
        }
        self.choices[end]
            .iter()
            .filter(|(candidate, _)| candidates >> candidate & 1 == 1)
            .map(|&(_, binary)| binary)
            .sum()
    }

    /// Adds a pair of ends with one slack of this weight, or with none if they must not clash.
    fn add_clashes(&mut self, clashes: &Clashes, weight: Option<f64>) {
        let [first, second] = clashes.ends;
        let clashing = |candidate: usize| clashes.always[candidate] & self.alive[second];
        let sets: Vec<Mask> = distinct(members(self.alive[first]).map(clashing).filter(|&set| set != 0));
        // Eq. 5c, for whole sets of candidates that all clash: one edge at a time is too weak to solve.
        let all_clashing = |set: Mask| mask_where(clashes.always.len(), |candidate| set & !clashing(candidate) == 0);
        let mut sums: Vec<_> =
            sets.into_iter().map(|set| self.takes(first, all_clashing(set)) + self.takes(second, set)).collect();
        // Eq. 5d
        for clash in &clashes.conditional {
            let [a, b] = clash.candidates.map(|candidate| 1 << candidate);
            if self.alive[first] & a != 0 && self.alive[second] & b != 0 {
                let excepted: Expression = clash.unless.iter().map(|&(end, ways)| self.takes(end, ways)).sum();
                sums.push(self.takes(first, a) + self.takes(second, b) - excepted);
            }
        }
        let mut allowed = Expression::from(1);
        if let Some(weight) = weight.filter(|_| !sums.is_empty()) {
            let slack = self.variables.add(variable().min(0));
            self.objective.add_mul(weight, slack);
            allowed += slack;
        }
        self.rows.extend(sums.into_iter().map(|sum| sum.leq(&allowed)));
    }

    /// The best candidates found within `nodes` of branch and bound.
    fn solve(self, nodes: u64) -> Option<Vec<usize>> {
        if self.choices.iter().all(Vec::is_empty) {
            return None;
        }
        let problem = self.variables.minimise(self.objective).using(good_lp::microlp).with_all(self.rows);
        // good_lp offers only a time limit, which would make the answer depend on the machine.
        let mut options = microlp::SolveOptions::default();
        options.node_limit = Some(nodes);
        let solution = problem.as_inner().solve_with(options).ok()?.into_solution().ok()?;
        // The binaries were made first, end by end.
        let mut values = solution.iter().map(|(_, value)| value);
        let chosen = |choices: &Vec<(usize, Variable)>| {
            choices
                .iter()
                .zip(&mut values)
                .filter(|&(_, value)| value > 0.5)
                .map(|(&(candidate, _), _)| candidate)
                .max()
                .unwrap_or(0)
        };
        Some(self.choices.iter().map(chosen).collect())
    }
}
