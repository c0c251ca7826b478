//! The probabilities that the paper's model reads from the configuration, each a dependency of its
//! own.

use sidecar_attributes::Setting;
use sidecar_model::{Config, Probability};

/// Missing numbers are reported before the schema that reads these runs.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Number {
    Success(Box<str>),
    ReturnsTrue(Box<str>),
    Choice(Box<str>),
    Initial(Box<str>),
}

impl Setting for Number {
    type Config = Config;
    type Value = Option<Probability>;

    fn read(&self, config: &Config) -> Self::Value {
        match self {
            Self::Success(function) => config.function(function).success,
            Self::ReturnsTrue(function) => config.function(function).returns_true,
            Self::Choice(name) => config.choice(name),
            Self::Initial(variable) => config.initial(variable),
        }
    }
}
