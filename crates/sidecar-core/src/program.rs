//! A whole program's code, from preparing it to what it comes to.
//!
//! It is specialised, sliced, and solved once for safety. Reliability may depend on how the
//! variables that `[initial]` lacks start. It is linear in each of their probabilities, so it is
//! solved for each way to make them true or false, and is only reported if all of those agree.

use sidecar_model::{
    Approx, BoundedOutcome, Effort, Exhausted, LEAST_REPORTED, MAX_RELATIVE_ERROR, Probability,
};

use crate::{
    code::{Action, Code, Counter, Expr, Mark, Measure, Step, Tag, VarId, VarSet, Variable},
    factored::{self, Blame, Ending},
    joint::{Semiring, Work},
    memo::Memo,
    prepare::{self, Instance, Purpose, Specialiser},
};

/// With more unset variables than this, not every way to start them is tried.
const MAX_ENUMERATED: usize = 10;
/// What it takes to solve one statement that is spelt out, if it is narrow.
const UNITS_PER_STATEMENT: u64 = 2000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Conclusion {
    Known {
        outcome: BoundedOutcome,
        may_fault: bool,
    },
    /// The result depends on how these start, and `[initial]` does not say.
    DependsOn(Vec<Variable>),
    /// It may depend on these, which are too many to try.
    MayDependOn(Vec<Variable>),
    Holds(bool),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Refusal {
    pub(crate) cause: Exhausted,
    pub(crate) blame: Blame,
    /// It was too long to spell out, and never came to be solved.
    pub(crate) is_too_long: bool,
}

pub(crate) struct Prepared {
    /// Specialised, and not sliced.
    pub(crate) whole: Code,
    pub(crate) sliced: Code,
    /// The variables whose starting values matter, in the order of their names.
    pub(crate) starts: Vec<Variable>,
    pub(crate) instances: Vec<Instance>,
    pub(crate) declared: Box<dyn Fn(VarId) -> Option<Variable>>,
}

impl Prepared {
    /// The sliced code, after steps that give each variable its starting value. `free` gives those
    /// of free ones.
    pub(crate) fn started(&self, mut free: impl FnMut(Variable) -> (Expr, Tag)) -> Code {
        let start = |&variable: &Variable| {
            let (value, tag) = if variable.is_free {
                free(variable)
            } else {
                (Expr::constant(variable.range.low), Tag::default())
            };
            Step::new(Action::Assign(variable.within(value.range), value), tag)
        };
        self.starts.iter().map(start).chain(self.sliced.iter().cloned()).collect()
    }
}

pub(crate) fn coin(probability: Probability) -> (Expr, Tag) {
    (Expr::coin(probability.into()), Tag::default())
}

pub(crate) fn either_value() -> Expr {
    Expr::pick([Approx::ONE; 2])
}

/// What the end of a program does, given whether a run may end at each location.
pub(crate) fn ending(may_end: &[bool], tag: Tag) -> Option<Step> {
    let allowed = may_end.iter().map(|&allowed| Expr::constant(allowed.into())).collect();
    let test = may_end
        .contains(&false)
        .then(|| Expr::select(Expr::variable(Variable::location(may_end.len())), 0, allowed))?;
    Some(Step::new(
        Action::Branch(test, [vec![Step::new(Action::Count(Counter::Failed), tag)], Code::new()]),
        tag,
    ))
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Method {
    Any,
    /// Only variable elimination, which soon knows whether it can finish.
    Network,
}

pub(crate) struct Program<'a> {
    pub(crate) memo: Memo<'a>,
    pub(crate) effort: Effort<'a>,
    pub(crate) method: Method,
}

impl<'a> Program<'a> {
    pub(crate) fn new(memo: Memo<'a>, effort: Effort<'a>) -> Self {
        Self { memo, effort, method: Method::Any }
    }

    /// Gives the units that were spent here, and not in a query.
    pub(crate) fn finish(self) -> u64 {
        self.memo.finish(self.effort.spent().min(self.effort.budget().0))
    }

    /// Spelling a program out takes work in proportion to it, which is no reason to refuse it.
    pub(crate) fn allow_for(&mut self, statements: usize) {
        self.effort = self.effort.with_more(statements as u64 * UNITS_PER_STATEMENT);
    }

    pub(crate) fn prepare(
        &mut self,
        code: &[Step],
        purpose: Purpose,
        measure: Measure,
    ) -> Result<Prepared, Refusal> {
        let too_long = |cause, step: Option<&Step>| {
            let mark = step.map_or(Mark::None, Step::summary_mark);
            Refusal { cause, blame: Blame { mark, variables: VarSet::EMPTY }, is_too_long: true }
        };
        let mut specialiser = Specialiser::new(purpose, &mut self.memo, &mut self.effort);
        let whole = specialiser
            .program(code)
            .map_err(|cause| too_long(cause, specialiser.culprit.as_ref()))?;
        let (instances, declared) = specialiser.finish();
        // For safety, nothing matters after the last step that can fail.
        let matters = |step: &Step| {
            step.effects.side_effects.fails
                || measure == Measure::Probability
                || purpose == Purpose::Export
        };
        let length = whole.iter().rposition(matters).map_or(0, |last| last + 1);
        let (sliced, live) = prepare::slice(&whole[..length], &mut self.memo, &mut self.effort)
            .map_err(|cause| too_long(cause, None))?;
        let mut starts: Vec<Variable> = live.iter().filter_map(&declared).collect();
        starts.sort_by_cached_key(|variable| self.name(*variable));
        Ok(Prepared { whole, sliced, starts, instances, declared: Box::new(declared) })
    }

    pub(crate) fn solve(
        &mut self,
        code: &[Step],
        semiring: Semiring,
    ) -> Result<(Ending, Semiring), Refusal> {
        let mut work = Work::new(semiring, self.effort, true);
        let ending = match self.method {
            Method::Any => factored::solve(code, &mut work, &mut self.memo),
            Method::Network => {
                factored::as_network(code, &mut work, "the fused program is too wide")
                    .ok_or((Exhausted::Budget, Blame::default()))
            }
        };
        self.effort = work.effort;
        ending.map(|ending| (ending, work.semiring)).map_err(|(cause, blame)| Refusal {
            cause,
            blame,
            is_too_long: false,
        })
    }

    pub(crate) fn name(&self, variable: Variable) -> String {
        self.memo.names.of(variable.id)
    }

    pub(crate) fn safety(
        &mut self,
        code: &[Step],
        may_end: &[bool],
    ) -> Result<Conclusion, Refusal> {
        let code: Code = code.iter().cloned().chain(ending(may_end, Tag::default())).collect();
        if !code.iter().any(|step| step.effects.side_effects.fails) {
            return Ok(Conclusion::Holds(true));
        }
        let code = self
            .prepare(&code, Purpose::Solving, Measure::Possibility)?
            .started(|_| (either_value(), Tag::default()));
        Ok(Conclusion::Holds(
            self.solve(&code, Semiring::Possibilities)?.0.count(Counter::Failed).is_zero(),
        ))
    }

    pub(crate) fn reliability(
        &mut self,
        code: &[Step],
        initial: &dyn Fn(String) -> Option<Probability>,
    ) -> Result<Conclusion, Refusal> {
        let prepared = self.prepare(code, Purpose::Solving, Measure::Probability)?;
        let free = prepared.starts.iter().copied().filter(|variable| variable.is_free);
        let probabilities: rustc_hash::FxHashMap<_, _> = free
            .clone()
            .filter_map(|variable| Some((variable.id, initial(self.name(variable))?)))
            .collect();
        let unset: Vec<Variable> =
            free.filter(|variable| !probabilities.contains_key(&variable.id)).collect();
        let mut may_fault = false;
        // Runs with the unset variables at the positions that `is_true` picks set to true.
        let mut outcome = |is_true: &dyn Fn(usize) -> bool| {
            let mut positions = 0..;
            let code = prepared.started(|variable| {
                coin(
                    probabilities
                        .get(&variable.id)
                        .copied()
                        .unwrap_or_else(|| positions.next().is_some_and(is_true).into()),
                )
            });
            let (ending, _) = self.solve(&code, Semiring::Probabilities)?;
            may_fault |= ending.may_fault();
            Ok::<_, Refusal>(outcome(&ending))
        };
        let is_exhaustive = unset.len() <= MAX_ENUMERATED;
        let tried = unset.len().min(MAX_ENUMERATED);
        let base = outcome(&|_| false)?;
        let mut deciding = Vec::new();
        if is_exhaustive {
            let others =
                (1..1_usize << tried).map(|start| outcome(&|position| start >> position & 1 == 1));
            let all: Vec<BoundedOutcome> =
                std::iter::once(Ok(base.clone())).chain(others).collect::<Result<_, _>>()?;
            let decides = |position: &usize| {
                (0..all.len()).any(|start| !is_same(&all[start], &all[start ^ 1 << position]))
            };
            deciding.extend((0..tried).filter(decides).map(|position| unset[position]));
        } else {
            let all_true = outcome(&|_| true)?;
            for (flipped, &variable) in unset.iter().enumerate().take(tried) {
                if !is_same(&base, &outcome(&|position| position == flipped)?)
                    || !is_same(&all_true, &outcome(&|position| position != flipped)?)
                {
                    deciding.push(variable);
                }
            }
        }
        Ok(match (deciding.is_empty(), is_exhaustive) {
            (true, true) => Conclusion::Known { outcome: base, may_fault },
            (true, false) => Conclusion::MayDependOn(unset[..tried].into()),
            (false, _) => Conclusion::DependsOn(deciding),
        })
    }
}

fn outcome(ending: &Ending) -> BoundedOutcome {
    let numbers = ending.counts.keys().filter_map(|counter| {
        if let Counter::Cost(number) = counter { Some(number + 1) } else { None }
    });
    BoundedOutcome {
        success: ending.through,
        failure: ending.count(Counter::Failed) + ending.count(Counter::Faulted),
        divergence: ending.count(Counter::Diverged),
        costs: (0..numbers.max().unwrap_or(0))
            .map(|number| ending.count(Counter::Cost(number)))
            .collect(),
    }
}

/// Whether two results could be the same but for rounding.
pub(crate) fn is_close(left: Approx, right: Approx) -> bool {
    let tolerance = (left.relative_error() + right.relative_error()).min(MAX_RELATIVE_ERROR);
    let left = left.value();
    let right = right.value();
    left == right
        || (left - right).abs() <= tolerance * left.min(right)
        || left.max(right) < LEAST_REPORTED
}

fn is_same(left: &BoundedOutcome, right: &BoundedOutcome) -> bool {
    let cost_count = left.costs.len().max(right.costs.len());
    is_close(left.success, right.success)
        && is_close(left.failure, right.failure)
        && is_close(left.divergence, right.divergence)
        && (0..cost_count).all(|index| is_close(left.cost(index), right.cost(index)))
}
