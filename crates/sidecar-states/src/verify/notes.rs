//! Collects diagnostics, up to a cap for each code.

use std::cell::OnceCell;

use indexmap::IndexMap;
use sidecar_diagnostic::{Code, Diagnostic};
use sidecar_model::{Status, codes};
use sidecar_syntax::{TextRange, Tree};

use crate::{lint::MAX_OF_A_KIND, spans::Spans};

pub(super) struct Notes<'t> {
    tree: &'t Tree,
    /// Finding spans walks the tree, so it waits until there is something to say.
    spans: OnceCell<Spans<'t>>,
    counts: IndexMap<&'static Code, usize>,
    diagnostics: Vec<Diagnostic>,
}

impl<'t> Notes<'t> {
    pub(super) fn new(tree: &'t Tree) -> Self {
        Self { tree, spans: OnceCell::new(), counts: IndexMap::new(), diagnostics: Vec::new() }
    }

    pub(super) fn spans(&self) -> &Spans<'t> {
        self.spans.get_or_init(|| Spans::new(self.tree))
    }

    /// The span for what is said of the whole workflow.
    pub(super) fn top(&self) -> TextRange {
        self.tree.opening()
    }

    pub(super) fn add(&mut self, make: impl FnOnce(&Spans<'t>) -> Diagnostic) {
        let diagnostic = make(self.spans());
        self.push(diagnostic);
    }

    pub(super) fn push(&mut self, diagnostic: Diagnostic) {
        if self.has_room(diagnostic.code()) {
            self.diagnostics.push(diagnostic);
        }
    }

    /// `make` is not called past the cap.
    pub(super) fn add_lazily(
        &mut self,
        code: &'static Code,
        make: impl FnOnce(&Spans<'t>) -> Diagnostic,
    ) {
        if self.has_room(code) {
            self.diagnostics.push(make(self.spans()).with_code(code));
        }
    }

    pub(super) fn status(&self) -> Status {
        Status::of(&self.diagnostics)
    }

    pub(super) fn finish(mut self) -> Vec<Diagnostic> {
        for (code, count) in self.counts.iter().filter(|(_, count)| **count > MAX_OF_A_KIND) {
            let message = format!(
                "{} more with the code `{}` are not listed",
                count - MAX_OF_A_KIND,
                code.name
            );
            self.diagnostics
                .push(Diagnostic::note(message, self.tree.opening()).with_code(&codes::NOT_SHOWN));
        }
        self.diagnostics
    }

    fn has_room(&mut self, code: &'static Code) -> bool {
        let count = self.counts.entry(code).or_default();
        *count += 1;
        *count <= MAX_OF_A_KIND
    }
}
