//! The exact reliability model: the program as a Markov chain over its variables.

use sidecar_attributes::Production;
use sidecar_model::{Outcome, Probability, Real};

use crate::{
    algebra::{Belief, Entangled, Runner, Stop, Summary, Table, Weight},
    behaviour::{Chance, Semantics},
    numbers::{InitialOf, NumbersOf, probability_of, weights},
    vars::{Var, Vars},
};

/// With more unset variables than this, not every way to start them is tried.
const MAX_ENUMERATED: usize = 10;
/// Results closer than this differ by rounding alone.
const SAME_RESULT: f64 = 1e-12;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Exact;

#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Conclusion {
    Known(Outcome),
    /// The result depends on how these start, and `[initial]` does not say.
    DependsOn(Vars),
    /// It may depend on these, which are too many to try.
    MayDependOn(Vars),
}

impl Semantics for Exact {
    type Weight = Real;
    type Conclusion = Conclusion;

    fn call<V, C>(
        &self,
        node: &Production<'_, V, C>,
        function: &str,
        target: Option<(&str, Option<Var>)>,
    ) -> Table<Real> {
        let target = target.and_then(|(_, var)| var);
        let numbers = node.setting(NumbersOf { function: function.into(), is_result_read: target.is_some() });
        let [failure, success] = weights(numbers.success);
        Table::new(Vars::new(), target.into_iter().collect(), numbers.costs.len(), |_, mut row| {
            row.stop(Stop::Failed, failure);
            row.tally[Stop::COUNT..].copy_from_slice(&numbers.costs);
            row.targets
                .iter_mut()
                .zip(weights(numbers.returns_true))
                .for_each(|(target, result)| *target = success.times(result));
        })
    }

    fn chance<V, C>(&self, node: &Production<'_, V, C>, chance: Chance<'_>) -> [Real; 2] {
        weights(probability_of(node, chance))
    }

    fn false_assertion(&self) -> Stop {
        Stop::Failed
    }

    fn loop_bound(&self) -> Option<u32> {
        None
    }

    fn conclude<V, C>(
        &self,
        node: &Production<'_, V, C>,
        body: &Summary<Real>,
        mut runner: Runner<'_, Real>,
    ) -> Result<Conclusion, Entangled> {
        let (mut start, mut unset) = (Belief::new(), Vars::new());
        for var in body.inputs() {
            match var.symbol().and_then(|symbol| node.setting(InitialOf(node.name(symbol)))) {
                Some(probability) => start.introduce(var, weights(probability)),
                None => unset.push(var),
            }
        }
        // Runs with the unset variables at the places that `is_true` picks set to true.
        let mut outcome = |is_true: &dyn Fn(usize) -> bool| {
            let mut belief = start.clone();
            unset
                .iter()
                .enumerate()
                .for_each(|(place, &var)| belief.introduce(var, weights(Probability::from(is_true(place)))));
            runner.run_to_end(body, &mut belief)?;
            let costs = belief.tally[Stop::COUNT..].to_vec();
            Ok(Outcome {
                success: belief.mass,
                failure: belief.stopped(Stop::Failed),
                divergence: belief.stopped(Stop::Stuck),
                costs,
            })
        };
        let is_exhaustive = unset.len() <= MAX_ENUMERATED;
        let tried = unset.len().min(MAX_ENUMERATED);
        let mut deciding = Vars::new();
        let base = outcome(&|_| false)?;
        if is_exhaustive {
            let others = (1..1usize << tried).map(|start| outcome(&|place| start >> place & 1 == 1));
            let all: Vec<Outcome> = std::iter::once(Ok(base.clone())).chain(others).collect::<Result<_, _>>()?;
            let decides = |place: &usize| (0..all.len()).any(|start| !is_same(&all[start], &all[start ^ 1 << place]));
            deciding.extend((0..tried).filter(decides).map(|place| unset[place]));
        } else {
            let all_true = outcome(&|_| true)?;
            for (flipped, &var) in unset.iter().enumerate().take(tried) {
                if !is_same(&base, &outcome(&|place| place == flipped)?)
                    || !is_same(&all_true, &outcome(&|place| place != flipped)?)
                {
                    deciding.push(var);
                }
            }
        }
        Ok(match (deciding.is_empty(), is_exhaustive) {
            (true, true) => Conclusion::Known(base),
            (true, false) => Conclusion::MayDependOn(unset[..tried].into()),
            (false, _) => Conclusion::DependsOn(deciding),
        })
    }
}

pub(crate) fn is_close(left: f64, right: f64) -> bool {
    (left - right).abs() <= SAME_RESULT * left.max(right)
}

fn is_same(left: &Outcome, right: &Outcome) -> bool {
    let cost = |outcome: &Outcome, index: usize| outcome.costs.get(index).map_or(0.0, |cost| cost.0);
    let costs_agree =
        (0..left.costs.len().max(right.costs.len())).all(|index| is_close(cost(left, index), cost(right, index)));
    is_close(left.success.0, right.success.0)
        && is_close(left.failure.0, right.failure.0)
        && is_close(left.divergence.0, right.divergence.0)
        && (costs_agree || left.divergence.0 > 0.0)
}
