//! Collects what rules [report](Production::report), and gives it its place.

use std::cell::RefCell;

use sidecar_diagnostic::Diagnostic;

use crate::{
    evaluator::Evaluator,
    production::{Production, Reported},
    schema::Schema,
    scoping::Scoping,
    shared::Shared,
    signature::Signature,
};

/// More would only bury the first.
const MAX_DIAGNOSTICS: usize = 1000;

/// The schema `S`, with what its rules report kept beside its values.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Reporting<S>(S);

#[derive(PartialEq, Eq, Hash)]
struct Noted<V> {
    value: Shared<V>,
    reported: Vec<Reported>,
    /// Here or below.
    has_any: bool,
}

impl<S: Schema> Schema for Reporting<S> {
    type Value = Noted<S::Value>;
    type Context = S::Context;

    fn rule(&self, node: &Production<'_, Self::Value, S::Context>) -> Self::Value {
        let reported = RefCell::default();
        let rule = |node: &Production<'_, _, _>| {
            if node.is_list() { self.0.concat(node) } else { self.0.rule(node) }
        };
        let value = Shared::new(node.collecting(&reported, |child| child.value.clone(), rule));
        let reported = reported.into_inner();
        Noted {
            value,
            has_any: !reported.is_empty() || node.children().any(|child| child.has_any),
            reported,
        }
    }

    fn signature() -> Option<&'static Signature> {
        S::signature()
    }

    fn scoping() -> Option<&'static dyn Scoping> {
        S::scoping()
    }
}

impl Evaluator<'_> {
    /// What the rules of `schema` [report](Production::report), in order, and at most 1,000.
    /// In a text with syntax errors, that is what they report of its [intact](Self::intact) parts.
    pub fn diagnostics<S: Schema>(self, schema: &S) -> Vec<Diagnostic> {
        let mut found = Vec::new();
        let mut pending = self.intact(&Reporting(schema.clone()));
        pending.reverse();
        while found.len() < MAX_DIAGNOSTICS
            && let Some(at) = pending.pop()
        {
            let node = at.node();
            let place = |field: &str| {
                node.field(field)
                    .map(|child| child.range())
                    .or(node.token(field).map(|token| token.range()))
            };
            let placed = |(field, diagnostic): &Reported| {
                diagnostic.clone().at(field.and_then(place).unwrap_or(node.range()))
            };
            found.extend(at.value().reported.iter().map(placed));
            pending.extend(at.value().has_any.then(|| at.parts()).into_iter().flatten().rev());
        }
        found.truncate(MAX_DIAGNOSTICS);
        found
    }
}
