//! Keeps a sum of products short, by adding two up wherever the result is no larger than they are.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use sidecar_model::{Approx, Exhausted, strategy::THRESHOLDS};

use super::{
    factor::Likeness,
    product::{Knowledge, Product, joint_size},
};
use crate::{
    code::{VarId, VarSet},
    joint::{Layout, Work, merge},
};

/// `is_forced` adds up any two that fit a word.
pub(super) fn tidy(products: Vec<Product>, is_forced: bool, work: &mut Work<'_>) -> Result<Vec<Product>, Exhausted> {
    if products.len() < 2 {
        return Ok(products);
    }
    let is_long = products.len() > THRESHOLDS.mixture_window;
    let mut kept: Vec<Product> = Vec::default();
    let mut twins: FxHashMap<_, usize> = FxHashMap::default();
    'products: for mut product in products {
        work.effort.spend(product.known.len())?;
        let key = is_long.then(|| product.fingerprint(Likeness::Similar));
        let twin = key.and_then(|key| twins.get(&key).copied());
        for place in twin.into_iter().chain((kept.len().saturating_sub(THRESHOLDS.mixture_window)..kept.len()).rev()) {
            if add(&mut kept[place], &mut product, is_forced, work)? {
                continue 'products;
            }
        }
        twins.extend(key.map(|key| (key, kept.len())));
        kept.push(product);
    }
    Ok(kept)
}

/// Adds `other` to `sum`, if that is worth it.
fn add(sum: &mut Product, other: &mut Product, is_forced: bool, work: &mut Work<'_>) -> Result<bool, Exhausted> {
    work.effort.spend(2 + sum.known.len())?;
    // What only one of them has is dead, and was merely not forgotten yet.
    let lingering = |one: &Product, other: &Product| {
        one.known.keys().copied().filter(|id| !other.known.contains_key(id)).collect::<VarSet>()
    };
    let only_here = lingering(sum, other);
    let only_there = lingering(other, sum);
    sum.forget(&only_here, work)?;
    other.forget(&only_there, work)?;

    let mut differing: Vec<VarId> = Vec::new();
    // What the two nearly agree on is taken from `sum`, and the difference goes into the error of `other`.
    let mut discrepancy = 0.0;
    for (&id, knowledge) in &sum.known {
        if matches!(knowledge, Knowledge::Uncertain(factor) if factor.first_variable() != id) {
            continue;
        }
        match (knowledge.discrepancy(&other.known[&id]), knowledge) {
            (Some(more), _) => discrepancy += more,
            (None, Knowledge::Certain(_)) => differing.push(id),
            (None, Knowledge::Uncertain(factor)) => differing.extend(factor.layout.fields.iter().map(|field| field.id)),
        }
    }
    work.effort.spend(2 * differing.len())?;
    if differing.is_empty() {
        sum.mass = work.weights.plus(sum.mass, other.mass.widened(discrepancy));
        return Ok(true);
    }
    let sides = [&*sum, &*other].map(|side| side.factors_of(differing.iter().copied()));
    let apart: usize = sides.iter().flatten().map(|factor| factor.rows.len()).sum();
    let together = joint_size(&sides[0]).saturating_add(joint_size(&sides[1]));
    if together > THRESHOLDS.small_factor_rows.max(apart + apart / 2) {
        if !work.weights.are_probabilities()
            && (covers(sum, other)
                || covers(other, sum) && {
                    std::mem::swap(sum, other);
                    true
                })
        {
            return Ok(true);
        }
        if !is_forced {
            return Ok(false);
        }
    }
    let ranges =
        [&*sum, &*other].into_iter().flat_map(|side| differing.iter().filter_map(|&id| Some((id, side.range(id)?))));
    let Some(layout) = Layout::new(ranges) else { return Ok(false) };
    other.mass = other.mass.widened(discrepancy);
    let mut rows = Vec::new();
    for side in [&mut *sum, other] {
        let part = Product { mass: std::mem::replace(&mut side.mass, Approx::ONE), ..side.extract(&differing) };
        rows.extend(part.rows(&layout, work)?);
    }
    merge(&mut rows, work)?;
    sum.put(layout.fields.iter().copied(), rows, work).map(|()| true)
}

/// Whether every state of `narrow` is one of `wide`. It may miss that this is so.
pub(super) fn covers(wide: &Product, narrow: &Product) -> bool {
    wide.known.iter().filter(|(id, _)| narrow.known.contains_key(id)).all(|(&id, knowledge)| match knowledge {
        Knowledge::Certain(value) => narrow.certain(id) == Some(*value),
        Knowledge::Uncertain(factor) if factor.first_variable() != id => true,
        Knowledge::Uncertain(factor)
            if narrow.factor(id).is_some_and(|other| Arc::ptr_eq(other, factor) || other.has_same_states(factor)) =>
        {
            true
        }
        Knowledge::Uncertain(factor) => {
            let fields = &factor.layout.fields;
            if factor.rows.len() > THRESHOLDS.max_canonical_rows
                || !fields.iter().all(|field| narrow.range(field.id).is_some_and(|range| field.range.covers(range)))
            {
                return false;
            }
            let mut states =
                vec![fields.iter().filter_map(|field| Some(field.bits(narrow.certain(field.id)?))).sum::<u64>()];
            for part in narrow.factors_of(fields.iter().map(|field| field.id)) {
                let translate = part.layout.translation(&factor.layout);
                let mut part_states: Vec<u64> = part.rows.iter().map(|row| translate(row.state)).collect();
                part_states.sort_unstable();
                part_states.dedup();
                if states.len() * part_states.len() > factor.rows.len() {
                    return false;
                }
                states = states.iter().flat_map(|state| part_states.iter().map(move |bits| state | bits)).collect();
            }
            states.iter().all(|state| factor.rows.binary_search_by_key(state, |row| row.state).is_ok())
        }
    })
}
