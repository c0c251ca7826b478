//! What the configuration says of a state's probabilities.

use sidecar_attributes::{Production, Setting};
use sidecar_model::{Approx, Bernoulli, Config, Culprit, CulpritKind, Probability, Real};

use super::ending::{Ending, Raised};
use super::visit::Length;
use crate::{
    Name,
    definition::{Kind, State},
    handlers::TASK_FAILED,
    time::Time,
};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Numbers {
    None,
    /// How an attempt of a Task ends, and how long it takes.
    Attempt {
        ending: Ending,
        seconds: Length,
        heartbeat_seconds: Option<Real>,
    },
    Shares(Vec<(Name, Approx)>),
    Items(u64),
}

impl Numbers {
    pub(super) fn of<V, C>(node: &Production<'_, V, C>, state: &State) -> Self {
        let name = state.name.clone();
        match state.kind {
            Kind::Task(_) => node.setting(Question::Attempt(name)),
            Kind::Choice(_) => {
                node.setting(Question::Shares(name, state.targets().into_iter().cloned().collect()))
            }
            Kind::Map(_) => node.setting(Question::Items(name)),
            _ => Self::None,
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Question {
    Attempt(Name),
    Shares(Name, Vec<Name>),
    Items(Name),
}

impl Setting for Question {
    type Config = Config;
    type Value = Numbers;

    fn read(&self, config: &Config) -> Numbers {
        match self {
            Self::Attempt(task) => attempt(task, config),
            Self::Items(map) => config.items(map).map_or(Numbers::None, Numbers::Items),
            Self::Shares(choice, targets) => {
                let targets: Vec<&str> = targets
                    .iter()
                    .map(|target| &**target)
                    .chain([Config::NO_CHOICE_MATCHED])
                    .collect();
                config
                    .shares_among(choice, &targets)
                    .map_or(Numbers::None, |shares| Numbers::Shares(normalized(shares)))
            }
        }
    }
}

fn attempt(task: &str, config: &Config) -> Numbers {
    let function = config.function(task);
    let success = Bernoulli::from(function.success.unwrap_or(Probability::ONE));
    let errors = function.errors.as_ref().map_or(vec![(TASK_FAILED.to_owned(), 1.0)], |errors| {
        errors.iter().map(|(name, share)| (name.clone(), share.get())).collect()
    });
    let raise = |(error, share): (Name, Approx)| {
        let raised =
            Raised { error: Some(error), culprit: Culprit::new(CulpritKind::Function, task) };
        (raised, success.no * share)
    };
    let raised = normalized(errors)
        .into_iter()
        .map(raise)
        .filter(|(_, probability)| !probability.is_zero())
        .collect();
    let costs = config.costs(&function).into_iter().map(|cost| Approx::rounded(cost.0)).collect();
    let ending = Ending { success: success.yes, raised, costs, ..Ending::default() };
    Numbers::Attempt {
        ending,
        seconds: match &function.drawn_seconds {
            Some(histogram) => Length::Drawn(histogram.clone()),
            None => Length::Fixed(Time::of(function.seconds.unwrap_or_default().0)),
        },
        heartbeat_seconds: function.heartbeat_seconds,
    }
}

/// Written probabilities only sum to 1 within a tolerance.
fn normalized(shares: Vec<(String, f64)>) -> Vec<(Name, Approx)> {
    let total: Approx = shares.iter().map(|&(_, share)| Approx::rounded(share)).sum();
    shares.into_iter().map(|(name, share)| (name.into(), Approx::rounded(share) / total)).collect()
}
