//! Results that must not depend on how the variables start that `[initial]` lacks.
//!
//! A result is linear in each of their probabilities. So it is solved for each way to make them
//! true or false, and is only reported if all of those agree.

use rustc_hash::FxHashMap;
use sidecar_model::{Approx, LEAST_REPORTED, MAX_RELATIVE_ERROR};

use super::{Conclusion, Initial, Prepared, Program, Refusal, coin};
use crate::code::{Code, Variable};

/// With more unset variables than this, not every way to start them is tried.
const MAX_ENUMERATED: usize = 10;

/// Why there is no number to go on with.
pub(super) enum Setback {
    Refused(Refusal),
    Concluded(Conclusion),
}

impl<E: Into<Refusal>> From<E> for Setback {
    fn from(refusal: E) -> Self {
        Self::Refused(refusal.into())
    }
}

impl Setback {
    pub(super) fn conclusion(self) -> Result<Conclusion, Refusal> {
        match self {
            Self::Refused(refusal) => Err(refusal),
            Self::Concluded(conclusion) => Ok(conclusion),
        }
    }
}

impl Program<'_> {
    /// What `solve` makes of the sliced program, if that `is_same` however it starts.
    pub(super) fn for_every_start<T>(
        &mut self,
        prepared: &Prepared,
        initial: Initial<'_>,
        is_same: fn(&T, &T) -> bool,
        mut solve: impl FnMut(&mut Self, Code) -> Result<T, Setback>,
    ) -> Result<T, Setback> {
        let free = prepared.starts.iter().copied().filter(|variable| variable.is_free);
        let probabilities: FxHashMap<_, _> = (free.clone())
            .filter_map(|variable| Some((variable.id, initial(self.name(variable))?)))
            .collect();
        let unset: Vec<Variable> =
            free.filter(|variable| !probabilities.contains_key(&variable.id)).collect();
        // Solves with the unset variables at the positions that `is_true` picks set to true.
        let mut result = |is_true: &dyn Fn(usize) -> bool| {
            let mut positions = 0..;
            let code = prepared.started(|variable| {
                let given = probabilities.get(&variable.id).copied();
                coin(given.unwrap_or_else(|| positions.next().is_some_and(is_true).into()))
            });
            match solve(self, code) {
                // Other starts may leave some runs.
                Err(Setback::Concluded(Conclusion::AllDiscarded)) if !unset.is_empty() => {
                    Err(Setback::Concluded(Conclusion::MayDependOn(unset.clone())))
                }
                other => other,
            }
        };

        let base = result(&|_| false)?;
        let tried = unset.len().min(MAX_ENUMERATED);
        let mut deciding = Vec::new();
        if unset.len() > MAX_ENUMERATED {
            let all_true = result(&|_| true)?;
            for (flipped, &variable) in unset.iter().enumerate().take(tried) {
                if !is_same(&base, &result(&|position| position == flipped)?)
                    || !is_same(&all_true, &result(&|position| position != flipped)?)
                {
                    deciding.push(variable);
                }
            }
            return Err(Setback::Concluded(if deciding.is_empty() {
                Conclusion::MayDependOn(unset[..tried].into())
            } else {
                Conclusion::DependsOn(deciding)
            }));
        }
        let mut all = vec![base];
        for start in 1..1_usize << tried {
            all.push(result(&|position| start >> position & 1 == 1)?);
        }
        for (position, &variable) in unset.iter().enumerate() {
            if (0..all.len()).any(|start| !is_same(&all[start], &all[start ^ 1 << position])) {
                deciding.push(variable);
            }
        }
        if deciding.is_empty() {
            Ok(all.swap_remove(0))
        } else {
            Err(Setback::Concluded(Conclusion::DependsOn(deciding)))
        }
    }
}

/// Whether two results could be the same but for rounding.
pub(crate) fn is_close(left: Approx, right: Approx) -> bool {
    let tolerance = (left.relative_error() + right.relative_error()).min(MAX_RELATIVE_ERROR);
    let left = left.value();
    let right = right.value();
    left == right
        || (left - right).abs() <= tolerance * left.min(right)
        || left.max(right) < LEAST_REPORTED
}
