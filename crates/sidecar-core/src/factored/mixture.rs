//! Keeps a mixture short, by adding two of its terms up wherever the result is no larger than they
//! are.
//!
//! Two terms that share a factor `f` satisfy `f·g + f·h = f·(g + h)`. So only the factors in which
//! they differ are joined, and added row by row. Each term is tried against a few neighbours, and
//! against one with a similar fingerprint, so a pass is linear in the terms.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use sidecar_model::{Approx, Exhausted, strategy::THRESHOLDS};

use super::{
    distribution::{FactoredDistribution, Marginal, joint_size},
    factor::{Factor, Likeness},
};
use crate::{
    code::{VarId, VarSet},
    joint::{Layout, Work, merge},
};

/// An equal mixture with fewer terms. With `is_forced`, any two that fit a word are added up.
pub(super) fn compact(
    mixture: Vec<FactoredDistribution>,
    is_forced: bool,
    work: &mut Work<'_>,
) -> Result<Vec<FactoredDistribution>, Exhausted> {
    if mixture.len() < 2 {
        return Ok(mixture);
    }
    let is_long = mixture.len() > THRESHOLDS.mixture_window;
    let mut kept: Vec<FactoredDistribution> = Vec::default();
    let mut by_fingerprint: FxHashMap<_, usize> = FxHashMap::default();
    'mixture: for mut distribution in mixture {
        work.effort.spend(distribution.known.len())?;
        let key = is_long.then(|| distribution.fingerprint(Likeness::Similar));
        let similar = key.and_then(|key| by_fingerprint.get(&key).copied());
        let neighbours = kept.len().saturating_sub(THRESHOLDS.mixture_window)..kept.len();
        for position in similar.into_iter().chain(neighbours.rev()) {
            if add(&mut kept[position], &mut distribution, is_forced, work)? {
                continue 'mixture;
            }
        }
        if let Some(key) = key {
            by_fingerprint.insert(key, kept.len());
        }
        kept.push(distribution);
    }
    Ok(kept)
}

/// Adds `other` to `sum`, if that is worth it.
fn add(
    sum: &mut FactoredDistribution,
    other: &mut FactoredDistribution,
    is_forced: bool,
    work: &mut Work<'_>,
) -> Result<bool, Exhausted> {
    work.effort.spend(2 + sum.known.len())?;
    // What only one of them has is dead, and was merely not marginalised yet.
    let lingering = |one: &FactoredDistribution, other: &FactoredDistribution| {
        one.known.keys().copied().filter(|id| !other.known.contains_key(id)).collect::<VarSet>()
    };
    let only_here = lingering(sum, other);
    let only_there = lingering(other, sum);
    sum.marginalise(&only_here, work)?;
    other.marginalise(&only_there, work)?;

    let mut differing: Vec<VarId> = Vec::new();
    // What the two nearly agree on is taken from `sum`, and the difference goes into the error of
    // `other`.
    let mut discrepancy = 0.0;
    for (&id, marginal) in &sum.known {
        if matches!(marginal, Marginal::Uncertain(factor) if factor.first_variable() != id) {
            continue;
        }
        match (marginal.discrepancy(&other.known[&id]), marginal) {
            (Some(more), _) => discrepancy += more,
            (None, Marginal::Certain(_)) => differing.push(id),
            (None, Marginal::Uncertain(factor)) => {
                differing.extend(factor.layout.fields.iter().map(|field| field.id))
            }
        }
    }
    work.effort.spend(2 * differing.len())?;
    if differing.is_empty() {
        sum.mass = work.semiring.plus(sum.mass, other.mass.widened(discrepancy));
        return Ok(true);
    }
    let sides = [&*sum, &*other].map(|side| side.factors_of(differing.iter().copied()));
    let rows_apart: usize = sides.iter().flatten().map(|factor| factor.rows.len()).sum();
    let rows_together = joint_size(&sides[0]).saturating_add(joint_size(&sides[1]));
    if rows_together > THRESHOLDS.small_factor_rows.max(rows_apart + rows_apart / 2) {
        // For safety only the set of states matters, so a term that the other covers can go.
        if !work.semiring.are_probabilities() {
            if covers(sum, other) {
                return Ok(true);
            }
            if covers(other, sum) {
                std::mem::swap(sum, other);
                return Ok(true);
            }
        }
        if !is_forced {
            return Ok(false);
        }
    }
    let ranges = [&*sum, &*other]
        .into_iter()
        .flat_map(|side| differing.iter().filter_map(|&id| Some((id, side.range(id)?))));
    let Some(layout) = Layout::new(ranges) else { return Ok(false) };
    other.mass = other.mass.widened(discrepancy);
    let mut rows = Vec::new();
    for side in [&mut *sum, other] {
        let part = FactoredDistribution {
            mass: std::mem::replace(&mut side.mass, Approx::ONE),
            ..side.extract(&differing)
        };
        rows.extend(part.rows(&layout, work)?);
    }
    merge(&mut rows, work)?;
    sum.put(layout.fields.iter().copied(), rows, work).map(|()| true)
}

/// Whether every state of `narrow` is one of `wide`. It may miss that this is so.
pub(super) fn covers(wide: &FactoredDistribution, narrow: &FactoredDistribution) -> bool {
    wide.known.iter().filter(|(id, _)| narrow.known.contains_key(id)).all(|(&id, marginal)| {
        match marginal {
            Marginal::Certain(value) => narrow.certain(id) == Some(*value),
            Marginal::Uncertain(factor) if factor.first_variable() != id => true,
            Marginal::Uncertain(factor)
                if narrow.factor(id).is_some_and(|other| {
                    Arc::ptr_eq(other, factor) || other.has_same_states(factor)
                }) =>
            {
                true
            }
            Marginal::Uncertain(factor) => factor_covers(factor, narrow),
        }
    })
}

/// Whether `factor` has each combination of values that `narrow` gives its variables.
fn factor_covers(factor: &Factor, narrow: &FactoredDistribution) -> bool {
    let fields = &factor.layout.fields;
    if factor.rows.len() > THRESHOLDS.max_canonical_rows
        || !fields
            .iter()
            .all(|field| narrow.range(field.id).is_some_and(|range| field.range.covers(range)))
    {
        return false;
    }
    let mut states = vec![
        fields.iter().filter_map(|field| Some(field.bits(narrow.certain(field.id)?))).sum::<u64>(),
    ];
    for part in narrow.factors_of(fields.iter().map(|field| field.id)) {
        let translate = part.layout.translation(&factor.layout);
        let mut part_states: Vec<u64> = part.rows.iter().map(|row| translate(row.state)).collect();
        part_states.sort_unstable();
        part_states.dedup();
        if states.len() * part_states.len() > factor.rows.len() {
            return false;
        }
        states = states
            .iter()
            .flat_map(|state| part_states.iter().map(move |bits| state | bits))
            .collect();
    }
    states.iter().all(|state| factor.rows.binary_search_by_key(state, |row| row.state).is_ok())
}
