//! Turns what is found in a file into the protocol's diagnostics.

use std::sync::atomic::Ordering;

use lsp_types::{DiagnosticSeverity, Range};
use serde_json::{Value, json};
use sidecar::{
    Counterexample, Database, Diagnostic, Origin, Severity, Text, TextLen, TextRange, Verdict,
};

use crate::{
    config_diagnostics::Notices, configuration::ConfigFile, convert, file::File, program::Program,
    transport::Client, uri::Uri,
};

/// An editor lists so many of a run's steps, from both its ends.
const MAX_STEPS: usize = 200;
const MAX_STEPS_IN_A_MESSAGE: usize = 12;

/// The diagnostics of one version of a file.
pub(crate) struct Findings<'a> {
    file: &'a File,
    client: &'a Client,
    pub(crate) on_file: Vec<Value>,
    pub(crate) on_configurations: Notices,
}

impl<'a> Findings<'a> {
    /// Without `has_violations`, it only has what may have a quick fix.
    pub(crate) fn new(
        file: &'a File,
        db: &Database,
        client: &'a Client,
        has_violations: bool,
    ) -> Self {
        let converted_errors = file
            .errors
            .iter()
            .map(|error| converted(error, &file.uri, &file.text, client.name))
            .collect();
        let mut findings =
            Self { file, client, on_file: converted_errors, on_configurations: Notices::new() };
        for program in file.programs() {
            let mut notes = program.excerpt.notes.clone();
            sidecar::apply_findings(&program.setup.config, &mut notes);
            findings.on_file.extend(
                notes.iter().map(|note| converted(note, &file.uri, &file.text, client.name)),
            );
            for diagnostic in program.setup.diagnostics.iter().chain(program.tree.errors()) {
                findings.add(program, diagnostic);
            }
            if program.setup.is_broken() || !program.can_be_verified() {
                continue;
            }
            let report = program.document.report(db);
            let unmatched = program.setup.unmatched.lock().clone();
            // A report starts with the syntax errors, which have been added already.
            let others = report.diagnostics.iter().skip(program.tree.errors().len());
            for diagnostic in others.chain(&unmatched) {
                findings.add(program, diagnostic);
            }
            if let Some(reliability) = &report.reliability {
                let unmet =
                    reliability.requirements.iter().filter(|requirement| !requirement.holds);
                let missed = reliability.deadlines.iter().filter(|deadline| !deadline.holds);
                for shortfall in unmet
                    .map(|unmet| reliability.shortfall(unmet))
                    .chain(missed.map(|missed| missed.shortfall()))
                {
                    findings.add(program, &Diagnostic::error(shortfall, program.tree.opening()));
                    if let Some(last) = findings.on_file.last_mut() {
                        last["code"] = "reliability".into();
                    }
                }
            }
            for verdict in report.safety.iter().filter(|verdict| has_violations && !verdict.holds) {
                findings.add_violation(
                    program,
                    verdict,
                    program.document.subject(db).sketch(&verdict.name),
                );
            }
        }
        findings
    }

    /// What is wrong in the configuration also shows at the top of the program, since that file may
    /// not be open.
    fn add(&mut self, program: &Program, diagnostic: &Diagnostic) {
        let Some(config) =
            program.setup.file.as_ref().filter(|_| diagnostic.origin == Origin::Config)
        else {
            let mut diagnostic = diagnostic.clone();
            program.excerpt.relocate(&mut diagnostic);
            return self.on_file.push(converted(
                &diagnostic,
                &self.file.uri,
                &self.file.text,
                self.client.name,
            ));
        };
        let mut mirrored = on_configuration(diagnostic, config, self.client.name);
        self.on_configurations.entry(config.uri.clone()).or_default().push(mirrored.clone());
        let name = config.path.file_name().unwrap_or_default();
        let line = &mirrored["range"]["start"]["line"];
        mirrored["message"] =
            format!("{}:{}: {diagnostic}", name.display(), line.as_u64().unwrap_or(0) + 1).into();
        mirrored["relatedInformation"] = json!([{"location": {"uri": config.uri, "range": mirrored["range"]}, "message": diagnostic.message}]);
        mirrored["range"] = json!(self.file.range(program, program.tree.opening()));
        self.on_file.push(mirrored);
    }

    fn add_violation(&mut self, program: &Program, verdict: &Verdict, run: Option<Counterexample>) {
        let reason =
            run.as_ref().map_or("the run is too long to give".to_owned(), Counterexample::reason);
        let place = run.as_ref().map_or_else(|| program.tree.opening(), Counterexample::place);
        let mut error =
            Diagnostic::error(format!("property `{}` is violated: {reason}", verdict.name), place);
        let start = run.iter().filter_map(|run| Some((run.start()?, program.tree.opening())));
        let steps = run
            .iter()
            .flat_map(|run| run.ends(MAX_STEPS))
            .map(|(number, step)| (format!("{number}. {step}"), step.range));
        error = start
            .chain(steps)
            .fold(error, |error, (message, range)| error.with_related(message, range));
        let told = run.iter().filter(|_| self.client.hides_related.load(Ordering::Relaxed));
        for (number, step) in told.flat_map(|run| run.ends(MAX_STEPS_IN_A_MESSAGE)) {
            error.message += &format!(
                "\n{number}. line {}: {step}",
                self.file.range(program, step.range).start.line + 1
            );
        }
        self.add(program, &error);
        if let Some(last) = self.on_file.last_mut() {
            last["code"] = verdict.rule().into();
        }
    }
}

pub(crate) fn on_configuration(
    diagnostic: &Diagnostic,
    config: &ConfigFile,
    source: &str,
) -> Value {
    converted(diagnostic, &config.uri, &config.text(), source)
}

fn converted(diagnostic: &Diagnostic, uri: &Uri, text: &Text, source: &str) -> Value {
    let severity = match diagnostic.severity {
        Severity::Note => DiagnosticSeverity::INFORMATION,
        Severity::Warning if !diagnostic.is_denied => DiagnosticSeverity::WARNING,
        _ => DiagnosticSeverity::ERROR,
    };
    let mut published = json!({
        "range": convert::range(text, diagnostic.range),
        "severity": severity,
        "code": diagnostic.code().name,
        "source": source,
        "message": diagnostic.to_string(),
    });
    if !diagnostic.related.is_empty() {
        let related = |related: &sidecar::Related| json!({"location": {"uri": uri, "range": convert::range(text, related.range)}, "message": related.message});
        published["relatedInformation"] = diagnostic.related.iter().map(related).collect();
    }
    if let Some((range, meant)) = fix(diagnostic, text) {
        let edit = json!({"changes": {&uri.0: [{"range": range, "newText": meant}]}});
        published["data"] = json!({"title": format!("Change to {}", sidecar::wording::quoted(meant)), "edit": edit});
    }
    published
}

/// "Did you mean", where the name stands plainly in the text and the other needs no more quoting
/// than it has.
fn fix<'d>(diagnostic: &'d Diagnostic, text: &Text) -> Option<(Range, &'d str)> {
    let suggestion = diagnostic.suggestion()?;
    let around = text.slice(diagnostic.range);
    let is_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    let stands_alone = |&(start, occurrence): &(usize, &str)| {
        !around[..start].ends_with(is_word)
            && !around[start + occurrence.len()..].starts_with(is_word)
    };
    let (start, _) = around.match_indices(&suggestion.written).find(stands_alone)?;
    let is_quoted = around.contains(['"', '\'']);
    let fits = |letter: char| {
        is_word(letter)
            || ".$".contains(letter)
            || suggestion.written.contains(letter)
            || is_quoted && !letter.is_control() && !"\"'\\".contains(letter)
    };
    let place = TextRange::at(
        diagnostic.range.start() + around[..start].text_len(),
        suggestion.written.text_len(),
    );
    suggestion.meant.chars().all(fits).then(|| (convert::range(text, place), &*suggestion.meant))
}

/// The quick fixes of those of `diagnostics` that touch `range`.
pub(crate) fn quick_fixes(diagnostics: Vec<Value>, range: Range) -> Value {
    let touches = |diagnostic: &Value| {
        crate::transport::parse(&diagnostic["range"])
            .is_ok_and(|place: Range| place.start <= range.end && range.start <= place.end)
    };
    let action = |diagnostic: Value| json!({"title": diagnostic["data"]["title"], "kind": "quickfix", "isPreferred": true, "edit": diagnostic["data"]["edit"], "diagnostics": [diagnostic]});
    diagnostics
        .into_iter()
        .filter(|diagnostic| diagnostic["data"].is_object() && touches(diagnostic))
        .map(action)
        .collect()
}
