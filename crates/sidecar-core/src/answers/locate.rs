//! Finds the span that a value speaks of, by descending through the values and into procedures.

use std::{cell::OnceCell, sync::Arc};

use rustc_hash::FxHashMap;
use sidecar_attributes::Evaluator;
use sidecar_syntax::{Node, TextRange};

use super::Phrase;
use crate::{
    meaning::{Meaning, Semantics, Statement},
    schema::usage::Usage,
};

/// The declarations of a text, which are only listed once one is wanted.
pub(super) struct Procedures<'a> {
    evaluator: Evaluator<'a>,
    nodes: OnceCell<FxHashMap<String, Node<'a>>>,
}

impl<'a> Procedures<'a> {
    pub(super) fn new(evaluator: Evaluator<'a>) -> Self {
        Self { evaluator, nodes: OnceCell::new() }
    }

    pub(super) fn nodes<L: Semantics>(&self) -> &FxHashMap<String, Node<'a>> {
        let globals =
            || L::scoping().into_iter().flat_map(|scoping| self.evaluator.globals(scoping));
        self.nodes.get_or_init(|| globals().map(|(name, node)| (name.into_owned(), node)).collect())
    }

    pub(super) fn get<L: Semantics>(
        &self,
        root: &Phrase<'a, L>,
        name: &str,
    ) -> Option<Phrase<'a, L>> {
        Some(root.global(name, *self.nodes::<L>().get(name)?, ()))
    }

    /// The head of the first phrase that means a statement which `is_wanted`, in the program or in
    /// what it runs. This reads the whole text.
    pub(super) fn first<L: Semantics>(
        &self,
        root: &Phrase<'a, L>,
        is_wanted: &dyn Fn(&Statement) -> bool,
    ) -> Option<TextRange> {
        let mut pending = vec![root.clone()];
        let mut entered = rustc_hash::FxHashSet::default();
        while let Some(phrase) = pending.pop() {
            let parts = phrase.parts();
            let meaning = phrase.with_production(&parts, |node| L::meaning(node));
            if meaning.contents().statements.into_iter().any(is_wanted) {
                return Some(L::head(phrase.node()));
            }
            let called = runs(&meaning).into_iter().filter(|name| entered.insert(name.clone()));
            pending.extend(called.filter_map(|name| self.get(root, &name)));
            pending.extend(parts.into_iter().rev());
        }
        None
    }

    /// The first and innermost phrase below `root` whose usage is `wanted`.
    pub(super) fn innermost<L: Semantics>(
        &self,
        root: &Phrase<'a, L>,
        wanted: impl Fn(&Usage) -> bool,
    ) -> TextRange {
        let mut at = root.clone();
        loop {
            let parts = at.parts();
            let runs = || at.with_production(&parts, |node| runs(&L::meaning(node)));
            let called = || {
                runs()
                    .iter()
                    .filter_map(|name| self.get(root, name))
                    .find(|procedure| wanted(procedure.value()))
            };
            match parts.iter().find(|part| wanted(part.value())).cloned().or_else(called) {
                Some(inner) => at = inner,
                None => return at.node().range(),
            }
        }
    }
}

fn runs(meaning: &Meaning) -> Vec<Arc<str>> {
    meaning
        .contents()
        .statements
        .into_iter()
        .filter_map(
            |statement| {
                if let Statement::Run(name) = statement { Some(name.clone()) } else { None }
            },
        )
        .collect()
}
