//! Names the Tasks that a passing fault of their service would fail.

use sidecar_diagnostic::{
    Diagnostic,
    wording::{quoted, series},
};
use sidecar_model::codes;

use super::{Verification, notes::Notes};

impl Verification<'_> {
    pub(super) fn check_retries(self, notes: &mut Notes<'_>) {
        let states = self.findings.states.iter();
        let tasks: Vec<&str> =
            states.filter(|(_, outline)| outline.lacks_retry).map(|(name, _)| &**name).collect();
        let Some(first) = tasks.first() else { return };
        let names: Vec<String> = tasks.iter().map(|task| quoted(task)).collect();
        let verb = if tasks.len() == 1 { "has" } else { "have" };
        let message = format!(
            "{} {verb} no `Retry` for passing errors of the service",
            series(&names, "and")
        );
        notes.add_lazily(&codes::NO_RETRY, |spans| {
            Diagnostic::warning(message, spans.state(first)).with_help(
                "for Lambda, retry `Lambda.ServiceException`, `Lambda.AWSLambdaException`, \
                 `Lambda.SdkClientException` and `Lambda.TooManyRequestsException`; for another \
                 service, its own errors for throttling and internal faults",
            )
        });
    }
}
