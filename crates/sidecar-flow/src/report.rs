//! Words findings as verdicts and traces, and leaves out those that a comment allows.

use std::{collections::BTreeMap, sync::Arc};

use rustc_hash::FxHashMap;
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::{Counterexample, Report, Step, Verdict, codes};
use sidecar_syntax::{Node, TextRange, TextSize, Tree};

use crate::{
    construct::{Construct, Function, Naming},
    function::Checked,
    judge::{Finding, Outcome},
    rules::Rules,
    syntax::{self, Syntax},
};

const ALLOW: &str = "sidecar: allow ";

/// A finding at its place in the text.
struct Placed {
    /// Where its function starts.
    start: TextSize,
    function: Arc<Checked>,
    position: usize,
    /// The name of its verdict.
    name: String,
}

impl Placed {
    fn finding(&self) -> &Finding {
        &self.function.findings[self.position]
    }

    fn site(&self) -> TextRange {
        self.finding().site + self.start
    }
}

/// The findings of one version of a text, in order.
pub(crate) struct Reporter(Vec<Placed>);

impl Reporter {
    pub(crate) fn new(tree: &Tree, syntax: Syntax, functions: &[(TextSize, Arc<Checked>)]) -> Self {
        let mut all = Vec::new();
        for (start, function) in functions {
            for position in 0..function.findings.len() {
                all.push(Placed {
                    start: *start,
                    function: Arc::clone(function),
                    position,
                    name: String::new(),
                });
            }
        }
        all.retain(|placed| !is_allowed(tree, placed));
        all.sort_by_key(|placed| (placed.start, placed.site().start()));
        let mut counts: FxHashMap<String, usize> = FxHashMap::default();
        for placed in &mut all {
            let Finding { rule, title, .. } = placed.finding();
            let name = match function_title(tree, syntax, placed.site()) {
                Some(function) => format!("{rule}: {title} in {function}"),
                None => format!("{rule}: {title}"),
            };
            let count = counts.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1);
            placed.name = if *count == 1 { name } else { format!("{name} ({count})") };
        }
        Self(all)
    }

    /// A violated verdict for each finding, and one that holds for each rule without any.
    pub(crate) fn report(&self, tree: &Tree, rules: &Rules) -> Report {
        let mut report = Report::default();
        for (_, rule) in rules.iter() {
            let mut unchecked = 0;
            let verdicts_before = report.safety.len();
            for placed in self.0.iter().filter(|placed| placed.finding().rule == rule.name) {
                let Outcome::Unchecked(reason) = placed.finding().outcome else {
                    report.safety.push(Verdict::new(&placed.name, false, false));
                    continue;
                };
                unchecked += 1;
                let message = format!("{} is not checked here: {reason}", quoted(&rule.name));
                report
                    .diagnostics
                    .push(Diagnostic::warning(message, placed.site()).with_code(&codes::UNCHECKED));
            }
            // Nothing is known of a function with a syntax error, so nothing holds of its file.
            if report.safety.len() == verdicts_before && tree.errors().is_empty() {
                report.safety.push(Verdict::new(&rule.name, true, false).with_unchecked(unchecked));
            }
        }
        report
    }

    pub(crate) fn counterexample(&self, tree: &Tree, name: &str) -> Option<Counterexample> {
        let placed = self.0.iter().find(|placed| placed.name == name)?;
        let Outcome::Violated { steps, violation } = &placed.finding().outcome else { return None };
        let steps = steps.iter().map(|traced| {
            let place = traced.place + placed.start;
            let mut step =
                Step::new(traced.kind, place, syntax::text_in(tree.root(), place).into());
            step.value = traced.value;
            step.location.clone_from(&traced.location);
            step
        });
        Some(Counterexample::new(BTreeMap::new(), steps.collect(), violation.clone()))
    }
}

/// Whether a comment allows it, at its site or where it is reported, or on the line above either.
fn is_allowed(tree: &Tree, placed: &Placed) -> bool {
    let finding = placed.finding();
    let reported_at = match &finding.outcome {
        Outcome::Violated { steps, .. } => steps.last().map(|step| step.place + placed.start),
        Outcome::Unchecked(_) => None,
    };
    [placed.site()].into_iter().chain(reported_at).any(|place| {
        let text = tree.text();
        let line = text.position(place.start()).line;
        let own_line = text.line(line);
        let lines = text.line(line.saturating_sub(1)).cover(own_line);
        if !text.slice(lines).contains(ALLOW) {
            return false;
        }
        let tokens = tree.root().tokens_in(lines).map(|(_, token)| token);
        tokens
            .filter(|token| token.is_trivia())
            .any(|comment| allows(comment.text(), &finding.rule))
    })
}

fn allows(comment: &str, rule: &str) -> bool {
    let words = comment.trim_start_matches(|letter: char| !letter.is_alphanumeric());
    let after = words.strip_prefix(ALLOW).and_then(|rest| rest.trim_start().strip_prefix(rule));
    after.is_some_and(|rest| {
        !rest.starts_with(|letter: char| letter.is_alphanumeric() || "_-".contains(letter))
    })
}

/// The name of the function that `site` is in. A closure has that of the declaration around it.
fn function_title(tree: &Tree, syntax: Syntax, site: TextRange) -> Option<String> {
    let around = std::iter::successors(Some(tree.root()), |outer| {
        outer.parts().find(|part| part.range().contains_range(site))
    });
    let as_function = |node: Node<'_>| match node.is_list() {
        false if let Construct::Function(function) = syntax.of(node) => {
            Some((function.naming, title(&function)))
        }
        _ => None,
    };
    let mut functions: Vec<_> = around.filter_map(as_function).collect();
    let (_, innermost) = functions.pop()?;
    let declared = functions.into_iter().rfind(|(naming, _)| *naming == Naming::Declared);
    innermost.or(declared.and_then(|(_, title)| title))
}

fn title(function: &Function<'_>) -> Option<String> {
    function.title.map(syntax::text).or(function.name.map(str::to_owned))
}
