//! Reads the paths and expressions in a state: what each gives, what it needs, and what is wrong
//! with it.

use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::codes;
use sidecar_syntax::TextRange;

use super::fields::Vocabulary;
use crate::{
    Name,
    data::{
        Bindings, Datum, Expr, Fields, Malformed, Mention, Moment, Probe, Read, ReadId, Step,
        intrinsic, jsonata, jsonpath,
    },
    handlers::{QUERY_EVALUATION_ERROR, RESULT_PATH_MISMATCH, RUNTIME},
    json::{Json, is_computed},
    role::Dialect,
    spans::{Path, Segment, field},
};

const MIN_PATHS_IN_A_TABLE: usize = 4;

/// How a [`Read`] is written. Only messages need this, so it is kept out of the state.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct ReadSite {
    /// `None` if `bad-path` has said all that there is to say.
    pub(crate) mention: Option<Mention>,
    pub(crate) probe: Probe,
    pub(crate) path: Path,
}

/// Gathers the reads of one state, in the order in which AWS makes them.
pub(super) struct DataReader {
    pub(super) dialect: Dialect,
    /// When the fields that are read next are evaluated.
    pub(super) moment: Moment,
    pub(super) reads: Vec<Read>,
    pub(super) sites: Vec<ReadSite>,
    pub(super) flaws: Vec<(Diagnostic, Path)>,
}

impl DataReader {
    pub(super) fn new(dialect: Dialect) -> Self {
        let (reads, sites, flaws) = Default::default();
        Self { dialect, moment: Moment::Entering, reads, sites, flaws }
    }

    /// Warns of each key of `object` that its kind of part does not have.
    pub(super) fn check_fields<S, T>(
        &mut self,
        object: &Json<S, T>,
        path: &[Segment],
        vocabulary: &Vocabulary,
    ) {
        for (key, _) in object.members() {
            if let Some(warning) = vocabulary.check(key, self.dialect) {
                self.flaws.push((warning, field(path, key)));
            }
        }
    }

    /// The value of a template such as `Parameters`, which stands at `path`.
    pub(super) fn template<S, T>(
        &mut self,
        value: &Json<S, T>,
        path: &[Segment],
        bindings: &Bindings,
    ) -> Expr {
        match value {
            Json::Text(text) if let Some(source) = jsonata::source(text) => {
                self.jsonata_uses(source, path, bindings);
                jsonata::expression(source, bindings)
            }
            Json::Text(text) => {
                self.check_literal(text, path);
                literal(value)
            }
            Json::Array(items) => {
                let item = |(index, item): (usize, &Json<S, T>)| {
                    self.template(item, &[path, &[Segment::Index(index)]].concat(), bindings)
                };
                Expr::Array(items.iter().enumerate().map(item).collect())
            }
            Json::Object(members) => {
                let earlier_flaws = self.flaws.len();
                let mut known = Vec::with_capacity(members.len());
                for (key, value) in members {
                    known.push(self.member(key, value, &field(path, key), bindings));
                }
                // An object of nothing but paths is often a table for the function to look things
                // up by. That is one decision, so it gets one warning.
                let is_plain_path = |(key, value): &(Name, Json<S, T>)| {
                    !key.ends_with(".$") && value.text().is_some_and(|text| looks_like_path(text))
                };
                if members.len() >= MIN_PATHS_IN_A_TABLE && members.iter().all(is_plain_path) {
                    self.flaws.truncate(earlier_flaws + 1);
                }
                object(known)
            }
            _ => literal(value),
        }
    }

    fn member<S, T>(
        &mut self,
        key: &Name,
        value: &Json<S, T>,
        path: &[Segment],
        bindings: &Bindings,
    ) -> (Name, Expr) {
        let Some(name) = key.strip_suffix(".$") else {
            return (key.clone(), self.template(value, path, bindings));
        };
        let surplus = |message: String| Malformed::new(message).with_fix(key, Some(name));
        let value = match value.text().map(|text| text.trim()) {
            _ if self.dialect == Dialect::Jsonata => {
                let error = surplus("in JSONata, a key that ends in `.$` is no path".to_owned());
                self.malformed(error, path);
                Expr::Unknown
            }
            Some(text)
                if text.starts_with('$') || intrinsic::is_call(text) || is_computed(text) =>
            {
                self.path_or_call(text, path, bindings)
            }
            _ => {
                let message = format!(
                    "{} ends in `.$`, but its value is no path and no intrinsic",
                    quoted(key)
                );
                self.malformed(surplus(message), path);
                Expr::Unknown
            }
        };
        (name.into(), value)
    }

    /// The value of a JSONPath path, or of a call of an intrinsic function.
    pub(super) fn path_or_call(
        &mut self,
        text: &str,
        path: &[Segment],
        bindings: &Bindings,
    ) -> Expr {
        let mut mentions = Vec::new();
        let value = if intrinsic::is_call(text) {
            intrinsic::evaluate(text, bindings, &mut mentions)
        } else {
            mentions.extend(self.mention(text, path, bindings));
            Ok(mentions.first().map_or(Expr::Unknown, Mention::value))
        };
        match value {
            Ok(value) => {
                for mention in mentions {
                    self.require(mention, Probe::Exists, path);
                }
                value
            }
            Err(error) => {
                // A placeholder outside quotes may stand for whatever seems to be lacking.
                let mut unquoted = text.split('\'').step_by(2);
                if !unquoted.any(|part| part.contains("${")) || error.fails_when_run {
                    self.malformed(error, path);
                }
                Expr::Unknown
            }
        }
    }

    /// What a JSONPath path reads, if that is one value.
    pub(super) fn mention(
        &mut self,
        text: &str,
        path: &[Segment],
        bindings: &Bindings,
    ) -> Option<Mention> {
        if text.contains("${") {
            return None;
        }
        let mention = jsonpath::Path::parse(text).and_then(|parsed| parsed.mention(bindings));
        mention.map_err(|error| self.malformed(error, path)).ok()?
    }

    /// Notes that the state fails unless `mention` passes `probe`.
    pub(super) fn require(
        &mut self,
        mention: Mention,
        probe: Probe,
        path: &[Segment],
    ) -> Option<ReadId> {
        let error = match (probe, self.dialect) {
            (Probe::TakesFields, _) => RESULT_PATH_MISMATCH,
            (_, Dialect::JsonPath) => RUNTIME,
            (_, Dialect::Jsonata) => QUERY_EVALUATION_ERROR,
        };
        self.add(mention, probe, Some(error), path)
    }

    fn add(
        &mut self,
        mention: Mention,
        probe: Probe,
        error: Option<&'static str>,
        path: &[Segment],
    ) -> Option<ReadId> {
        let is_whole_input = mention.steps.is_empty() && mention.base == Expr::input();
        let probed = mention.base.at(&[&mention.steps[..], &[Step::Probe(probe)]].concat());
        if probed == Expr::Unknown || is_whole_input && probe == Probe::Exists {
            return None;
        }
        self.reads.push(Read { probe: probed, moment: self.moment, error });
        self.sites.push(ReadSite { mention: Some(mention), probe, path: path.to_vec() });
        Some(ReadId(self.reads.len() - 1))
    }

    /// Notes what a JSONata expression reads, and gives the read that it cannot do without.
    pub(super) fn jsonata_uses(
        &mut self,
        source: &str,
        path: &[Segment],
        bindings: &Bindings,
    ) -> Option<ReadId> {
        if self.dialect == Dialect::JsonPath {
            let message = "this is JSONata, but the state is in JSONPath, so it is taken for text";
            self.literal_path(message, path).help =
                Some("give the state or the machine `\"QueryLanguage\": \"JSONata\"`".to_owned());
            return None;
        }
        let uses = jsonata::uses(source, bindings).map_err(|error| self.malformed(error, path));
        let mut needed = None;
        for jsonata::Use { mention, is_needed } in uses.ok()? {
            if is_needed {
                needed = self.require(mention, Probe::Exists, path);
            } else {
                self.add(mention, Probe::Exists, None, path);
            }
        }
        needed
    }

    pub(super) fn malformed(&mut self, error: Malformed, path: &[Segment]) {
        let mut warning = Diagnostic::warning(error.message, TextRange::default());
        warning.help = error.help;
        if let Some((written, meant)) = error.fix {
            warning = warning.with_fix(&written, &meant);
        }
        self.flaws.push((warning.with_code(&codes::BAD_PATH), path.to_vec()));
        if error.fails_when_run && self.moment != Moment::Testing {
            let raised = if self.dialect == Dialect::Jsonata { None } else { Some(RUNTIME) };
            self.reads.push(Read { probe: Expr::MISSING, moment: self.moment, error: raised });
            self.sites.push(ReadSite { mention: None, probe: Probe::Exists, path: path.to_vec() });
        }
    }

    /// Warns of text in a template that was meant to be evaluated.
    fn check_literal(&mut self, text: &str, path: &[Segment]) {
        if self.dialect == Dialect::Jsonata {
            return self.check_jsonata_literal(text, path);
        }
        if !looks_like_path(text) {
            return;
        }
        let message = format!("{} is passed on as text", quoted(text));
        match path {
            [_, .., Segment::Key(key)] => {
                self.literal_path_with_fix(&message, path, key, &format!("{key}.$"))
            }
            [_, .., Segment::Index(_)] => {
                self.literal_path(&message, path).help = Some(
                    "an array's items are never paths; make it with `States.Array`, under a key that ends in `.$`"
                        .to_owned(),
                );
            }
            _ => {}
        }
    }

    fn check_jsonata_literal(&mut self, text: &str, path: &[Segment]) {
        let trimmed = text.trim();
        let message = format!("{} is passed on as text", quoted(text));
        if trimmed.starts_with("$states.") {
            self.literal_path_with_fix(&message, path, trimmed, &format!("{{% {trimmed} %}}"));
        } else if trimmed.starts_with("{%") || trimmed.ends_with("%}") || looks_like_path(trimmed) {
            self.literal_path(&message, path).help = Some(
                "in JSONata, an expression is a whole string that starts with `{%` and ends with `%}`".to_owned(),
            );
        }
    }

    pub(super) fn literal_path(&mut self, message: &str, path: &[Segment]) -> &mut Diagnostic {
        let warning =
            Diagnostic::warning(message, TextRange::default()).with_code(&codes::LITERAL_PATH);
        &mut self.flaws.push_mut((warning, path.to_vec())).0
    }

    pub(super) fn literal_path_with_fix(
        &mut self,
        message: &str,
        path: &[Segment],
        written: &str,
        meant: &str,
    ) {
        let warning = self.literal_path(message, path);
        *warning = warning.clone().with_fix(written, meant);
    }
}

/// Whether `text` is a well-formed path into the input or the context object, or such a call.
pub(super) fn looks_like_path(text: &str) -> bool {
    let is_path = || {
        (text == "$" || ["$.", "$[", "$$."].iter().any(|start| text.starts_with(start)))
            && !text.contains(' ')
            && jsonpath::Path::parse(text).is_ok()
    };
    text.starts_with("States.") && intrinsic::is_call(text) || is_path()
}

/// A value in which nothing is evaluated.
pub(super) fn literal<S, T>(value: &Json<S, T>) -> Expr {
    match value {
        Json::Null => Expr::Literal(Datum::Null),
        Json::Bool(value) => Expr::Literal(Datum::Bool(*value)),
        Json::Number(_) => value.number().map_or(Expr::Unknown, Expr::number),
        Json::Text(text) if !value.is_computed() => Expr::Literal(Datum::Text(text.clone())),
        Json::Array(items) => Expr::Array(items.iter().map(literal).collect()),
        Json::Object(members) => {
            object(members.iter().map(|(key, value)| (key.clone(), literal(value))).collect())
        }
        _ => Expr::Unknown,
    }
}

/// A key that is a placeholder may turn out to be any, so such an object lacks none.
fn object(known: Vec<(Name, Expr)>) -> Expr {
    if known.iter().any(|(key, _)| is_computed(key)) {
        Fields { known: Vec::new(), is_open: true }.into_expr()
    } else {
        Expr::Object(known)
    }
}
