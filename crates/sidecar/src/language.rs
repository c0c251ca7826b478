//! A grammar, and the analyses that go with it.

use std::{fmt, path::Path, sync::Arc};

use sidecar_attributes::Signature;
use sidecar_diagnostic::{Diagnostic, LoadError};
use sidecar_grammar::Grammar;
use sidecar_model::{Block, Counterexample, FailureSite, Inventory, Report};
use sidecar_syntax::TextRange;

use crate::subject::Subject;

/// Turns a language's attributes into results. Only [`Self::verify`] is required.
///
/// Each method runs after every change, so it should read the values at the root and descend only
/// to find places. The work belongs in schemas, which are incremental.
#[expect(unused_variables, reason = "the defaults document the parameters")]
pub trait Verifier: Send + Sync + 'static {
    /// The results. It is only asked about text without syntax errors.
    fn verify(&self, subject: Subject<'_>) -> Report;

    /// What its schemas need of the grammar. A text that uses a rule which does not fit gets an
    /// error, and never reaches [`Self::verify`].
    fn signature(&self) -> Option<&'static Signature> {
        None
    }

    /// See [`Subject::counterexample`].
    fn counterexample(&self, subject: Subject<'_>, property: &str) -> Option<Counterexample> {
        None
    }

    /// See [`Subject::failure_sites`].
    ///
    /// # Errors
    ///
    /// If they cannot be found exactly.
    fn failure_sites(&self, subject: Subject<'_>) -> Result<Vec<FailureSite>, Diagnostic> {
        Ok(Vec::new())
    }

    /// See [`Subject::blocks`].
    fn blocks(&self, subject: Subject<'_>, range: TextRange) -> Vec<Block> {
        Vec::new()
    }

    /// See [`Subject::inventory`].
    fn inventory(&self, subject: Subject<'_>) -> Inventory {
        Inventory::default()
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
    fn to_promela(&self, subject: Subject<'_>, property: Option<&str>) -> Result<String, LoadError> {
        Err(no_export())
    }
}

fn no_export() -> LoadError {
    Diagnostic::error("only Mini programs can be exported", TextRange::default()).into()
}

/// A grammar and a [`Verifier`]. Cloning is cheap.
#[derive(Clone)]
pub struct Language {
    grammar: Grammar,
    pub(crate) verifier: Arc<dyn Verifier>,
}

impl Language {
    /// A language whose reports hold syntax errors and nothing else.
    pub fn new(grammar: Grammar) -> Self {
        Self { grammar, verifier: Arc::new(SyntaxOnly) }
    }

    /// Mini, with reliability and safety.
    pub fn mini() -> Self {
        Self::new(sidecar_mini::grammar().clone()).with_verifier(Mini)
    }

    /// Amazon States Language, with reliability and safety.
    pub fn workflow() -> Self {
        Self::new(sidecar_states::grammar().clone()).with_verifier(Workflow)
    }

    /// Strict JSON, with no analysis.
    pub fn json() -> Self {
        Self::new(sidecar_states::json_grammar().clone())
    }

    /// Mini for `.mini`, and workflows for `.asl.json`, in either case of letters.
    pub fn for_path(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        name.ends_with(".mini").then(Self::mini).or_else(|| name.ends_with(".asl.json").then(Self::workflow))
    }

    /// The same grammar with other analyses.
    #[must_use]
    pub fn with_verifier(self, verifier: impl Verifier) -> Self {
        Self { verifier: Arc::new(verifier), ..self }
    }

    /// The same analyses on another grammar. Follow it with [`Self::checked`] to learn at once
    /// of a rule that they would misread, and not from the first text that uses it.
    #[must_use]
    pub fn with_grammar(self, grammar: Grammar) -> Self {
        Self { grammar, ..self }
    }

    /// This language, if its grammar fits [`Verifier::signature`].
    ///
    /// # Errors
    ///
    /// With each rule that does not fit, at its place in the grammar's text.
    pub fn checked(self) -> Result<Self, LoadError> {
        self.verifier.signature().map_or(Ok(()), |signature| signature.check(&self.grammar)).map(|()| self)
    }

    /// The grammar.
    pub fn grammar(&self) -> &Grammar {
        &self.grammar
    }
}

impl fmt::Debug for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Language").field(&self.grammar).finish()
    }
}

struct SyntaxOnly;

impl Verifier for SyntaxOnly {
    fn verify(&self, _: Subject<'_>) -> Report {
        Report::default()
    }
}

struct Mini;

impl Verifier for Mini {
    fn signature(&self) -> Option<&'static Signature> {
        Some(sidecar_mini::signature())
    }

    fn verify(&self, subject: Subject<'_>) -> Report {
        sidecar_mini::verify(subject.evaluator(), subject.config(), subject.options())
    }

    fn counterexample(&self, subject: Subject<'_>, property: &str) -> Option<Counterexample> {
        sidecar_mini::counterexample(subject.evaluator(), subject.config(), subject.options(), property)
    }

    fn failure_sites(&self, subject: Subject<'_>) -> Result<Vec<FailureSite>, Diagnostic> {
        sidecar_mini::failure_sites(subject.evaluator(), subject.config(), subject.options())
    }

    fn blocks(&self, subject: Subject<'_>, range: TextRange) -> Vec<Block> {
        sidecar_mini::blocks(subject.evaluator(), subject.config(), subject.options(), range)
    }

    fn inventory(&self, subject: Subject<'_>) -> Inventory {
        sidecar_mini::inventory(subject.evaluator())
    }

    fn to_prism(&self, subject: Subject<'_>) -> Result<String, LoadError> {
        sidecar_mini::to_prism(subject.evaluator(), subject.config())
    }

    fn to_promela(&self, subject: Subject<'_>, property: Option<&str>) -> Result<String, LoadError> {
        sidecar_mini::to_promela(subject.evaluator(), subject.config(), property)
    }
}

struct Workflow;

impl Verifier for Workflow {
    fn signature(&self) -> Option<&'static Signature> {
        Some(sidecar_states::signature())
    }

    fn verify(&self, subject: Subject<'_>) -> Report {
        sidecar_states::verify(subject.evaluator(), subject.config(), subject.options())
    }

    fn counterexample(&self, subject: Subject<'_>, property: &str) -> Option<Counterexample> {
        sidecar_states::counterexample(subject.evaluator(), subject.config(), subject.options(), property)
    }

    fn failure_sites(&self, subject: Subject<'_>) -> Result<Vec<FailureSite>, Diagnostic> {
        sidecar_states::failure_sites(subject.evaluator(), subject.options())
    }

    fn blocks(&self, subject: Subject<'_>, range: TextRange) -> Vec<Block> {
        sidecar_states::blocks(subject.evaluator(), subject.options(), range)
    }

    fn inventory(&self, subject: Subject<'_>) -> Inventory {
        sidecar_states::inventory(subject.evaluator())
    }
}
