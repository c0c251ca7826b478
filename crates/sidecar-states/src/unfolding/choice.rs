//! The rules that a Choice can take, given what is known of its data.
//!
//! Rules are tried in order. Each splits the cases that no earlier rule matched into those in which
//! it holds and those in which it does not.

use super::Precision;
use crate::{
    data::Facts,
    definition::{Choice, JumpId},
};

/// Each branch, in order, with what is known there. `None` is to match nothing.
type Cases = Vec<(Option<JumpId>, Facts)>;

pub(super) fn cases(choice: &Choice, facts: &Facts, precision: Precision) -> Cases {
    match precision {
        Precision::Nothing => {
            let all = choice.rules.iter().map(|&(_, jump)| Some(jump)).chain([choice.default]);
            all.map(|jump| (jump, facts.clone())).collect()
        }
        Precision::Fixed => undecided(choice, facts),
        _ => well_typed(choice, facts).unwrap_or_else(|| undecided(choice, facts)),
    }
}

/// Every branch that the known values leave open. Nothing is learnt on it.
fn undecided(choice: &Choice, facts: &Facts) -> Cases {
    let mut cases = Cases::new();
    for (condition, jump) in &choice.rules {
        let [may_fail, may_hold] = condition.allows(facts);
        if may_hold {
            cases.push((Some(*jump), facts.clone()));
        }
        if !may_fail {
            return cases;
        }
    }
    cases.push((choice.default, facts.clone()));
    cases
}

/// A field is taken to have the type that its tests expect, so `true` and `false` cover a boolean.
/// A rule or a `Default` that only another type can reach shows that its author expects one, and
/// stays.
fn well_typed(choice: &Choice, facts: &Facts) -> Option<Cases> {
    let all = split(choice, facts)?;
    if all.iter().all(|(_, case)| case.is_well_typed()) || !facts.is_well_typed() {
        return Some(all);
    }
    let mut usual = split(choice, &Facts::default())?;
    usual.retain(|(_, case)| case.is_well_typed());
    let keep = |(jump, case): (Option<JumpId>, Facts)| match jump {
        _ if case.is_well_typed() => Some((jump, case)),
        Some(_) if usual.iter().all(|(usual_jump, _)| *usual_jump != jump) => {
            Some((jump, facts.clone()))
        }
        _ => None,
    };
    Some(all.into_iter().filter_map(keep).collect::<Cases>()).filter(|cases| !cases.is_empty())
}

fn split(choice: &Choice, facts: &Facts) -> Option<Cases> {
    let mut cases = Cases::new();
    let mut unmatched = vec![facts.clone()];
    for (condition, jump) in &choice.rules {
        let matched;
        [unmatched, matched] = condition.split(unmatched)?;
        cases.extend(matched.into_iter().map(|case| (Some(*jump), case)));
    }
    cases.extend(unmatched.into_iter().map(|case| (choice.default, case)));
    Some(cases)
}
