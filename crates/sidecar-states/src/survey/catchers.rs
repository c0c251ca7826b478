//! Finds the catch-alls after which a scope can still end well, with the caught work left undone.

use super::{Exit, Remark, Survey};
use crate::{Name, analysis::UnfoldedScope};

pub(super) fn remarks(
    scope: &UnfoldedScope<'_, Survey>,
    is_reached: impl Fn(usize) -> bool,
) -> Vec<(Name, Remark)> {
    let successors = |node: usize| scope.taken(node).map(|(transition, _)| transition.to);
    let mut can_succeed = vec![false; scope.states.len()];
    let mut component_of = vec![0; scope.states.len()];
    // Each component comes after all those that it leads to.
    for (component, members) in
        sidecar_graph::components(scope.states.len(), successors).iter().enumerate()
    {
        let succeeds = members.iter().any(|&node| {
            scope.visits[node as usize].0.by_exit.contains_key(&Exit::End(None))
                || successors(node as usize).any(|to| can_succeed[to])
        });
        for &node in members {
            can_succeed[node as usize] = succeeds;
            component_of[node as usize] = component;
        }
    }
    let mut remarks = Vec::new();
    for (node, state) in scope.states.iter().enumerate().filter(|&(node, _)| is_reached(node)) {
        for (transition, _) in scope.taken(node) {
            let tries_again = component_of[transition.to] == component_of[node]
                || scope.states[transition.to].name == state.name;
            if state.is_catch_all(transition.jump) && can_succeed[transition.to] && !tries_again {
                remarks.push((state.name.clone(), Remark::SwallowedFailure));
            }
        }
    }
    remarks
}
