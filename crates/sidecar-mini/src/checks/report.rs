//! Finds the place of each problem, and words those that need more than one place.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use sidecar_attributes::{Attributed, Evaluator, Scoping};
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_syntax::{Node, TextRange};

use super::{
    Checks,
    facts::{Complaint, Facts, Flag, Spot},
};
use crate::{
    scopes::{Scopes, procedure_name},
    syntax::{field, head, operands, signature},
};

const MAX_PROBLEMS: usize = 100;
const MAX_NAMES_OF_A_CYCLE: usize = 8;

type Checked<'a> = Attributed<'a, Checks>;

/// The first and innermost phrase in `at` that has `flag`.
pub(crate) fn flagged(at: &Checked<'_>, flag: Flag) -> TextRange {
    innermost(at, |facts| facts.has(flag))
}

fn innermost(at: &Checked<'_>, is_wanted: impl Fn(&Facts) -> bool) -> TextRange {
    let mut at = at.clone();
    while let Some(part) = at.parts().into_iter().find(|part| is_wanted(part.value())) {
        at = part;
    }
    head(at.node())
}

/// In order of their places.
pub(crate) fn diagnostics<'a>(evaluator: Evaluator<'a>, root: &Checked<'a>) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    let mut pending = vec![root.clone()];
    while let Some(at) =
        pending.pop().filter(|at| at.value().has(Flag::Problem) && found.len() < MAX_PROBLEMS)
    {
        let parts = at.parts();
        found.extend(
            at.value()
                .extras()
                .problems
                .iter()
                .map(|(spot, complaint)| (place(&at, &parts, *spot), complaint.clone())),
        );
        pending.extend(parts.into_iter().rev().filter(|part| part.value().has(Flag::Problem)));
    }
    found.sort_by_key(|(place, _)| place.start());
    // How a list is cut into chunks decides how often one of its problems is found.
    found.dedup();
    let globals = if found.is_empty() { Vec::new() } else { evaluator.globals(&Scopes) };
    let globals = globals.iter().map(|(name, node)| (&**name, *node)).collect();
    let mut words = Wording {
        evaluator,
        globals,
        first_declared: FxHashMap::default(),
        on_cycles: FxHashSet::default(),
    };
    found.into_iter().filter_map(|(place, complaint)| words.diagnostic(place, complaint)).collect()
}

fn place(at: &Checked<'_>, parts: &[Checked<'_>], spot: Spot) -> TextRange {
    let node = at.node();
    let found = match spot {
        Spot::Head => None,
        Spot::Local(place) => Scopes.locals(node).and_then(|locals| {
            Some(signature().token(locals.names.get(place)?.1, "name")?.range())
        }),
        Spot::Token(name) => signature().token(node, name).map(|token| token.range()),
        Spot::Child(position) => parts.get(position).map(|part| part.node().range()),
        Spot::Argument(name, place) => {
            let list = field(node, name).and_then(|child| {
                if name == "call" { field(child, "arguments") } else { Some(child) }
            });
            list.and_then(|list| Some(operands(list).get(place)?.range()))
        }
        Spot::Flagged(position, flag) => parts.get(position).map(|part| flagged(part, flag)),
        Spot::Use(position, name) => parts
            .get(position)
            .map(|part| innermost(part, |facts| facts.extras().uses.contains(name))),
    };
    found.unwrap_or_else(|| head(node))
}

struct Wording<'w, 'a> {
    evaluator: Evaluator<'a>,
    globals: FxHashMap<&'w str, Node<'a>>,
    first_declared: FxHashMap<String, TextRange>,
    on_cycles: FxHashSet<String>,
}

impl Wording<'_, '_> {
    fn diagnostic(&mut self, place: TextRange, complaint: Complaint) -> Option<Diagnostic> {
        Some(match complaint {
            Complaint::Plain(severity, message, help) => help
                .into_iter()
                .fold(Diagnostic::new(severity, message, place), Diagnostic::with_help),
            Complaint::Undeclared(advice) => {
                let name = self.evaluator.tree().text().slice(place);
                Diagnostic::error(
                    format!("{} is not declared, so it is a boolean", quoted(&name)),
                    place,
                )
                .with_help(advice.replace("{}", &name))
                .with_suggestion(
                    &name,
                    self.globals.keys().copied().filter(|global| !global.ends_with([')', '?'])),
                )
            }
            Complaint::DeclaredTwice(key) => {
                let name = quoted(procedure_name(key.rsplit('.').next().unwrap_or_default()));
                let first = Some(*self.first_declared.entry(key).or_insert(place))
                    .filter(|&first| first != place)?;
                Diagnostic::error(format!("{name} is declared twice"), place)
                    .with_related("first declared here", first)
                    .with_help("rename one of them")
            }
            Complaint::Cycle(key) if self.on_cycles.contains(&key) => return None,
            Complaint::Cycle(key) => self
                .cycle(&key)
                .unwrap_or_else(|| Diagnostic::error("this depends on itself", place)),
        })
    }

    /// The shortest way from a global back to itself.
    fn cycle(&mut self, start: &str) -> Option<Diagnostic> {
        let mut reached = FxHashMap::<String, (String, TextRange)>::default();
        let mut queue = VecDeque::from([start.to_owned()]);
        while let Some(from) = queue.pop_front()
            && !reached.contains_key(start)
        {
            let Some(&declaration) = self.globals.get(&*from) else { continue };
            for (to, node) in declaration
                .descendants()
                .filter_map(|node| Some((Scopes.reference(node, declaration)?.into_owned(), node)))
            {
                reached
                    .entry(to.clone())
                    .or_insert_with(|| (queue.push_back(to), (from.clone(), node.range())).1);
            }
        }
        let mut links = vec![reached.get(start)?];
        while let Some(link) =
            links.last().filter(|link| link.0 != start).and_then(|link| reached.get(&link.0))
        {
            links.push(link);
        }
        links.reverse();
        self.on_cycles.extend(links.iter().map(|link| link.0.clone()));
        let mut names: Vec<String> =
            links.iter().map(|link| quoted(procedure_name(&link.0))).collect();
        if names.len() > MAX_NAMES_OF_A_CYCLE {
            names.splice(MAX_NAMES_OF_A_CYCLE - 1..names.len() - 1, ["…".to_owned()]);
        }
        let cycle = format!("{} → {}", names.join(" → "), names[0]);
        let error = if links.iter().all(|link| link.0.ends_with(')')) {
            Diagnostic::error(format!("recursion is not allowed: {cycle}"), links[0].1)
                .with_help("write a loop instead")
        } else {
            Diagnostic::error(format!("this depends on itself: {cycle}"), links[0].1)
        };
        Some(links[1..].iter().take(MAX_NAMES_OF_A_CYCLE).fold(error, |error, link| {
            error.with_related(format!("from {}", quoted(procedure_name(&link.0))), link.1)
        }))
    }
}
