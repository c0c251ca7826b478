//! Mini, as a [`Language`].

use sidecar_mini::Mini;
use sidecar_model::{Completion, Name};
use sidecar_syntax::{Node, Token, Tree};

use crate::{
    assistant::{Assistant, Cursor, Highlight},
    exact::CoreVerifier,
    language::Language,
};

impl Language {
    /// Mini, with reliability and safety.
    pub fn mini() -> Self {
        Self::lazy(sidecar_mini::grammar)
            .with_verifier(CoreVerifier::<Mini>::new())
            .with_assistant(Mini)
            .with_files("mini", &[".mini"])
    }
}

impl Assistant for Mini {
    fn names(&self, tree: &Tree) -> Vec<Name> {
        sidecar_mini::names(tree)
    }

    fn completions(&self, cursor: Cursor<'_>) -> Vec<Completion> {
        sidecar_mini::completions(cursor.tree, cursor.config, cursor.names, cursor.offset)
    }

    fn highlight(&self, parent: Node<'_>, token: Token<'_>) -> Option<Highlight> {
        match (token.name(), parent.label()) {
            ("name", "heading") => Some(Highlight::Function),
            ("name", "choice") => Some(Highlight::Property),
            ("name", "assign-call") => Some(Highlight::Variable),
            _ => Highlight::guess(parent, token),
        }
    }
}
