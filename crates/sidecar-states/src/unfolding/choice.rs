//! The rules that a Choice can take, given what is known of its data.
//!
//! Rules are tried in order. Each splits the cases that no earlier rule matched into those in which
//! it holds and those in which it does not.

use super::Precision;
use crate::{
    data::{Facts, ReadId},
    definition::{Choice, JumpId},
};

/// Each branch, in order, with what is known there. `None` is to match nothing.
type Cases = Vec<(Option<JumpId>, Facts)>;

pub(super) fn cases(choice: &Choice, facts: &Facts, precision: Precision) -> Cases {
    match precision {
        Precision::Nothing => as_told(choice, facts),
        Precision::Fixed => undecided(choice, facts),
        _ => well_typed(choice, facts).unwrap_or_else(|| undecided(choice, facts)),
    }
}

/// Every branch, for a Choice that goes as the configuration says.
fn as_told(choice: &Choice, facts: &Facts) -> Cases {
    let allowed = undecided(choice, facts);
    // A real run that takes a branch which these facts rule out has other data. So it would be
    // wrong to fail it for a field that they lack.
    let case = |jump: Option<JumpId>| {
        let is_allowed = allowed.iter().any(|(other, _)| *other == jump);
        (jump, if is_allowed { facts.clone() } else { facts.without_absences() })
    };
    choice.rules.iter().map(|&(_, jump)| Some(jump)).chain([choice.default]).map(case).collect()
}

/// The reads that fail the run, in the tests that it can come to.
pub(super) fn failing_tests(choice: &Choice, facts: &Facts) -> Vec<ReadId> {
    let mut failing = Vec::new();
    for (condition, _) in &choice.rules {
        condition.add_failing_reads(facts, &mut failing);
        let [may_be_false, _] = condition.allows(facts);
        if !may_be_false {
            break;
        }
    }
    failing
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
