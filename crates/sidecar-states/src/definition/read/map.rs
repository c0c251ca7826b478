//! Reads how a Map runs its items.

use sidecar_diagnostic::Diagnostic;
use sidecar_model::{Real, codes};
use sidecar_syntax::TextRange;

use super::{Fields, Reading};
use crate::{
    data::{Expr, Step},
    definition::{Kind, Map, Pace, Tolerance},
    json::Json,
    spans::{Path, field},
};

const INLINE_CONCURRENCY: u64 = 40;
const DISTRIBUTED_CONCURRENCY: u64 = 10_000;

impl<'a, S> Reading<'a, S> {
    pub(super) fn map<T>(&mut self, fields: &'a Fields<S, T>, input: &Expr) -> Kind {
        let Some((key, body)) =
            ["ItemProcessor", "Iterator"].into_iter().find_map(|key| Some((key, fields.get(key)?)))
        else {
            self.error("a Map needs an `ItemProcessor`", Path::new());
            return Kind::Pass;
        };
        let mut bound = |key: &str, most: f64| {
            let computed = format!("{key}Path");
            if fields.get(&computed).is_some() {
                self.assume(&computed, &[], "0");
                return Some(0.0);
            }
            fields.get(key).map(|_| self.number(fields, &[], key, 0, most))
        };
        let count = bound("ToleratedFailureCount", f64::MAX).map(|count| count as u64);
        let percentage = bound("ToleratedFailurePercentage", 100.0).map(Real);
        let Some(body) = self.scope(body, field(&[], key)) else { return Kind::Pass };
        let tolerance = match (count, percentage) {
            (None, None) => body.is_distributed.then_some(Tolerance {
                count: Some(0),
                percentage,
                spares_short_batch: false,
            }),
            _ => Some(Tolerance { count, percentage, spares_short_batch: false }),
        };
        let most = if tolerance.is_some() { DISTRIBUTED_CONCURRENCY } else { INLINE_CONCURRENCY };
        let written = fields
            .get("MaxConcurrency")
            .or_else(|| fields.get("MaxConcurrencyPath"))
            .map(Json::number);
        let batch = self.batch_size(fields);
        let pace = Pace {
            concurrency: written
                .flatten()
                .filter(|&concurrency| concurrency >= 1.0)
                .map_or(most, |concurrency| most.min(concurrency as u64)),
            is_assumed: written == Some(None),
            tolerance,
            has_express_items: body.is_express,
            batch: batch.unwrap_or_else(|most| most),
        };
        let (items, entry) = self.data.items(fields, input, tolerance.is_some());
        Kind::Map(Map {
            entry,
            writes_results: fields.get("ResultWriter").is_some(),
            count: if fields.get("ItemReader").is_some() || batch.is_err() {
                Expr::Unknown
            } else {
                items.at(&[Step::Length])
            },
            pace,
        })
    }

    /// How many items make a batch. If that is only known at run time, the error has what is
    /// assumed.
    fn batch_size<T>(&mut self, fields: &Fields<S, T>) -> Result<u64, u64> {
        let Some(batcher) = fields.get("ItemBatcher") else { return Ok(1) };
        let written =
            batcher.get("MaxItemsPerBatch").and_then(Json::number).filter(|&most| most >= 1.0);
        let is_by_size = ["MaxInputBytesPerBatch", "MaxInputBytesPerBatchPath"]
            .iter()
            .any(|key| batcher.get(key).is_some());
        let size = written.map_or(1, |most| most as u64);
        if written.is_some() && !is_by_size {
            return Ok(size);
        }
        let message = format!(
            "the size of a batch is not known before the workflow runs, so the results assume {size}"
        );
        let warning = Diagnostic::warning(message, TextRange::default()).with_code(&codes::ASSUMED);
        self.flaws.push((warning, field(&[], "ItemBatcher")));
        Err(size)
    }
}
