//! Steps without blocks, and tests, where joining all that they read would make too large a factor.
//!
//! A test of many independent variables is taken operand by operand, and gives a few products
//! where their joint table would have exponentially many rows.

use std::convert::Infallible;

use sidecar_model::{
    Approx,
    strategy::{Strategy, THRESHOLDS},
};
use smallvec::smallvec;

use super::{
    batch::{hangs_on_a_hub, pivot, width},
    product::{Knowledge, Product, joint_size},
    run::{Ends, Solver},
};
use crate::{
    code::{Action, Array, Expr, Interval, Kind, Replace, Step, Tag, VarId, Variable, recurse},
    joint::{Choice, Halt},
};

impl Solver<'_, '_, '_> {
    /// `steps` is one step without blocks, and perhaps the `Forget` after it.
    pub(super) fn leaf(&mut self, steps: &[Step], product: Product) -> Result<Ends, Halt> {
        let step = &steps[0];
        let factors = product.factors_of(product.among(&step.outline.touched()).into_iter());
        let strategies = self.work.effort.strategies();
        let makes_large_join = factors.len() > 1 && joint_size(&factors) > THRESHOLDS.small_factor_rows;
        let is_large = strategies.conditions(makes_large_join || hangs_on_a_hub(step, &product));
        let bits = factors.iter().map(|factor| factor.layout.bits()).sum::<u32>();
        let is_too_wide = bits > 0
            && bits + step.written().iter().map(|written| written.range.bits() + 1).sum::<u32>() > 32
            && width(step, &product) > u64::BITS;
        if !is_too_wide && !is_large {
            return self.jointly(steps, product);
        }
        if let Action::Assign(target, value) = &step.action {
            self.work.effort.spend(4 * value.size as usize)?;
            let Ok(simpler) = value.rewritten(&mut Certainties(&product));
            if simpler.reads != value.reads {
                let simpler = [Step::new(Action::Assign(*target, simpler), step.tag)]
                    .into_iter()
                    .chain(steps[1..].iter().cloned());
                return self.leaf(&simpler.collect::<Vec<_>>(), product);
            }
            if is_junction(value) && factors.len() > 2 {
                let mut ends = Ends::new();
                for (result, products) in (0..).zip(self.decide(step.tag, value, vec![product])?) {
                    let assign =
                        [Step::from(Action::Assign(target.within(Interval::only(result)), Expr::constant(result)))];
                    ends.extend(self.block(&[&assign[..], &steps[1..]].concat(), products)?);
                }
                return Ok(ends);
            }
        }
        // A step that does not fit a word has no other way.
        let may_condition = self.settings.conditions || is_too_wide && strategies.allows(Strategy::Conditioning);
        let takes_any = is_too_wide || strategies.forces(Strategy::Conditioning);
        let pivot = if may_condition { pivot(step, &product, takes_any) } else { None };
        let Some(pivot) = pivot else { return self.jointly(steps, product) };
        Strategy::Conditioning.log_taken(format_args!("a step would join {} rows", joint_size(&factors)));
        self.has_cases = true;
        let mut ends = Ends::new();
        for case in product.cases(pivot, self.work)? {
            ends.extend(recurse(|| self.leaf(steps, case))?);
            self.check_memory(ends.iter().map(|(_, end)| end))?;
        }
        self.tidy_ends(ends)
    }

    /// The runs in which `test` is false, and those in which it is true.
    pub(super) fn decide(&mut self, tag: Tag, test: &Expr, products: Vec<Product>) -> Result<[Vec<Product>; 2], Halt> {
        // The parts of a test are not steps of the program, so only its result is recorded.
        let mut sides =
            self.decide_part(Tag { is_recorded: false, ..tag }, test, products).map_err(|halt| match halt {
                Halt::Failure(witness) => {
                    Halt::Failure(self.work.weights.going(witness, Approx::ONE, tag, Choice::Fault))
                }
                other => other,
            })?;
        for (value, side) in (0..).zip(&mut sides) {
            for product in side.iter_mut() {
                product.mass = self.work.weights.going(product.mass, Approx::ONE, tag, Choice::Value(value));
            }
        }
        Ok(sides)
    }

    fn decide_part(&mut self, tag: Tag, test: &Expr, products: Vec<Product>) -> Result<[Vec<Product>; 2], Halt> {
        let mut sides = [Vec::new(), Vec::new()];
        match &test.kind {
            _ if products.is_empty() => {}
            Kind::Not(operand) => {
                sides = recurse(|| self.decide_part(tag, operand, products))?;
                sides.reverse();
            }
            Kind::Junction(connective, operands) if !test.reads.has_at_most(1) => {
                let decided = usize::from(connective.deciding_value());
                let mut undecided = products;
                for operand in operands {
                    let mut operand_sides = recurse(|| self.decide_part(tag, operand, undecided))?;
                    sides[decided].append(&mut operand_sides[decided]);
                    undecided = self.tidy(std::mem::take(&mut operand_sides[1 - decided]))?;
                }
                sides[1 - decided] = undecided;
                self.work.hold(sides[decided].iter().map(|product| product.known.len()).sum())?;
            }
            _ => {
                let (id, draw) = match test.kind {
                    Kind::Variable(variable) => (variable.id, None),
                    _ => (
                        VarId::TEST,
                        Some([Step::new(Action::Assign(Variable::temporary(VarId::TEST), test.clone()), tag)]),
                    ),
                };
                for product in products {
                    let ends =
                        if let Some(draw) = &draw { self.leaf(draw, product)? } else { smallvec![(None, product)] };
                    for (_, end) in ends {
                        for mut case in end.cases(id, self.work)? {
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

struct Certainties<'a>(&'a Product);

impl Replace for Certainties<'_> {
    type Error = Infallible;

    fn variable(&mut self, variable: Variable) -> Variable {
        match self.0.known.get(&variable.id) {
            Some(Knowledge::Certain(value)) => variable.within(Interval::only(*value)),
            _ => variable,
        }
    }

    fn elements(&mut self, _: Array, _: Interval) -> Result<Vec<Variable>, Infallible> {
        unreachable!("code with arrays is specialised before it runs")
    }
}
