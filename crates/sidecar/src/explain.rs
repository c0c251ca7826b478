//! Ranks what drives a reliability result.

use std::collections::BTreeMap;

use sidecar_diagnostic::Diagnostic;
use sidecar_model::{Culprit, CulpritKind, FailureSite, Parameter, Reliability, rounded};

use crate::session::Session;

/// One culprit's part in the result.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ranked {
    /// What fails.
    pub culprit: Culprit,
    /// The probability that a run ends by its failure.
    pub share: f64,
    /// How much reliability would rise if it never failed. Only functions, named choices and real
    /// constants have one.
    pub gain: Option<f64>,
    /// For a choice, the outcome that gives that gain if it always has it. For a constant,
    /// whether that is 1 and not 0.
    pub best_outcome: Option<bool>,
}

/// What drives a reliability result.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Explanation {
    /// Every function, and whatever else can fail, the largest share first. Then the named choices
    /// and the real constants, by their gains.
    pub ranking: Vec<Ranked>,
    /// Where the failures arise.
    pub sites: Vec<FailureSite>,
    /// Where they begin, with caught failures followed. Empty if that is past the budget.
    pub origins: Vec<FailureSite>,
    /// The culprits of `origins`, the largest share first. They have no gains.
    pub blame: Vec<Ranked>,
}

impl Session {
    /// Ranks the culprits. Each gain is one more incremental verification, so only the `gains`
    /// functions with the largest shares get one, and as many choices. The configuration is left as
    /// it was.
    ///
    /// # Errors
    ///
    /// If the shares cannot be found exactly.
    pub fn explain(&mut self, gains: usize) -> Result<Explanation, Diagnostic> {
        let subject = self.subject();
        let sites = subject.failure_sites()?;
        let config = subject.config().clone();
        let now = subject.report().reliability;
        let inventory = subject.inventory();
        let origins = subject.failure_origins().unwrap_or_default();
        let mut ranking = rank(
            inventory.functions().map(|(name, _)| Culprit::new(CulpritKind::Function, name)),
            &sites,
        );

        let mut gain_with = |parameter: Parameter, value: &str| {
            let mut changed = config.clone();
            changed.set(&parameter, value).ok()?;
            self.set_config(changed);
            rise(now.as_ref()?, &self.verify().0.reliability?)
        };
        for ranked in ranking
            .iter_mut()
            .filter(|ranked| ranked.culprit.kind == CulpritKind::Function)
            .take(gains)
        {
            ranked.gain = gain_with(Parameter::Success(ranked.culprit.name.clone()), "1");
        }
        let mut choices = Vec::new();
        let named_choices = inventory.choices().filter(|&name| name != "*").map(|name| {
            (Culprit::new(CulpritKind::Choice, name), Parameter::Choice(name.to_owned()))
        });
        let probabilities =
            (inventory.real_constants.iter().filter(|(_, value)| (0.0..=1.0).contains(value))).map(
                |(name, _)| {
                    (Culprit::new(CulpritKind::Constant, name), Parameter::Constant(name.clone()))
                },
            );
        for (culprit, parameter) in named_choices.chain(probabilities).take(gains) {
            let never = gain_with(parameter.clone(), "0");
            let always = gain_with(parameter, "1");
            let gain = if always > never { always } else { never };
            let best_outcome = gain.map(|_| always > never);
            choices.push(Ranked { culprit, share: 0.0, gain, best_outcome });
        }
        choices.sort_by(|left, right| {
            right.gain.partial_cmp(&left.gain).unwrap_or(std::cmp::Ordering::Equal)
        });
        ranking.append(&mut choices);
        self.set_config(config);
        Ok(Explanation { ranking, sites, blame: rank(std::iter::empty(), &origins), origins })
    }
}

/// Each of `always`, and each culprit of `sites`.
fn rank(always: impl Iterator<Item = Culprit>, sites: &[FailureSite]) -> Vec<Ranked> {
    let mut shares: BTreeMap<Culprit, f64> = always.map(|culprit| (culprit, 0.0)).collect();
    for site in sites {
        *shares.entry(site.culprit.clone()).or_default() += site.probability;
    }
    let mut ranking: Vec<Ranked> = shares
        .into_iter()
        .map(|(culprit, share)| Ranked {
            culprit,
            share: rounded(share),
            gain: None,
            best_outcome: None,
        })
        .collect();
    ranking.sort_by(|left, right| right.share.total_cmp(&left.share));
    ranking
}

/// Subtracts on the side that is nearer to 0, and keeps no digits that the subtraction made up.
fn rise(now: &Reliability, then: &Reliability) -> Option<f64> {
    let (larger, smaller) = if now.value? > 0.5 {
        (now.unreliability?, then.unreliability?)
    } else {
        (then.value?, now.value?)
    };
    let places = (13.0 - larger.max(smaller).log10().floor()).clamp(0.0, 300.0) as usize;
    format!("{:.places$}", larger - smaller).parse::<f64>().ok().map(|rise| rise + 0.0)
}
