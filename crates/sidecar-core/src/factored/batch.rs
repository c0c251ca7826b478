//! Measures a step against a factored distribution, for the choice between joining and
//! conditioning.
//!
//! Factoring after every step keeps variables apart, but costs more than the step itself where they
//! are few, or all in one factor anyway. There, several steps are run as a *batch* on one joint
//! distribution. At the other extreme a join would be too large, and one variable is conditioned
//! on.

use rustc_hash::FxHashMap;
use sidecar_model::strategy::{StepShape, Strategies, THRESHOLDS};

use super::distribution::{FactoredDistribution, joint_size};
use crate::code::{Action, Expr, Kind, Step, VarId, VarSet};

/// An upper bound on the bits of a state with `step`'s variables, and those that share a factor
/// with them.
pub(super) fn width(step: &Step, distribution: &FactoredDistribution) -> u32 {
    const FEW: usize = 128;
    if !step.effects.access.writes.has_at_most(FEW) {
        return u32::MAX;
    }
    let factors = distribution.factors_of(distribution.among(&step.effects.touched()).into_iter());
    let written = step.written().iter().map(|written| {
        distribution
            .range(written.id)
            .map_or(written.range, |known| known.hull(written.range))
            .bits()
    });
    let unwritten = factors
        .iter()
        .flat_map(|factor| &factor.layout.fields)
        .filter(|field| !step.effects.access.writes.contains(field.id));
    written.chain(unwritten.map(|field| field.range.bits())).sum()
}

/// The bits of the variables that a loop takes from one iteration to the next, if all of its own
/// fit a word.
pub(super) fn carried_bits(step: &Step, distribution: &FactoredDistribution) -> u32 {
    if width(step, distribution) > u64::BITS {
        return u32::MAX;
    }
    let inputs = step.effects.inputs();
    let carried = step.written().iter().filter(|written| inputs.contains(written.id));
    let only_read = distribution.among(&inputs.without(&step.effects.access.writes));
    let ranges = carried
        .map(|written| written.range)
        .chain(only_read.iter().filter_map(|&id| distribution.range(id)));
    ranges.map(|range| range.bits()).sum()
}

/// Whether all that a compound step can make of `distribution` is a small factor.
pub(super) fn stays_small(
    step: &Step,
    distribution: &FactoredDistribution,
    strategies: Strategies,
) -> bool {
    let max_variables = THRESHOLDS.max_batched_variables;
    let effects = &step.effects;
    let has_short_body = matches!(step.action, Action::For { .. })
        && effects.statement_count as usize <= max_variables;
    let is_short = effects.length <= THRESHOLDS.max_batched_length || has_short_body;
    let is_narrow = effects.access.writes.has_at_most(max_variables)
        && effects.access.reads.has_at_most(4 * max_variables);
    if effects.has_loop || !is_short || !is_narrow {
        return false;
    }
    let written_bits: u32 =
        step.written().iter().map(|variable| variable.range.bits().max(1)).sum();
    let touched_factors =
        distribution.factors_of(distribution.among(&effects.touched()).into_iter());
    let shape = StepShape {
        joined_rows: joint_size(&touched_factors),
        written_variables: step.written().len(),
        growth_bits: written_bits.min(effects.fan_out),
    };
    strategies.batches_step(shape) && width(step, distribution) <= u64::BITS
}

/// How many of `steps` to run as a batch, if the first is about one large factor.
///
/// The batch ends at the first step that needs another factor, or adds too many bits to this one.
pub(super) fn batch_length(
    steps: &[Step],
    distribution: &FactoredDistribution,
    strategies: Strategies,
) -> Option<usize> {
    const SAMPLED_READS: usize = 8;
    let first = &steps[0];
    let factor = first
        .effects
        .access
        .reads
        .iter()
        .take(SAMPLED_READS)
        .find_map(|id| distribution.factor(id))?;
    let max_intake_bits = strategies.batch_intake_bits(factor.rows.len())?;
    if is_worth_conditioning(first, distribution) {
        return None;
    }
    let mut inside: VarSet = factor.layout.fields.iter().map(|field| field.id).collect();
    let mut ranges: FxHashMap<_, _> =
        factor.layout.fields.iter().map(|field| (field.id, field.range)).collect();
    let mut intake_bits = 0;
    let fits = |step: &&Step| {
        let effects = &step.effects;
        if let Some(dead) = step.marginalised() {
            // What it would marginalise outside the factor has to be done apart, after the batch.
            return distribution
                .among(&dead.without(&inside))
                .iter()
                .all(|&id| distribution.factor(id).is_none());
        }
        let outside = effects.touched().without(&inside);
        if effects.has_loop
            || effects.length > THRESHOLDS.max_length_in_batch
            || !outside.has_at_most(THRESHOLDS.max_batched_variables)
            || outside.iter().any(|id| distribution.factor(id).is_some())
        {
            return false;
        }
        for written in step.written() {
            if outside.contains(written.id) {
                intake_bits += written.range.bits();
            }
            let known = ranges.get(&written.id).copied().or_else(|| distribution.range(written.id));
            ranges
                .insert(written.id, known.map_or(written.range, |known| known.hull(written.range)));
        }
        inside = inside.union(&effects.access.writes);
        intake_bits <= max_intake_bits
            && ranges.values().map(|range| range.bits()).sum::<u32>() <= u64::BITS
    };
    let length = steps.iter().take_while(fits).count();
    (length > 0).then_some(length)
}

/// Whether `step` adds to a large factor of which it reads one variable. Given that one, the others
/// may well be independent.
pub(super) fn is_worth_conditioning(step: &Step, distribution: &FactoredDistribution) -> bool {
    let is_large = |id| {
        distribution.factor(id).is_some_and(|factor| {
            (THRESHOLDS.small_factor_rows..=THRESHOLDS.max_canonical_rows)
                .contains(&factor.rows.len())
        })
    };
    step.effects.fan_out > 0
        && step.action.blocks().next().is_none()
        && step.effects.access.reads.iter().any(is_large)
        && step.written().iter().any(|written| !distribution.known.contains_key(&written.id))
        && cutset_variable(step, distribution, false).is_some()
}

/// The variable to take case by case: an index, or else one that is all that the step wants of the
/// largest factor.
pub(super) fn cutset_variable(
    step: &Step,
    distribution: &FactoredDistribution,
    takes_any: bool,
) -> Option<VarId> {
    let count_values = |id: VarId| {
        distribution
            .factor(id)
            .and_then(|factor| Some(factor.values(factor.layout.field(id)?).len()))
    };
    let parts = step.action.expressions().flat_map(Expr::parts);
    let mut indices =
        parts.filter_map(
            |part| if let Kind::Select(index, ..) = &part.kind { Some(index) } else { None },
        );
    let index = indices.find_map(|index| {
        index.reads.iter().find(|&id| {
            count_values(id).is_some_and(|count| count <= THRESHOLDS.max_conditioned_indices)
        })
    });
    index.or_else(|| {
        let touched = distribution.among(&step.effects.touched());
        let largest = distribution
            .factors_of(touched.iter().copied())
            .into_iter()
            .max_by_key(|factor| factor.rows.len())?;
        let mut wanted = touched.into_iter().filter(|&id| largest.layout.field(id).is_some());
        let first = wanted.next()?;
        let is_alone = wanted.next().is_none() && largest.layout.fields.len() > 1;
        (takes_any || is_alone && count_values(first)? <= THRESHOLDS.max_conditioned_values)
            .then_some(first)
    })
}
