//! Solves a scope as a Markov chain.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use sidecar_model::{
    Approx, Culprit, Effort, Exhausted,
    markov::{ChainBuilder, State},
};

use super::{
    Chances,
    ending::Ending,
    visit::{Load, NEGLIGIBLE, Stop, Summary},
};
use crate::{
    analysis::Unfolded,
    definition::{self, Kind},
    plan::Plan,
    usage::{MAX_EVENTS, Usage},
};

pub(super) fn summarise(
    scope: &Unfolded<'_, Chances>,
    follows_catchers: bool,
    effort: &mut Effort<'_>,
) -> Result<Summary, Exhausted> {
    let Unfolded { plan, visits, .. } = scope;
    let usual = follows_catchers.then(|| usual_states(plan, &scope.states));
    let mut keys: IndexSet<(usize, Option<&Culprit>), FxBuildHasher> = [(0, None)].into_iter().collect();
    let mut stops = Vec::new();
    let mut chain = ChainBuilder::default();
    while let Some(&(node, blame)) = keys.get_index(stops.len()) {
        let visit = &visits[node];
        effort.spend(1 + visit.moves.len())?;
        effort.hold(keys.len())?;
        let mut targets = Vec::with_capacity(visit.moves.len());
        for transition in &visit.moves {
            // Lint reports a jump that leads nowhere, and then nothing is asked of this.
            let to = plan.nodes[node].targets(transition.jump).next().ok_or(Exhausted::Budget)?;
            let is_handling = usual.as_ref().is_some_and(|usual| !usual.contains(&plan.nodes[to].state));
            let cause = if is_handling { blame.or(transition.cause.as_ref()) } else { None };
            targets.push(keys.insert_full((to, cause)).0);
        }
        let from = stops.len() as State;
        chain.add_exit(from, visit.ending.success + visit.ending.failure() + visit.ending.divergence);
        for (&to, transition) in targets.iter().zip(&visit.moves) {
            chain.add_transition(from, to as State, transition.chance);
        }
        let failing = scope.states[node].failing(scope.is_top);
        stops.push(Stop { visit: visit.clone(), blame: blame.cloned(), targets, failing, count: Approx::ZERO });
    }
    let counts = chain.finish(stops.len(), effort)?.visits(&[(0, Approx::ONE)], effort)?;
    let mut ending = Ending { divergence: counts.divergence(), ..Ending::default() };
    let mut load = Load { reach: reach(&stops), ..Load::default() };
    for (stop, count) in stops.iter_mut().zip(counts.expected) {
        let first = ending.raised.len();
        ending.add(&stop.visit.ending, count);
        if let Some(blame) = &stop.blame {
            for (raised, _) in &mut ending.raised[first..] {
                raised.culprit = blame.clone();
            }
        }
        stop.count = count;
        let per_visit = stop.visit.load.expected + stop.failing * stop.visit.ending.failure().value();
        load.expected = load.expected + per_visit * count.value();
        load.note(&stop.visit.load);
    }
    load.assumed.sort_unstable();
    load.assumed.dedup();
    Ok(Summary { stops, ending: ending.merged(), load })
}

/// The states on a way from the start to success that passes no catcher. A run that gets to one has recovered.
fn usual_states(plan: &Plan, states: &[&definition::State]) -> FxHashSet<usize> {
    let mut onward = FxHashMap::<_, Vec<_>>::default();
    let mut back = FxHashMap::<_, Vec<_>>::default();
    let mut finals = Vec::new();
    for (node, state) in plan.nodes.iter().zip(states) {
        if state.next.is_none() && !matches!(state.kind, Kind::Fail(_) | Kind::Choice(_)) {
            finals.push(node.state);
        }
        for to in node.ways.iter().filter(|way| !state.is_catcher(way.jump)).map(|way| plan.nodes[way.to].state) {
            onward.entry(node.state).or_default().push(to);
            back.entry(to).or_default().push(node.state);
        }
    }
    let reached = |mut pending: Vec<usize>, moves: &FxHashMap<usize, Vec<usize>>| {
        let mut seen = FxHashSet::default();
        while let Some(state) = pending.pop() {
            if !seen.contains(&state) {
                pending.extend(moves.get(&state).into_iter().flatten());
            }
            seen.insert(state);
        }
        seen
    };
    &reached(vec![plan.nodes[0].state], &onward) & &reached(finals, &back)
}

/// What the scope only passes with a negligible chance.
fn reach(stops: &[Stop]) -> Usage {
    let mut arrivals = vec![None; stops.len()];
    let mut most = Usage::NONE;
    arrivals[0] = Some(Usage::NONE);
    for members in sidecar_graph::components(stops.len(), |stop| stops[stop].targets.iter().copied()).iter().rev() {
        let members = || members.iter().map(|&stop| stop as usize);
        let entry = members().filter_map(|stop| arrivals[stop]).fold(Usage::NONE, Usage::max);
        let is_loop = members().any(|stop| members().len() > 1 || stops[stop].targets.contains(&stop));
        let inside = if is_loop {
            reach_of_loop(stops, &members().collect(), members().filter(|&stop| arrivals[stop].is_some()))
        } else {
            members().fold(Usage::NONE, |_, only| stops[only].visit.load.reach)
        };
        most = most.max(entry + inside);
        for &to in members().flat_map(|stop| &stops[stop].targets) {
            arrivals[to] = Some(arrivals[to].unwrap_or_default().max(entry + inside));
        }
    }
    most
}

/// Takes the runs round step by step, with the most that any has used, until next to none is left.
fn reach_of_loop(stops: &[Stop], members: &FxHashSet<usize>, entries: impl Iterator<Item = usize>) -> Usage {
    const MAX_MOVES: usize = 200_000;
    let mut inside: FxHashMap<usize, (f64, Usage)> = entries.map(|stop| (stop, (1.0, Usage::NONE))).collect();
    let mut most = Usage::NONE;
    let mut moves = 0;
    while !inside.is_empty() {
        if most.events > MAX_EVENTS || moves > MAX_MOVES {
            return members.iter().fold(Usage::NONE, |all, &stop| all + stops[stop].visit.load.reach) * f64::INFINITY;
        }
        for (stop, (mass, used)) in std::mem::take(&mut inside) {
            let Stop { visit, targets, .. } = &stops[stop];
            let used = used + stops[stop].visit.load.reach;
            most = most.max(used);
            moves += targets.len();
            for (to, transition) in targets.iter().zip(&visit.moves).filter(|(to, _)| members.contains(to)) {
                let next = inside.entry(*to).or_default();
                *next = (next.0 + mass * transition.chance.value(), next.1.max(used));
            }
        }
        inside.retain(|_, (mass, _)| *mass > NEGLIGIBLE);
    }
    most
}
