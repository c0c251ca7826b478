//! Turns a report into the protocol's diagnostics.

use lsp_types::{DiagnosticRelatedInformation, DiagnosticSeverity, Location, NumberOrString, Uri};
use sidecar::{Counterexample, Diagnostic, Origin, Report, Severity, Subject, Text, TextRange};

use crate::{configuration::ConfigFile, convert};

/// An editor lists a run's first and last steps, up to this many of each.
const MAX_STEPS_AT_EACH_END: usize = 100;

pub(crate) struct Publisher<'a> {
    pub(crate) uri: &'a Uri,
    pub(crate) subject: Subject<'a>,
    pub(crate) config_file: Option<&'a ConfigFile>,
}

impl Publisher<'_> {
    pub(crate) fn diagnostics(&self, report: &Report) -> Vec<lsp_types::Diagnostic> {
        let mut all: Vec<lsp_types::Diagnostic> =
            report.diagnostics.iter().map(|diagnostic| self.convert(diagnostic)).collect();
        if let Some(reliability) = &report.reliability {
            let unmet = reliability.requirements.iter().filter(|requirement| !requirement.holds);
            all.extend(unmet.map(|requirement| {
                self.convert(&Diagnostic::error(reliability.shortfall(requirement), self.opening()))
            }));
        }
        for verdict in report.safety.iter().filter(|verdict| !verdict.holds) {
            let run = self.subject.counterexample(&verdict.name);
            let reason = run.as_ref().map_or("the run is too long to give".to_owned(), Counterexample::reason);
            let place = run.as_ref().map_or(self.opening(), Counterexample::place);
            let mut diagnostic =
                self.convert(&Diagnostic::error(format!("property `{}` is violated: {reason}", verdict.name), place));
            diagnostic.code = Some(NumberOrString::String(verdict.name.clone()));
            diagnostic.related_information = run.map(|run| self.steps(&run));
            all.push(diagnostic);
        }
        all
    }

    /// What is wrong in the configuration is shown at the top of the program, with a link to its place.
    fn convert(&self, diagnostic: &Diagnostic) -> lsp_types::Diagnostic {
        let (mut message, mut place) = (diagnostic.to_string(), diagnostic.range);
        let mut related: Vec<_> =
            diagnostic.related.iter().map(|related| self.related(related.range, related.message.clone())).collect();
        if let Some(file) = self.config_file.filter(|_| diagnostic.origin == Origin::Config) {
            let text = file.text();
            let location =
                convert::encode_path(&file.path).parse().map(|uri| Location::new(uri, convert::range(&text, place)));
            related = location
                .into_iter()
                .map(|location| DiagnosticRelatedInformation { location, message: diagnostic.message.clone() })
                .collect();
            message = format!(
                "{}:{}: {message}",
                file.path.file_name().unwrap_or_default().display(),
                text.position(place.start()).line
            );
            place = self.opening();
        }
        let severity = match diagnostic.severity {
            Severity::Note => DiagnosticSeverity::INFORMATION,
            Severity::Warning => DiagnosticSeverity::WARNING,
            _ => DiagnosticSeverity::ERROR,
        };
        let related = Some(related).filter(|related| !related.is_empty());
        lsp_types::Diagnostic::new(
            convert::range(self.text(), place),
            Some(severity),
            None,
            Some("sidecar".to_owned()),
            message,
            related,
            None,
        )
    }

    fn steps(&self, run: &Counterexample) -> Vec<DiagnosticRelatedInformation> {
        let is_shown = |index: usize| index < MAX_STEPS_AT_EACH_END || index + MAX_STEPS_AT_EACH_END >= run.steps.len();
        let start = run.start().map(|start| self.related(self.opening(), start));
        let steps = run.steps.iter().enumerate().filter(|&(index, _)| is_shown(index));
        start
            .into_iter()
            .chain(steps.map(|(index, step)| self.related(step.range, format!("{}. {step}", index + 1))))
            .collect()
    }

    fn related(&self, range: TextRange, message: String) -> DiagnosticRelatedInformation {
        DiagnosticRelatedInformation {
            location: Location::new(self.uri.clone(), convert::range(self.text(), range)),
            message,
        }
    }

    fn opening(&self) -> TextRange {
        self.subject.tree().opening()
    }

    fn text(&self) -> &Text {
        self.subject.tree().text()
    }
}
