//! Reads a state's retriers and catchers.

use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::{Real, codes};
use sidecar_syntax::TextRange;

use super::{Fields, Reading};
use crate::{
    Name,
    data::Bindings,
    definition::{
        fields::{CATCHER, RETRIER},
        flow::Part,
        integration,
    },
    handlers::{ALL, Handler, Retry},
    json::Json,
    spans::{Path, Segment, field},
};

const DEFAULT_RETRIES: u64 = 3;

impl<'a, S> Reading<'a, S> {
    pub(super) fn read_handlers<T>(&mut self, fields: &'a Fields<S, T>, is_task: bool) {
        let retriers = self.handlers(fields, "Retry");
        for (index, (retrier, path)) in retriers.iter().enumerate() {
            self.check_keys(retrier, path);
            self.data.check_fields(retrier, path, &RETRIER);
            let errors = self.errors(retrier, path, index + 1 == retriers.len());
            let timing = |key: &str, least: f64| {
                retrier.get(key).map(|value| value.number().filter(|&number| number >= least))
            };
            let timings = [
                timing("IntervalSeconds", 0.0),
                timing("BackoffRate", 1.0),
                timing("MaxDelaySeconds", 0.0),
            ];
            let action = Retry {
                retries: self.number(retrier, path, "MaxAttempts", DEFAULT_RETRIES, f64::MAX)
                    as u64,
                interval: Real(timings[0].flatten().unwrap_or(1.0)),
                rate: Real(timings[1].flatten().unwrap_or(2.0)),
                max_delay: Real(timings[2].flatten().unwrap_or(f64::INFINITY)),
                has_jitter: retrier
                    .get("JitterStrategy")
                    .and_then(Json::text)
                    .is_some_and(|strategy| &**strategy == "FULL"),
                is_assumed: timings.contains(&Some(None)),
            };
            self.state.handlers.retriers.push(Handler { errors, action });
        }
        let catchers = self.handlers(fields, "Catch");
        for (index, (catcher, path)) in catchers.iter().enumerate() {
            let errors = self.errors(catcher, path, index + 1 == catchers.len());
            self.data.check_fields(catcher, path, &CATCHER);
            self.start_jump();
            let error = integration::error_output(is_task);
            let bindings = Bindings {
                error: Some(error.clone()),
                may_have_token: is_task,
                ..Bindings::of(error)
            };
            let effect = self.data.with_result(&Part { fields: catcher, path }, &bindings);
            let jump = self.jump(catcher, path, "Next", effect);
            self.state.handlers.catchers.extend(jump.map(|action| Handler { errors, action }));
        }
        if let Some(resource) = fields.get("Resource").and_then(Json::text) {
            self.check_prefixes(resource);
        }
    }

    /// A handler that names both spellings of an error is in no danger.
    fn check_prefixes(&mut self, resource: &str) {
        for (error, path) in &self.errors {
            if let Some(raised) = integration::respelt_error(resource, error)
                && self.errors.iter().all(|(other, _)| **other != raised)
            {
                let message =
                    format!("this Task raises {}, never {}", quoted(&raised), quoted(error));
                let warning = Diagnostic::warning(message, TextRange::default())
                    .with_code(&codes::UNKNOWN_ERROR)
                    .with_fix(error, &raised)
                    .with_help(
                        "a service's optimized and SDK integrations spell its name differently",
                    );
                self.flaws.push((warning, path.clone()));
            }
        }
    }

    /// Those that are placeholders are left out, with a warning.
    fn handlers<T>(
        &mut self,
        fields: &'a Fields<S, T>,
        key: &str,
    ) -> Vec<(&'a Fields<S, T>, Path)> {
        let is_computed = fields.get(key).is_some_and(Json::is_computed);
        let mut handlers = if is_computed { Vec::new() } else { self.items(fields, key) };
        let count = handlers.len();
        handlers.retain(|(handler, _)| {
            !handler.is_computed() && !handler.get("ErrorEquals").is_some_and(Json::is_computed)
        });
        if is_computed || handlers.len() < count {
            self.assume(key, &[], "that its placeholders match no error");
        }
        handlers
    }

    fn errors<T>(&mut self, handler: &Fields<S, T>, path: &[Segment], is_last: bool) -> Vec<Name> {
        let path = field(path, "ErrorEquals");
        let names: Option<Vec<Name>> = match handler.get("ErrorEquals") {
            Some(Json::Array(items)) if !items.is_empty() => {
                items.iter().map(|item| item.text().cloned()).collect()
            }
            _ => None,
        };
        let Some(names) = names else {
            self.error("a handler needs `ErrorEquals`, an array of error names", path);
            return Vec::new();
        };
        for (index, name) in names.iter().enumerate() {
            let item_path = [&path[..], &[Segment::Index(index)]].concat();
            if &**name == ALL && (names.len() > 1 || !is_last) {
                self.error("`States.ALL` must stand alone, in the last handler", item_path.clone());
            }
            self.errors.push((name.clone(), item_path));
        }
        names
    }
}
