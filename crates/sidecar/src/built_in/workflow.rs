//! Step Functions workflows and plain JSON, as [`Language`]s.

use std::path::Path;

use sidecar_attributes::Signature;
use sidecar_diagnostic::{Diagnostic, LoadError};
use sidecar_model::{
    Block, Completion, Counterexample, Diagram, Excerpt, FailureSite, Files, Inventory, Name,
    Report, TailOwner, Unread,
};
use sidecar_syntax::{Node, TextRange, TextSize, Token, Tree};

use crate::{
    assistant::{Assistant, Cursor, Highlight},
    language::{Container, Language},
    subject::{Subject, Verifier},
};

impl Language {
    /// Amazon States Language, with reliability and safety.
    pub fn workflow() -> Self {
        Self::lazy(sidecar_states::grammar)
            .with_verifier(Workflow)
            .with_assistant(Workflow)
            .with_files("asl", &[".asl.json"])
            .with_container(Workflow)
    }

    /// Strict JSON, with no analysis.
    pub fn json() -> Self {
        Self::lazy(sidecar_states::json_grammar).with_files("json", &[".json"])
    }
}

struct Workflow;

impl Container for Workflow {
    fn excerpts(&self, path: &Path, text: &str) -> Result<Vec<Excerpt>, LoadError> {
        sidecar_states::excerpts(path, text)
    }

    fn excerpts_among(
        &self,
        path: &Path,
        text: &str,
        files: &dyn Files,
    ) -> Result<Vec<Excerpt>, LoadError> {
        sidecar_states::excerpts_among(path, text, files)
    }

    fn is_candidate(&self, path: &Path) -> bool {
        const EXTENSIONS: [&str; 11] =
            ["asl", "hcl", "json", "snap", "template", "tf", "tftpl", "tmpl", "tpl", "yaml", "yml"];
        path.extension().is_some_and(|extension| {
            EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
        })
    }

    fn may_hold(&self, text: &str) -> bool {
        sidecar_states::may_hold_workflow(text)
    }

    fn unread(&self, path: &Path, text: &str) -> Vec<Unread> {
        sidecar_states::unread_machines(path, text)
    }

    fn may_mention(&self, path: &Path) -> bool {
        sidecar_states::may_mention_workflow(path)
    }

    fn noun(&self) -> &'static str {
        "workflow"
    }
}

impl Assistant for Workflow {
    fn names(&self, tree: &Tree) -> Vec<Name> {
        sidecar_states::names(tree)
    }

    fn completions(&self, cursor: Cursor<'_>) -> Vec<Completion> {
        let Cursor { tree, config, names, offset, line } = cursor;
        sidecar_states::field_completions(tree, config, offset, line)
            .unwrap_or_else(|| sidecar_states::completions(config, names, offset, line))
    }

    fn spelling(&self, _: &Tree, name: &str) -> Option<String> {
        let is_allowed =
            (1..=80).contains(&name.chars().count()) && !name.contains(char::is_control);
        is_allowed.then(|| name.replace('\\', "\\\\").replace('"', "\\\""))
    }

    fn highlight(&self, parent: Node<'_>, token: Token<'_>) -> Option<Highlight> {
        match (token.name(), parent.label()) {
            ("string", "member") => Some(Highlight::Property),
            ("placeholder", _) => Some(Highlight::Variable),
            _ => Highlight::guess(parent, token),
        }
    }
}

impl Verifier for Workflow {
    fn signature(&self) -> Option<&'static Signature> {
        Some(sidecar_states::signature())
    }

    fn verify(&self, subject: Subject<'_>) -> Report {
        sidecar_states::verify(subject.evaluator(), subject.config(), subject.options())
    }

    fn counterexample(&self, subject: Subject<'_>, property: &str) -> Option<Counterexample> {
        sidecar_states::counterexample(
            subject.evaluator(),
            subject.config(),
            subject.options(),
            property,
        )
    }

    fn failure_sites(&self, subject: Subject<'_>) -> Result<Vec<FailureSite>, Diagnostic> {
        sidecar_states::failure_sites(subject.evaluator(), subject.options())
    }

    fn failure_origins(&self, subject: Subject<'_>) -> Result<Vec<FailureSite>, Diagnostic> {
        sidecar_states::failure_origins(subject.evaluator(), subject.options())
    }

    fn tail_owners(&self, subject: Subject<'_>) -> Result<Vec<TailOwner>, Diagnostic> {
        sidecar_states::tail_owners(subject.evaluator(), subject.options())
    }

    fn blocks(&self, subject: Subject<'_>, range: TextRange) -> Vec<Block> {
        sidecar_states::blocks(subject.evaluator(), subject.options(), range)
    }

    fn describe(&self, subject: Subject<'_>, offset: TextSize) -> Vec<(String, String)> {
        sidecar_states::receives(subject.evaluator(), subject.config(), offset)
    }

    fn inventory(&self, subject: Subject<'_>) -> Inventory {
        sidecar_states::inventory(subject.evaluator())
    }

    fn diagram(&self, subject: Subject<'_>) -> Option<Diagram> {
        sidecar_states::diagram(subject.evaluator())
    }
}
