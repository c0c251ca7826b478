//! Steps without blocks, and tests, where joining all that they read would make too large a factor.
//!
//! A test of many independent variables is taken operand by operand, and gives a few products
//! where their joint table would have exponentially many rows.

use std::convert::Infallible;

use sidecar_model::Approx;
use smallvec::smallvec;

use super::{
    factor::MAX_CANONICAL_ROWS,
    mixture::SMALL_FACTOR,
    product::{Knowledge, Product, joint_size},
    run::{Ends, Solver, width},
};
use crate::{
    code::{Action, Array, Expr, Interval, Kind, Replace, Step, Tag, VarId, Variable, recurse},
    joint::{Choice, Halt},
};

/// A variable with more values is only taken case by case if it is an index.
const MAX_CASES: usize = 4;
const MAX_CASES_OF_AN_INDEX: usize = 1024;

impl Solver<'_, '_> {
    /// `steps` is one step without blocks, and perhaps the `Forget` after it.
    pub(super) fn leaf(&mut self, steps: &[Step], product: Product) -> Result<Ends, Halt> {
        let step = &steps[0];
        let factors = product.factors_of(product.among(&step.outline.touched()).into_iter());
        let is_large = factors.len() > 1 && joint_size(&factors) > SMALL_FACTOR || hangs_on_a_hub(step, &product);
        let bits = factors.iter().map(|factor| factor.layout.bits()).sum::<u32>();
        let is_too_wide = bits > 0
            && bits + step.written().iter().map(|own| own.range.bits() + 1).sum::<u32>() > 32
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
        let Some(pivot) = pivot(step, &product, is_too_wide).filter(|_| self.strategy.keeps_cases || is_too_wide)
        else {
            return self.jointly(steps, product);
        };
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
            side.iter_mut().for_each(|product| {
                product.mass = self.work.weights.going(product.mass, Approx::ONE, tag, Choice::Value(value))
            });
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
            Kind::Junction(decider, operands) if !test.reads.has_at_most(1) => {
                let (decided, mut undecided) = (usize::from(*decider), products);
                for operand in operands {
                    let mut own = recurse(|| self.decide_part(tag, operand, undecided))?;
                    sides[decided].append(&mut own[decided]);
                    undecided = self.tidy(std::mem::take(&mut own[1 - decided]))?;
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

/// Whether `step` adds to a large factor of which it reads one variable. Given that one, the others may well be independent.
pub(super) fn hangs_on_a_hub(step: &Step, product: &Product) -> bool {
    let is_large =
        |id| product.factor(id).is_some_and(|own| (SMALL_FACTOR..=MAX_CANONICAL_ROWS).contains(&own.rows.len()));
    step.outline.fan > 0
        && step.action.blocks().next().is_none()
        && step.outline.reads.iter().any(is_large)
        && step.written().iter().any(|own| !product.known.contains_key(&own.id))
        && pivot(step, product, false).is_some()
}

fn is_junction(mut test: &Expr) -> bool {
    while let Kind::Not(operand) = &test.kind {
        test = operand;
    }
    matches!(test.kind, Kind::Junction(..))
}

/// The variable to take case by case: an index, or else one that is all that the step wants of the largest factor.
fn pivot(step: &Step, product: &Product, is_forced: bool) -> Option<VarId> {
    let cases = |id: VarId| product.factor(id).and_then(|factor| Some(factor.values(factor.layout.field(id)?).len()));
    let parts = step.action.expressions().flat_map(Expr::parts);
    let mut indices =
        parts.filter_map(|part| if let Kind::Select(index, ..) = &part.kind { Some(index) } else { None });
    let index = indices
        .find_map(|index| index.reads.iter().find(|&id| cases(id).is_some_and(|own| own <= MAX_CASES_OF_AN_INDEX)));
    index.or_else(|| {
        let touched = product.among(&step.outline.touched());
        let largest = product.factors_of(touched.iter().copied()).into_iter().max_by_key(|factor| factor.rows.len())?;
        let mut wanted = touched.into_iter().filter(|&id| largest.layout.field(id).is_some());
        let first = wanted.next()?;
        let is_alone = wanted.next().is_none() && largest.layout.fields.len() > 1;
        (is_forced || is_alone && cases(first)? <= MAX_CASES).then_some(first)
    })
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
