//! Checks that each meaning refers only to children that its node has.
//!
//! Lowering has no place to report to, and would read a missing child as 0 or as nothing at all.

use std::{marker::PhantomData, sync::Arc};

use sidecar_attributes::{Production, Schema, Scoping, Signature};
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_syntax::TextRange;

use crate::meaning::{Meaning, Semantics, Words};

/// What a parent can refer to in a phrase.
#[derive(Default, PartialEq, Eq, Hash)]
pub(crate) struct Shape {
    is_term: bool,
    term_count: usize,
    words: Vec<Arc<str>>,
}

impl Words for Shape {
    fn words(&self) -> &[Arc<str>] {
        &self.words
    }
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct WellFormed<L>(PhantomData<L>);

impl<L: Semantics> Schema for WellFormed<L> {
    type Value = Shape;
    type Context = ();

    fn rule(&self, node: &Production<'_, Shape>) -> Shape {
        let is_statement = |child: usize| node.get(child).is_some_and(|shape| !shape.is_term);
        let has_term = |child: usize, place: usize| {
            node.get(child).is_some_and(|shape| place < shape.term_count)
        };
        let meaning = L::meaning(node);
        let has_stray_child = meaning.contents().has_stray_child(&is_statement, &has_term);
        let shape = match meaning {
            Meaning::Program(_) | Meaning::Statement(_) => Shape::default(),
            Meaning::Term(_) => Shape { is_term: true, term_count: 1, words: Vec::new() },
            Meaning::Parts(word) => {
                let words = word
                    .into_iter()
                    .chain(node.children().flat_map(Shape::words).cloned())
                    .collect();
                Shape {
                    is_term: false,
                    term_count: node.children().map(|child| child.term_count).sum(),
                    words,
                }
            }
        };
        if has_stray_child {
            let message = format!(
                "the meaning of {} refers to a child that it does not have, or that is of another kind",
                quoted(node.label())
            );
            let help = "children count from 0, and tokens are not among them; `Production::position` finds one by its field";
            node.report(None, Diagnostic::error(message, TextRange::default()).with_help(help));
        }
        shape
    }

    fn signature() -> Option<&'static Signature> {
        L::signature()
    }

    fn scoping() -> Option<&'static dyn Scoping> {
        L::scoping()
    }
}
