//! The probabilities that reliability reads from the configuration, each a dependency of its own.

use sidecar_attributes::{Production, Setting};
use sidecar_model::{Config, Probability, Real};

use crate::behaviour::Chance;

/// Missing numbers are reported before any schema that reads these runs.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct CallNumbers {
    pub(crate) success: Probability,
    /// False when it does not matter.
    pub(crate) returns_true: Probability,
    pub(crate) costs: Vec<Real>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct NumbersOf {
    pub(crate) function: Box<str>,
    pub(crate) is_result_read: bool,
}

impl Setting for NumbersOf {
    type Config = Config;
    type Value = CallNumbers;

    fn read(&self, config: &Config) -> CallNumbers {
        let function = config.function(&self.function);
        CallNumbers {
            success: function.success.unwrap_or(Probability::ONE),
            returns_true: function.returns_true.filter(|_| self.is_result_read).unwrap_or(Probability::ZERO),
            costs: config.costs(&function),
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct ChoiceOf(Box<str>);

impl Setting for ChoiceOf {
    type Config = Config;
    type Value = Option<Probability>;

    fn read(&self, config: &Config) -> Self::Value {
        config.choice(&self.0)
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct InitialOf(pub(crate) String);

impl Setting for InitialOf {
    type Config = Config;
    type Value = Option<Probability>;

    fn read(&self, config: &Config) -> Self::Value {
        config.initial(&self.0)
    }
}

pub(crate) fn probability_of<V, C>(node: &Production<'_, V, C>, chance: Chance<'_>) -> Probability {
    chance.probability(|name| node.setting(ChoiceOf(name.into()))).unwrap_or(Probability::ZERO)
}

/// The weights of false and true.
pub(crate) fn weights(probability: Probability) -> [Real; 2] {
    [Real(probability.complement().get()), Real(probability.get())]
}
