//! Reads the fields that move data through a state. The two query languages share no spelling, so
//! both are read at once.

use super::template::{DataReader, literal, looks_like_path};
use crate::{
    data::{Bindings, Effect, Expr, Malformed, Mention, Probe, Step, intrinsic, jsonpath},
    json::Json,
    spans::{Segment, field},
};

/// An object of a state, and where it stands in that.
pub(super) struct Part<'a, S, T> {
    pub(super) fields: &'a Json<S, T>,
    pub(super) path: &'a [Segment],
}

impl<'a, S, T> Part<'a, S, T> {
    pub(super) fn state(fields: &'a Json<S, T>) -> Self {
        Self { fields, path: &[] }
    }
}

impl DataReader {
    /// The part of `whole` that the path under `key` names.
    pub(super) fn selected<S, T>(&mut self, part: &Part<'_, S, T>, key: &str, whole: Expr) -> Expr {
        let path = || field(part.path, key);
        match part.fields.get(key) {
            None => whole,
            Some(Json::Null) => Expr::Object(Vec::new()),
            Some(Json::Text(text)) => {
                if intrinsic::is_call(text) && !matches!(key, "ErrorPath" | "CausePath") {
                    let error = Malformed::new(format!("`{key}` takes a path, and no intrinsic"));
                    self.malformed(
                        error.with_help("make the value in a Pass state first"),
                        &path(),
                    );
                }
                self.path_or_call(text, &path(), &Bindings::of(whole))
            }
            Some(_) => {
                self.malformed(Malformed::new(format!("`{key}` must be a path")), &path());
                Expr::Unknown
            }
        }
    }

    /// The first of `keys` as a template.
    pub(super) fn shaped<S, T>(
        &mut self,
        part: &Part<'_, S, T>,
        keys: &[&str],
        bindings: &Bindings,
    ) -> Option<Expr> {
        let (key, written) = keys.iter().find_map(|key| Some((key, part.fields.get(key)?)))?;
        Some(self.template(written, &field(part.path, key), bindings))
    }

    /// A value that is written under `key`, or found in `input` by a path under `keyPath`.
    pub(super) fn amount<S, T>(
        &mut self,
        part: &Part<'_, S, T>,
        key: &str,
        input: &Expr,
    ) -> Option<Expr> {
        let path_key = format!("{key}Path");
        match part.fields.get(key) {
            Some(value) if let Some(number) = value.number() => Some(Expr::number(number)),
            Some(Json::Text(text)) if looks_like_path(text) => {
                let message = format!("`{key}` takes this path for text");
                self.literal_path_with_fix(&message, &field(part.path, key), key, &path_key);
                Some(Expr::Unknown)
            }
            Some(_) => self.shaped(part, &[key], &Bindings::of(input.clone())),
            None => {
                part.fields.get(&path_key)?;
                Some(self.selected(part, &path_key, input.clone()))
            }
        }
    }

    /// A Pass state's `Result`, in which nothing is evaluated.
    pub(super) fn fixed_result<S, T>(&mut self, result: &Json<S, T>) -> Expr {
        if result.members().iter().any(|(key, _)| key.ends_with(".$")) {
            let message = "`Result` is passed on as it stands, so its `.$` keys are no paths";
            self.literal_path_with_fix(message, &field(&[], "Result"), "Result", "Parameters");
            return Expr::Unknown;
        }
        if let Some(text) = result.text().filter(|text| looks_like_path(text)) {
            let message = format!("`Result` takes `{text}` for text");
            self.literal_path_with_fix(&message, &field(&[], "Result"), "Result", "InputPath");
        }
        literal(result)
    }

    /// What a state or a catcher does, once it has the result that `bindings` has for `$`.
    /// `Assign` reads that as it came, before `ResultSelector`.
    pub(super) fn with_result<S, T>(
        &mut self,
        part: &Part<'_, S, T>,
        bindings: &Bindings,
    ) -> Effect {
        let selection = self
            .shaped(part, &["ResultSelector"], bindings)
            .unwrap_or_else(|| bindings.dollar.clone());
        let merged = match part.fields.get("ResultPath") {
            None => selection,
            Some(Json::Null) => Expr::input(),
            Some(written) if written.is_computed() => Expr::Unknown,
            Some(written) => match self.result_path(written, &field(part.path, "ResultPath")) {
                Some(steps) => Expr::input().with(&steps, selection),
                None => Expr::Unknown,
            },
        };
        let output = self.selected(part, "OutputPath", merged);
        self.effect(part, output, bindings)
    }

    /// The steps of a `ResultPath`, each of which must lead into an object.
    fn result_path<S, T>(&mut self, written: &Json<S, T>, path: &[Segment]) -> Option<Vec<Step>> {
        let text = written.text().map_or("", |text| &**text);
        let parsed =
            jsonpath::Path::parse(text).map_err(|error| self.malformed(error, path)).ok()?;
        if parsed.root != jsonpath::Root::Dollar || !parsed.is_definite {
            let error = Malformed::new("a `ResultPath` must name one place in the input");
            self.malformed(error.with_help("write a path such as `$.result`"), path);
            return None;
        }
        for (depth, step) in parsed.steps.iter().enumerate() {
            if step.key().is_some() {
                let steps = parsed.steps[..depth].to_vec();
                let holder = Mention {
                    text: text.to_owned(),
                    root: "$".to_owned(),
                    base: Expr::input(),
                    steps,
                };
                self.require(holder, Probe::TakesFields, path);
            }
        }
        Some(parsed.steps)
    }

    /// What a part with an `Output` and an `Assign` does. Without the first, it gives `output`.
    pub(super) fn effect<S, T>(
        &mut self,
        part: &Part<'_, S, T>,
        output: Expr,
        bindings: &Bindings,
    ) -> Effect {
        let assigned = match self.shaped(part, &["Assign"], bindings) {
            None => Some(Vec::new()),
            Some(Expr::Object(members)) => Some(members),
            Some(_) => None,
        };
        let output = self.shaped(part, &["Output"], bindings).unwrap_or(output);
        Effect::Written { output, assigned }
    }
}
