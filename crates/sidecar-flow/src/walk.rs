//! Finds the functions of a tree, and gathers what they come to.
//!
//! A scope flows from left to right, and findings and summaries flow up. Each larger subtree is a
//! query, so after an edit only the path to it is walked.

use std::{ops::Range, sync::Arc};

use sidecar_attributes::{Queries, Query};
use sidecar_syntax::{Node, TextSize, recurse};

use crate::{
    construct::{Construct, Naming},
    function::{Checked, Context, Inquiry},
    outline::Phrase,
    scope::Scope,
    summary::Declared,
};

/// A shorter subtree is walked again, which costs less than remembering it.
const MIN_REMEMBERED_BYTES: TextSize = TextSize::new(1000);

/// A record of this size is mostly data, and is passed over if its words concern no rule. Reading
/// the words of a larger one after each edit in it would cost more than walking the edit's path.
const SCREENED_BYTES: Range<u32> = 200..256 << 10;

/// What a subtree came to. Offsets count from its start.
#[derive(Default)]
pub(crate) struct Walked {
    /// The scope after it.
    scope: Scope,
    /// The functions with findings.
    functions: Vec<(TextSize, Arc<Checked>)>,
    declared: Vec<Declared>,
    /// The larger subtrees that have findings or summaries.
    below: Vec<(TextSize, Arc<Walked>)>,
    /// Whether a call outside all its functions concerns a rule.
    pub(crate) has_watched_call: bool,
}

impl Drop for Walked {
    fn drop(&mut self) {
        recurse(|| self.below.clear());
    }
}

impl Walked {
    /// This and all below it, in order of their starts.
    fn all(&self, start: TextSize) -> impl Iterator<Item = (TextSize, &Self)> {
        let mut pending = vec![(start, self)];
        std::iter::from_fn(move || {
            let (start, walked) = pending.pop()?;
            pending
                .extend(walked.below.iter().rev().map(|(offset, part)| (start + offset, &**part)));
            Some((start, walked))
        })
    }

    pub(crate) fn functions(
        &self,
        start: TextSize,
    ) -> impl Iterator<Item = (TextSize, Arc<Checked>)> {
        self.all(start).flat_map(|(start, walked)| {
            walked
                .functions
                .iter()
                .map(move |(offset, checked)| (start + offset, Arc::clone(checked)))
        })
    }

    pub(crate) fn declared(&self) -> impl Iterator<Item = Declared> {
        self.all(0.into()).flat_map(|(_, walked)| walked.declared.iter().cloned())
    }

    fn is_empty(&self) -> bool {
        self.functions.is_empty() && self.declared.is_empty() && self.below.is_empty()
    }
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Walk {
    pub(crate) phrase: Phrase,
    pub(crate) scope: Scope,
    pub(crate) context: Context,
}

impl Query for Walk {
    type Output = Walked;

    fn run(&self, queries: Queries<'_>) -> Walked {
        queries.check_cancelled();
        let inquiry = Inquiry { syntax: self.phrase.syntax, context: &self.context, queries };
        let mut walked = Walked::default();
        let mut scope = self.scope.clone();
        Walker { inquiry, walked: &mut walked }.node(self.phrase.node(), &mut scope);
        walked.scope = scope;
        walked
    }

    fn kept_rows(_: &Walked) -> Option<usize> {
        Some(1)
    }
}

struct Walker<'a> {
    inquiry: Inquiry<'a>,
    walked: &'a mut Walked,
}

impl Walker<'_> {
    fn part(&mut self, part: Node<'_>, scope: &mut Scope) {
        if part.range().len() < MIN_REMEMBERED_BYTES {
            return recurse(|| self.node(part, scope));
        }
        let Inquiry { syntax, context, queries } = self.inquiry;
        let walk = Walk {
            phrase: Phrase::new(part, syntax),
            scope: scope.clone(),
            context: context.clone(),
        };
        let walked = recurse(|| queries.ask(walk));
        scope.clone_from(&walked.scope);
        self.walked.has_watched_call |= walked.has_watched_call;
        if !walked.is_empty() {
            self.walked.below.push((part.range().start(), walked));
        }
    }

    fn parts(&mut self, node: Node<'_>, scope: &mut Scope) {
        for part in node.parts() {
            self.part(part, scope);
        }
    }

    /// Moves `scope` past `node`.
    fn node(&mut self, node: Node<'_>, scope: &mut Scope) {
        if node.is_list() || node.is_root() {
            return self.parts(node, scope);
        }
        let inquiry = self.inquiry;
        let syntax = inquiry.syntax;
        let construct = syntax.of(node);
        match &construct {
            Construct::Sequence(_) => return self.parts(node, scope),
            Construct::Inert | Construct::Name(_) | Construct::Literal(_) => return,
            Construct::Record(_)
                if SCREENED_BYTES.contains(&node.range().len().into())
                    && !inquiry.may_concern(node, scope) =>
            {
                return;
            }
            Construct::Function(_) => self.function(node, &construct, scope),
            other => {
                if matches!(other, Construct::Call { .. }) && !self.walked.has_watched_call {
                    let call = syntax.call(node);
                    self.walked.has_watched_call =
                        call.is_some_and(|call| inquiry.is_watched(call.callee, scope));
                }
                self.inside(node, &construct, scope);
            }
        }
        inquiry
            .resolver()
            .pass(scope, node, &construct, &|function, scope| inquiry.summary(function, scope));
    }

    fn inside(&mut self, node: Node<'_>, construct: &Construct<'_>, scope: &Scope) {
        let mut inner = scope.clone();
        for name in self.inquiry.syntax.declared_inside(construct) {
            self.inquiry.resolver().hide(&mut inner, name);
        }
        for part in node.parts() {
            self.part(part, &mut inner.clone());
        }
    }

    fn function(&mut self, node: Node<'_>, construct: &Construct<'_>, scope: &Scope) {
        let checked = self.inquiry.check(node, scope);
        if let Construct::Function(function) = construct
            && let (Naming::Assigned | Naming::Declared, Some(name)) =
                (function.naming, function.name)
        {
            let summary = self.inquiry.summary_with(node, scope, checked.as_deref());
            if !summary.is_empty() {
                self.walked.declared.push(Declared {
                    name: name.into(),
                    owner: function.owner.map(Arc::from),
                    summary,
                });
            }
        }
        let Some(checked) = checked else { return };
        if !checked.findings.is_empty() {
            self.walked.functions.push((node.range().start(), Arc::clone(&checked)));
        }
        if !checked.may_have_closures {
            return;
        }
        let has_watched_call = self.walked.has_watched_call;
        self.inside(node, construct, scope);
        self.walked.has_watched_call = has_watched_call;
    }
}
