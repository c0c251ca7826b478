//! The reliability of a workflow: each scope is a Markov chain over its states.

mod ending;
mod retry;

use rustc_hash::FxHashMap;
use sidecar_attributes::{Production, Setting};
use sidecar_model::{Budget, Config, Culprit, CulpritKind, Effort, Exhausted, Probability, Real, markov::Chain, times};

pub(crate) use self::ending::Ending;
use self::{
    ending::Raised,
    retry::{Retrier, attempts},
};
use crate::{
    Name,
    definition::{Kind, Reading},
    handlers::{Handlers, TASK_FAILED, TOLERANCE_EXCEEDED},
    schema::{Algebra, Scope},
    verify::Refusal,
};

/// What follows once a state is entered.
#[derive(Default, PartialEq, Eq, Hash)]
pub(crate) struct Visit {
    moves: Vec<(Name, Real)>,
    /// The ways in which it ends its scope.
    ending: Ending,
}

impl Visit {
    /// The chance that it goes on, or ends its scope well.
    pub(crate) fn reliability(&self) -> Probability {
        let onward = self.moves.iter().fold(self.ending.success.0, |total, (_, chance)| total + chance.0);
        Probability::from_odds(onward, self.ending.failure() + self.ending.divergence.0)
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Chances(pub(crate) Budget);

impl Algebra for Chances {
    type State = Result<Visit, Refusal>;
    type Scope = Result<Ending, Refusal>;

    fn state<V, C>(&self, node: &Production<'_, V, C>, name: &Name, state: Reading<'_, Self::Scope>) -> Self::State {
        let own = |error: Option<Name>| Raised { error, culprit: Culprit::new(CulpritKind::State, name) };
        let attempt = match state.kind {
            Kind::Choice(targets) => {
                let equal =
                    || targets.iter().map(|target| (target.clone(), Real(1.0 / targets.len() as f64))).collect();
                return Ok(Visit {
                    moves: node.setting(BranchesOf(name.clone())).unwrap_or_else(equal),
                    ..Visit::default()
                });
            }
            Kind::Task => node.setting(AttemptOf(name.clone())),
            Kind::Pass => Ending::succeeding(),
            Kind::Fail(error) => Ending { raised: vec![(own(error), Real(1.0))], ..Ending::default() },
            Kind::Parallel(branches) => Ending::parallel(
                branches.into_iter().map(Result::as_ref).collect::<Result<Vec<_>, _>>().map_err(Refusal::clone)?,
            ),
            Kind::Map(body, tolerance) => {
                let (body, items) = (body.as_ref().map_err(Refusal::clone)?, node.setting(ItemsOf(name.clone())));
                tolerance.map_or_else(
                    || body.repeated(items),
                    |tolerance| body.tolerating(items, tolerance, own(Some(TOLERANCE_EXCEEDED.into()))),
                )
            }
        };
        let handled =
            handle(attempt, &state.handlers, state.next, &mut Effort::new(self.0, &|| node.check_cancelled()));
        handled.map_err(|cause| Refusal { state: name.clone(), cause })
    }

    fn scope<V, C>(&self, node: &Production<'_, V, C>, scope: &Scope<'_, Self>) -> Self::Scope {
        let numbers: FxHashMap<&Name, usize> =
            scope.states().iter().enumerate().map(|(number, (name, _))| (name, number)).collect();
        let Some((start, &first)) = scope.start.and_then(|start| Some((start, numbers.get(start)?))) else {
            return Ok(Ending::succeeding());
        };
        let visits = scope
            .states()
            .iter()
            .map(|(_, state)| (**state).as_ref())
            .collect::<Result<Vec<&Visit>, _>>()
            .map_err(Refusal::clone)?;
        let mut chain = Chain::default();
        for Visit { moves, ending } in &visits {
            let moves = moves.iter().filter_map(|(target, chance)| Some((*numbers.get(target)?, chance.0))).collect();
            chain.add_state(moves, ending.success.0 + ending.failure() + ending.divergence.0);
        }
        let solution = chain
            .solve(&mut Effort::new(self.0, &|| node.check_cancelled()))
            .map_err(|cause| Refusal { state: start.clone(), cause })?;
        let counts = solution.visits(&[(first, 1.0)]);
        let mut whole = Ending { divergence: Real(counts.trapped), ..Ending::default() };
        visits.iter().zip(counts.expected).for_each(|(visit, count)| whole.add(&visit.ending, count));
        Ok(whole.merged())
    }
}

/// Retries `attempt`, then sends what is left to the catchers, and success to `next`.
fn handle(
    attempt: Ending,
    handlers: &Handlers,
    next: Option<Name>,
    effort: &mut Effort<'_>,
) -> Result<Visit, Exhausted> {
    let mut retriers: Vec<Retrier> =
        handlers.retriers.iter().map(|retrier| Retrier { chance: 0.0, retries: retrier.action }).collect();
    let mut settled = attempt.success.0 + attempt.divergence.0;
    for (raised, chance) in &attempt.raised {
        *handlers.retrier(raised.error.as_deref()).map_or(&mut settled, |index| &mut retriers[index].chance) +=
            chance.0;
    }
    let counts = attempts(&retriers, settled, effort)?;
    let mut visit = Visit::default();
    visit.ending.divergence.0 = times(attempt.divergence.0, counts.all);
    visit.ending.add_costs(&attempt, counts.all);
    let success = Real(times(attempt.success.0, counts.all));
    match next {
        Some(next) => visit.moves.push((next, success)),
        None => visit.ending.success = success,
    }
    for (raised, chance) in attempt.raised {
        let error = raised.error.as_deref();
        let chance = Real(times(chance.0, handlers.retrier(error).map_or(counts.all, |index| counts.spent[index])));
        match handlers.catcher(error) {
            Some(target) => visit.moves.push((target.clone(), chance)),
            None => visit.ending.raised.push((raised, chance)),
        }
    }
    Ok(visit)
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct AttemptOf(Name);

impl Setting for AttemptOf {
    type Config = Config;
    type Value = Ending;

    fn read(&self, config: &Config) -> Ending {
        let function = config.function(&self.0);
        let success = function.success.unwrap_or(Probability::ONE);
        let errors = function.errors.clone().unwrap_or_else(|| vec![(TASK_FAILED.to_owned(), Probability::ONE)]);
        let raise = |(error, share): (Name, Real)| {
            (
                Raised { error: Some(error), culprit: Culprit::new(CulpritKind::Function, &self.0) },
                Real(times(success.complement().get(), share.0)),
            )
        };
        let raised = normalized(&errors).into_iter().map(raise).filter(|(_, chance)| chance.0 > 0.0).collect();
        Ending { success: Real(success.get()), raised, costs: config.costs(&function), ..Ending::default() }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct BranchesOf(Name);

impl Setting for BranchesOf {
    type Config = Config;
    type Value = Option<Vec<(Name, Real)>>;

    fn read(&self, config: &Config) -> Self::Value {
        config.branches(&self.0).map(|shares| normalized(shares))
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct ItemsOf(Name);

impl Setting for ItemsOf {
    type Config = Config;
    type Value = u64;

    fn read(&self, config: &Config) -> u64 {
        config.items(&self.0).unwrap_or(1)
    }
}

/// Written shares only sum to 1 within a tolerance.
fn normalized(shares: &[(String, Probability)]) -> Vec<(Name, Real)> {
    let total: f64 = shares.iter().map(|(_, share)| share.get()).sum();
    shares.iter().map(|(name, share)| (name.as_str().into(), Real(share.get() / total))).collect()
}
