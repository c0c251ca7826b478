//! Mini's own checks: names, types, and what may stand where. The analyses only see a text that
//! passes.

mod calls;
mod declarations;
mod expressions;
mod facts;
mod numbers;
mod report;
mod statements;
mod timed;

use sidecar_attributes::{Production, Schema, Scoping, Signature};

pub(crate) use self::{
    facts::{Facts, Flag, Type},
    report::{diagnostics, flagged},
};
use crate::{scopes::Scopes, syntax};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Checks;

impl Schema for Checks {
    type Value = Facts;
    type Context = ();

    fn rule(&self, node: &Production<'_, Facts>) -> Facts {
        let rule = syntax::Rule::of(node);
        let mut checker = facts::Checker::new(node);
        if !checker.expression(rule) {
            checker.statement(rule);
        }
        checker.finish()
    }

    fn signature() -> Option<&'static Signature> {
        Some(syntax::signature())
    }

    fn scoping() -> Option<&'static dyn Scoping> {
        Some(&Scopes)
    }
}
