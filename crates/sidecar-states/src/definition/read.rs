//! Reads one state from its fields, noting what is wrong with them.

use std::sync::Arc;

use sidecar_diagnostic::{
    Diagnostic,
    wording::{closest, quoted},
};
use sidecar_model::{Real, codes};
use sidecar_syntax::TextRange;

use super::{Choice, Jump, JumpId, Kind, Map, Pace, Pattern, State, Task, Tolerance, flow, rules};
use crate::{
    Name,
    data::{Effect, Expr, Step},
    handlers::{ALL, Handler, Handlers, Retry},
    json::{Body, Json},
    spans::{Path, Segment, field},
};

const TYPES: [&str; 8] = ["Task", "Choice", "Pass", "Wait", "Succeed", "Fail", "Parallel", "Map"];
/// Fields whose loss would silently change the result, so a key that is nearly one of them is an
/// error.
const OPTIONAL_FIELDS: [&str; 5] =
    ["Retry", "Catch", "Default", "MaxAttempts", "ToleratedFailureCount"];
/// Fields for which it is not clear which of two would count.
const CONTROL_FIELDS: [&str; 12] = [
    "Type",
    "Next",
    "End",
    "Default",
    "Choices",
    "Retry",
    "Catch",
    "Branches",
    "Iterator",
    "ItemProcessor",
    "ErrorEquals",
    "MaxAttempts",
];
const DEFAULT_RETRIES: u64 = 3;
const INLINE_CONCURRENCY: u64 = 40;
const DISTRIBUTED_CONCURRENCY: u64 = 10_000;

type Fields<S, T> = Json<Body<S>, T>;

pub(crate) struct Reading<'a, S> {
    pub(crate) state: State,
    /// The field of each of its jumps.
    pub(crate) jump_paths: Vec<Path>,
    /// Every error that a handler names, and where.
    pub(crate) errors: Vec<(Name, Path)>,
    /// Every scope in it, and in which field.
    pub(crate) scopes: Vec<(&'a Arc<S>, Path)>,
    /// Their ranges are empty until the paths are looked up.
    pub(crate) flaws: Vec<(Diagnostic, Path)>,
    pub(crate) has_computed_error: bool,
}

impl<'a, S> Reading<'a, S> {
    pub(crate) fn of<T>(name: Name, fields: &'a Fields<S, T>) -> Self {
        let state = State {
            name,
            kind: Kind::Pass,
            jumps: Vec::new(),
            next: None,
            handlers: Handlers::default(),
        };
        let (jump_paths, errors, scopes, flaws, has_computed_error) = Default::default();
        let mut reading = Self { state, jump_paths, errors, scopes, flaws, has_computed_error };
        reading.check_keys(fields, &[]);
        match fields.get("Type").map(|kind| kind.text().map_or("", |kind| &**kind)) {
            None if fields.is_computed() => {
                reading.error("this state is a placeholder, so it cannot be verified", Path::new())
            }
            None => reading.error("this state has no `Type`", Path::new()),
            Some(kind) => reading.state.kind = reading.kind(kind, fields),
        }
        reading
    }

    fn kind<T>(&mut self, kind: &str, fields: &'a Fields<S, T>) -> Kind {
        let refused: &[&str] = match kind {
            "Succeed" | "Fail" => &["Next", "End", "Default", "Retry", "Catch"],
            "Choice" => &["Next", "End", "Retry", "Catch"],
            "Pass" | "Wait" => &["Default", "Retry", "Catch"],
            _ => &["Default"],
        };
        for key in refused.iter().filter(|key| TYPES.contains(&kind) && fields.get(key).is_some()) {
            self.error(&format!("a {kind} state takes no `{key}`"), field(&[], key));
        }
        match kind {
            "Succeed" => Kind::Pass,
            "Fail" => {
                let error = fields.get("Error");
                self.has_computed_error =
                    fields.get("ErrorPath").is_some() || error.is_some_and(Json::is_computed);
                Kind::Fail(error.and_then(Json::text).cloned())
            }
            "Choice" => self.choice(fields),
            "Pass" => {
                let shaped = || flow::shaped(fields, &["Parameters"], flow::input(fields));
                self.transition(
                    fields,
                    flow::with_result(
                        fields,
                        fields.get("Result").map_or_else(shaped, flow::literal),
                    ),
                );
                Kind::Pass
            }
            "Wait" => {
                self.transition(fields, flow::passing(fields, fields));
                Kind::Wait(flow::amount(fields, "Seconds").unwrap_or(Expr::Unknown))
            }
            "Task" | "Parallel" | "Map" => {
                self.transition(fields, flow::with_result(fields, Expr::Unknown));
                self.read_handlers(fields);
                match kind {
                    "Task" => task(fields),
                    "Parallel" => self.parallel(fields),
                    _ => self.map(fields),
                }
            }
            unknown => {
                let error = Diagnostic::error(
                    format!("unknown state type {}", quoted(unknown)),
                    TextRange::default(),
                );
                let error = error.with_help(format!("the types are {}", TYPES.join(", ")));
                self.flaws.push((error.with_suggestion(unknown, TYPES), field(&[], "Type")));
                Kind::Pass
            }
        }
    }

    fn transition<T>(&mut self, fields: &Fields<S, T>, effect: Effect) {
        let ends = |end: &Fields<S, T>| {
            matches!(end, Json::Bool(true)) || end.text().is_some_and(|text| &**text == "true")
        };
        match (fields.get("Next").is_some(), fields.get("End").is_some_and(ends)) {
            (true, false) => self.state.next = self.jump(fields, &[], "Next", effect),
            (false, true) => {}
            (true, true) => {
                self.error("this state has both `Next` and `\"End\": true`", field(&[], "End"))
            }
            (false, false) => {
                self.error("this state has neither `Next` nor `\"End\": true`", Path::new())
            }
        }
    }

    fn choice<T>(&mut self, fields: &'a Fields<S, T>) -> Kind {
        let written = self.items(fields, "Choices");
        let input = flow::input(fields);
        if written.is_empty() && self.flaws.is_empty() {
            self.error("a Choice needs at least one rule under `Choices`", Path::new());
        }
        let mut rules = Vec::new();
        for (rule, path) in written {
            if let Some(key) =
                ["And", "Or", "Not"].into_iter().find(|key| rule.get(key).is_some_and(has_next))
            {
                self.error("only a rule at the top of `Choices` takes `Next`", field(&path, key));
            }
            let jump = self.jump(rule, &path, "Next", flow::passing(fields, rule));
            rules.extend(jump.map(|jump| (rules::condition(rule, &input), jump)));
        }
        let default = fields
            .get("Default")
            .and_then(|_| self.jump(fields, &[], "Default", flow::passing(fields, fields)));
        Kind::Choice(Choice { rules, default })
    }

    fn parallel<T>(&mut self, fields: &'a Fields<S, T>) -> Kind {
        if fields.get("Branches").is_none() {
            self.error("a Parallel needs `Branches`", Path::new());
        }
        self.items(fields, "Branches")
            .into_iter()
            .for_each(|(branch, path)| _ = self.scope(branch, path));
        Kind::Parallel(Effect::of_output(flow::shaped(
            fields,
            &["Parameters", "Arguments"],
            flow::input(fields),
        )))
    }

    fn map<T>(&mut self, fields: &'a Fields<S, T>) -> Kind {
        let Some((key, body)) =
            ["ItemProcessor", "Iterator"].into_iter().find_map(|key| Some((key, fields.get(key)?)))
        else {
            self.error("a Map needs an `ItemProcessor`", Path::new());
            return Kind::Pass;
        };
        let mut bound = |key: &str, most: f64| {
            let computed = format!("{key}Path");
            if fields.get(&computed).is_some() {
                self.assume(&computed, &[], "0");
                return Some(0.0);
            }
            fields.get(key).map(|_| self.number(fields, &[], key, 0, most))
        };
        let count = bound("ToleratedFailureCount", f64::MAX).map(|count| count as u64);
        let percentage = bound("ToleratedFailurePercentage", 100.0).map(Real);
        let Some(body) = self.scope(body, field(&[], key)) else { return Kind::Pass };
        let tolerance = match (count, percentage) {
            (None, None) => body.is_distributed.then_some(Tolerance {
                count: Some(0),
                percentage,
                spares_short_batch: false,
            }),
            _ => Some(Tolerance { count, percentage, spares_short_batch: false }),
        };
        let most = if tolerance.is_some() { DISTRIBUTED_CONCURRENCY } else { INLINE_CONCURRENCY };
        let written = fields
            .get("MaxConcurrency")
            .or_else(|| fields.get("MaxConcurrencyPath"))
            .map(Json::number);
        let batch = self.batch_size(fields);
        let pace = Pace {
            concurrency: written
                .flatten()
                .filter(|&concurrency| concurrency >= 1.0)
                .map_or(most, |concurrency| most.min(concurrency as u64)),
            is_assumed: written == Some(None),
            tolerance,
            has_express_items: body.is_express,
            batch: batch.unwrap_or_else(|most| most),
        };
        let has = |keys: [&str; 2]| keys.iter().any(|key| fields.get(key).is_some());
        let items = flow::shaped(
            fields,
            &["Items"],
            flow::selected(fields, "ItemsPath", flow::input(fields)),
        );
        let is_selected =
            has(["ItemSelector", "Parameters"]) && fields.get("ItemBatcher").is_none();
        let entry = is_selected
            .then(|| flow::shaped(fields, &["ItemSelector", "Parameters"], flow::input(fields)));
        Kind::Map(Map {
            entry: Effect::of_output(entry.unwrap_or(Expr::Unknown)),
            count: if fields.get("ItemReader").is_some() || batch.is_err() {
                Expr::Unknown
            } else {
                items.at(&[Step::Length])
            },
            pace,
        })
    }

    /// How many items make a batch. If that is only known at run time, the error has what is
    /// assumed.
    fn batch_size<T>(&mut self, fields: &Fields<S, T>) -> Result<u64, u64> {
        let Some(batcher) = fields.get("ItemBatcher") else { return Ok(1) };
        let written =
            batcher.get("MaxItemsPerBatch").and_then(Json::number).filter(|&most| most >= 1.0);
        let is_by_size = ["MaxInputBytesPerBatch", "MaxInputBytesPerBatchPath"]
            .iter()
            .any(|key| batcher.get(key).is_some());
        let size = written.map_or(1, |most| most as u64);
        if written.is_some() && !is_by_size {
            return Ok(size);
        }
        let message = format!(
            "the size of a batch is not known before the workflow runs, so the results assume {size}"
        );
        let warning = Diagnostic::warning(message, TextRange::default()).with_code(&codes::ASSUMED);
        self.flaws.push((warning, field(&[], "ItemBatcher")));
        Err(size)
    }

    fn read_handlers<T>(&mut self, fields: &'a Fields<S, T>) {
        let retriers = self.handlers(fields, "Retry");
        for (index, (retrier, path)) in retriers.iter().enumerate() {
            self.check_keys(retrier, path);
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
            let jump = self.jump(catcher, path, "Next", flow::with_result(catcher, Expr::Unknown));
            self.state.handlers.catchers.extend(jump.map(|action| Handler { errors, action }));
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

    /// A number from 0 to `most`, which must be whole unless it is a percentage.
    fn number<T>(
        &mut self,
        object: &Fields<S, T>,
        path: &[Segment],
        key: &str,
        default: u64,
        most: f64,
    ) -> f64 {
        let is_valid = |number: &f64| {
            (0.0..=most).contains(number) && (most <= 100.0 || number.fract() == 0.0)
        };
        let wanted =
            if most <= 100.0 { "a number from 0 to 100" } else { "a whole number, 0 or more" };
        match object.get(key) {
            None => {}
            Some(value) if let Some(number) = value.number().filter(is_valid) => return number,
            Some(value) if value.is_computed() => self.assume(key, path, &default.to_string()),
            Some(_) => self.error(&format!("`{key}` must be {wanted}"), field(path, key)),
        }
        default as f64
    }

    fn assume(&mut self, key: &str, path: &[Segment], value: &str) {
        let message =
            format!("`{key}` is not known before the workflow runs, so the results assume {value}");
        self.flaws.push((
            Diagnostic::warning(message, TextRange::default()).with_code(&codes::ASSUMED),
            field(path, key),
        ));
    }

    fn jump<T>(
        &mut self,
        object: &Fields<S, T>,
        path: &[Segment],
        key: &str,
        effect: Effect,
    ) -> Option<JumpId> {
        let Some(target) = object.get(key).and_then(Json::text).cloned() else {
            self.error(&format!("`{key}` must be the name of a state"), field(path, key));
            return None;
        };
        self.state.jumps.push(Jump { target, effect });
        self.jump_paths.push(field(path, key));
        Some(JumpId(self.state.jumps.len() - 1))
    }

    fn scope<T>(&mut self, value: &'a Fields<S, T>, path: Path) -> Option<&'a Body<S>> {
        let Json::Scope(body) = value else {
            self.error("expected an object with `StartAt` and `States`", path);
            return None;
        };
        self.scopes.push((&body.summary, path));
        Some(body)
    }

    fn items<T>(&mut self, fields: &'a Fields<S, T>, key: &str) -> Vec<(&'a Fields<S, T>, Path)> {
        let item_path =
            |(index, item)| (item, vec![Segment::Key(key.into()), Segment::Index(index)]);
        match fields.get(key) {
            Some(Json::Array(items)) => return items.iter().enumerate().map(item_path).collect(),
            Some(_) => self.error(&format!("`{key}` must be an array"), field(&[], key)),
            None => {}
        }
        Vec::new()
    }

    fn check_keys<T>(&mut self, object: &Fields<S, T>, path: &[Segment]) {
        let mut seen = [false; CONTROL_FIELDS.len()];
        for (key, _) in object.members() {
            if let Some(index) = CONTROL_FIELDS.iter().position(|known| *known == &**key) {
                if std::mem::replace(&mut seen[index], true) {
                    self.error(&format!("{} is given twice", quoted(key)), field(path, key));
                }
            } else if let Some(meant) = closest(key, OPTIONAL_FIELDS) {
                let error = Diagnostic::error(
                    format!("unknown field {}", quoted(key)),
                    TextRange::default(),
                );
                self.flaws.push((error.with_suggestion(key, [meant]), field(path, key)));
            }
        }
    }

    fn error(&mut self, message: &str, path: Path) {
        self.flaws.push((Diagnostic::error(message, TextRange::default()), path));
    }
}

fn task<S, T>(fields: &Json<S, T>) -> Kind {
    let pattern =
        match fields.get("Resource").and_then(Json::text).map_or("", |resource| &**resource) {
            resource if resource.ends_with(".waitForTaskToken") => Pattern::Callback,
            resource if resource.ends_with(".sync") || resource.ends_with(".sync:2") => {
                Pattern::Job
            }
            resource if resource.contains(":activity:") => Pattern::Activity,
            _ => Pattern::Request,
        };
    Kind::Task(Task {
        pattern,
        timeout: flow::amount(fields, "TimeoutSeconds"),
        heartbeat: flow::amount(fields, "HeartbeatSeconds"),
    })
}

fn has_next<S, T>(rule: &Json<S, T>) -> bool {
    match rule {
        Json::Array(rules) => rules.iter().any(has_next),
        _ => {
            rule.get("Next").is_some()
                || ["And", "Or", "Not"].iter().filter_map(|key| rule.get(key)).any(has_next)
        }
    }
}
