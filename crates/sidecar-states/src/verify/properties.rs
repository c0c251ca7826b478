//! Safety verdicts, and where they are not exact.

use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::{Property, Verdict, codes};

use super::{
    Verification,
    limits::{Caveat, Decision, decide},
    notes::Notes,
};
use crate::{coverage::Role, safety::ITEMS_AT_ONCE};

impl Verification<'_> {
    pub(super) fn safety(self, property: &Property, notes: &mut Notes<'_>) -> Option<Verdict> {
        let name = property.name();
        let budget = self.options.budget;
        let tasks: rustc_hash::FxHashSet<&str> = self
            .findings
            .states
            .iter()
            .filter(|(_, outline)| outline.role == Role::Task)
            .map(|(name, _)| &**name)
            .collect();
        let can_occur = |label: &str| {
            tasks.contains(label)
                || label.match_indices('=').any(|(at, _)| tasks.contains(&label[..at]))
        };
        for warning in property.warnings_on_labels(can_occur) {
            notes.push(warning);
        }
        let Decision { finding, caveat, .. } =
            decide(self.evaluator, self.config, property, budget)?;
        let finding = match finding {
            Ok(finding) => finding,
            Err(refusal) => {
                notes.add(|spans| {
                    refusal.diagnostic(&format!("property {}", quoted(name)), budget, spans)
                });
                return None;
            }
        };
        let spurious =
            |why: &str| format!("the violation of {} may be spurious: {why}", quoted(name));
        match (&finding.violation, &finding.approximation.bounded, &finding.approximation.widened) {
            (None, Some(map), _) => notes.add_lazily(&codes::INEXACT, |spans| {
                let message = format!(
                    "{} was tried with up to {ITEMS_AT_ONCE} items at once, and this Map can run more",
                    quoted(name)
                );
                Diagnostic::note(message, spans.state(map))
            }),
            (Some(_), _, Some((state, why))) => {
                notes.add_lazily(&codes::INEXACT, |spans| Diagnostic::warning(spurious(why), spans.state(state)))
            }
            (Some(_), ..) if let Some(Caveat::Spurious(why)) = caveat => {
                notes.push(Diagnostic::warning(spurious(why), notes.top()).with_code(&codes::INEXACT));
            }
            _ => {}
        }
        if caveat == Some(Caveat::EventsUnchecked) {
            let message = format!(
                "runs that the limit on events ends are past the budget, so {} was tried without them",
                quoted(name)
            );
            notes.push(Diagnostic::warning(message, notes.top()).with_code(&codes::INEXACT));
        }
        let is_bounded = finding.approximation.bounded.is_some()
            || matches!(caveat, Some(Caveat::LimitsOff | Caveat::EventsUnchecked));
        Some(Verdict::new(name, finding.violation.is_none(), is_bounded))
    }
}
