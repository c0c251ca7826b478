//! A workflow as states and transitions.

use rustc_hash::FxHashMap;
use sidecar_attributes::Evaluator;
use sidecar_model::{Diagram, DiagramState};

use crate::{Name, coverage::Role, lint::Lint, schema::summary, spans::Spans};

/// `None` unless its control flow is sound.
pub fn diagram(evaluator: Evaluator<'_>) -> Option<Diagram> {
    let findings = summary(evaluator, Lint).filter(|findings| findings.is_sound())?;
    let spans = Spans::new(evaluator.tree());
    let numbers: FxHashMap<&Name, usize> =
        (0..).zip(&findings.states).map(|(number, (name, _))| (name, number)).collect();
    let mut diagram = Diagram::default();
    diagram.start = *numbers.get(findings.start.as_ref()?)?;
    let mut around: Vec<usize> = Vec::new();
    for (index, (name, outline)) in findings.states.iter().enumerate() {
        around.retain(|&outer| index <= outer + findings.states[outer].1.inner);
        let targets = |caught: bool| {
            outline
                .targets
                .iter()
                .filter(|(_, is_caught)| *is_caught == caught)
                .filter_map(|(target, _)| numbers.get(target).copied())
                .collect()
        };
        let mut state = DiagramState::default();
        (state.name, state.range, state.parent) =
            (name.to_string(), spans.state(name), around.last().copied());
        state.next = targets(false);
        state.caught = targets(true);
        state.inner =
            outline.starts.iter().filter_map(|start| numbers.get(start).copied()).collect();
        state.may_match_nothing = outline.role == Role::Choice { has_default: false };
        state.kind = match outline.role {
            Role::Task => "Task",
            Role::Choice { .. } => "Choice",
            Role::Map => "Map",
            Role::Parallel => "Parallel",
            Role::Fail(_) => "Fail",
            Role::Other => "",
        };
        diagram.states.push(state);
        around.push(index);
    }
    Some(diagram)
}
