//! Everything that can be asked of one version of a text.

use sidecar_attributes::{Evaluator, Settings, Signature};
use sidecar_diagnostic::{Code, Diagnostic, LoadError};
use sidecar_flow::Summaries;
use sidecar_model::{
    Block, Config, Counterexample, Diagram, FailureSite, Inventory, Model, Options, Report, Status,
    TailOwner,
};
use sidecar_syntax::{TextRange, TextSize, Tree};

use crate::{findings, starter, unmatched};

/// Turns a language's attributes into results. Only [`Self::verify`] is required.
///
/// Each method runs after every change, so it should read the values at the root and descend only
/// to find places. The work belongs in schemas, which are incremental.
#[expect(unused_variables, reason = "the defaults document the parameters")]
pub trait Verifier: Send + Sync + 'static {
    /// The results. It is only asked about text without syntax errors, unless it
    /// [tolerates](Self::tolerates_syntax_errors) them.
    fn verify(&self, subject: Subject<'_>) -> Report;

    /// Whether it has something to say of the intact parts of a text with syntax errors. The report
    /// then has those errors too.
    fn tolerates_syntax_errors(&self) -> bool {
        false
    }

    /// The names of the rules that `[findings]` can turn off.
    #[doc(hidden)]
    fn rule_names(&self, subject: Subject<'_>) -> Vec<String> {
        Vec::new()
    }

    /// What the text's functions tell the other files of a [`Unit`](crate::Unit), in one round.
    #[doc(hidden)]
    fn summaries(&self, subject: Subject<'_>, round: usize, known: &Summaries) -> Summaries {
        Summaries::default()
    }

    /// What its schemas need of the grammar. A text that uses a rule which does not fit gets an
    /// error, and never reaches [`Self::verify`].
    fn signature(&self) -> Option<&'static Signature> {
        None
    }

    /// The codes of its own warnings, which `[findings]` may then name.
    fn codes(&self) -> &'static [&'static Code] {
        &[]
    }

    /// See [`Subject::counterexample`].
    fn counterexample(&self, subject: Subject<'_>, property: &str) -> Option<Counterexample> {
        None
    }

    /// See [`Subject::sketch`].
    fn sketch(&self, subject: Subject<'_>, property: &str) -> Option<Counterexample> {
        self.counterexample(subject, property)
    }

    /// See [`Subject::failure_sites`].
    ///
    /// # Errors
    ///
    /// If they cannot be found exactly.
    fn failure_sites(&self, subject: Subject<'_>) -> Result<Vec<FailureSite>, Diagnostic> {
        Ok(Vec::new())
    }

    /// See [`Subject::failure_origins`].
    ///
    /// # Errors
    ///
    /// If they cannot be found exactly.
    fn failure_origins(&self, subject: Subject<'_>) -> Result<Vec<FailureSite>, Diagnostic> {
        self.failure_sites(subject)
    }

    /// See [`Subject::tail_owners`].
    ///
    /// # Errors
    ///
    /// If they cannot be found exactly.
    fn tail_owners(&self, subject: Subject<'_>) -> Result<Vec<TailOwner>, Diagnostic> {
        Ok(Vec::new())
    }

    /// See [`Subject::blocks`].
    fn blocks(&self, subject: Subject<'_>, range: TextRange) -> Vec<Block> {
        Vec::new()
    }

    /// See [`Subject::describe`].
    fn describe(&self, subject: Subject<'_>, offset: TextSize) -> Vec<(String, String)> {
        Vec::new()
    }

    /// See [`Subject::inventory`].
    fn inventory(&self, subject: Subject<'_>) -> Inventory {
        Inventory::default()
    }

    /// See [`Subject::diagram`].
    fn diagram(&self, subject: Subject<'_>) -> Option<Diagram> {
        None
    }

    /// See [`Subject::to_prism`].
    ///
    /// # Errors
    ///
    /// If the text or the language has no such model.
    fn to_prism(&self, subject: Subject<'_>) -> Result<String, LoadError> {
        Err(no_export())
    }

    /// See [`Subject::to_promela`].
    ///
    /// # Errors
    ///
    /// If the text or the language has no such model.
    fn to_promela(
        &self,
        subject: Subject<'_>,
        property: Option<&str>,
    ) -> Result<String, LoadError> {
        Err(no_export())
    }
}

fn no_export() -> LoadError {
    Diagnostic::error("this language cannot be exported", TextRange::default()).into()
}

/// A text with its configuration and options, on some engine.
///
/// Its answers are built on demand from memoized attributes, so an edit never pays for one that
/// nobody asks for.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub(crate) evaluator: Evaluator<'a>,
    pub(crate) options: &'a Options,
    pub(crate) verifier: &'a dyn Verifier,
    /// The summaries of its unit, if it is part of one.
    pub(crate) unit: Option<&'a Summaries>,
}

impl<'a> Subject<'a> {
    /// Evaluates any schema on the text.
    pub fn evaluator(self) -> Evaluator<'a> {
        self.evaluator
    }

    /// The syntax tree, and through it the text.
    pub fn tree(self) -> &'a Tree {
        self.evaluator.tree()
    }

    /// The configuration.
    pub fn config(self) -> &'a Config {
        self.evaluator.settings().get().expect("documents and sessions always set a `Config`")
    }

    /// The options.
    pub fn options(self) -> &'a Options {
        self.options
    }

    /// The results, or the syntax errors.
    pub fn report(self) -> Report {
        match (self.tree().errors(), self.misfit()) {
            (errors, None) if errors.is_empty() || self.verifier.tolerates_syntax_errors() => {
                let mut report = self.verifier.verify(self);
                report.diagnostics.splice(..0, errors.iter().cloned());
                let rules = self.verifier.rule_names(self);
                report.diagnostics.extend(findings::unknown_codes(
                    self.config(),
                    self.verifier.codes(),
                    &rules,
                ));
                report
                    .diagnostics
                    .extend(findings::idle_bounds(self.config(), &report, || self.inventory()));
                findings::apply_findings(self.config(), &mut report.diagnostics);
                report
            }
            (errors, misfit) => {
                Report::of_diagnostics(errors.iter().cloned().chain(misfit).collect())
            }
        }
    }

    /// A short run that violates `property`. `None` if there is none, or if it has more than
    /// [`MAX_TRACE_STEPS`](crate::MAX_TRACE_STEPS) steps or is past the budget.
    pub fn counterexample(self, property: &str) -> Option<Counterexample> {
        self.misfit().is_none().then(|| self.verifier.counterexample(self, property))?
    }

    /// What is known at `offset`, for a hover: pairs of a label, and a value in the language's own
    /// notation.
    pub fn describe(self, offset: TextSize) -> Vec<(String, String)> {
        if self.misfit().is_some() { Vec::new() } else { self.verifier.describe(self, offset) }
    }

    /// Such a run, quickly enough for each keystroke. Far from the violation, steps may be
    /// [omitted](crate::StepKind::Omitted).
    pub fn sketch(self, property: &str) -> Option<Counterexample> {
        self.misfit().is_none().then(|| self.verifier.sketch(self, property))?
    }

    /// Each place where a run can fail, with the probability that it does. They sum to the
    /// unreliability less nontermination. Empty unless the report has an exact reliability.
    ///
    /// # Errors
    ///
    /// If they cannot be found exactly.
    pub fn failure_sites(self) -> Result<Vec<FailureSite>, Diagnostic> {
        if self.has_exact_reliability() {
            self.verifier.failure_sites(self)
        } else {
            Ok(Vec::new())
        }
    }

    /// The same failures, each put down to the call that began it: one whose failure was caught, if
    /// the run then failed before it had recovered.
    ///
    /// # Errors
    ///
    /// If they cannot be found exactly.
    pub fn failure_origins(self) -> Result<Vec<FailureSite>, Diagnostic> {
        if self.has_exact_reliability() {
            self.verifier.failure_origins(self)
        } else {
            Ok(Vec::new())
        }
    }

    /// The statements or states without whose time the 99th percentile would be lower, those that
    /// lower it most first. Empty unless the report has [percentiles](Options::percentiles).
    ///
    /// # Errors
    ///
    /// If they cannot be found exactly.
    pub fn tail_owners(self) -> Result<Vec<TailOwner>, Diagnostic> {
        if self.report().reliability.is_some_and(|result| !result.percentiles.is_empty()) {
            self.verifier.tail_owners(self)
        } else {
            Ok(Vec::new())
        }
    }

    /// The blocks that overlap `range`, outermost first, with their reliability.
    /// Empty unless the report has an exact reliability.
    pub fn blocks(self, range: TextRange) -> Vec<Block> {
        if self.has_exact_reliability() { self.verifier.blocks(self, range) } else { Vec::new() }
    }

    /// What a configuration can say about the text.
    pub fn inventory(self) -> Inventory {
        if self.misfit().is_none() { self.verifier.inventory(self) } else { Inventory::default() }
    }

    /// A warning for each name in the configuration that matches nothing in the text, unless
    /// `report` has one.
    ///
    /// Several programs may share a configuration. So unless `is_own` says that it is this one's
    /// alone, only names that are nearly the text's are reported. This reads the whole text, so it
    /// is not part of each report.
    pub fn unmatched_names(self, report: &Report, is_own: &dyn Fn() -> bool) -> Vec<Diagnostic> {
        let is_sound = report.status() <= Status::Violated && self.options.model == Model::Exact;
        if is_sound {
            unmatched::warnings(self.config(), report, || self.inventory(), is_own)
        } else {
            Vec::new()
        }
    }

    /// The states and transitions, if the text is a workflow.
    pub fn diagram(self) -> Option<Diagram> {
        self.misfit().is_none().then(|| self.verifier.diagram(self))?
    }

    /// A commented configuration that lists all of [`Self::inventory`], with placeholder numbers.
    pub fn starter_config(self) -> String {
        starter::write(&self.inventory())
    }

    /// The reliability model as a DTMC in the PRISM language. Success has the label `"done"`.
    ///
    /// # Errors
    ///
    /// If the text has an error, lacks a number, or is in a language without exports.
    pub fn to_prism(self) -> Result<String, LoadError> {
        self.misfit().map_or_else(|| self.verifier.to_prism(self), |misfit| Err(misfit.into()))
    }

    /// The safety model in Promela, asserting `property`. It may be left out if there is only one.
    ///
    /// # Errors
    ///
    /// If the text has an error or is in a language without exports, or `property` does not pick
    /// one.
    pub fn to_promela(self, property: Option<&str>) -> Result<String, LoadError> {
        self.misfit()
            .map_or_else(|| self.verifier.to_promela(self, property), |misfit| Err(misfit.into()))
    }

    fn misfit(self) -> Option<Diagnostic> {
        self.evaluator.misfit(self.verifier.signature()?)
    }

    fn has_exact_reliability(self) -> bool {
        self.report().reliability.is_some_and(|reliability| reliability.model == Model::Exact)
    }
}

/// What an engine reads its settings from: `config`, and each value of a type of its own that is in
/// it.
pub(crate) fn settings(config: Config) -> Settings {
    let own_settings = config.own_settings().to_vec();
    own_settings.into_iter().fold(Settings::new(config), Settings::with)
}
