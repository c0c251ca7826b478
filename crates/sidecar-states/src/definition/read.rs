//! Reads one state from its fields, noting what is wrong with them.

mod handlers;
mod map;

use std::sync::Arc;

use sidecar_diagnostic::{
    Diagnostic,
    wording::{closest, quoted},
};
use sidecar_model::codes;
use sidecar_syntax::TextRange;

use super::{
    Choice, Jump, JumpId, Kind, Pattern, ReadSite, State, Task, fields::Vocabulary, flow::Part,
    integration, template::DataReader,
};
use crate::{
    Name,
    data::{Bindings, Effect, Expr, Moment, Step},
    handlers::Handlers,
    json::{Body, Json},
    role::Dialect,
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
    pub(crate) dialect: Dialect,
    /// How each of its reads is written.
    pub(crate) sites: Vec<ReadSite>,
    data: DataReader,
}

impl<'a, S> Reading<'a, S> {
    /// `dialect` is the machine's query language.
    pub(crate) fn of<T>(name: Name, fields: &'a Fields<S, T>, dialect: Dialect) -> Self {
        let dialect = match fields.get("QueryLanguage").and_then(Json::text) {
            Some(language) if &**language == "JSONata" => Dialect::Jsonata,
            Some(_) => Dialect::JsonPath,
            None => dialect,
        };
        let state = State {
            name,
            kind: Kind::Pass,
            jumps: Vec::new(),
            next: None,
            exit: None,
            handlers: Handlers::default(),
            reads: Vec::new(),
        };
        let data = DataReader::new(dialect);
        let (jump_paths, errors, scopes, flaws, has_computed_error, sites) = Default::default();
        let mut reading = Self {
            state,
            jump_paths,
            errors,
            scopes,
            flaws,
            has_computed_error,
            dialect,
            sites,
            data,
        };
        reading.check_keys(fields, &[]);
        match fields.get("Type").map(|kind| kind.text().map_or("", |kind| &**kind)) {
            None if fields.is_computed() => {
                reading.error("this state is a placeholder, so it cannot be verified", Path::new())
            }
            None => reading.error("this state has no `Type`", Path::new()),
            Some(kind) => reading.state.kind = reading.kind(kind, fields),
        }
        reading.state.reads = std::mem::take(&mut reading.data.reads);
        reading.sites = std::mem::take(&mut reading.data.sites);
        // One mistake should give one message.
        for (warning, path) in std::mem::take(&mut reading.data.flaws) {
            let is_reported = *warning.code() == codes::UNKNOWN_FIELD
                && reading.flaws.iter().any(|(_, other)| *other == path);
            if !is_reported {
                reading.flaws.push((warning, path));
            }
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
        if let Some(vocabulary) = Vocabulary::of_state(kind) {
            self.data.check_fields(fields, &[], vocabulary);
        }
        let state = Part::state(fields);
        let input = self.data.selected(&state, "InputPath", Expr::input());
        let bindings = Bindings::of(input.clone());
        match kind {
            "Succeed" => {
                self.state.exit = Some(self.passing(&state, &bindings));
                Kind::Pass
            }
            "Fail" => {
                for key in ["Error", "Cause"] {
                    self.data.amount(&state, key, &input);
                }
                let error = fields.get("Error");
                self.has_computed_error =
                    fields.get("ErrorPath").is_some() || error.is_some_and(Json::is_computed);
                Kind::Fail(error.and_then(Json::text).cloned())
            }
            "Choice" => self.choice(fields, &bindings),
            "Pass" => {
                let result = match fields.get("Result") {
                    Some(result) => self.data.fixed_result(result),
                    None => self.data.shaped(&state, &["Parameters"], &bindings).unwrap_or(input),
                };
                let effect = self.data.with_result(&state, &Bindings::of(result));
                self.transition(fields, effect);
                Kind::Pass
            }
            "Wait" => {
                self.data.amount(&state, "Timestamp", &input);
                let seconds = self.data.amount(&state, "Seconds", &input);
                self.data.moment = Moment::Succeeding;
                let effect = self.passing(&state, &bindings);
                self.transition(fields, effect);
                Kind::Wait(seconds.unwrap_or(Expr::Unknown))
            }
            "Task" | "Parallel" | "Map" => {
                let work = match kind {
                    "Task" => self.task(fields, &bindings),
                    "Parallel" => self.parallel(fields, &bindings),
                    _ => self.map(fields, &input),
                };
                self.data.moment = Moment::Succeeding;
                let result = Expr::Read(vec![Step::Result]);
                let bindings = Bindings {
                    result: Some(result.clone()),
                    may_have_token: kind == "Task",
                    ..Bindings::of(result)
                };
                let effect = self.data.with_result(&state, &bindings);
                self.transition(fields, effect);
                self.read_handlers(fields, kind == "Task");
                work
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

    /// What a state without a result does.
    fn passing<T>(&mut self, state: &Part<'_, Body<S>, T>, bindings: &Bindings) -> Effect {
        let output = self.data.selected(state, "OutputPath", bindings.dollar.clone());
        self.data.effect(state, output, bindings)
    }

    fn task<T>(&mut self, fields: &Fields<S, T>, bindings: &Bindings) -> Kind {
        let resource = fields.get("Resource").and_then(Json::text).map_or("", |resource| resource);
        let (pattern, callee) = integration::classify(resource);
        let is_plain_request = pattern == Pattern::Request
            && resource.contains(":states:::")
            && !resource.ends_with('}');
        let bindings = Bindings { may_have_token: !is_plain_request, ..bindings.clone() };
        let state = Part::state(fields);
        self.data.shaped(&state, &["Parameters", "Arguments"], &bindings);
        self.data.shaped(&state, &["Credentials"], &bindings);
        Kind::Task(Task {
            pattern,
            callee,
            timeout: self.data.amount(&state, "TimeoutSeconds", &bindings.dollar),
            heartbeat: self.data.amount(&state, "HeartbeatSeconds", &bindings.dollar),
        })
    }

    /// Says that what is read next belongs to the jump that is added next.
    fn start_jump(&mut self) {
        self.data.moment = Moment::Jumping(JumpId(self.state.jumps.len()));
    }

    fn transition<T>(&mut self, fields: &Fields<S, T>, effect: Effect) {
        let ends = |end: &Fields<S, T>| {
            matches!(end, Json::Bool(true)) || end.text().is_some_and(|text| &**text == "true")
        };
        match (fields.get("Next").is_some(), fields.get("End").is_some_and(ends)) {
            (true, false) => self.state.next = self.jump(fields, &[], "Next", effect),
            (false, true) => self.state.exit = Some(effect),
            (true, true) => {
                self.error("this state has both `Next` and `\"End\": true`", field(&[], "End"))
            }
            (false, false) => {
                self.error("this state has neither `Next` nor `\"End\": true`", Path::new())
            }
        }
    }

    fn choice<T>(&mut self, fields: &'a Fields<S, T>, bindings: &Bindings) -> Kind {
        let written = self.items(fields, "Choices");
        let state = Part::state(fields);
        let output = self.data.selected(&state, "OutputPath", bindings.dollar.clone());
        // Whether a rule without an `Output` gets the state's is not specified.
        let rule_output =
            if fields.get("Output").is_some() { Expr::Unknown } else { output.clone() };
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
            self.data.moment = Moment::Testing;
            let condition = self.data.condition(rule, &path, bindings);
            self.start_jump();
            let effect = self.data.effect(
                &Part { fields: rule, path: &path },
                rule_output.clone(),
                bindings,
            );
            rules.extend(self.jump(rule, &path, "Next", effect).map(|jump| (condition, jump)));
        }
        let default = fields.get("Default").and_then(|_| {
            self.start_jump();
            let effect = self.data.effect(&state, output, bindings);
            self.jump(fields, &[], "Default", effect)
        });
        Kind::Choice(Choice { rules, default })
    }

    fn parallel<T>(&mut self, fields: &'a Fields<S, T>, bindings: &Bindings) -> Kind {
        if fields.get("Branches").is_none() {
            self.error("a Parallel needs `Branches`", Path::new());
        }
        for (branch, path) in self.items(fields, "Branches") {
            self.scope(branch, path);
        }
        let entry = self.data.shaped(&Part::state(fields), &["Parameters", "Arguments"], bindings);
        Kind::Parallel(Effect::of_output(entry.unwrap_or_else(|| bindings.dollar.clone())))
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

fn has_next<S, T>(rule: &Json<S, T>) -> bool {
    match rule {
        Json::Array(rules) => rules.iter().any(has_next),
        _ => {
            rule.get("Next").is_some()
                || ["And", "Or", "Not"].iter().filter_map(|key| rule.get(key)).any(has_next)
        }
    }
}
