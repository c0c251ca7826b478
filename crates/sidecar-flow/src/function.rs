//! The query for one function: its findings and its summary.
//!
//! Its key is the function's subtree, the rules, and only so much of the scope and of the unit's
//! summaries as the function's words can name. So it runs again when the function is edited, or
//! when the summary of something that it may call has changed, and at no other time.

use std::sync::Arc;

use sidecar_attributes::{Queries, Query, Shared};
use sidecar_model::Budget;
use sidecar_syntax::Node;

use crate::{
    construct::{Construct, Function, Naming},
    graph::Instruction,
    judge::{self, Callers, Finding},
    language::Builtin,
    lower::{self, Environment},
    outline::{Phrase, UsageOf, WordsOf},
    rules::Rules,
    scope::{Meaning, Resolver, Scope},
    search::Search,
    summary::{Summaries, Summary},
    syntax::{Callee, Syntax},
};

/// One question about one resource may take this fraction of the budget. A step of a search costs
/// more than a unit of the solvers, and a file has many questions.
const BUDGET_DIVISOR: u64 = 50;

/// What all the functions of a text are checked with.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Context {
    pub(crate) rules: Shared<Rules>,
    pub(crate) summaries: Summaries,
    pub(crate) budget: Budget,
}

#[derive(Default)]
pub(crate) struct Checked {
    pub(crate) findings: Vec<Finding>,
    pub(crate) summary: Arc<Summary>,
    pub(crate) may_have_closures: bool,
}

/// Asks about functions.
#[derive(Clone, Copy)]
pub(crate) struct Inquiry<'a> {
    pub(crate) syntax: Syntax,
    pub(crate) context: &'a Context,
    pub(crate) queries: Queries<'a>,
}

impl Inquiry<'_> {
    pub(crate) fn resolver(&self) -> Resolver<'_> {
        Resolver { syntax: self.syntax, rules: &self.context.rules }
    }

    /// The findings of the function at `node`, or `None` if nothing in it can concern a rule.
    pub(crate) fn check(&self, node: Node<'_>, scope: &Scope) -> Option<Arc<Checked>> {
        let query = self.query_for(node, scope)?;
        if !node.is_intact() {
            let summary = Arc::new(Summary { is_unreadable: true, ..Summary::default() });
            return Some(Arc::new(Checked {
                findings: Vec::new(),
                summary,
                may_have_closures: true,
            }));
        }
        Some(self.queries.ask(query))
    }

    /// The findings of the code outside all functions.
    pub(crate) fn check_top_level(&self, node: Node<'_>) -> Arc<Checked> {
        let phrase = Phrase::new(node, self.syntax);
        self.queries.ask(Check { phrase, scope: Scope::default(), context: self.context.clone() })
    }

    /// Whether anything in `node` can concern a rule.
    pub(crate) fn may_concern(&self, node: Node<'_>, scope: &Scope) -> bool {
        self.query_for(node, scope).is_some()
    }

    /// The query for `node`, with only what its words can name. `None` if none of that, and none of
    /// its words, concerns a rule.
    fn query_for(&self, node: Node<'_>, scope: &Scope) -> Option<Check> {
        let phrase = Phrase::new(node, self.syntax);
        let words = self.queries.ask(WordsOf(phrase.clone()));
        let scope = scope.restricted(|name| words.has(name));
        let summaries = self.context.summaries.restricted(|name| words.has(name));
        let is_concerned = self.context.rules.triggers().any(|trigger| words.has(trigger))
            || summaries.iter().any(|declared| declared.summary.has_effects())
            || scope.meanings().any(|meaning| match meaning {
                Meaning::Function(summary) => summary.has_effects(),
                other => matches!(other, Meaning::Alias(_)),
            });
        is_concerned.then(|| Check {
            phrase,
            scope,
            context: Context { summaries, ..self.context.clone() },
        })
    }

    /// Whether a call outside all functions can concern a rule.
    pub(crate) fn is_watched(&self, callee: Callee<'_>, scope: &Scope) -> bool {
        let rules = &self.context.rules;
        let name = callee.name().unwrap_or_default();
        let path = self.resolver().path_of_callee(scope, callee);
        rules.is_trigger(name)
            || path.as_deref().is_some_and(|path| {
                rules.is_trigger(path.rsplit('.').next().unwrap_or(path))
                    || rules.builtin(path) == Some(Builtin::Protects)
            })
            || self
                .context
                .summaries
                .named(name)
                .iter()
                .any(|declared| declared.summary.has_effects())
            || matches!(scope.get(name), Some(Meaning::Function(summary)) if summary.has_effects())
    }

    pub(crate) fn summary(&self, node: Node<'_>, scope: &Scope) -> Arc<Summary> {
        self.summary_with(node, scope, self.check(node, scope).as_deref())
    }

    /// Adds what the syntax alone tells to the summary from `checked`.
    pub(crate) fn summary_with(
        &self,
        node: Node<'_>,
        scope: &Scope,
        checked: Option<&Checked>,
    ) -> Arc<Summary> {
        let summary = checked.map(|checked| Arc::clone(&checked.summary)).unwrap_or_default();
        let Construct::Function(function) = self.syntax.of(node) else { return summary };
        // What a global or a field holds may be replaced, by a function that does neither of these.
        if !node.is_intact() || function.naming == Naming::Assigned {
            return summary;
        }
        let raises = self.always_raises(node, &function, scope);
        let borrowed =
            if function.naming == Naming::Declared { Vec::new() } else { self.borrowed(node) };
        if !raises && borrowed.is_empty() {
            return summary;
        }
        Arc::new(Summary { raises, borrowed, ..Summary::clone(&summary) })
    }

    fn always_raises(&self, node: Node<'_>, function: &Function<'_>, scope: &Scope) -> bool {
        let Some(call) =
            self.syntax.last_statement(function.body).and_then(|last| self.syntax.call(last))
        else {
            return false;
        };
        let path = self.resolver().path_of_callee(scope, call.callee);
        let is_local_raiser =
            |name| matches!(scope.get(name), Some(Meaning::Function(summary)) if summary.raises);
        let raises = self.resolver().builtin(call.callee, path.as_deref()) == Some(Builtin::Raises)
            || matches!(call.callee, Callee::Name(name, _) if is_local_raiser(name));
        raises && !self.queries.ask(UsageOf(Phrase::new(node, self.syntax))).has_return
    }

    /// The parameters on which it calls methods, none of them a release, and does nothing else.
    fn borrowed(&self, node: Node<'_>) -> Vec<usize> {
        let rules = &self.context.rules;
        let usage = self.queries.ask(UsageOf(Phrase::new(node, self.syntax)));
        let may_keep = |method: &Arc<str>| {
            rules.calling(method).next().is_some()
                || rules.builtin_method(method) == Some(Builtin::Iterates)
        };
        let is_borrowed = |position: &usize| {
            usage.methods[*position]
                .as_ref()
                .is_some_and(|methods| !methods.is_empty() && !methods.iter().any(may_keep))
        };
        (0..usage.methods.len()).filter(is_borrowed).collect()
    }
}

#[derive(PartialEq, Eq, Hash)]
struct Check {
    phrase: Phrase,
    scope: Scope,
    context: Context,
}

impl Query for Check {
    type Output = Checked;

    fn run(&self, queries: Queries<'_>) -> Checked {
        let Self { phrase, scope, context } = self;
        let syntax = phrase.syntax;
        let inquiry = Inquiry { syntax, context, queries };
        let environment = Environment {
            syntax,
            rules: &context.rules,
            summaries: &context.summaries,
            queries,
            summarise: &|function, scope| inquiry.summary(function, scope),
        };
        let graph = lower::lower(phrase.node(), scope.clone(), environment);
        let is_event = |instruction: &Instruction<'_>| {
            matches!(instruction, Instruction::Open { .. } | Instruction::Event { .. })
        };
        if graph.instructions.iter().any(is_event) {
            queries.count_evaluation();
        }
        let callers = match syntax.of(phrase.node()) {
            Construct::Function(function) => Callers::Any(function.name),
            _ => Callers::None,
        };
        let search = Search::new(&graph, queries, context.budget.0 / BUDGET_DIVISOR);
        let judgement = judge::judge(&search, &context.rules, syntax, callers);
        queries.count_solver_units(search.spent());
        let summary = Summary { effects: judgement.effects, ..Summary::default() };
        Checked {
            findings: judgement.findings,
            summary: Arc::new(summary),
            may_have_closures: graph.has_closures,
        }
    }

    fn kept_rows(checked: &Checked) -> Option<usize> {
        Some(checked.findings.len())
    }
}
