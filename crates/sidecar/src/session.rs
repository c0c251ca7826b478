//! One text on an engine of your choice, with the work that each version took.

use sidecar_attributes::{Evaluator, PaperEngine};
use sidecar_flow::Summaries;
use sidecar_model::{Config, Options, Report};
use sidecar_syntax::{Edit, EditError, Tree};

use crate::{
    database::Database,
    document::Document,
    language::Language,
    subject::{Subject, settings},
};

/// How attributes are kept up to date. All engines run the same schemas and give the same results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// Memoized salsa queries.
    #[default]
    Salsa,
    /// The paper's scheme: attributes stored with the tree, and recomputed upward.
    Paper,
    /// Parses and evaluates every version afresh.
    Scratch,
}

impl Engine {
    /// Every engine.
    pub const ALL: &[Self] = &[Self::Salsa, Self::Paper, Self::Scratch];

    /// Its name on the command line and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Salsa => "salsa",
            Self::Paper => "paper",
            Self::Scratch => "scratch",
        }
    }
}

/// Counts of work. Unlike times, they are the same on every machine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Tokens read from text, trivia included.
    pub tokens_lexed: usize,
    /// Nodes allocated, hidden ones included.
    pub nodes_built: usize,
    /// Semantic functions that ran, for synthesized and for inherited attributes.
    pub rules_evaluated: usize,
    /// Units of the [budget](crate::Budget) that the solvers spent. A loop that is reused spends
    /// none.
    pub solver_units: u64,
}

enum State {
    Salsa(Database, Document),
    Paper(Box<PaperEngine>, Tree),
}

/// A text on one [`Engine`].
pub struct Session {
    engine: Engine,
    language: Language,
    options: Options,
    state: State,
    unit: Option<Summaries>,
    /// What has been done since the last verification, but for evaluating.
    work: Work,
    /// The engine's counts at the last verification.
    rules_before: usize,
    units_before: u64,
}

impl Session {
    /// Parses `text`.
    pub fn new(
        engine: Engine,
        language: Language,
        text: &str,
        config: Config,
        options: Options,
    ) -> Self {
        let state = if engine == Engine::Salsa {
            let mut db = Database::default();
            let document = Document::new(&db, language.clone(), text, config);
            document.set_options(&mut db, options);
            State::Salsa(db, document)
        } else {
            State::Paper(
                Box::new(PaperEngine::new(settings(config))),
                Tree::parse(language.grammar(), text),
            )
        };
        let mut session = Self {
            engine,
            language,
            options,
            state,
            unit: None,
            work: Work::default(),
            rules_before: 0,
            units_before: 0,
        };
        session.count_parse();
        session
    }

    /// Changes the text, by each of `edits` in turn.
    ///
    /// # Errors
    ///
    /// At the first edit whose range is not a range of characters of the text. It changes nothing.
    pub fn edit(&mut self, edits: &[Edit]) -> Result<(), EditError> {
        if self.engine == Engine::Scratch {
            let mut text = self.subject().tree().text().clone();
            let result =
                edits.iter().try_for_each(|edit| text.edited(edit).map(|edited| text = edited));
            self.restart(&text.to_string(), self.subject().config().clone());
            return result;
        }
        for edit in edits {
            match &mut self.state {
                State::Salsa(db, document) => document.edit(db, edit)?,
                State::Paper(_, tree) => *tree = tree.edit(edit)?,
            }
            self.count_parse();
        }
        Ok(())
    }

    /// Replaces the configuration.
    pub fn set_config(&mut self, config: Config) {
        match &mut self.state {
            State::Salsa(db, document) => document.set_config(db, config),
            // A version that has just been parsed is not parsed twice.
            State::Paper(_, tree)
                if self.engine == Engine::Scratch && self.work == Work::default() =>
            {
                let text = tree.text().to_string();
                self.restart(&text, config);
            }
            State::Paper(engine, _) => {
                **engine = PaperEngine::new(settings(config));
                self.rules_before = 0;
                self.units_before = 0;
            }
        }
    }

    /// See [`Document::set_summaries`].
    pub fn set_summaries(&mut self, summaries: Summaries) {
        match &mut self.state {
            State::Salsa(db, document) => document.set_summaries(db, summaries),
            State::Paper(..) => self.unit = Some(summaries),
        }
    }

    /// Replaces the text by one that is parsed already.
    pub(crate) fn set_tree(&mut self, tree: Tree) {
        match &mut self.state {
            _ if self.engine == Engine::Scratch => {
                self.restart(&tree.text().to_string(), self.subject().config().clone());
            }
            State::Salsa(db, document) => document.set_tree(db, tree),
            State::Paper(_, current) => *current = tree,
        }
    }

    /// The results for the current text, and the work done since the last call.
    pub fn verify(&mut self) -> (Report, Work) {
        let (report, rules, units) = match &self.state {
            State::Salsa(db, document) => (
                document.report(db).clone(),
                document.rules_evaluated(db),
                document.solver_units(db),
            ),
            State::Paper(engine, _) => {
                (self.subject().report(), engine.rules_evaluated(), engine.solver_units())
            }
        };
        let rules_evaluated = rules - std::mem::replace(&mut self.rules_before, rules);
        let solver_units = units - std::mem::replace(&mut self.units_before, units);
        (report, Work { rules_evaluated, solver_units, ..std::mem::take(&mut self.work) })
    }

    /// The current version, for counterexamples and all else that is computed on demand.
    pub fn subject(&self) -> Subject<'_> {
        match &self.state {
            State::Salsa(db, document) => document.subject(db),
            State::Paper(engine, tree) => Subject {
                evaluator: Evaluator::paper(engine, tree),
                options: &self.options,
                verifier: &*self.language.verifier,
                unit: self.unit.as_ref(),
            },
        }
    }

    fn restart(&mut self, text: &str, config: Config) {
        let unit = self.unit.take();
        *self = Self {
            unit,
            ..Self::new(self.engine, self.language.clone(), text, config, self.options)
        };
    }

    fn count_parse(&mut self) {
        let parsed = self.subject().tree().work();
        self.work = Work {
            tokens_lexed: self.work.tokens_lexed + parsed.tokens_lexed,
            nodes_built: self.work.nodes_built + parsed.nodes_built,
            ..self.work
        };
    }
}
