//! Says where, and over which variables, an exact analysis had to give up.

use rustc_hash::FxHashMap;
use sidecar_attributes::Attributed;
use sidecar_diagnostic::{
    Diagnostic,
    wording::{quoted, series},
};
use sidecar_model::Exhausted;
use sidecar_syntax::TextRange;

use super::{Analyser, locate::Procedures};
use crate::{
    code::{Fingerprint, Mark, Step, recurse, shown},
    meaning::Semantics,
    names::is_bookkeeping,
    program::Refusal,
    schema::{behaviour::Behaviour, flow::InheritedAttribute},
};

const MAX_NAMED: usize = 12;

/// Summaries hold no spans, so this looks for the innermost phrase whose summary has the step that
/// was too much.
fn span<'a, L: Semantics, C: InheritedAttribute>(
    procedures: &Procedures<'a>,
    schema: &Behaviour<L, C>,
    root: &Attributed<'a, Behaviour<L, C>>,
    refusal: &Refusal,
) -> TextRange {
    let mut at = root.clone();
    let mut holders = FxHashMap::default();
    loop {
        let mut parts = at.parts();
        let calls = at.with_production(&parts, |node| schema.calls(node));
        let called = |(name, assumptions): (String, _)| {
            Some(root.global(&name, *procedures.nodes::<L>().get(&name)?, C::assuming(assumptions)))
        };
        parts.extend(calls.into_iter().filter_map(called));
        let holder = parts.iter().find(|part| {
            contains_step(part.value().lowered.code(), refusal.blame.mark, &mut holders)
        });
        // A table that was fused from several statements is in none of them.
        let blamed_variables = |part: &&Attributed<'_, Behaviour<L, C>>| {
            Step::effects_of(part.value().lowered.code())
                .touched()
                .intersection(&refusal.blame.variables)
                .iter()
                .count()
        };
        let likeliest_item = || {
            if at.node().is_list() { parts.iter().rev().max_by_key(blamed_variables) } else { None }
        };
        match holder.or_else(likeliest_item) {
            Some(inner) => at = inner.clone(),
            None => return L::head(at.node()),
        }
    }
}

/// Whether the step with `mark` is in `code`, at any depth. `known` has the answers so far.
fn contains_step(code: &[Step], mark: Mark, known: &mut FxHashMap<Fingerprint, bool>) -> bool {
    code.iter().any(|step| {
        step.summary_mark() == mark
            || known.get(&step.fingerprint).copied().unwrap_or_else(|| {
                let found =
                    recurse(|| step.action.blocks().any(|block| contains_step(block, mark, known)));
                known.insert(step.fingerprint, found);
                found
            })
    })
}

impl<L: Semantics> Analyser<'_, L> {
    /// Words a refusal of `schema`, at its span.
    pub(super) fn refusal_of<C: InheritedAttribute>(
        &self,
        schema: &Behaviour<L, C>,
        refusal: &Refusal,
        subject: &str,
    ) -> Diagnostic {
        let at = |root| span(&Procedures::new(self.evaluator), schema, &root, refusal);
        self.refusal(refusal, subject, self.evaluator.root(schema).map(at).unwrap_or_default())
    }

    pub(super) fn refusal(&self, refusal: &Refusal, subject: &str, span: TextRange) -> Diagnostic {
        let names =
            refusal.blame.variables.iter().filter_map(|id| Some(self.evaluator.name(id.symbol()?)));
        let mut names: Vec<String> =
            names.filter(|name| !is_bookkeeping(name)).map(|name| shown(&name)).collect();
        // `b2` comes before `b10`.
        names.sort_by_cached_key(|name| {
            (name.replace(|letter: char| letter.is_ascii_digit(), ""), name.len(), name.clone())
        });
        names.dedup();
        let hidden = names.len().saturating_sub(MAX_NAMED);
        let listed: Vec<String> = names
            .iter()
            .take(MAX_NAMED)
            .map(|name| quoted(name))
            .chain((hidden > 0).then(|| format!("{hidden} more")))
            .collect();
        let (detail, advice) = match &listed[..] {
            _ if let Some(count) = refusal.blame.iterations => (
                format!(": the {count} iterations of this loop are too many"),
                "try fewer iterations",
            ),
            _ if refusal.is_too_long => {
                (": this has too many turns or elements".to_owned(), "try smaller constants")
            }
            [] => (String::new(), "try fewer turns or values"),
            [only] => (format!(": {only} takes too many values here"), "give it a smaller range"),
            _ => (
                format!(": {} must be tracked together here", series(&listed, "and")),
                "use fewer of them or smaller ranges, or keep a count in place of several alike",
            ),
        };
        let diagnostic = refusal.cause.diagnostic(subject, self.options.budget, &detail, span);
        if refusal.cause == Exhausted::Budget {
            diagnostic.with_help(format!("{advice}; or raise the budget with `--budget`"))
        } else {
            diagnostic
        }
    }
}
