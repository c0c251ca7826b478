//! Reads one state from its fields, noting what is wrong with them.

use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_syntax::TextRange;

use crate::{
    Name,
    handlers::{Handler, Handlers},
    places::{Path, Segment},
    schema::{Json, field_meant_by},
};

const TYPES: [&str; 8] = ["Task", "Choice", "Pass", "Wait", "Succeed", "Fail", "Parallel", "Map"];
const DEFAULT_RETRIES: u64 = 3;

pub(crate) enum Kind<'a, S> {
    Task,
    /// Pass, Wait and Succeed. Also what a state that cannot be read stands as.
    Pass,
    /// Its distinct targets.
    Choice(Vec<Name>),
    Fail(Option<Name>),
    Parallel(Vec<&'a S>),
    Map(&'a S, Option<Tolerance>),
}

/// A Map fails once it is past either bound.
#[derive(Clone, Copy)]
pub(crate) struct Tolerance {
    pub(crate) count: Option<u64>,
    pub(crate) percentage: Option<f64>,
}

pub(crate) struct Reading<'a, S> {
    pub(crate) kind: Kind<'a, S>,
    /// Where success leads. `None` ends the scope.
    pub(crate) next: Option<Name>,
    pub(crate) handlers: Handlers,
    /// Every state that it names, and in which field.
    pub(crate) targets: Vec<(Name, Path)>,
    /// Every scope in it, and in which field.
    pub(crate) scopes: Vec<(&'a S, Path)>,
    /// Their ranges are empty until the paths are looked up.
    pub(crate) flaws: Vec<(Diagnostic, Path)>,
    pub(crate) has_computed_error: bool,
}

impl<'a, S> Reading<'a, S> {
    pub(crate) fn of<T>(fields: &'a Json<S, T>) -> Self {
        let mut state = Self {
            kind: Kind::Pass,
            next: None,
            handlers: Handlers::default(),
            targets: Vec::new(),
            scopes: Vec::new(),
            flaws: Vec::new(),
            has_computed_error: false,
        };
        state.check_keys(fields, &Path::new());
        match fields.get("Type").map(|kind| kind.text().map_or("", |kind| &**kind)) {
            None => state.error("this state has no `Type`", Path::new()),
            Some("Succeed") => state.refuse(fields, &["Next"], "Succeed"),
            Some("Fail") => {
                let error = fields.get("Error").and_then(Json::text);
                state.has_computed_error =
                    fields.get("ErrorPath").is_some() || error.is_some_and(|error| error.starts_with("{%"));
                state.kind = Kind::Fail(error.cloned());
                state.refuse(fields, &["Next"], "Fail");
            }
            Some("Choice") => state.choice(fields),
            Some(kind @ ("Pass" | "Wait")) => {
                state.transition(fields);
                state.refuse(fields, &["Retry", "Catch"], kind);
            }
            Some(kind @ ("Task" | "Parallel" | "Map")) => {
                state.transition(fields);
                state.read_handlers(fields);
                state.kind = match kind {
                    "Task" => Kind::Task,
                    "Parallel" => state.parallel(fields),
                    _ => state.map(fields),
                };
            }
            Some(unknown) => {
                let error = Diagnostic::error(format!("unknown state type {}", quoted(unknown)), TextRange::default());
                state.flaws.push((
                    error.with_help(format!("the types are {}", TYPES.join(", "))).with_suggestion(unknown, TYPES),
                    field(&[], "Type"),
                ));
            }
        }
        state
    }

    fn transition<T>(&mut self, fields: &Json<S, T>) {
        match (fields.get("Next").is_some(), matches!(fields.get("End"), Some(Json::Bool(true)))) {
            (true, false) => self.next = self.target(fields, &[], "Next"),
            (false, true) => {}
            (true, true) => self.error("this state has both `Next` and `\"End\": true`", field(&[], "End")),
            (false, false) => self.error("this state has neither `Next` nor `\"End\": true`", Path::new()),
        }
    }

    fn choice<T>(&mut self, fields: &'a Json<S, T>) {
        let rules = self.items(fields, "Choices");
        if rules.is_empty() && self.flaws.is_empty() {
            self.error("a Choice needs at least one rule under `Choices`", Path::new());
        }
        let mut named: Vec<Name> = rules.iter().filter_map(|(rule, path)| self.target(rule, path, "Next")).collect();
        named.extend(fields.get("Default").and_then(|_| self.target(fields, &[], "Default")));
        self.kind = Kind::Choice(named.into_iter().collect::<indexmap::IndexSet<Name>>().into_iter().collect());
        self.refuse(fields, &["Next"], "Choice");
    }

    fn parallel<T>(&mut self, fields: &'a Json<S, T>) -> Kind<'a, S> {
        if fields.get("Branches").is_none() {
            self.error("a Parallel needs `Branches`", Path::new());
        }
        Kind::Parallel(
            self.items(fields, "Branches").into_iter().filter_map(|(branch, path)| self.scope(branch, path)).collect(),
        )
    }

    fn map<T>(&mut self, fields: &'a Json<S, T>) -> Kind<'a, S> {
        let Some((key, body)) = ["ItemProcessor", "Iterator"].into_iter().find_map(|key| Some((key, fields.get(key)?)))
        else {
            self.error("a Map needs an `ItemProcessor`", Path::new());
            return Kind::Pass;
        };
        let mut bound = |key: &str, most: f64| {
            let computed = format!("{key}Path");
            if fields.get(&computed).is_some() {
                self.assume(&computed, &[], 0);
                return Some(0.0);
            }
            fields.get(key).map(|_| self.number(fields, &[], key, 0, most))
        };
        let (count, percentage) = (
            bound("ToleratedFailureCount", f64::MAX).map(|count| count as u64),
            bound("ToleratedFailurePercentage", 100.0),
        );
        let tolerance = (count.is_some() || percentage.is_some()).then_some(Tolerance { count, percentage });
        self.scope(body, field(&[], key)).map_or(Kind::Pass, |body| Kind::Map(body, tolerance))
    }

    fn read_handlers<T>(&mut self, fields: &'a Json<S, T>) {
        for (retrier, path) in self.items(fields, "Retry") {
            self.check_keys(retrier, &path);
            let handler = Handler {
                errors: self.errors(retrier, &path),
                action: self.number(retrier, &path, "MaxAttempts", DEFAULT_RETRIES, f64::MAX) as u64,
            };
            self.handlers.retriers.push(handler);
        }
        for (catcher, path) in self.items(fields, "Catch") {
            let errors = self.errors(catcher, &path);
            let handler = self.target(catcher, &path, "Next").map(|action| Handler { errors, action });
            self.handlers.catchers.extend(handler);
        }
    }

    fn errors<T>(&mut self, handler: &Json<S, T>, path: &[Segment]) -> Vec<Name> {
        let names = match handler.get("ErrorEquals") {
            Some(Json::Array(items)) if !items.is_empty() => items.iter().map(|item| item.text().cloned()).collect(),
            _ => None,
        };
        names.unwrap_or_else(|| {
            self.error("a handler needs `ErrorEquals`, an array of error names", field(path, "ErrorEquals"));
            Vec::new()
        })
    }

    /// A number from 0 to `most`, which must be whole unless it is a percentage.
    fn number<T>(&mut self, object: &Json<S, T>, path: &[Segment], key: &str, default: u64, most: f64) -> f64 {
        let is_valid = |number: &f64| (0.0..=most).contains(number) && (most <= 100.0 || number.fract() == 0.0);
        match object.get(key) {
            None => {}
            Some(Json::Number(digits)) if let Some(number) = digits.parse().ok().filter(is_valid) => return number,
            Some(Json::Text(text)) if text.contains("${") || text.starts_with("{%") => self.assume(key, path, default),
            Some(_) => self.error(
                &format!(
                    "`{key}` must be {}",
                    if most <= 100.0 { "a number from 0 to 100" } else { "a whole number, 0 or more" }
                ),
                field(path, key),
            ),
        }
        default as f64
    }

    fn assume(&mut self, key: &str, path: &[Segment], value: u64) {
        let message = format!("`{key}` is not known before the workflow runs, so the results assume {value}");
        self.flaws.push((Diagnostic::warning(message, TextRange::default()), field(path, key)));
    }

    fn target<T>(&mut self, object: &Json<S, T>, path: &[Segment], key: &str) -> Option<Name> {
        let name = object.get(key).and_then(Json::text).cloned();
        match &name {
            Some(name) => self.targets.push((name.clone(), field(path, key))),
            None => self.error(&format!("`{key}` must be the name of a state"), field(path, key)),
        }
        name
    }

    fn scope<T>(&mut self, value: &'a Json<S, T>, path: Path) -> Option<&'a S> {
        let Json::Scope(scope) = value else {
            self.error("expected an object with `StartAt` and `States`", path);
            return None;
        };
        self.scopes.push((scope, path));
        Some(scope)
    }

    fn items<T>(&mut self, fields: &'a Json<S, T>, key: &str) -> Vec<(&'a Json<S, T>, Path)> {
        match fields.get(key) {
            Some(Json::Array(items)) => {
                return items
                    .iter()
                    .enumerate()
                    .map(|(index, item)| (item, vec![Segment::Key(key.into()), Segment::Index(index)]))
                    .collect();
            }
            Some(_) => self.error(&format!("`{key}` must be an array"), field(&[], key)),
            None => {}
        }
        Vec::new()
    }

    fn check_keys<T>(&mut self, object: &Json<S, T>, path: &[Segment]) {
        let mut seen = rustc_hash::FxHashSet::default();
        for (key, _) in object.members() {
            if let Some(meant) = field_meant_by(key) {
                let error = Diagnostic::error(format!("unknown field {}", quoted(key)), TextRange::default());
                self.flaws.push((error.with_suggestion(key, [meant]), field(path, key)));
            } else if !seen.insert(key) {
                self.error(&format!("{} is given twice", quoted(key)), field(path, key));
            }
        }
    }

    fn refuse<T>(&mut self, fields: &Json<S, T>, keys: &[&str], kind: &str) {
        for key in keys.iter().filter(|key| fields.get(key).is_some()) {
            self.error(&format!("a {kind} state takes no `{key}`"), field(&[], key));
        }
    }

    fn error(&mut self, message: &str, path: Path) {
        self.flaws.push((Diagnostic::error(message, TextRange::default()), path));
    }
}

pub(crate) fn field(path: &[Segment], key: &str) -> Path {
    [path, &[Segment::Key(key.into())]].concat()
}
