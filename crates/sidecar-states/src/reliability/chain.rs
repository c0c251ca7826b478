//! Solves a scope as an absorbing Markov chain.
//!
//! It has a state for each node of the unfolding. If catchers are followed, it has one for each
//! node and each failure that can be under way there. The scope's ending and its expected use of
//! resources are sums over the states, weighed by their expected visits. The worst case is a
//! longest path over the strongly connected components.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use sidecar_model::{
    Approx, Culprit, Effort, Exhausted,
    markov::{ChainBuilder, State},
};

use super::{
    ReliabilityAnalysis,
    ending::Ending,
    visit::{ChainState, NEGLIGIBLE, ResourceUse, Summary},
};
use crate::{
    analysis::UnfoldedScope,
    definition::{self, Kind},
    unfolding::Unfolding,
    usage::{MAX_EVENTS, Usage},
};

pub(super) fn summarise(
    scope: &UnfoldedScope<'_, ReliabilityAnalysis>,
    follows_catchers: bool,
    effort: &mut Effort<'_>,
) -> Result<Summary, Exhausted> {
    let UnfoldedScope { unfolding, visits, .. } = scope;
    let usual = follows_catchers.then(|| usual_states(unfolding, &scope.states));
    let mut keys: IndexSet<(usize, Option<&Culprit>), FxBuildHasher> =
        [(0, None)].into_iter().collect();
    let mut chain_states = Vec::new();
    let mut chain = ChainBuilder::default();
    while let Some(&(node, blame)) = keys.get_index(chain_states.len()) {
        let visit = &visits[node];
        effort.spend(1 + visit.transitions.len())?;
        effort.hold(keys.len())?;
        let mut targets = Vec::with_capacity(visit.transitions.len());
        for transition in &visit.transitions {
            // Lint reports a jump that leads nowhere, and then nothing is asked of this.
            let to =
                unfolding.nodes[node].targets(transition.jump).next().ok_or(Exhausted::Budget)?;
            let is_handling =
                usual.as_ref().is_some_and(|usual| !usual.contains(&unfolding.nodes[to].state));
            let cause = if is_handling { blame.or(transition.cause.as_ref()) } else { None };
            targets.push(keys.insert_full((to, cause)).0);
        }
        let from = chain_states.len() as State;
        chain.add_exit(
            from,
            visit.ending.success + visit.ending.failure() + visit.ending.divergence,
        );
        for (&to, transition) in targets.iter().zip(&visit.transitions) {
            chain.add_transition(from, to as State, transition.probability);
        }
        let failing = scope.states[node].failing(scope.is_top);
        chain_states.push(ChainState {
            visit: visit.clone(),
            blame: blame.cloned(),
            targets,
            failing,
            count: Approx::ZERO,
        });
    }
    let counts = chain.finish(chain_states.len(), effort)?.visits(&[(0, Approx::ONE)], effort)?;
    let mut ending = Ending { divergence: counts.divergence(), ..Ending::default() };
    let mut resources =
        ResourceUse { worst_case: worst_case(&chain_states), ..ResourceUse::default() };
    for (chain_state, count) in chain_states.iter_mut().zip(counts.expected) {
        let first = ending.raised.len();
        ending.add(&chain_state.visit.ending, count);
        if let Some(blame) = &chain_state.blame {
            for (raised, _) in &mut ending.raised[first..] {
                raised.culprit = blame.clone();
            }
        }
        chain_state.count = count;
        let per_visit = chain_state.visit.resources.expected
            + chain_state.failing * chain_state.visit.ending.failure().value();
        resources.expected = resources.expected + per_visit * count.value();
        resources.note(&chain_state.visit.resources);
    }
    resources.assumed.sort_unstable();
    resources.assumed.dedup();
    Ok(Summary { chain_states, ending: ending.merged(), resources })
}

/// The states on a path from the start to success that passes no catcher. A run that gets to one
/// has recovered.
fn usual_states(unfolding: &Unfolding, states: &[&definition::State]) -> FxHashSet<usize> {
    let mut onward = FxHashMap::<_, Vec<_>>::default();
    let mut back = FxHashMap::<_, Vec<_>>::default();
    let mut finals = Vec::new();
    for (node, state) in unfolding.nodes.iter().zip(states) {
        if state.next.is_none() && !matches!(state.kind, Kind::Fail(_) | Kind::Choice(_)) {
            finals.push(node.state);
        }
        for to in node
            .transitions
            .iter()
            .filter(|transition| !state.is_catcher(transition.jump))
            .map(|transition| unfolding.nodes[transition.to].state)
        {
            onward.entry(node.state).or_default().push(to);
            back.entry(to).or_default().push(node.state);
        }
    }
    let reached = |mut pending: Vec<usize>, transitions: &FxHashMap<usize, Vec<usize>>| {
        let mut seen = FxHashSet::default();
        while let Some(state) = pending.pop() {
            if !seen.contains(&state) {
                pending.extend(transitions.get(&state).into_iter().flatten());
            }
            seen.insert(state);
        }
        seen
    };
    &reached(vec![unfolding.nodes[0].state], &onward) & &reached(finals, &back)
}

/// What the scope only passes with a negligible probability.
fn worst_case(chain_states: &[ChainState]) -> Usage {
    let mut arrivals = vec![None; chain_states.len()];
    let mut most = Usage::NONE;
    arrivals[0] = Some(Usage::NONE);
    for members in sidecar_graph::components(chain_states.len(), |chain_state| {
        chain_states[chain_state].targets.iter().copied()
    })
    .iter()
    .rev()
    {
        let members = || members.iter().map(|&chain_state| chain_state as usize);
        let entry =
            members().filter_map(|chain_state| arrivals[chain_state]).fold(Usage::NONE, Usage::max);
        let is_loop = members().any(|chain_state| {
            members().len() > 1 || chain_states[chain_state].targets.contains(&chain_state)
        });
        let inside = if is_loop {
            worst_case_of_loop(
                chain_states,
                &members().collect(),
                members().filter(|&chain_state| arrivals[chain_state].is_some()),
            )
        } else {
            members().fold(Usage::NONE, |_, only| chain_states[only].visit.resources.worst_case)
        };
        most = most.max(entry + inside);
        for &to in members().flat_map(|chain_state| &chain_states[chain_state].targets) {
            arrivals[to] = Some(arrivals[to].unwrap_or_default().max(entry + inside));
        }
    }
    most
}

/// Takes the runs round step by step, with the most that any has used, until next to none is left.
fn worst_case_of_loop(
    chain_states: &[ChainState],
    members: &FxHashSet<usize>,
    entries: impl Iterator<Item = usize>,
) -> Usage {
    const MAX_MOVES: usize = 200_000;
    let mut inside: FxHashMap<usize, (f64, Usage)> =
        entries.map(|chain_state| (chain_state, (1.0, Usage::NONE))).collect();
    let mut most = Usage::NONE;
    let mut transitions = 0;
    while !inside.is_empty() {
        if most.events > MAX_EVENTS || transitions > MAX_MOVES {
            return members.iter().fold(Usage::NONE, |all, &chain_state| {
                all + chain_states[chain_state].visit.resources.worst_case
            }) * f64::INFINITY;
        }
        for (chain_state, (mass, used)) in std::mem::take(&mut inside) {
            let ChainState { visit, targets, .. } = &chain_states[chain_state];
            let used = used + chain_states[chain_state].visit.resources.worst_case;
            most = most.max(used);
            transitions += targets.len();
            for (to, transition) in
                targets.iter().zip(&visit.transitions).filter(|(to, _)| members.contains(to))
            {
                let next = inside.entry(*to).or_default();
                *next = (next.0 + mass * transition.probability.value(), next.1.max(used));
            }
        }
        inside.retain(|_, (mass, _)| *mass > NEGLIGIBLE);
    }
    most
}
