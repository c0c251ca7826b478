//! Simple steps and tests, where joining all that they read would make too large a factor.
//!
//! There are two remedies. A long `&&` or `||` is decided operand by operand, which gives one term
//! for each operand that can decide it, where the joint table would have exponentially many rows.
//! Any other step is taken by *cutset conditioning*: the distribution is split by the values of one
//! variable, given which the others may well be independent. The terms sum to the distribution that
//! they came from, so both are exact.

use std::convert::Infallible;

use sidecar_model::{
    Approx,
    strategy::{Strategy, THRESHOLDS},
};
use smallvec::smallvec;

use super::{
    batch::{cutset_variable, is_worth_conditioning, width},
    distribution::{FactoredDistribution, Marginal, joint_size},
    run::{Ends, Solver},
};
use crate::{
    code::{Action, Array, Expr, Interval, Kind, Replace, Step, Tag, VarId, Variable, recurse},
    joint::{Choice, Halt},
};

impl Solver<'_, '_, '_> {
    /// `steps` is one step without blocks, and perhaps the `Marginalise` after it.
    pub(super) fn leaf(
        &mut self,
        steps: &[Step],
        distribution: FactoredDistribution,
    ) -> Result<Ends, Halt> {
        let step = &steps[0];
        let factors =
            distribution.factors_of(distribution.among(&step.effects.touched()).into_iter());
        let strategies = self.work.effort.strategies();
        let makes_large_join =
            factors.len() > 1 && joint_size(&factors) > THRESHOLDS.small_factor_rows;
        let is_large =
            strategies.conditions(makes_large_join || is_worth_conditioning(step, &distribution));
        // The exact width takes long to work out, so an estimate rules out most steps first.
        let read_bits: u32 = factors.iter().map(|factor| factor.layout.bits()).sum();
        let written_bits =
            || step.written().iter().map(|written| written.range.bits() + 1).sum::<u32>();
        let is_too_wide = read_bits > 0
            && read_bits + written_bits() > u64::BITS / 2
            && width(step, &distribution) > u64::BITS;
        if !is_too_wide && !is_large {
            return self.jointly(steps, distribution);
        }
        if let Action::Assign(target, value) = &step.action {
            self.work.effort.spend(4 * value.size as usize)?;
            let Ok(simpler) = value.rewritten(&mut Certainties(&distribution));
            if simpler.reads != value.reads {
                let simpler = [Step::new(Action::Assign(*target, simpler), step.tag)]
                    .into_iter()
                    .chain(steps[1..].iter().cloned());
                return self.leaf(&simpler.collect::<Vec<_>>(), distribution);
            }
            if is_junction(value) && factors.len() > 2 {
                let mut ends = Ends::new();
                for (result, mixture) in
                    (0..).zip(self.decide(step.tag, value, vec![distribution])?)
                {
                    let assign = [Step::from(Action::Assign(
                        target.within(Interval::only(result)),
                        Expr::constant(result),
                    ))];
                    ends.extend(self.block(&[&assign[..], &steps[1..]].concat(), mixture)?);
                }
                return Ok(ends);
            }
        }
        // A step that does not fit a word has no other way.
        let may_condition =
            self.settings.conditions || is_too_wide && strategies.allows(Strategy::Conditioning);
        let takes_any = is_too_wide || strategies.forces(Strategy::Conditioning);
        let cutset_variable =
            if may_condition { cutset_variable(step, &distribution, takes_any) } else { None };
        let Some(cutset_variable) = cutset_variable else {
            return self.jointly(steps, distribution);
        };
        Strategy::Conditioning
            .log_taken(format_args!("a step would join {} rows", joint_size(&factors)));
        self.has_conditioned = true;
        let mut ends = Ends::new();
        for case in distribution.condition_on(cutset_variable, self.work)? {
            ends.extend(recurse(|| self.leaf(steps, case))?);
            self.check_memory(ends.iter().map(|(_, end)| end))?;
        }
        self.compact_ends(ends)
    }

    /// The runs in which `test` is false, and those in which it is true.
    pub(super) fn decide(
        &mut self,
        tag: Tag,
        test: &Expr,
        mixture: Vec<FactoredDistribution>,
    ) -> Result<[Vec<FactoredDistribution>; 2], Halt> {
        // The parts of a test are not steps of the program, so only its result is recorded.
        let mut sides = self
            .decide_part(Tag { is_recorded: false, ..tag }, test, mixture)
            .map_err(|halt| match halt {
                Halt::Failure(witness) => Halt::Failure(self.work.semiring.after_transition(
                    witness,
                    Approx::ONE,
                    tag,
                    Choice::Fault,
                )),
                other => other,
            })?;
        for (value, side) in (0..).zip(&mut sides) {
            for distribution in side.iter_mut() {
                distribution.mass = self.work.semiring.after_transition(
                    distribution.mass,
                    Approx::ONE,
                    tag,
                    Choice::Value(value),
                );
            }
        }
        Ok(sides)
    }

    fn decide_part(
        &mut self,
        tag: Tag,
        test: &Expr,
        mixture: Vec<FactoredDistribution>,
    ) -> Result<[Vec<FactoredDistribution>; 2], Halt> {
        let mut sides = [Vec::new(), Vec::new()];
        match &test.kind {
            _ if mixture.is_empty() => {}
            Kind::Not(operand) => {
                sides = recurse(|| self.decide_part(tag, operand, mixture))?;
                sides.reverse();
            }
            Kind::Junction(connective, operands) if !test.reads.has_at_most(1) => {
                let decided = usize::from(connective.deciding_value());
                let mut undecided = mixture;
                for operand in operands {
                    let mut operand_sides = recurse(|| self.decide_part(tag, operand, undecided))?;
                    sides[decided].append(&mut operand_sides[decided]);
                    undecided = self.compact(std::mem::take(&mut operand_sides[1 - decided]))?;
                }
                sides[1 - decided] = undecided;
                self.work.hold(
                    sides[decided].iter().map(|distribution| distribution.known.len()).sum(),
                )?;
            }
            _ => {
                let (id, draw) = match test.kind {
                    Kind::Variable(variable) => (variable.id, None),
                    _ => (
                        VarId::TEST,
                        Some([Step::new(
                            Action::Assign(Variable::temporary(VarId::TEST), test.clone()),
                            tag,
                        )]),
                    ),
                };
                for distribution in mixture {
                    let ends = if let Some(draw) = &draw {
                        self.leaf(draw, distribution)?
                    } else {
                        smallvec![(None, distribution)]
                    };
                    for (_, end) in ends {
                        for mut case in end.condition_on(id, self.work)? {
                            let value = case.certain(id).unwrap_or(test.range.low);
                            case.known.remove(&VarId::TEST);
                            sides[usize::from(value != 0)].push(case);
                        }
                        self.check_memory(sides.iter().flatten())?;
                    }
                }
            }
        }
        Ok(sides)
    }
}

fn is_junction(mut test: &Expr) -> bool {
    while let Kind::Not(operand) = &test.kind {
        test = operand;
    }
    matches!(test.kind, Kind::Junction(..))
}

/// Rewrites an expression with the values that a distribution is certain of.
struct Certainties<'a>(&'a FactoredDistribution);

impl Replace for Certainties<'_> {
    type Error = Infallible;

    fn variable(&mut self, variable: Variable) -> Variable {
        match self.0.known.get(&variable.id) {
            Some(Marginal::Certain(value)) => variable.within(Interval::only(*value)),
            _ => variable,
        }
    }

    fn elements(&mut self, _: Array, _: Interval) -> Result<Vec<Variable>, Infallible> {
        unreachable!("code with arrays is specialised before it runs")
    }
}
