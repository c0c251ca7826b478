//! The values of expressions over the reals, and the draws whose probabilities they give.

use sidecar_model::{Approx, Effort, Exhausted};

use super::{Evaluation, Fault, Listed, Outcomes, Read, merged, select};
use crate::code::{Expr, Kind, Operator, Rational, expr::Sort, recurse};

/// An operation on fractions takes as long as this many on integers.
const UNITS_PER_OPERATION: usize = 8;

/// Shares such as 0.333333333333 only sum to one up to the digits that were written.
const SHARES_TOLERANCE: f64 = 1e-9;

/// Each value or fault, with its probability. A value may be listed more than once.
pub(crate) type Reals = Vec<(Result<Rational, Fault>, Approx)>;

impl Expr {
    /// Each amount that it can give, with its probability. One below zero is a fault.
    pub(crate) fn amounts(
        &self,
        read: Read<'_>,
        effort: &mut Effort<'_>,
    ) -> Result<Reals, Exhausted> {
        let mut amounts = Evaluation { read, effort }.reals(self)?;
        for (amount, _) in &mut amounts {
            if amount.as_ref().is_ok_and(Rational::is_negative) {
                *amount = Err(Fault::Negative);
            }
        }
        Ok(amounts)
    }

    /// For an expression that draws nothing.
    pub(super) fn exact_value(&self, read: Read<'_>) -> Result<Rational, Fault> {
        match &self.kind {
            Kind::Real(value) => Ok(Rational::clone(value)),
            Kind::Exact(operator, left, right) => {
                recurse(|| apply(*operator, &left.exact_value(read)?, &right.exact_value(read)?))
            }
            Kind::Select(index, first, cases) => {
                recurse(|| select(index.value(read)?, *first, cases)?.exact_value(read))
            }
            _ => self.value(read).map(Rational::from),
        }
    }
}

impl Evaluation<'_, '_> {
    pub(super) fn chance(&mut self, probability: &Expr) -> Listed {
        let mut outcomes = Outcomes::new();
        for (value, weight) in self.reals(probability)? {
            match value {
                Ok(yes) if yes.is_probability() => {
                    outcomes.push((Ok(0), weight * yes.complement().approx()));
                    outcomes.push((Ok(1), weight * yes.approx()));
                }
                other => outcomes.push((Err(other.err().unwrap_or(Fault::Probability)), weight)),
            }
        }
        outcomes.retain(|(_, probability)| !probability.is_zero());
        Ok(merged(outcomes))
    }

    pub(super) fn weighted(&mut self, shares: &[Expr]) -> Listed {
        let mut outcomes = Outcomes::new();
        // A share may itself be drawn, so each combination of their values is a case.
        let mut cases = vec![(Vec::new(), Approx::ONE)];
        for share in shares {
            let values = self.reals(share)?;
            self.charge(cases.len().saturating_mul(values.len()).saturating_mul(shares.len()))?;
            for (earlier, weight) in std::mem::take(&mut cases) {
                for (value, probability) in &values {
                    let weight = weight * *probability;
                    match value {
                        Ok(value) => cases
                            .push(([&earlier[..], std::slice::from_ref(value)].concat(), weight)),
                        Err(fault) => outcomes.push((Err(*fault), weight)),
                    }
                }
            }
        }
        for (case, weight) in cases {
            match shares_of(&case) {
                Ok(shares) => outcomes
                    .extend((0..).map(Ok).zip(shares.into_iter().map(|share| weight * share))),
                Err(fault) => outcomes.push((Err(fault), weight)),
            }
        }
        outcomes.retain(|(_, probability)| !probability.is_zero());
        Ok(merged(outcomes))
    }

    /// For a comparison of reals.
    pub(super) fn whole_outcomes(&mut self, expression: &Expr) -> Listed {
        let whole = |value: Rational| value.as_integer().ok_or(Fault::Fraction);
        let reals = self.reals(expression)?.into_iter();
        Ok(merged(reals.map(|(value, probability)| (value.and_then(whole), probability)).collect()))
    }

    fn reals(&mut self, expression: &Expr) -> Result<Reals, Exhausted> {
        if !expression.is_random() {
            self.effort.spend(UNITS_PER_OPERATION * expression.size as usize)?;
            return Ok(vec![(expression.exact_value(self.read), Approx::ONE)]);
        }
        let mut all = Reals::new();
        match &expression.kind {
            Kind::Exact(operator, left, right) => {
                let lefts = recurse(|| self.reals(left))?;
                let rights = recurse(|| self.reals(right))?;
                self.charge(
                    UNITS_PER_OPERATION.saturating_mul(lefts.len()).saturating_mul(rights.len()),
                )?;
                for (left, probability) in &lefts {
                    for (right, other_probability) in &rights {
                        let value = match (left, right) {
                            (Ok(left), Ok(right)) => apply(*operator, left, right),
                            (Err(fault), _) | (_, Err(fault)) => Err(*fault),
                        };
                        all.push((value, *probability * *other_probability));
                    }
                }
            }
            Kind::Select(index, first, cases) if expression.sort == Sort::Real => {
                for (index, weight) in self.outcomes(index)? {
                    match index.and_then(|index| select(index, *first, cases)) {
                        Ok(case) => {
                            let values = recurse(|| self.reals(case))?.into_iter();
                            all.extend(
                                values.map(|(value, probability)| (value, weight * probability)),
                            );
                        }
                        Err(fault) => all.push((Err(fault), weight)),
                    }
                }
            }
            _ => {
                let outcomes = self.outcomes(expression)?.into_iter();
                all.extend(
                    outcomes.map(|(value, probability)| (value.map(Rational::from), probability)),
                );
                self.charge(all.len())?;
            }
        }
        Ok(all)
    }
}

fn apply(operator: Operator, left: &Rational, right: &Rational) -> Result<Rational, Fault> {
    let fault =
        if operator.divides() && right.is_zero() { Fault::DivisionByZero } else { Fault::Overflow };
    left.apply(operator, right).ok_or(fault)
}

/// The probabilities of a draw with these shares.
pub(in crate::code) fn shares_of(shares: &[Rational]) -> Result<Vec<Approx>, Fault> {
    if !shares.iter().all(Rational::is_probability) {
        return Err(Fault::Probability);
    }
    let total: Approx = shares.iter().map(Rational::approx).sum();
    if (total.value() - 1.0).abs() > SHARES_TOLERANCE {
        return Err(Fault::Shares);
    }
    Ok(shares.iter().map(|share| share.approx() / total).collect())
}
