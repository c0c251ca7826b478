//! Results as JSON. Keys are only ever added.

use std::{collections::BTreeMap, time::Duration};

use serde::Serialize;
use serde_json::{
    Map, Value, json,
    value::{RawValue, to_raw_value},
};
use sidecar::{
    Counterexample, DeadlineResult, Ending, Execution, Extent, Percentiles, QueryResult, Severity,
    Work,
};

use crate::{findings::Findings, source::File};

pub(crate) const VERSION: u32 = 1;

pub(crate) fn line(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("every key is a string") + "\n"
}

#[derive(Serialize)]
pub(crate) struct Checked<'a> {
    version: u32,
    file: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    machine: Option<&'a str>,
    reliability: Option<Reliability<'a>>,
    safety: Vec<Verdict<'a>>,
    diagnostics: Vec<Diagnostic>,
    #[serde(skip_serializing_if = "Option::is_none")]
    execution: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    work: Option<Effort>,
    #[serde(skip_serializing_if = "Option::is_none")]
    against: Option<Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    unchecked: Vec<Value>,
}

impl<'a> Checked<'a> {
    pub(crate) fn new(findings: &'a Findings) -> Self {
        let report = &findings.report;
        let verdict = |(index, verdict): (usize, &'a sidecar::Verdict)| Verdict {
            name: &verdict.name,
            holds: verdict.holds,
            bounded: verdict.bounded,
            unchecked: (verdict.unchecked > 0).then_some(verdict.unchecked),
            run: findings.runs.as_ref().map(|_| Run::new(findings.run(index), &findings.source)),
        };
        Self {
            version: VERSION,
            file: findings.source.name(),
            reliability: report.reliability.as_ref().map(Reliability::new),
            safety: report.safety.iter().enumerate().map(verdict).collect(),
            diagnostics: report
                .diagnostics
                .iter()
                .map(|diagnostic| Diagnostic::new(diagnostic, findings.file_of(diagnostic)))
                .collect(),
            machine: findings.machine.as_deref(),
            execution: report.execution.as_ref().map(execution),
            work: None,
            against: None,
            unchecked: Vec::new(),
        }
    }

    pub(super) fn with_changes(self, changes: Value) -> Self {
        Self { against: Some(changes), ..self }
    }

    pub(super) fn with_unchecked(self, unchecked: Vec<Value>) -> Self {
        Self { unchecked, ..self }
    }

    pub(crate) fn with_work(self, work: Work, elapsed: Duration) -> Self {
        Self { work: Some(Effort::new(work, elapsed)), ..self }
    }
}

/// A program that was found but not checked.
pub(crate) fn unchecked(findings: &Findings) -> Value {
    json!({"file": findings.source.name(), "machine": findings.machine, "reason": findings.unchecked})
}

fn execution(execution: &Execution) -> Value {
    let ending = |Ending { state, failed, error, probability, .. }: &Ending| {
        let mut ending = json!({"state": state, "error": error, "probability": probability});
        if *failed && error.is_none() {
            ending["failed"] = true.into();
        }
        ending
    };
    let extent = |Extent { least, most, expected, caveat, .. }: Extent| {
        let mut extent = json!({"least": least, "most": most, "expected": expected});
        if let Some(caveat) = caveat {
            extent["caveat"] = caveat.into();
        }
        extent
    };
    json!({
        "endings": execution.endings.as_ref().map(|endings| endings.iter().map(ending).collect::<Value>()),
        "seconds": extent(execution.seconds),
        "events": extent(execution.events),
        "transitions": extent(execution.transitions),
        "price": execution.price,
    })
}

/// An infinite cost is written as null.
#[derive(Serialize)]
pub(super) struct Reliability<'a> {
    model: &'static str,
    value: Option<f64>,
    unreliability: Option<f64>,
    nontermination: Option<f64>,
    costs: &'a BTreeMap<String, f64>,
    holds: Option<bool>,
    error_bound: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    formula: Option<&'a str>,
    #[serde(skip_serializing_if = "Map::is_empty")]
    queries: Map<String, Value>,
    #[serde(skip_serializing_if = "Map::is_empty")]
    percentiles: Map<String, Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    deadlines: Vec<Value>,
}

impl<'a> Reliability<'a> {
    pub(super) fn new(result: &'a sidecar::Reliability) -> Self {
        let sidecar::Reliability { model, value, unreliability, nontermination, .. } = *result;
        Self {
            model: model.name(),
            value,
            unreliability,
            nontermination,
            costs: &result.costs,
            holds: result.holds(),
            error_bound: result.error_bound,
            formula: result.formula.as_deref(),
            queries: result
                .queries
                .iter()
                .map(|answer| (answer.name.clone(), query(answer)))
                .collect(),
            percentiles: (result.percentiles.iter())
                .map(|(cost, all)| (cost.clone(), percentiles(all)))
                .collect(),
            deadlines: result.deadlines.iter().map(deadline).collect(),
        }
    }
}

fn query(answer: &QueryResult) -> Value {
    let values = answer.distribution.iter();
    let distribution: Map<String, Value> =
        values.map(|&(value, share)| (answer.spelling(value), share.into())).collect();
    json!({"mean": answer.mean, "distribution": distribution})
}

fn percentiles(all: &Percentiles) -> Value {
    let named =
        all.iter().map(|(percentile, at)| (percentile.name().to_owned(), at.map(amount).into()));
    Value::Object(named.collect())
}

fn deadline(result: &DeadlineResult) -> Value {
    json!({
        "cost": result.cost,
        "at_most": amount(result.at_most),
        "probability": result.probability,
        "required": result.required,
        "holds": result.holds,
    })
}

/// A whole amount is written without a fraction.
pub(super) fn amount(number: f64) -> Value {
    let whole = number as u64;
    if whole as f64 == number { whole.into() } else { number.into() }
}

#[derive(Serialize)]
struct Verdict<'a> {
    name: &'a str,
    holds: bool,
    bounded: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    unchecked: Option<usize>,
    #[serde(flatten)]
    run: Option<Run>,
}

#[derive(Serialize)]
struct Run {
    initial: BTreeMap<String, bool>,
    trace: Option<Trace>,
}

impl Run {
    fn new(run: Option<&Counterexample>, source: &File) -> Self {
        Self {
            initial: run.map(|run| run.initial.clone()).unwrap_or_default(),
            trace: run.map(|run| Trace::new(&run.steps, source)),
        }
    }
}

/// A long run has few steps that differ, so each of those is written once.
struct Trace {
    distinct: Vec<Box<RawValue>>,
    order: Vec<usize>,
}

impl Trace {
    fn new<'a>(steps: &'a [sidecar::Step], source: &File) -> Self {
        let mut distinct = Vec::new();
        let mut places = rustc_hash::FxHashMap::default();
        let place = |step: &'a sidecar::Step| {
            let sidecar::Step { kind, range, value, integer, failed, detail, location, .. } = step;
            *places.entry((kind, range, value, integer, failed, detail, location)).or_insert_with(
                || {
                    distinct.push(
                        to_raw_value(&Step::new(step, source)).expect("every key is a string"),
                    );
                    distinct.len() - 1
                },
            )
        };
        Self { order: steps.iter().map(place).collect(), distinct }
    }
}

impl Serialize for Trace {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.order.iter().map(|&place| &self.distinct[place]))
    }
}

impl<'a> Step<'a> {
    fn new(step: &'a sidecar::Step, source: &File) -> Self {
        let sidecar::Position { line, column } = source.position(step.range.start());
        Self {
            kind: step.kind.name(),
            line,
            column,
            text: &step.text,
            value: step.value.map(StepValue::Boolean).or(step.integer.map(StepValue::Integer)),
            failed: step.failed,
            detail: step.detail.as_deref(),
            location: step.location.as_deref(),
        }
    }
}

#[derive(Serialize)]
#[serde(untagged)]
enum StepValue {
    Boolean(bool),
    Integer(i64),
}

#[derive(Serialize)]
struct Step<'a> {
    kind: &'static str,
    line: usize,
    column: usize,
    text: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<StepValue>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    failed: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    detail: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    location: Option<&'a str>,
}

#[derive(Serialize)]
pub(super) struct Diagnostic {
    severity: &'static str,
    code: &'static str,
    message: String,
    file: String,
    line: usize,
    column: usize,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    limit: bool,
}

impl Diagnostic {
    pub(super) fn new(diagnostic: &sidecar::Diagnostic, file: &File) -> Self {
        let sidecar::Position { line, column } = file.position(diagnostic.range.start());
        Self {
            severity: level(diagnostic),
            code: diagnostic.code().name,
            message: diagnostic.to_string(),
            file: file.name(),
            line,
            column,
            limit: diagnostic.severity == Severity::Limit,
        }
    }
}

/// The names are SARIF's too.
pub(super) fn level(diagnostic: &sidecar::Diagnostic) -> &'static str {
    match diagnostic.severity {
        Severity::Note => "note",
        Severity::Warning if !diagnostic.is_denied => "warning",
        _ => "error",
    }
}

#[derive(Serialize)]
pub(crate) struct Effort {
    micros: f64,
    tokens_lexed: usize,
    nodes_built: usize,
    rules_evaluated: usize,
    solver_units: u64,
}

impl Effort {
    pub(crate) fn new(
        Work { tokens_lexed, nodes_built, rules_evaluated, solver_units, .. }: Work,
        elapsed: Duration,
    ) -> Self {
        Self {
            micros: (elapsed.as_nanos() / 100) as f64 / 10.0,
            tokens_lexed,
            nodes_built,
            rules_evaluated,
            solver_units,
        }
    }
}
