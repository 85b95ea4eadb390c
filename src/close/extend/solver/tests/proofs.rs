//! Each step that a proof rests on, against every legal layout of small instances.

use rand::rngs::ChaCha8Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use super::brute_force::{Coverage, GRID, Instance, Legal, Pair};
use super::{cases, lef_rules, on_threads};
use crate::close::extend::solver::cdcl::{ClauseRef, Engine};
use crate::close::extend::solver::model::{ConstraintId, Kind, Literal, Model};
use crate::close::extend::solver::repair::{Repair, Repairer};
use crate::close::extend::solver::term::{Assignment, Bound, Term, Var};
use crate::close::extend::solver::{Effort, Method, Problem, encode, explain, solve};

const TRIALS_PER_INSTANCE: usize = 100;
const MOST_DEAD_ENDS: u32 = 10_000;

fn with_problem<T>(instance: &Instance, work: impl FnOnce(&Problem) -> T) -> T {
    let Instance { layout, rules, room, corners, .. } = instance;
    let lef = &lef_rules(&instance.lef_text(), layout.line_width);
    work(&Problem { layout, rules: *rules, lef, room, corners, gaps: &[], grid: GRID, stack_cost: 5 * GRID })
}

fn legal_layouts(instance: &Instance) -> Vec<Legal> {
    let mut all = Vec::new();
    instance.enumerate(&mut Coverage::default(), |_, legal| all.extend(legal));
    all
}

fn assignment(steps: &[i32]) -> Assignment {
    let mut values = Assignment::zeros(steps.len() + 1);
    steps.iter().enumerate().for_each(|(end, &steps)| values.set(Var::new(end).plus(), steps));
    values
}

impl Legal {
    fn value(&self, term: Term) -> i32 {
        term.signed(self.steps.get(term.var().index()).copied().unwrap_or(0))
    }

    fn satisfies(&self, clause: &[Literal]) -> bool {
        clause.iter().any(|literal| self.value(literal.a) + self.value(literal.b) + literal.slack >= 0)
    }

    /// Asks the model only which pair of ends the constraint is about, and never its clauses.
    fn keeps(&self, model: &Model, constraint: ConstraintId) -> bool {
        match model.kind(constraint) {
            Kind::Hard => true,
            Kind::Conflict => !self.conflicts.contains(&explain::ends(model, constraint)),
            Kind::Stack => !self.stacks.contains(&explain::ends(model, constraint)),
        }
    }
}

#[test]
fn the_clauses_break_exactly_where_the_rules_do() {
    let mut coverage = Coverage::default();
    for seed in 0..cases() / 10 {
        let instance = Instance::random(seed);
        let model = with_problem(&instance, encode::encode);
        instance.enumerate(&mut coverage, |steps, legal| {
            let values = assignment(steps);
            let broken = |kind| {
                let broken = model.constraint_ids().filter(|&id| model.kind(id) == kind && !model.holds(id, &values));
                broken.map(|id| explain::ends(&model, id)).collect::<Vec<Pair>>()
            };
            let by_clauses = broken(Kind::Hard).is_empty().then(|| (broken(Kind::Conflict), broken(Kind::Stack)));
            assert_eq!(by_clauses, legal.map(|legal| (legal.conflicts, legal.stacks)), "seed {seed}, {steps:?}");
        });
    }
    let Coverage { line_corners, obstacle_corners, inherited_violations, merged_blocks, whole_chains, broken_chains } =
        coverage;
    let counts = [line_corners, obstacle_corners, inherited_violations, merged_blocks, whole_chains, broken_chains];
    assert!(counts.iter().all(|&count| count > cases()), "the cases are too easy: {coverage:?}");
}

/// A search to make: from a legal layout to one that keeps the constraints in force.
struct Trial<'a> {
    seed: u64,
    model: &'a Model,
    layouts: &'a [Legal],
    start: &'a Legal,
    in_force: Vec<ConstraintId>,
    goals: Vec<ConstraintId>,
}

impl<'a> Trial<'a> {
    /// What one of the best layouts keeps is hard to satisfy, and a little more is only just impossible.
    fn random(seed: u64, model: &'a Model, layouts: &'a [Legal], random: &mut ChaCha8Rng) -> Self {
        let (start, good) = (layouts.choose(random).unwrap(), layouts[..layouts.len().min(50)].choose(random).unwrap());
        let kept = *[Kind::Conflict, Kind::Stack].choose(random).unwrap();
        let (mut in_force, others): (Vec<_>, Vec<_>) =
            model.constraint_ids().filter(|&id| model.kind(id) <= kept).partition(|&id| good.keeps(model, id));
        let can_hold = |&id: &ConstraintId| layouts.iter().take(500).any(|layout| layout.keeps(model, id));
        in_force.extend(others.into_iter().filter(|_| random.random_bool(0.3)).filter(can_hold));
        // A constraint against a fixed end only cuts a range, and leads to clauses of one literal.
        if random.random_bool(0.75) {
            in_force
                .retain(|&id| model.kind(id) == Kind::Hard || model.ends(id).iter().all(|&var| model.can_move(var)));
        }
        let mut goals: Vec<_> = in_force.iter().copied().filter(|&id| !start.keeps(model, id)).collect();
        goals.shuffle(random);
        Self { seed, model, layouts, start, in_force, goals }
    }

    fn keeps_all(&self, layout: &Legal, constraints: &[ConstraintId]) -> bool {
        constraints.iter().all(|&constraint| layout.keeps(self.model, constraint))
    }

    /// Decides at random until every variable has one value left. That meets far more dead ends than a good policy.
    fn search_at_random(&self, engine: &mut Engine, values: &mut Assignment, random: &mut ChaCha8Rng) -> Repair {
        let mut step = self.goals.iter().try_for_each(|&goal| engine.assume(values, goal));
        for _ in 0..MOST_DEAD_ENDS {
            step = match step.and_then(|()| engine.propagate(values, &|id| self.in_force.contains(&id))) {
                Ok(()) => {
                    let range = |term: Term| -engine.bounds()[-term]..engine.bounds()[term];
                    let terms = self.model.vars().flat_map(|var| [var.plus(), var.minus()]);
                    let open: Vec<Term> = terms.filter(|&term| !range(term).is_empty()).collect();
                    let Some(&term) = open.choose(random) else {
                        return Repair::Mended(self.model.vars().map(|var| (var, values[var.plus()])).collect());
                    };
                    let most = random.random_range(range(term));
                    engine.decide(values, Bound { term, most });
                    Ok(())
                }
                Err(dead_end) if engine.is_at_root() => return Repair::Core(engine.core(dead_end)),
                Err(dead_end) => engine.learn(values, dead_end, |_| {}),
            };
        }
        Repair::GaveUp
    }

    fn check(&self, engine: &Engine, repair: Repair, checked: &mut Checked) {
        let (seed, has_learned) = (self.seed, u64::from(!engine.learned().is_empty()));
        self.check_learned(engine, checked);
        match repair {
            Repair::Mended(change) => {
                let mut steps = self.start.steps.clone();
                change.iter().for_each(|&(var, extension)| steps[var.index()] = extension);
                let mended = self.layouts.iter().find(|layout| layout.steps == steps);
                assert!(mended.is_some_and(|layout| self.keeps_all(layout, &self.in_force)), "seed {seed}: {steps:?}");
                checked.mends_after_learning += has_learned;
            }
            Repair::Core(core) => {
                let is_kept = self.layouts.iter().any(|layout| self.keeps_all(layout, &core));
                assert!(
                    !is_kept && core.iter().all(|id| self.in_force.contains(id)),
                    "seed {seed}: {core:?} is no core"
                );
                checked.cores_after_learning += has_learned;
            }
            Repair::GaveUp => panic!("seed {seed}: the search does not end"),
        }
    }

    /// Constraints that no layout satisfies imply any clause at all. So a learned clause must follow from the few
    /// premises that it names, as well as from the constraints in force.
    fn check_learned(&self, engine: &Engine, checked: &mut Checked) {
        for learned in engine.learned() {
            let meets_premises = |layout: &Legal| {
                learned.root_bounds.iter().all(|bound| layout.value(bound.term) <= bound.most)
                    && learned.antecedents.iter().all(|&antecedent| match antecedent {
                        ClauseRef::Given(clause) => layout.keeps(self.model, self.model.constraint_of(clause)),
                        ClauseRef::Learned(earlier) => layout.satisfies(&engine.learned()[earlier.index()].literals),
                    })
            };
            let mut ruled_out = self.layouts.iter().filter(|layout| !layout.satisfies(&learned.literals));
            let wrongly = ruled_out.find(|layout| meets_premises(layout) || self.keeps_all(layout, &self.in_force));
            assert_eq!(wrongly.map(|layout| &layout.steps), None, "seed {}: {learned:?} does not follow", self.seed);
            if self.layouts.iter().any(meets_premises) {
                checked.clauses += 1;
                checked.clauses_of_several_literals += u64::from(learned.literals.len() > 1);
            }
        }
    }
}

/// The checks that could have failed.
#[derive(Debug, Default)]
struct Checked {
    clauses: u64,
    clauses_of_several_literals: u64,
    cores_after_learning: u64,
    mends_after_learning: u64,
}

#[test]
fn every_learned_clause_and_every_core_follows_from_the_rules() {
    let (instances, mut checked) = (cases() / 2, Checked::default());
    for seed in 0..instances {
        let (instance, random) = (Instance::random(seed), &mut ChaCha8Rng::seed_from_u64(seed));
        let (model, mut layouts) = (with_problem(&instance, encode::encode), legal_layouts(&instance));
        layouts.sort_by_key(|layout| layout.conflicts.len());
        let (mut repairer, mut engine) = (Repairer::new(&model), Engine::new(&model));
        for _ in 0..TRIALS_PER_INSTANCE {
            let trial = Trial::random(seed, &model, &layouts, random);
            let mut values = assignment(&trial.start.steps);

            let repair = repairer.search(&mut values, &trial.goals, &|id| trial.in_force.contains(&id), MOST_DEAD_ENDS);
            trial.check(repairer.engine(), repair, &mut checked);
            repairer.reset(&mut values);

            let repair = trial.search_at_random(&mut engine, &mut values, random);
            trial.check(&engine, repair, &mut checked);
            engine.reset(&mut values);

            assert!(model.vars().all(|var| values[var.plus()] == trial.start.steps[var.index()]), "seed {seed}");
        }
    }
    let counts = [checked.clauses_of_several_literals, checked.cores_after_learning, checked.mends_after_learning];
    assert!(counts.iter().all(|&count| count > instances), "the cases are too easy: {checked:?}");
}

#[test]
fn the_bound_is_the_optimum_and_each_proof_holds() {
    let mut trade_offs = 0;
    on_threads(1, || {
        for seed in 0..cases() / 3 {
            let instance = Instance::random(seed);
            let solution = with_problem(&instance, |problem| solve(problem, Some(Method::Search), Effort::Normal));
            let layouts = legal_layouts(&instance);
            let fewest = layouts.iter().map(|layout| layout.conflicts.len()).min().unwrap();
            assert_eq!(solution.lower_bound, fewest, "seed {seed}");
            let steps: Vec<_> = solution.extensions.iter().map(|length| (length / GRID) as i32).collect();
            let answer = layouts.iter().find(|layout| layout.steps == steps);
            assert_eq!(answer.map(|layout| layout.conflicts.len()), Some(fewest), "seed {seed}");
            for (pair, proof) in &solution.proofs {
                let is_named = |conflict: &Pair| conflict == pair || proof.instead.contains(conflict);
                assert!(layouts.iter().all(|layout| layout.conflicts.iter().any(is_named)), "seed {seed}: {proof:?}");
                trade_offs += u64::from(!proof.instead.is_empty());
            }
        }
    });
    assert!(trade_offs > cases() / 3, "the cases are too easy: {trade_offs}");
}
