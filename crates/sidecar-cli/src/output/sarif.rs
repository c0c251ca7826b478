//! Results as a SARIF 2.1.0 log, with counterexamples as code flows.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    path::{Component, Path, PathBuf},
};

use serde_json::{Value, json};
use sidecar::{
    Code, Counterexample, Origin, Status, Step, TextRange,
    wording::{counted, quoted},
};

use super::json::level;
use crate::{findings::Findings, source::File};

/// Viewers refuse longer flows.
const MAX_FLOW_STEPS: usize = 1000;
const REQUIREMENT: Code = Code::new(
    "",
    "A result is outside a bound under [require].",
    "`explain` shows what drives it.",
);
const PROPERTY: Code = Code::new(
    "",
    "Some run violates a safety property.",
    "Follow the run, and mend the step at which it goes wrong.",
);

#[derive(Default)]
pub(crate) struct Log {
    rules: BTreeMap<String, &'static Code>,
    results: Vec<Value>,
    /// How often each fingerprint has been used.
    fingerprints: HashMap<u64, usize>,
    /// A configuration that many programs share has its diagnostics once.
    of_configurations: HashSet<(PathBuf, TextRange, String)>,
    has_failed: bool,
}

impl Log {
    pub(crate) fn add(&mut self, findings: &Findings) {
        let report = &findings.report;
        let source = &findings.source;
        self.has_failed |= report.status() > Status::Violated;
        for diagnostic in &report.diagnostics {
            let file = findings.file_of(diagnostic);
            let code = diagnostic.code();
            let key = || {
                (sidecar_lsp::resolved(&file.path), diagnostic.range, diagnostic.message.clone())
            };
            if diagnostic.origin == Origin::Config && !self.of_configurations.insert(key()) {
                continue;
            }
            let related = (0..).zip(&diagnostic.related).map(|(id, related)| {
                let mut place = described(file, related.range, &related.message);
                place["id"] = id.into();
                place
            });
            let result = self.result(
                (code.name, code),
                level(diagnostic),
                &diagnostic.to_string(),
                file,
                diagnostic.range,
            );
            if !diagnostic.related.is_empty() {
                result["relatedLocations"] = related.collect();
            }
        }
        let about = |message: String| {
            findings
                .machine
                .as_ref()
                .map_or(message.clone(), |machine| format!("{machine}: {message}"))
        };
        if let Some(reliability) = &report.reliability {
            for requirement in
                reliability.requirements.iter().filter(|requirement| !requirement.holds)
            {
                let id = requirement
                    .cost
                    .as_ref()
                    .map_or("reliability".to_owned(), |cost| format!("cost/{cost}"));
                self.result(
                    (&id, &REQUIREMENT),
                    "error",
                    &about(reliability.shortfall(requirement)),
                    source,
                    findings.opening,
                );
            }
            for deadline in reliability.deadlines.iter().filter(|deadline| !deadline.holds) {
                let id = format!("deadline/{}/{}", deadline.cost, deadline.at_most);
                self.result(
                    (&id, &REQUIREMENT),
                    "error",
                    &about(deadline.shortfall()),
                    source,
                    findings.opening,
                );
            }
        }
        for (index, verdict) in
            report.safety.iter().enumerate().filter(|(_, verdict)| !verdict.holds)
        {
            let run = findings.run(index);
            let message = format!(
                "property {} is violated{}",
                quoted(&verdict.name),
                run.map_or(String::new(), |run| format!(": {}", run.reason()))
            );
            let id = format!("property/{}", verdict.rule());
            let place = run.map_or(findings.opening, Counterexample::place);
            let result = self.result((&id, &PROPERTY), "error", &about(message), source, place);
            if let Some(run) = run {
                result["codeFlows"] = json!([flow(run, source)]);
            }
        }
    }

    pub(crate) fn finish(self, name: &str, version: &str) -> String {
        let rule = |(id, code): (&String, &&Code)| {
            let help = format!("{} {}", code.meaning, code.advice);
            json!({"id": id, "shortDescription": message(code.meaning), "fullDescription": message(&help), "help": message(&help)})
        };
        let run = json!({
            "tool": {"driver": {"name": name, "version": version, "rules": self.rules.iter().map(rule).collect::<Value>()}},
            "invocations": [{"executionSuccessful": !self.has_failed}],
            "columnKind": "unicodeCodePoints",
            "results": self.results,
        });
        format!(
            "{:#}\n",
            json!({"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]})
        )
    }

    /// A fingerprint follows the text of the line and not its number, so an alert outlives edits
    /// elsewhere.
    fn result(
        &mut self,
        (id, code): (&str, &'static Code),
        level: &str,
        text: &str,
        file: &File,
        range: TextRange,
    ) -> &mut Value {
        self.rules.insert(id.to_owned(), code);
        let line = file.text.as_ref().map(|text| {
            text.slice(text.line(text.position(range.start()).line))
                .chars()
                .take(1000)
                .collect::<String>()
        });
        let essence = [
            id,
            &uri(&file.path),
            &line.unwrap_or_default().split_whitespace().collect::<String>(),
        ]
        .join("\n");
        let hash = xxhash_rust::xxh3::xxh3_64(essence.as_bytes());
        let count = self.fingerprints.entry(hash).and_modify(|count| *count += 1).or_insert(1);
        self.results.push_mut(json!({
            "ruleId": id,
            "level": level,
            "message": message(text),
            "locations": [location(file, range)],
            "partialFingerprints": {"primaryLocationLineHash": format!("{hash:016x}:{count}")},
        }))
    }
}

/// Braces would be placeholders (3.11.5), and square brackets a link (3.11.6).
fn message(text: &str) -> Value {
    let escaped = text
        .replace('{', "{{")
        .replace('}', "}}")
        .replace('\\', "\\\\")
        .replace('[', "\\[")
        .replace(']', "\\]");
    json!({"text": escaped})
}

fn flow(run: &Counterexample, source: &File) -> Value {
    let locate = |(number, step): (usize, &Step)| json!({"executionOrder": number, "location": described(source, step.range, &step.to_string())});
    let locations: Vec<Value> = run.ends(MAX_FLOW_STEPS).map(locate).collect();
    let mut about = format!("A run of {}", counted(run.steps.len(), "step"));
    about.extend(run.start().map(|start| format!(", {start}")));
    if locations.len() < run.steps.len() {
        about.push_str(", without its middle");
    }
    json!({"message": message(&about), "threadFlows": [{"locations": locations}]})
}

fn described(file: &File, range: TextRange, text: &str) -> Value {
    let mut place = location(file, range);
    place["message"] = message(text);
    place
}

fn location(file: &File, range: TextRange) -> Value {
    let start = file.position(range.start());
    let end = file.position(range.end());
    json!({"physicalLocation": {
        "artifactLocation": {"uri": uri(&file.path)},
        "region": {"startLine": start.line, "startColumn": start.column, "endLine": end.line, "endColumn": end.column},
    }})
}

/// From the working directory, which in CI is the repository's root. Only what is outside that
/// stays as it is named.
fn uri(path: &Path) -> String {
    let plain: PathBuf = path.components().filter(|part| *part != Component::CurDir).collect();
    let is_plain = plain.components().all(|part| matches!(part, Component::Normal(_)));
    let within = || {
        Some(
            sidecar_lsp::resolved(path)
                .strip_prefix(Path::new(".").canonicalize().ok()?)
                .ok()?
                .to_owned(),
        )
    };
    let relative = if is_plain { plain } else { within().unwrap_or(plain) };
    // GitHub refuses a whole log for one empty URI.
    if relative.as_os_str().is_empty() {
        ".".to_owned()
    } else {
        sidecar_lsp::encode_path(&relative)
    }
}
