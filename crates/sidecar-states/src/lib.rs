//! Amazon States Language: JSON as a grammar, and schemas for reliability and safety on it.
//!
//! ```
//! use sidecar_attributes::{Evaluator, PaperEngine, Settings};
//! use sidecar_model::{Config, Options};
//! use sidecar_syntax::Tree;
//!
//! let text = r#"{"StartAt": "Pay", "States": {"Pay": {"Type": "Task", "End": true,
//!     "Retry": [{"ErrorEquals": ["States.ALL"], "MaxAttempts": 1}]}}}"#;
//! let config = Config::parse("[functions]\nPay = 0.9")?; let tree =
//! Tree::parse(sidecar_states::grammar(), text); let engine =
//! PaperEngine::new(Settings::new(config.clone())); let report =
//! sidecar_states::verify(Evaluator::paper(&engine, &tree), &config, &Options::default());
//! assert_eq!(report.reliability.and_then(|result| result.value), Some(0.99));
//! # Ok::<(), sidecar_diagnostic::LoadError>(())
//! ```

mod analysis;
mod coverage;
mod data;
mod dataflow;
mod definition;
mod diagram;
mod editing;
mod flows;
mod handlers;
mod insight;
mod json;
mod lint;
mod reliability;
mod role;
mod safety;
mod schema;
mod spans;
mod stored;
mod survey;
mod time;
mod unfolding;
mod usage;
mod verify;

use std::sync::LazyLock;

use sidecar_attributes::{Form, Signature};
use sidecar_grammar::Grammar;
use sidecar_syntax::recurse;

pub use crate::{
    diagram::diagram,
    editing::{completions, field_completions, names, receives},
    insight::{blocks, failure_origins, failure_sites, inventory},
    stored::{excerpts, excerpts_among, may_hold_workflow, may_mention_workflow, unread_machines},
    verify::{counterexample, tail_owners, verify},
};

/// The text of the grammar of strict JSON.
pub const JSON_GRAMMAR: &str = include_str!("json.opg");

/// The text of the grammar of workflows: JSON, with bare `${Placeholders}` and non-breaking spaces.
pub const GRAMMAR: &str = concat!(include_str!("json.opg"), include_str!("workflow.opg"));

/// [`JSON_GRAMMAR`], loaded.
pub fn json_grammar() -> &'static Grammar {
    static LOADED: LazyLock<Grammar> =
        LazyLock::new(|| Grammar::load(JSON_GRAMMAR).expect("the tests load this grammar"));
    &LOADED
}

/// [`GRAMMAR`], loaded.
pub fn grammar() -> &'static Grammar {
    static LOADED: LazyLock<Grammar> =
        LazyLock::new(|| Grammar::load(GRAMMAR).expect("the tests load this grammar"));
    &LOADED
}

/// The labels that the analyses read. A value with any other label is data that they ignore.
pub fn signature() -> &'static Signature {
    static SIGNATURE: LazyLock<Signature> = LazyLock::new(|| {
        let form = |label| Form::new(label, "json");
        let forms = [
            form("object").needed().optional_child("members", Signature::ANY),
            form("member").needed().word("key").child("value", Signature::ANY),
            form("string").needed().word("text"),
            form("number").word("text"),
        ];
        Signature::new(Signature::ANY, forms)
    });
    &SIGNATURE
}

/// A state's name or an error's.
type Name = std::sync::Arc<str>;

/// The text of a JSON string token. A lone surrogate stays as it is written.
fn unquote(token: &str) -> Name {
    let inner = token.get(1..token.len().saturating_sub(1)).unwrap_or(token);
    let unescaped =
        inner.contains('\\').then(|| serde_json::from_str::<String>(token).ok()).flatten();
    sidecar_model::canonical(unescaped.as_deref().unwrap_or(inner)).into()
}
