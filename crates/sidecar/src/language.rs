//! A grammar, the analyses that go with it, and the files that it is for.

use std::{fmt, path::Path, sync::Arc};

use sidecar_core::{Routines, Semantics};
use sidecar_diagnostic::LoadError;
use sidecar_flow::Constructs;
use sidecar_grammar::Grammar;
use sidecar_model::{Config, Excerpt, Files, Report, Table, Unread};

use crate::{
    assistant::{Assistant, Plain},
    exact::{CoreVerifier, MeaningsOnly},
    flow_verifier::FlowVerifier,
    routines::Rules,
    subject::{Subject, Verifier},
};

/// Finds a language's programs in files that are not named for it, as workflows are found in
/// templates.
pub trait Container: Send + Sync + 'static {
    /// The programs in a file, of which there is at least one.
    ///
    /// # Errors
    ///
    /// If the file is broken, or holds none.
    fn excerpts(&self, path: &Path, text: &str) -> Result<Vec<Excerpt>, LoadError>;

    /// The same, with the programs that it only names read from `files`. Each of those has
    /// [`Excerpt::file`].
    ///
    /// # Errors
    ///
    /// If the file is broken, or holds none.
    fn excerpts_among(
        &self,
        path: &Path,
        text: &str,
        _files: &dyn Files,
    ) -> Result<Vec<Excerpt>, LoadError> {
        self.excerpts(path, text)
    }

    /// Whether a search of a folder should read this file.
    fn is_candidate(&self, path: &Path) -> bool;

    /// A quick test that is true for any text with a program in it.
    fn may_hold(&self, text: &str) -> bool;

    /// The programs that a file seems to have, and that [`Self::excerpts`] does not give. Each is
    /// reported as `unchecked`, so that none is passed over in silence.
    fn unread(&self, _path: &Path, _text: &str) -> Vec<Unread> {
        Vec::new()
    }

    /// Whether a search should read a file that is no candidate, only to ask what is
    /// [unread](Self::unread) in it.
    fn may_mention(&self, _path: &Path) -> bool {
        false
    }

    /// What messages call such a program.
    fn noun(&self) -> &'static str {
        "program"
    }
}

#[derive(Clone)]
enum Syntax {
    Loaded(Grammar),
    Lazy(fn() -> &'static Grammar),
}

/// A grammar and a [`Verifier`]. Cloning is cheap.
#[derive(Clone)]
pub struct Language {
    syntax: Syntax,
    pub(crate) verifier: Arc<dyn Verifier>,
    /// The rules that `verifier` stands for, if it came from [`Self::with_routines`].
    routines: Rules,
    assistant: Arc<dyn Assistant>,
    name: &'static str,
    suffixes: &'static [&'static str],
    container: Option<Arc<dyn Container>>,
    tables: Vec<Table>,
    has_folder_units: bool,
    skips_folder: fn(&str) -> bool,
    is_generated: Option<fn(&str) -> bool>,
}

impl Language {
    /// A language whose reports hold syntax errors and nothing else.
    pub fn new(grammar: Grammar) -> Self {
        Self::of(Syntax::Loaded(grammar))
    }

    /// The same, with a grammar that is only loaded if a text needs it.
    pub fn lazy(grammar: fn() -> &'static Grammar) -> Self {
        Self::of(Syntax::Lazy(grammar))
    }

    fn of(syntax: Syntax) -> Self {
        Self {
            syntax,
            verifier: Arc::new(SyntaxOnly),
            routines: Rules::default(),
            assistant: Arc::new(Plain),
            name: "",
            suffixes: &[],
            container: None,
            tables: Vec::new(),
            has_folder_units: false,
            skips_folder: |_| false,
            is_generated: None,
        }
    }

    /// The same grammar with other analyses.
    #[must_use]
    pub fn with_verifier(self, verifier: impl Verifier) -> Self {
        Self { verifier: Arc::new(verifier), routines: Rules::default(), ..self }
    }

    /// Gives it reliability, safety, traces, `explain` and exports, from what `L` says that each
    /// rule means. An error that [`Semantics::meaning`] [reports](crate::Production::report) stops
    /// them all.
    #[must_use]
    pub fn with_semantics<L: Semantics>(self) -> Self {
        self.with_verifier(CoreVerifier::<MeaningsOnly<L>>::new())
    }

    /// Gives it a verdict, with a trace, for each site that violates the rule `R`. With none, the
    /// rule holds. A site that `R` cannot follow gets the warning `unchecked`, and the verdict
    /// counts it.
    ///
    /// Call it once for each rule. It takes the place of any analyses that are not routines.
    #[must_use]
    pub fn with_routines<R: Routines>(self) -> Self {
        let routines = self.routines.with::<R>();
        Self { verifier: Arc::new(routines.clone()), routines, ..self }
    }

    /// Gives it the [flow layer](crate::flow): its own rules, and each `[[pair]]` and
    /// `[[property]]` of a configuration, are checked on every path of each function.
    #[must_use]
    pub fn with_flow(self, constructs: &'static dyn Constructs) -> Self {
        self.with_verifier(FlowVerifier::new(constructs))
    }

    /// Makes the files of each folder one [`Unit`](crate::Unit), on the command line and in an
    /// editor.
    #[must_use]
    pub fn with_folder_units(self) -> Self {
        Self { has_folder_units: true, ..self }
    }

    /// Makes a search pass over the folders whose names `skips_folder` picks, and over the files
    /// whose first lines `is_generated` picks. A file that the user names is still checked.
    #[must_use]
    pub fn with_skipped(
        self,
        skips_folder: fn(&str) -> bool,
        is_generated: fn(&str) -> bool,
    ) -> Self {
        Self { skips_folder, is_generated: Some(is_generated), ..self }
    }

    /// See [`Self::with_folder_units`].
    pub fn has_folder_units(&self) -> bool {
        self.has_folder_units
    }

    /// Whether a search passes over a folder of this name.
    pub fn skips_folder(&self, name: &str) -> bool {
        (self.skips_folder)(name)
    }

    /// Whether a search passes over a file. `beginning` gives at least its first lines, and is only
    /// called if this language has generated files.
    pub fn is_generated<T: AsRef<str>>(&self, beginning: impl FnOnce() -> T) -> bool {
        self.is_generated.is_some_and(|is_generated| is_generated(beginning().as_ref()))
    }

    /// See [`Verifier::tolerates_syntax_errors`].
    pub fn tolerates_syntax_errors(&self) -> bool {
        self.verifier.tolerates_syntax_errors()
    }

    /// The same analyses on another grammar. Follow it with [`Self::checked`] to learn at once
    /// of a rule that they would misread, and not from the first text that uses it.
    #[must_use]
    pub fn with_grammar(self, grammar: Grammar) -> Self {
        Self { syntax: Syntax::Loaded(grammar), ..self }
    }

    /// Gives it the name that editors know it by, and the endings of its files in lower case, such
    /// as `".lua"`.
    #[must_use]
    pub fn with_files(self, name: &'static str, suffixes: &'static [&'static str]) -> Self {
        Self { name, suffixes, ..self }
    }

    /// Gives it navigation, and completion and colours of its own, in an editor.
    #[must_use]
    pub fn with_assistant(self, assistant: impl Assistant) -> Self {
        Self { assistant: Arc::new(assistant), ..self }
    }

    /// Lets its programs be found inside files of other kinds.
    #[must_use]
    pub fn with_container(self, container: impl Container) -> Self {
        Self { container: Some(Arc::new(container)), ..self }
    }

    /// Lets its configurations have a table of its own.
    #[must_use]
    pub fn with_table(mut self, table: Table) -> Self {
        self.tables.push(table);
        self
    }

    /// This language, if its grammar fits [`Verifier::signature`].
    ///
    /// # Errors
    ///
    /// With each rule that does not fit, at its place in the grammar's text.
    pub fn checked(self) -> Result<Self, LoadError> {
        self.verifier
            .signature()
            .map_or(Ok(()), |signature| signature.check(self.grammar()))
            .map(|()| self)
    }

    /// The grammar.
    pub fn grammar(&self) -> &Grammar {
        match &self.syntax {
            Syntax::Loaded(grammar) => grammar,
            Syntax::Lazy(load) => load(),
        }
    }

    /// The name from [`Self::with_files`].
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The endings from [`Self::with_files`].
    pub fn suffixes(&self) -> &'static [&'static str] {
        self.suffixes
    }

    /// Its help in an editor.
    pub fn assistant(&self) -> &dyn Assistant {
        &*self.assistant
    }

    /// What finds its programs in other files.
    pub fn container(&self) -> Option<&dyn Container> {
        self.container.as_deref()
    }

    /// The programs in a file. Without a [`Container`], that is all of it.
    ///
    /// # Errors
    ///
    /// If the container is broken, or holds none.
    pub fn excerpts(&self, path: &Path, text: &str) -> Result<Vec<Excerpt>, LoadError> {
        self.container().map_or_else(
            || Ok(vec![Excerpt::whole(text)]),
            |container| container.excerpts(path, text),
        )
    }

    /// Reads a configuration, with the tables from [`Self::with_table`].
    ///
    /// # Errors
    ///
    /// As for [`Config::parse`].
    pub fn config(&self, text: &str) -> Result<Config, LoadError> {
        Config::parse_with(text, &self.tables)
    }
}

impl fmt::Debug for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Language").field(self.grammar()).finish()
    }
}

struct SyntaxOnly;

impl Verifier for SyntaxOnly {
    fn verify(&self, _: Subject<'_>) -> Report {
        Report::default()
    }
}
