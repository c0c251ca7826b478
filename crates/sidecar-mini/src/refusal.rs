//! Says where, and over which variables, an exact analysis had to give up.

use rustc_hash::FxHashSet;
use sidecar_attributes::{Attributed, Evaluator};
use sidecar_diagnostic::{
    Diagnostic,
    wording::{quoted, series},
};
use sidecar_model::{Budget, Effort};
use sidecar_syntax::TextRange;

use crate::{
    algebra::{Belief, Entangled, Runner},
    behaviour::{Behaviour, Semantics},
    flow::Surroundings,
    syntax::{Rule, head},
    vars::{Var, Vars},
};

/// The search runs into the trouble once for each level of the tree, so it gets a part of the budget.
const SEARCH_DIVISOR: u64 = 16;
const MAX_NAMED: usize = 12;

/// Summaries hold no places, so this runs the program again, part by part, until one is too much.
pub(crate) fn locate<S: Semantics, C: Surroundings + Clone>(
    evaluator: Evaluator<'_>,
    root: &Attributed<'_, Behaviour<S, C>>,
    start: impl FnOnce(Vars) -> Belief<S::Weight>,
    entangled: &Entangled,
    subject: &str,
    budget: Budget,
) -> Diagnostic {
    let check_cancelled = || evaluator.check_cancelled();
    let mut runner = Runner::new(Effort::new(Budget(budget.0 / SEARCH_DIVISOR), &check_cancelled));
    let (mut at, mut culprits) = (root.clone(), entangled.clone());
    let mut belief = start(root.parts().iter().flat_map(|block| block.value().statement().inputs()).collect());
    let mut live_after: FxHashSet<Var> = FxHashSet::default();
    'descent: while matches!(Rule::at(at.node()), Rule::Program | Rule::Block) {
        let parts = at.parts();
        for (index, part) in parts.iter().enumerate() {
            let mut live = live_after.clone();
            live.extend(parts[index + 1..].iter().flat_map(|later| later.value().statement().inputs()));
            let before = (belief.clone(), runner.effort);
            if let Err(found) =
                runner.run(&part.value().statement(), &mut belief, &|var| var.is_location() || live.contains(&var))
            {
                (belief, runner.effort) = before;
                (at, live_after) = (part.clone(), live);
                culprits.vars = if found.vars.len() > 1 { found.vars } else { culprits.vars };
                continue 'descent;
            }
        }
        break;
    }
    let place = if Rule::at(at.node()) == Rule::Block {
        at.node().children().next().map_or(at.node().range(), head)
    } else {
        head(at.node())
    };
    refusal(evaluator, &culprits, subject, place, budget)
}

pub(crate) fn refusal(
    evaluator: Evaluator<'_>,
    entangled: &Entangled,
    subject: &str,
    place: TextRange,
    budget: Budget,
) -> Diagnostic {
    let mut names: Vec<String> = entangled.vars.iter().filter_map(|&var| var.name(evaluator)).collect();
    names.sort_by(|left, right| (left.len(), left).cmp(&(right.len(), right)));
    let hidden = names.len().saturating_sub(MAX_NAMED);
    let shown: Vec<String> = names
        .iter()
        .take(MAX_NAMED)
        .map(|name| quoted(name))
        .chain((hidden > 0).then(|| format!("{hidden} more")))
        .collect();
    let cause = if shown.is_empty() {
        String::new()
    } else {
        format!(": {} must be tracked together here", series(&shown, "and"))
    };
    entangled.cause.diagnostic(subject, budget, &cause, place)
}
