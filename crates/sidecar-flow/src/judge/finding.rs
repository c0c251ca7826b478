//! What is found in one function. Places count from the function's start.

use std::sync::Arc;

use sidecar_model::{StepKind, Violation};
use sidecar_syntax::{Node, TextRange};

use crate::{
    graph::{Instruction, Point},
    rules::{RuleId, Rules},
    search::Search,
    summary::Effect,
    syntax::{self, Syntax},
};

const MAX_TITLE_CHARACTERS: usize = 48;
pub(super) const TOO_MANY_PATHS: &str = "its function has too many paths for the budget";

#[derive(Debug, Default)]
pub(crate) struct Judgement {
    pub(crate) findings: Vec<Finding>,
    pub(crate) effects: Vec<Effect>,
}

/// A site that is violated, or that cannot be followed.
#[derive(Debug)]
pub(crate) struct Finding {
    pub(crate) rule: Arc<str>,
    pub(crate) site: TextRange,
    /// The site's text, cut short.
    pub(crate) title: String,
    pub(crate) outcome: Outcome,
}

#[derive(Debug)]
pub(crate) enum Outcome {
    Violated { steps: Vec<TraceStep>, violation: Violation },
    Unchecked(&'static str),
}

/// A step of a trace, without its text.
#[derive(Debug)]
pub(crate) struct TraceStep {
    pub(crate) kind: StepKind,
    pub(crate) place: TextRange,
    pub(crate) value: Option<bool>,
    pub(crate) location: Option<Arc<str>>,
}

impl TraceStep {
    pub(super) fn new(kind: StepKind, place: TextRange) -> Self {
        Self { kind, place, value: None, location: None }
    }
}

pub(super) struct Judge<'a, 't> {
    pub(super) search: &'a Search<'a, 't>,
    pub(super) rules: &'a Rules,
    pub(super) syntax: Syntax,
    pub(super) judgement: Judgement,
}

impl Judge<'_, '_> {
    pub(super) fn unchecked(&mut self, rule: RuleId, site: Node<'_>, reason: &'static str) {
        self.add(rule, site, Outcome::Unchecked(reason));
    }

    pub(super) fn add(&mut self, rule: RuleId, site: Node<'_>, outcome: Outcome) {
        let rule = self.rules.get(rule).name.clone();
        self.judgement.findings.push(Finding {
            rule,
            site: site.range(),
            title: title(site),
            outcome,
        });
    }

    /// What a trace shows of the instruction at `point`, whichever resource it follows.
    pub(super) fn step_at(&self, point: Point) -> Option<TraceStep> {
        match *self.search.graph.at(point) {
            Instruction::Show { kind, place, value } => {
                Some(TraceStep { value, ..TraceStep::new(kind, place) })
            }
            Instruction::Exit { place, .. } => Some(TraceStep::new(StepKind::End, place)),
            _ => None,
        }
    }
}

pub(super) fn title(call: Node<'_>) -> String {
    let mut title = syntax::text(call);
    if let Some((cut, _)) = title.char_indices().nth(MAX_TITLE_CHARACTERS) {
        title.replace_range(cut.., "…");
    }
    title
}
