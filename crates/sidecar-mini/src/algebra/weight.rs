//! The two semirings: probabilities for reliability, and "is possible" for safety.

use std::{collections::VecDeque, fmt::Debug};

use sidecar_attributes::Data;
use sidecar_model::{Effort, Exhausted, Real, markov::Chain, times};
use smallvec::SmallVec;

/// The ways in which a run does not go on. Costs are counted in the places after them.
#[derive(Clone, Copy)]
pub(crate) enum Stop {
    /// It fails, or violates the property.
    Failed,
    /// It runs for ever or, for safety, is dropped.
    Stuck,
}

impl Stop {
    pub(crate) const COUNT: usize = 2;
}

/// The weight of each [`Stop`], then each cost. Missing entries are zero.
pub(crate) type Tally<W> = SmallVec<[W; 4]>;

/// Adds `scale` times `more` to `total`.
pub(crate) fn add_tally<W: Weight>(total: &mut Tally<W>, scale: W, more: &[W]) {
    if total.len() < more.len() {
        total.resize(more.len(), W::ZERO);
    }
    add_scaled(total, scale, more);
}

#[inline]
pub(crate) fn add_scaled<W: Weight>(total: &mut [W], scale: W, more: &[W]) {
    for (sum, &term) in total.iter_mut().zip(more) {
        *sum = sum.plus(scale.times(term));
    }
}

/// Numbered states with weights.
pub(crate) type Spread<W> = Vec<(usize, W)>;

/// How often a loop's head is reached in each state.
pub(crate) struct Visits<W> {
    pub(crate) arrivals: Vec<W>,
    /// The arrivals after which the bound allows another turn, if there is a bound.
    pub(crate) turns: Option<Vec<W>>,
    pub(crate) trapped: W,
}

/// A state of a loop's head: where a turn leads, and the weight of not coming back.
pub(crate) struct Node<W> {
    pub(crate) moves: Spread<W>,
    pub(crate) leaves: W,
}

pub(crate) trait Weight: Data + Copy + Debug {
    const ZERO: Self;
    const ONE: Self;
    /// Whether adding a weight to itself changes nothing. One failure then settles the result.
    const IS_IDEMPOTENT: bool;

    fn plus(self, other: Self) -> Self;
    fn times(self, other: Self) -> Self;
    /// The share of this weight in a total that includes it.
    fn share_of(self, total: Self) -> Self;
    /// Whether two pairs of weights, none of them zero, are in one proportion.
    fn have_same_odds(left: [Self; 2], right: [Self; 2]) -> bool;

    /// Gives `found` the visits from each start.
    fn visit(
        graph: Vec<Node<Self>>,
        starts: &[Spread<Self>],
        bound: Option<u32>,
        effort: &mut Effort<'_>,
        found: impl FnMut(Visits<Self>) -> Result<(), Exhausted>,
    ) -> Result<(), Exhausted>;

    #[inline]
    fn is_zero(self) -> bool {
        self == Self::ZERO
    }

    fn sum(weights: impl IntoIterator<Item = Self>) -> Self {
        weights.into_iter().fold(Self::ZERO, Self::plus)
    }
}

impl Weight for Real {
    const ZERO: Self = Self(0.0);
    const ONE: Self = Self(1.0);
    const IS_IDEMPOTENT: bool = false;

    #[inline]
    fn plus(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }

    #[inline]
    fn times(self, other: Self) -> Self {
        Self(times(self.0, other.0))
    }

    fn share_of(self, total: Self) -> Self {
        Self(self.0 / total.0)
    }

    /// Up to rounding. Results are sums of products of weights, so they move no more than a weight does.
    fn have_same_odds(left: [Self; 2], right: [Self; 2]) -> bool {
        let [left, right] = [left, right].map(|[no, yes]| yes.0 / no.0);
        (left - right).abs() <= 16.0 * f64::EPSILON * left.min(right)
    }

    fn visit(
        graph: Vec<Node<Self>>,
        starts: &[Spread<Self>],
        _: Option<u32>,
        effort: &mut Effort<'_>,
        mut found: impl FnMut(Visits<Self>) -> Result<(), Exhausted>,
    ) -> Result<(), Exhausted> {
        let plain = |spread: &Spread<Self>| spread.iter().map(|&(state, weight)| (state, weight.0)).collect::<Vec<_>>();
        let mut chain = Chain::default();
        graph.into_iter().for_each(|node| chain.add_state(plain(&node.moves), node.leaves.0));
        let solution = chain.solve(effort)?;
        effort.spend(starts.len().saturating_mul(solution.size()))?;
        for start in starts {
            let visits = solution.visits(&plain(start));
            if visits.expected.iter().any(|&count| count > 1e280) {
                return Err(Exhausted::Precision);
            }
            found(Visits {
                arrivals: visits.expected.into_iter().map(Self).collect(),
                turns: None,
                trapped: Self(visits.trapped),
            })?;
        }
        Ok(())
    }
}

impl Weight for bool {
    const ZERO: Self = false;
    const ONE: Self = true;
    const IS_IDEMPOTENT: bool = true;

    #[inline]
    fn plus(self, other: Self) -> Self {
        self | other
    }

    #[inline]
    fn times(self, other: Self) -> Self {
        self & other
    }

    fn share_of(self, _: Self) -> Self {
        self
    }

    fn have_same_odds(_: [Self; 2], _: [Self; 2]) -> bool {
        true
    }

    fn visit(
        graph: Vec<Node<Self>>,
        starts: &[Spread<Self>],
        bound: Option<u32>,
        effort: &mut Effort<'_>,
        mut found: impl FnMut(Visits<Self>) -> Result<(), Exhausted>,
    ) -> Result<(), Exhausted> {
        for start in starts {
            effort.spend(graph.len() / 8)?;
            let (mut arrivals, mut turns) = (vec![false; graph.len()], vec![false; graph.len()]);
            let mut queue: VecDeque<(usize, u32)> = start.iter().map(|&(state, _)| (state, 0)).collect();
            start.iter().for_each(|&(state, _)| arrivals[state] = true);
            while let Some((state, turns_taken)) = queue.pop_front().filter(|&(_, taken)| Some(taken) != bound) {
                effort.spend(1 + graph[state].moves.len() / 8)?;
                turns[state] = true;
                let unseen =
                    graph[state].moves.iter().filter(|&&(next, _)| !std::mem::replace(&mut arrivals[next], true));
                queue.extend(unseen.map(|&(next, _)| (next, turns_taken + 1)));
            }
            found(Visits { arrivals, turns: Some(turns), trapped: false })?;
        }
        Ok(())
    }
}
