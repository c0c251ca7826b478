//! Names that nearly match: of errors, and of states in the configuration.

use std::collections::BTreeSet;

use sidecar_diagnostic::{
    Diagnostic,
    wording::{closest, is_slip, quoted},
};
use sidecar_model::codes;

use super::{Verification, notes::Notes};
use crate::{coverage::Role, json::is_computed};

const KNOWN_ERRORS: [&str; 26] = [
    "States.ALL",
    "States.BranchFailed",
    "States.DataLimitExceeded",
    "States.ExceedToleratedFailureThreshold",
    "States.HeartbeatTimeout",
    "States.Http.Socket",
    "States.IntrinsicFailure",
    "States.ItemReaderFailed",
    "States.NoChoiceMatched",
    "States.ParameterPathFailure",
    "States.Permissions",
    "States.QueryEvaluationError",
    "States.ResultPathMatchFailure",
    "States.ResultWriterFailed",
    "States.Runtime",
    "States.TaskFailed",
    "States.Timeout",
    "Lambda.AWSLambdaException",
    "Lambda.ClientExecutionTimeoutException",
    "Lambda.ResourceNotFoundException",
    "Lambda.ResourceNotReadyException",
    "Lambda.SdkClientException",
    "Lambda.ServiceException",
    "Lambda.TooManyRequestsException",
    "Lambda.Unknown",
    "Sandbox.Timedout",
];
/// Each name is compared with each, so only so many of the workflow's own are.
const MAX_OWN_ERRORS: usize = 200;

/// The error that `written` is nearly. AWS's own names are long enough for two slips.
fn meant<'a>(written: &str, own_errors: &BTreeSet<&'a str>) -> Option<&'a str> {
    if KNOWN_ERRORS.contains(&written) || is_computed(written) {
        return None;
    }
    let among_own = || {
        closest(
            written,
            own_errors
                .iter()
                .copied()
                .filter(|name| !own_errors.contains(written) && is_slip(written, name)),
        )
    };
    closest(written, KNOWN_ERRORS).or_else(among_own)
}

/// Names that start with `States.` are AWS's own, and it raises no others.
fn is_made_up(error: &str) -> bool {
    error.starts_with("States.")
        && !error.starts_with("States.Http.")
        && !KNOWN_ERRORS.contains(&error)
        && !is_computed(error)
}

fn made_up(written: &str, span: sidecar_syntax::TextRange) -> Diagnostic {
    let warning = Diagnostic::warning(format!("no error is called {}", quoted(written)), span);
    let is_meant = |known: &&str| known.starts_with(written) || written.starts_with(known);
    match KNOWN_ERRORS.into_iter().filter(is_meant).collect::<Vec<_>>()[..] {
        [only] => warning.with_fix(written, only),
        _ => warning
            .with_help("`States.ALL` matches any error, and `States.TaskFailed` any but a timeout"),
    }
}

fn near_miss(written: &str, meant: &str, span: sidecar_syntax::TextRange) -> Diagnostic {
    Diagnostic::warning(format!("no error is called {}", quoted(written)), span)
        .with_help(format!("did you mean {}?", quoted(meant)))
        .with_suggestion(written, [meant])
}

impl Verification<'_> {
    pub(super) fn check_names(self, notes: &mut Notes<'_>) {
        let Self { config, findings, .. } = self;
        let raised = findings.states.iter().filter_map(|(_, outline)| {
            if let Role::Fail(error) = &outline.role { error.as_deref() } else { None }
        });
        let raised: BTreeSet<&str> = raised.take(MAX_OWN_ERRORS).collect();
        for (error, state, path) in &findings.handled {
            if let Some(meant) = meant(error, &raised) {
                notes.add_lazily(&codes::UNKNOWN_ERROR, |spans| {
                    near_miss(error, meant, spans.find(Some(state), path))
                });
            } else if is_made_up(error) && !raised.contains(&**error) {
                notes.add_lazily(&codes::UNKNOWN_ERROR, |spans| {
                    made_up(error, spans.find(Some(state), path))
                });
            }
        }

        let own_errors = findings
            .handled
            .iter()
            .map(|(error, ..)| &**error)
            .take(MAX_OWN_ERRORS)
            .chain(raised)
            .collect();
        let labels = config.properties().iter().flat_map(|property| property.labels());
        let outcomes = labels.filter_map(|(label, span)| Some((label.rsplit_once('=')?.1, span)));
        for (error, span) in config.keys("errors").chain(outcomes) {
            let as_outcome = || {
                if error == "failed" {
                    Some("false")
                } else {
                    closest(error, ["aborted", "false", "true"])
                }
            };
            if let Some(meant) = meant(error, &own_errors).or_else(as_outcome) {
                notes.push(
                    near_miss(error, meant, span).in_config().with_code(&codes::UNKNOWN_ERROR),
                );
            }
        }

        let tables = [("functions", "Task"), ("branches", "Choice"), ("items", "Map")];
        for (state, outline) in &findings.states {
            let state_kind = match outline.role {
                Role::Task => "Task",
                Role::Choice { .. } => "Choice",
                Role::Map => "Map",
                _ => "",
            };
            for (table, kind) in tables.into_iter().filter(|&(_, kind)| kind != state_kind) {
                if let Some(span) = config.place(table, state) {
                    let message = format!(
                        "{} is not a {kind}, so its entry under [{table}] is not counted",
                        quoted(state)
                    );
                    notes.push(
                        Diagnostic::warning(message, span)
                            .in_config()
                            .with_code(&codes::UNMATCHED_NAME),
                    );
                }
            }
        }
    }
}
