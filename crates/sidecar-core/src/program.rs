//! A whole program's code, from preparing it to what it comes to.
//!
//! It is specialised, sliced, and solved. Safety takes one solution. Reliability takes one for the
//! outcome, and one more for each query.

mod reliability;
mod starts;

use sidecar_model::{Approx, BoundedOutcome, Effort, Exhausted, Probability, Tail};

pub(crate) use self::{
    reliability::{Answer, Initial},
    starts::is_close,
};
use crate::{
    code::{Action, Code, Counter, Expr, Mark, Measure, Step, Tag, VarId, VarSet, Variable},
    factored::{self, Blame, Ending},
    joint::{Semiring, Work},
    memo::Memo,
    prepare::{self, Instance, Purpose, Specialiser},
};

/// What it takes to solve one statement that is spelt out, if it is narrow.
const UNITS_PER_STATEMENT: u64 = 2000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Conclusion {
    Known {
        outcome: BoundedOutcome,
        may_fault: bool,
        answers: Vec<Answer>,
    },
    Tail(Tail),
    /// Every run makes some observation false.
    AllDiscarded,
    /// This query has no value in some runs that reach it.
    Unanswerable(std::sync::Arc<str>),
    /// Only [`Method::Timed`] can condition on these observations.
    NeedsTiming,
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

impl Refusal {
    fn too_long(cause: Exhausted, step: Option<&Step>) -> Self {
        let mark = step.map_or(Mark::None, Step::summary_mark);
        Self {
            cause,
            blame: Blame { mark, variables: VarSet::EMPTY, iterations: None },
            is_too_long: true,
        }
    }
}

impl From<Exhausted> for Refusal {
    fn from(cause: Exhausted) -> Self {
        Self { cause, blame: Blame::default(), is_too_long: false }
    }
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
    /// The same, but wide logic is soon given up, because [`Self::Network`] will be tried next.
    First,
    /// For code with nothing fused: as a network, which soon knows whether it can finish.
    Network,
    /// The solver whose weights are distributions. The code must have kept its amounts.
    Timed,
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
        let mut specialiser = Specialiser::new(purpose, &mut self.memo, &mut self.effort);
        specialiser.keeps_blocks = self.method == Method::Timed;
        let whole = specialiser
            .program(code)
            .map_err(|cause| Refusal::too_long(cause, specialiser.culprit.as_ref()))?;
        let (instances, declared) = specialiser.finish();
        // For safety, nothing matters after the last step that can fail.
        let matters = |step: &Step| {
            step.effects.side_effects.fails
                || measure == Measure::Probability
                || purpose == Purpose::Export
        };
        let length = whole.iter().rposition(matters).map_or(0, |last| last + 1);
        let mut prepared = Prepared {
            whole,
            sliced: Code::new(),
            starts: Vec::new(),
            instances,
            declared: Box::new(declared),
        };
        let code = prepared.whole[..length].to_vec();
        self.slice(&mut prepared, &code, VarSet::EMPTY)?;
        Ok(prepared)
    }

    /// Makes the slice of `code` for `live` the one that `prepared` has.
    fn slice(
        &mut self,
        prepared: &mut Prepared,
        code: &[Step],
        live: VarSet,
    ) -> Result<(), Refusal> {
        let (sliced, live) = prepare::slice(code, live, &mut self.memo, &mut self.effort)
            .map_err(|cause| Refusal::too_long(cause, None))?;
        prepared.sliced = sliced;
        prepared.starts = live.iter().filter_map(&prepared.declared).collect();
        prepared.starts.sort_by_cached_key(|variable| self.name(*variable));
        Ok(())
    }

    pub(crate) fn solve(
        &mut self,
        code: &[Step],
        semiring: Semiring,
    ) -> Result<(Ending, Semiring), Refusal> {
        let mut work = Work::new(semiring, self.effort, true);
        let ending = match self.method {
            Method::Any | Method::Timed => factored::solve(code, &mut work, &mut self.memo),
            Method::First => factored::solve_unless_wide_logic(code, &mut work, &mut self.memo),
            Method::Network => factored::solve_unfused(code, &mut work, &mut self.memo),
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
}
