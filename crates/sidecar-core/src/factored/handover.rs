//! Hands steps to the joint solver, and factors what comes back.

use sidecar_model::{
    Approx, Exhausted,
    strategy::{Strategy, THRESHOLDS},
};

use super::{
    distribution::{FactoredDistribution, joint_size},
    run::{Ends, Solver},
};
use crate::{
    code::{Step, VarSet},
    joint::{Halt, Joint, Layout, Row, likeliest_counter, merge},
};

/// The units that it takes to get a step to the joint solver and back.
const UNITS_PER_HANDOVER: usize = 40;

/// How the joint solver takes rows through some steps.
pub(super) type JointMethod<'m> =
    &'m dyn Fn(&mut Joint<'_, '_>, Vec<Row>) -> Result<Vec<Row>, Halt>;

impl Solver<'_, '_, '_> {
    /// `None` unless `step` has a counter whose weights are best kept as arrays.
    pub(super) fn on_strips(
        &mut self,
        step: &Step,
        distribution: &FactoredDistribution,
    ) -> Result<Option<Ends>, Halt> {
        let strategies = self.work.effort.strategies();
        let has_few_variables =
            step.effects.access.writes.has_at_most(THRESHOLDS.max_strip_variables);
        if self.work.semiring.has_witnesses()
            || !strategies.may_have_strips(step.effects.length, has_few_variables)
        {
            return Ok(None);
        }
        // A strip would join variables that are independent so far.
        let is_forced = strategies.forces(Strategy::Strips);
        let factors =
            distribution.factors_of(distribution.among(&step.effects.touched()).into_iter());
        let largest = factors.iter().map(|factor| factor.rows.len()).max().unwrap_or(1);
        if !is_forced && joint_size(&factors) > largest << THRESHOLDS.max_unrelated_bits {
            return Ok(None);
        }
        let min_values = if is_forced { 1 } else { THRESHOLDS.min_strip_values };
        let Some((counter, shape)) = likeliest_counter(step, min_values) else { return Ok(None) };
        let Some(attempt) = strategies.strips(shape) else { return Ok(None) };
        let steps = std::slice::from_ref(step);
        let method: JointMethod<'_> = &|joint, rows| joint.run_on_strips(steps, counter, rows);
        self.attempt(attempt, |solver| solver.jointly_by(steps, distribution.clone(), method))
    }

    /// Joins all that `steps` touch, and has the joint solver run them.
    pub(super) fn jointly(
        &mut self,
        steps: &[Step],
        distribution: FactoredDistribution,
    ) -> Result<Ends, Halt> {
        self.jointly_by(steps, distribution, &|joint, rows| joint.run(steps, rows))
    }

    pub(super) fn jointly_by(
        &mut self,
        steps: &[Step],
        mut rest: FactoredDistribution,
        method: JointMethod<'_>,
    ) -> Result<Ends, Halt> {
        self.work.effort.spend(UNITS_PER_HANDOVER)?;
        let touched = steps.iter().fold(VarSet::EMPTY, |all, step| {
            all.union(&step.effects.access.reads).union(&step.effects.access.writes)
        });
        let joined = rest.extract(&rest.among(&touched));
        let result = self
            .run_joined(steps, &joined, &rest, method)
            .map_err(|halt| self.completed(halt, &rest));
        let ends = result.inspect_err(|_| {
            let uncertain = joined.known.keys().copied().filter(|&id| joined.factor(id).is_some());
            let written = steps
                .iter()
                .fold(VarSet::EMPTY, |all, step| all.union(&step.effects.access.writes));
            self.blame_unless_known(steps[0].tag.mark, || written.union(&uncertain.collect()));
        })?;
        let mut ends = self.with_rest(ends, rest)?;
        // The joint solver has marginalised what it had, but some of the dead may have been set
        // aside.
        if let Some(dead) = steps
            .last()
            .and_then(Step::marginalised)
            .map(|dead| dead.without(&touched))
            .filter(|dead| !dead.is_empty())
        {
            for (_, distribution) in ends.iter_mut().filter(|end| end.0.is_none()) {
                distribution.marginalise(&dead, self.work)?;
            }
        }
        Ok(ends)
    }

    fn run_joined(
        &mut self,
        steps: &[Step],
        joined: &FactoredDistribution,
        rest: &FactoredDistribution,
        method: JointMethod<'_>,
    ) -> Result<Ends, Halt> {
        let factors = joined.factors();
        let wide_rows =
            if factors.len() > 1 { THRESHOLDS.wide_join_rows } else { THRESHOLDS.wide_factor_rows };
        if self.settings.stops_when_wide && joint_size(&factors) > wide_rows {
            return Err(Halt::Unsuited);
        }
        let layout = layout_for(steps, joined).ok_or(Exhausted::Budget)?;
        let rows = joined.rows(&layout, self.work)?;
        let mut joint = Joint::new(&layout, self.work);
        let through = method(&mut joint, rows)?;
        let Joint { counts, exits, .. } = joint;
        for count in &counts {
            self.count(count.counter, rest.mass * count.weight, rest)?;
        }

        let dead = steps.last().and_then(Step::marginalised);
        let mut ends = Ends::new();
        for (exit, mut rows) in
            exits.into_iter().map(|(exit, rows)| (Some(exit), rows)).chain([(None, through)])
        {
            if exit.is_some() {
                merge(&mut rows, self.work)?;
            }
            if !rows.is_empty() {
                let fields = layout.fields.iter().copied().filter(|field| {
                    exit.is_some() || dead.is_none_or(|dead| !dead.contains(field.id))
                });
                let mut end = FactoredDistribution::new(Approx::ONE);
                end.put(fields, rows, self.work)?;
                ends.push((exit, end));
            }
        }
        Ok(ends)
    }
}

/// Room for all of `distribution`, and for all that `steps` write. `None` if that is more than a
/// word.
fn layout_for(steps: &[Step], distribution: &FactoredDistribution) -> Option<Layout> {
    let written =
        steps.iter().flat_map(Step::written).map(|variable| (variable.id, variable.range));
    Layout::new(distribution.ranges().chain(written))
}
