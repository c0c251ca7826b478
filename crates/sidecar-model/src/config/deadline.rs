//! Reads a `[[deadline]]`.

use sidecar_diagnostic::Diagnostic;
use text_size::TextRange;

use super::fields::{self, Read, Value, range};
use crate::{Deadline, Real};

/// The deadline, and where it names its cost.
pub(super) fn read(table: &Value<'_>) -> Read<(Deadline, TextRange)> {
    let mut cost = None;
    let mut at_most = None;
    let mut probability = None;
    for field in fields::table(table)? {
        match field.key {
            "cost" => cost = Some((fields::string(field.value)?, range(field.value.span()))),
            "at_most" => at_most = Some(Real(fields::cost(field.value)?)),
            "probability" => probability = Some(fields::probability(field.value)?),
            _ => return Err(field.unknown(&["cost", "at_most", "probability"])),
        }
    }
    let lacking = |key: &str, example: &str| {
        Diagnostic::error(format!("this deadline has no `{key}`"), range(table.span()))
            .with_help(format!("add one, as in `{key} = {example}`"))
    };
    let (cost, place) = cost.ok_or_else(|| lacking("cost", "\"time\""))?;
    let deadline = Deadline {
        cost: cost.to_owned(),
        at_most: at_most.ok_or_else(|| lacking("at_most", "250"))?,
        probability: probability.ok_or_else(|| lacking("probability", "0.99"))?,
    };
    Ok((deadline, place))
}
