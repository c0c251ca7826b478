//! Decides each site of one function, and what the function does to its caller's resources.

mod automata;
mod balance;
mod conditions;
mod finding;
mod pairs;
mod values;

use std::collections::BTreeSet;

use self::finding::Judge;
pub(crate) use self::finding::{Finding, Judgement, Outcome};
use crate::{
    graph::{Escape, Instruction, Resource},
    rules::{Action, RuleKind, Rules},
    search::Search,
    syntax::Syntax,
};

/// Methods that call their namesakes on their fields, as `Close` does, would multiply their effects
/// in each round. So a summary keeps only this many, with the shortest names.
const MAX_EFFECTS: usize = 8;
const MAX_PATH_LENGTH: usize = 6;

/// Who can call the code that is judged.
#[derive(Clone, Copy)]
pub(crate) enum Callers<'t> {
    /// It is the code outside all functions.
    None,
    /// It is a function, perhaps with this name.
    Any(Option<&'t str>),
}

pub(crate) fn judge(
    search: &Search<'_, '_>,
    rules: &Rules,
    syntax: Syntax,
    callers: Callers<'_>,
) -> Judgement {
    let graph = search.graph;
    let mut judge = Judge { search, rules, syntax, judgement: Judgement::default() };
    for &(rule, site, reason) in &graph.unfollowed {
        judge.unchecked(rule, site, reason);
    }
    let is_reachable = graph.reachable();
    let mut resources: BTreeSet<Resource> = BTreeSet::new();
    let mut guessed_acquired = BTreeSet::new();
    let mut guessed_released = BTreeSet::new();
    for (point, instruction) in graph.iter().filter(|(point, _)| is_reachable[point.0 as usize]) {
        match instruction {
            Instruction::Open { .. } => values::judge(&mut judge, point),
            Instruction::Event { resource, action, .. } if graph.is_guessed(point) => {
                // Guesses count for a resource that is known otherwise, or if they pair up.
                let (alike, opposite) = match action {
                    Action::Acquire => (&mut guessed_acquired, &guessed_released),
                    Action::Release => (&mut guessed_released, &guessed_acquired),
                    _ => continue,
                };
                alike.insert(*resource);
                if opposite.contains(resource) {
                    resources.insert(*resource);
                }
            }
            Instruction::Event { resource, .. } => drop(resources.insert(*resource)),
            Instruction::Escape(name, Escape::Releasable(rule)) if !graph.is_guessed(point) => {
                resources.insert(Resource { rule: *rule, name: *name });
            }
            _ => {}
        }
    }
    for resource in resources {
        let (path, name) = match callers {
            Callers::None => (None, None),
            Callers::Any(name) => {
                let path = graph.slots.path(resource.name);
                (path.filter(|path| path.length() <= MAX_PATH_LENGTH), name)
            }
        };
        match &rules.get(resource.rule).kind {
            RuleKind::Pair => pairs::judge(&mut judge, resource, path, name),
            RuleKind::Automaton(automaton) => {
                automata::judge(&mut judge, resource, automaton, path)
            }
        }
    }
    judge.judgement.effects.sort_by_key(|effect| effect.path.length());
    judge.judgement.effects.truncate(MAX_EFFECTS);
    judge.judgement
}
