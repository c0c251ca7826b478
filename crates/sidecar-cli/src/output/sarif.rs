//! Results as a SARIF 2.1.0 log, with counterexamples as code flows.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use sidecar::{Counterexample, Severity, Status, Step, TextRange};

use super::json::level;
use crate::{files::File, findings::Findings};

/// Viewers refuse longer flows, so a longer run keeps its first and last half of this.
const MAX_FLOW_STEPS: usize = 1000;

#[derive(Default)]
pub(crate) struct Log {
    rules: BTreeMap<String, String>,
    results: Vec<Value>,
    has_failed: bool,
}

impl Log {
    pub(crate) fn add(&mut self, findings: &Findings) {
        let (report, source) = (&findings.report, &findings.source);
        self.has_failed |= report.status() > Status::Violated;
        for diagnostic in &report.diagnostics {
            let rule = if diagnostic.severity == Severity::Limit {
                ("limit", "A resource limit was reached")
            } else {
                ("input", "A problem in a program or its configuration")
            };
            let file = findings.file_of(diagnostic);
            let related: Vec<Value> =
                diagnostic.related.iter().map(|related| described(file, related.range, &related.message)).collect();
            let result = self.result(
                rule,
                level(diagnostic.severity),
                &diagnostic.to_string(),
                location(file, diagnostic.range),
            );
            if !related.is_empty() {
                result["relatedLocations"] = related.into();
            }
        }
        if let Some(reliability) = &report.reliability {
            for requirement in reliability.requirements.iter().filter(|requirement| !requirement.holds) {
                let id = requirement.cost.as_ref().map_or("reliability".to_owned(), |cost| format!("cost/{cost}"));
                self.result(
                    (&id, "A bound under [require]"),
                    "error",
                    &reliability.shortfall(requirement),
                    location(source, TextRange::default()),
                );
            }
        }
        for (index, verdict) in report.safety.iter().enumerate().filter(|(_, verdict)| !verdict.holds) {
            let run = findings.run(index);
            let message = format!(
                "property `{}` is violated{}",
                verdict.name,
                run.map_or(String::new(), |run| format!(": {}", run.reason()))
            );
            let place = location(source, run.map(Counterexample::place).unwrap_or_default());
            let result =
                self.result((&format!("property/{}", verdict.name), "A safety property"), "error", &message, place);
            if let Some(run) = run {
                result["codeFlows"] = json!([flow(run, source)]);
            }
        }
    }

    pub(crate) fn finish(self) -> String {
        let rules: Vec<Value> =
            self.rules.iter().map(|(id, about)| json!({"id": id, "shortDescription": {"text": about}})).collect();
        let run = json!({
            "tool": {"driver": {"name": "sidecar", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
            "invocations": [{"executionSuccessful": !self.has_failed}],
            "columnKind": "unicodeCodePoints",
            "results": self.results,
        });
        format!(
            "{:#}\n",
            json!({"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]})
        )
    }

    fn result(&mut self, (rule, about): (&str, &str), level: &str, text: &str, location: Value) -> &mut Value {
        self.rules.insert(rule.to_owned(), about.to_owned());
        self.results
            .push_mut(json!({"ruleId": rule, "level": level, "message": {"text": text}, "locations": [location]}))
    }
}

fn flow(run: &Counterexample, source: &File) -> Value {
    let is_kept = |index: usize| index < MAX_FLOW_STEPS / 2 || index + MAX_FLOW_STEPS / 2 >= run.steps.len();
    let steps = run.steps.iter().enumerate().filter(|&(index, _)| is_kept(index));
    let locate = |(index, step): (usize, &Step)| {
        let location = described(source, step.range, &step.to_string());
        json!({"executionOrder": index + 1, "location": location})
    };
    let locations: Vec<Value> = steps.map(locate).collect();
    let mut about = format!("A run of {}", super::text::counted(run.steps.len(), "step"));
    about.extend(run.start().map(|start| format!(", {start}")));
    about.extend((locations.len() < run.steps.len()).then_some(", without its middle"));
    json!({"message": {"text": about}, "threadFlows": [{"locations": locations}]})
}

fn described(file: &File, range: TextRange, text: &str) -> Value {
    let mut place = location(file, range);
    place["message"] = json!({"text": text});
    place
}

fn location(file: &File, range: TextRange) -> Value {
    let (start, end) = (file.position(range.start()), file.position(range.end()));
    json!({"physicalLocation": {
        "artifactLocation": {"uri": sidecar_lsp::encode_path(&file.path)},
        "region": {"startLine": start.line, "startColumn": start.column, "endLine": end.line, "endColumn": end.column},
    }})
}
