//! A cost that is drawn at random, such as `{ 20 = 0.9, 200 = 0.1 }`.

use std::sync::Arc;

use sidecar_diagnostic::Diagnostic;

use super::{
    fields::{self, Read, Value, range},
    parameter::parse_cost,
};
use crate::{Approx, Real};

/// Amounts in increasing order, each with its probability.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Histogram(Arc<[(Real, Approx)]>);

impl Histogram {
    /// Always `amount`.
    pub fn constant(amount: f64) -> Self {
        Self([(Real(amount), Approx::ONE)].into())
    }

    /// Each amount that is possible, with its probability.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (f64, Approx)> {
        self.0.iter().map(|&(amount, probability)| (amount.0, probability))
    }

    /// The mean amount.
    pub fn mean(&self) -> Approx {
        self.iter().map(|(amount, probability)| Approx::rounded(amount) * probability).sum()
    }

    /// The least amount.
    pub fn least(&self) -> f64 {
        self.0.first().map_or(0.0, |(amount, _)| amount.0)
    }

    /// The greatest amount.
    pub fn most(&self) -> f64 {
        self.0.last().map_or(0.0, |(amount, _)| amount.0)
    }

    /// Whether each amount is a whole number.
    pub fn is_whole(&self) -> bool {
        self.iter().all(|(amount, _)| amount.fract() == 0.0)
    }

    /// `None` if `value` is a plain number.
    pub(super) fn read(value: &Value<'_>) -> Read<Option<Self>> {
        if !value.get_ref().is_table() {
            return Ok(None);
        }
        let mut shares = Vec::new();
        for field in fields::table(value)? {
            // To TOML, the bare key `0.25` is the key `25` in a table called `0`.
            let decimals = fields::table(field.value).ok().map(|parts| {
                parts.map(|part| (format!("{}.{}", field.key, part.key), part.value)).collect()
            });
            for (amount, share) in decimals.unwrap_or_else(|| vec![(field.key.into(), field.value)])
            {
                let amount = parse_cost(&amount).map_err(|message| {
                    Diagnostic::error(message, field.range).with_help(
                        "write each amount with its probability, as in `{ 20 = 0.9, 200 = 0.1 }`",
                    )
                })?;
                shares.push((Real(amount), Approx::rounded(fields::probability(share)?.get())));
            }
        }
        let total: Approx = shares.iter().map(|&(_, share)| share).sum();
        fields::check_total(total.value(), value)?;
        shares.retain(|(_, share)| !share.is_zero());
        shares.sort_by_key(|&(amount, _)| amount);
        Ok(Some(Self(shares.into_iter().map(|(amount, share)| (amount, share / total)).collect())))
    }

    /// The error for a distribution of time that the clock cannot count.
    pub(super) fn check_whole(&self, value: &Value<'_>) -> Read<()> {
        if self.is_whole() {
            return Ok(());
        }
        let error = Diagnostic::error("time is counted in whole units", range(value.span()));
        Err(error.with_help(super::FINER_UNIT))
    }
}
