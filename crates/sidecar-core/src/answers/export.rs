//! The same model for other checkers.

mod cfg;
mod notation;
mod prism;
mod promela;

use sidecar_attributes::Setting;
use sidecar_diagnostic::{
    Diagnostic, LoadError, Severity,
    wording::{quoted, series},
};
use sidecar_model::{ASSERTIONS, Probability, Report};
use sidecar_syntax::TextRange;

use self::{cfg::Cfg, prism::Prism, promela::Promela};
use super::{
    Analyser, Phrase,
    expand::{Detail, Expansion},
    locate::Procedures,
};
use crate::{
    Statement,
    code::{Expr, Tag, Variable},
    meaning::Semantics,
    prepare::Purpose,
    program::{coin, either_value, ending},
    schema::analysis::{Analysis, EndingsOf},
};

impl<'a, L: Semantics> Analyser<'a, L> {
    /// The exact reliability model as a DTMC in the PRISM language. Success has the label `"done"`,
    /// failure has `"failed"`, and each cost is a reward structure.
    ///
    /// # Errors
    ///
    /// If the program has an error, a number is missing, or it has a timed block or an observation.
    pub fn to_prism(&self) -> Result<String, LoadError> {
        self.evaluator.with_stack(|| {
            let root = self.root_to_export()?;
            let mut has_unset = false;
            LoadError::unless_empty(self.missing_numbers(&root))?;
            self.check_prism_can_state(&root)?;
            let analysis = self.reliability_analysis(&root);
            let cfg = self.cfg(&root, &analysis, |variable| {
                let probability = variable
                    .id
                    .symbol()
                    .and_then(|name| self.config.initial(&self.evaluator.name(name)));
                has_unset |= probability.is_none();
                coin(probability.unwrap_or(Probability::ZERO)).0
            })?;
            if has_unset {
                // They start false, which is only right if it makes no difference.
                let mut options = *self.options;
                let mut report = Report::default();
                options.only = Some(sidecar_model::Analysis::Reliability);
                Analyser::<L>::new(self.evaluator, self.config, &options).reliability(&mut report);
                report.diagnostics.retain(|diagnostic| diagnostic.severity >= Severity::Error);
                LoadError::unless_empty(report.diagnostics)?;
            }
            Ok(Prism { cfg, costs: self.config_for(&analysis).cost_names() }.to_string())
        })
    }

    /// The safety model in Promela, asserting `property`. It may be left out if there is only one.
    ///
    /// # Errors
    ///
    /// If the program has an error, or `property` does not pick one.
    pub fn to_promela(&self, property: Option<&str>) -> Result<String, LoadError> {
        self.evaluator.with_stack(|| {
            let root = self.root_to_export()?;
            let names = self.property_names(&root);
            let name = match (property, &names[..]) {
                (Some(name), _) if name == ASSERTIONS || names.contains(&name) => name,
                (None, []) => ASSERTIONS,
                (None, [only]) => only,
                _ => {
                    let message = property
                        .map_or("there are several properties".to_owned(), |name| {
                            format!("there is no property {}", quoted(name))
                        });
                    let known: Vec<String> = names.iter().map(|name| quoted(name)).collect();
                    let help = if known.is_empty() {
                        "none is configured".to_owned()
                    } else {
                        format!("pass `--property` with {}", series(&known, "or"))
                    };
                    return Err(Diagnostic::error(message, TextRange::default())
                        .with_help(help)
                        .into());
                }
            };
            Ok(Promela(self.cfg(
                &root,
                &Analysis::Safety { property: name.into(), unroll: None },
                |_| either_value(),
            )?)
            .to_string())
        })
    }

    /// A DTMC has no clock that could end a step, and no way to discard a run.
    fn check_prism_can_state(&self, root: &Phrase<'a, L>) -> Result<(), Diagnostic> {
        let unstated = std::cell::Cell::new("");
        let place = Procedures::new(self.evaluator).first(root, &|statement| {
            unstated.set(match statement {
                Statement::Within(..) => "within",
                Statement::Parallel(_) => "parallel",
                Statement::ForAll(..) => "forall",
                Statement::Race(_) => "race",
                Statement::Observe(_) => "observe",
                _ => return false,
            });
            true
        });
        let Some(place) = place else { return Ok(()) };
        let help = match unstated.get() {
            "observe" => "leave it out, and ask Storm for a conditional probability",
            _ => "a DTMC only adds rewards up, and cannot cut them or take the larger of two",
        };
        Err(Diagnostic::error(
            format!("the PRISM language cannot state {}", quoted(unstated.get())),
            place,
        )
        .with_help(help))
    }

    fn root_to_export(&self) -> Result<Phrase<'a, L>, LoadError> {
        LoadError::unless_empty(self.evaluator.tree().errors().to_vec())?;
        self.root()
            .ok_or_else(|| Diagnostic::error("there is no program", TextRange::default()).into())
    }

    fn cfg(
        &self,
        root: &Phrase<'a, L>,
        analysis: &Analysis,
        mut start: impl FnMut(Variable) -> Expr,
    ) -> Result<Cfg, Diagnostic> {
        let mut expansion =
            Expansion::new(root, Procedures::new(self.evaluator), analysis, Detail::Steps);
        let mut code = expansion.program(None);
        if let Analysis::Safety { property, .. } = analysis {
            code.extend(ending(&EndingsOf(property.clone()).read(self.config), Tag::default()));
        }
        let span = self.evaluator.tree().opening();
        self.with_program(None, |program| {
            program.allow_for(expansion.sources.len());
            let prepared = program
                .prepare(&code, Purpose::Export, analysis.measure())
                .map_err(|refusal| self.refusal(&refusal, "the export", span))?;
            Cfg::new(
                &prepared.started(|variable| (start(variable), Tag::default())),
                program.memo.names,
            )
            .map_err(|reason| Diagnostic::limit(reason, span))
        })
    }
}
