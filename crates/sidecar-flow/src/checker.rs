//! Checks one text, alone or as part of a unit.
//!
//! Summaries depend on each other, and functions may be recursive. So they are found in *rounds*.
//! The first knows no summary, and each later one knows those of the round before, until a round
//! changes nothing. Starting from nothing each time means that the result depends only on the
//! texts, and never on the edits that led to them. Each round keeps its own queries, so repeating
//! one that an edit did not touch costs nothing.

use std::sync::{Arc, Mutex, PoisonError};

use sidecar_attributes::{Evaluator, Queries, Query, Shared};
use sidecar_diagnostic::Diagnostic;
use sidecar_grammar::Grammar;
use sidecar_model::{Budget, Config, Counterexample, Report};
use sidecar_syntax::{TextSize, Tree};

use crate::{
    function::{Checked, Context, Inquiry},
    language::Constructs,
    outline::Phrase,
    report::Reporter,
    rules::Rules,
    scope::Scope,
    summary::Summaries,
    syntax::Syntax,
    walk::{Walk, Walked},
};

/// A summary is passed on through at most this many calls.
const MAX_ROUNDS: usize = 8;

/// The flow layer for one language.
pub struct Checker {
    syntax: Syntax,
    /// The rules of the last few configurations. The files of a project mostly share one.
    compiled: Mutex<Vec<Compiled>>,
}

#[derive(Clone)]
struct Compiled {
    grammar: Grammar,
    config: Arc<str>,
    rules: Shared<Rules>,
    diagnostics: Arc<[Diagnostic]>,
}

const MAX_COMPILED: usize = 8;

/// The report of the last version for which a run was asked.
#[derive(Default)]
struct LatestReport(Mutex<Option<(Tree, Context, Arc<Reporter>)>>);

/// What a query at the root is kept under.
#[derive(Hash)]
enum Root {
    Round(usize),
    Findings,
}

impl Checker {
    /// The layer for the language that `constructs` describes.
    pub fn new(constructs: &'static dyn Constructs) -> Self {
        Self { syntax: Syntax(constructs), compiled: Mutex::default() }
    }

    fn compile(&self, grammar: &Grammar, config: &Config) -> Compiled {
        let mut known = self.compiled.lock().unwrap_or_else(PoisonError::into_inner);
        let is_same = |compiled: &&Compiled| {
            compiled.grammar == *grammar && *compiled.config == *config.text()
        };
        if let Some(compiled) = known.iter().find(is_same) {
            return compiled.clone();
        }
        let (rules, diagnostics) = Rules::new(self.syntax, grammar, config);
        let compiled = Compiled {
            grammar: grammar.clone(),
            config: config.text().into(),
            rules: Shared::new(rules),
            diagnostics: diagnostics.into(),
        };
        known.truncate(MAX_COMPILED - 1);
        known.insert(0, compiled.clone());
        compiled
    }

    /// The names of the rules, those that `config` turns off among them.
    pub fn rule_names(&self, grammar: &Grammar, config: &Config) -> Vec<String> {
        self.compile(grammar, config).rules.names.clone()
    }

    /// The summaries of the text's functions in one `round`, given those of the round before.
    pub fn summaries(
        &self,
        evaluator: Evaluator<'_>,
        config: &Config,
        budget: Budget,
        round: usize,
        known: &Summaries,
    ) -> Summaries {
        let rules = self.compile(evaluator.tree().grammar(), config).rules;
        let context = Context { rules, summaries: known.clone(), budget };
        let phrase = Phrase::new(evaluator.tree().root(), self.syntax);
        let walk = Walk { phrase, scope: Scope::default(), context };
        Summaries::of(evaluator.ask(Root::Round(round), walk).declared())
    }

    /// The verdicts. Without the summaries of a `unit`, the text is a unit by itself.
    pub fn verify(
        &self,
        evaluator: Evaluator<'_>,
        config: &Config,
        budget: Budget,
        unit: Option<&Summaries>,
    ) -> Report {
        let context = self.context(evaluator, config, budget, unit);
        let mut report =
            self.reporter(evaluator, &context).report(evaluator.tree(), &context.rules);
        let compiled = self.compile(evaluator.tree().grammar(), config);
        report.diagnostics.splice(..0, compiled.diagnostics.iter().cloned());
        report
    }

    /// The path that violates the verdict called `name`.
    pub fn counterexample(
        &self,
        evaluator: Evaluator<'_>,
        config: &Config,
        budget: Budget,
        unit: Option<&Summaries>,
        name: &str,
    ) -> Option<Counterexample> {
        let tree = evaluator.tree();
        let context = self.context(evaluator, config, budget, unit);
        let cache = evaluator.cache::<LatestReport>();
        let latest = || cache.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = latest()
            .clone()
            .filter(|(known_tree, known, _)| known_tree == tree && *known == context);
        let reporter = known.map_or_else(
            || Arc::new(self.reporter(evaluator, &context)),
            |(.., reporter)| reporter,
        );
        *latest() = Some((tree.clone(), context, Arc::clone(&reporter)));
        reporter.counterexample(tree, name)
    }

    fn context(
        &self,
        evaluator: Evaluator<'_>,
        config: &Config,
        budget: Budget,
        unit: Option<&Summaries>,
    ) -> Context {
        let alone = || {
            Summaries::settle(|round, known| {
                self.summaries(evaluator, config, budget, round, known)
            })
        };
        let summaries = unit.cloned().unwrap_or_else(alone);
        Context { rules: self.compile(evaluator.tree().grammar(), config).rules, summaries, budget }
    }

    fn reporter(&self, evaluator: Evaluator<'_>, context: &Context) -> Reporter {
        let phrase = Phrase::new(evaluator.tree().root(), self.syntax);
        let functions =
            evaluator.ask(Root::Findings, FindingsOf { phrase, context: context.clone() });
        Reporter::new(evaluator.tree(), self.syntax, &functions)
    }
}

impl Summaries {
    /// Does rounds until one changes nothing. `round` is given its number and the last summaries.
    #[doc(hidden)]
    pub fn settle(mut round: impl FnMut(usize, &Self) -> Self) -> Self {
        let mut known = Self::default();
        for number in 0..MAX_ROUNDS {
            let next = round(number, &known);
            if next == known {
                break;
            }
            known = next;
        }
        known
    }
}

/// Each function with findings, and where it starts.
#[derive(PartialEq, Eq, Hash)]
struct FindingsOf {
    phrase: Phrase,
    context: Context,
}

impl Query for FindingsOf {
    type Output = Vec<(TextSize, Arc<Checked>)>;

    fn run(&self, queries: Queries<'_>) -> Self::Output {
        let Self { phrase, context } = self;
        let walk =
            Walk { phrase: phrase.clone(), scope: Scope::default(), context: context.clone() };
        let walked: Arc<Walked> = queries.ask(walk);
        let mut functions: Self::Output = walked.functions(0.into()).collect();
        // With a syntax error anywhere, parts of a function may seem to stand outside all.
        let mut parts = phrase.node().parts();
        if let (Some(top), None) = (parts.next(), parts.next())
            && top.is_intact()
            && walked.has_watched_call
            && phrase.syntax.0.runs_top_level()
        {
            let inquiry = Inquiry { syntax: phrase.syntax, context, queries };
            functions.push((top.range().start(), inquiry.check_top_level(top)));
        }
        functions
    }

    fn kept_rows(functions: &Self::Output) -> Option<usize> {
        Some(functions.len())
    }
}
