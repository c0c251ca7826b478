//! What tells reliability from safety, and the parts of the configuration that each reads.

use std::sync::Arc;

use sidecar_attributes::{Production, Setting};
use sidecar_model::{ASSERTIONS, Approx, Bernoulli, Config, Location, Probability, Real};

use crate::code::{Call, Counter, Measure, Monitor};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Analysis {
    Reliability,
    /// The automaton's location is one more variable, and entering ERR is a failure.
    Safety {
        property: Arc<str>,
        unroll: Option<u32>,
    },
}

impl Analysis {
    pub(crate) fn measure(&self) -> Measure {
        if *self == Self::Reliability { Measure::Probability } else { Measure::Possibility }
    }

    /// Where the runs go that make an assertion false.
    pub(crate) fn on_fault(&self) -> Counter {
        match self {
            Self::Safety { property, .. } if &**property != ASSERTIONS => Counter::Diverged,
            _ => Counter::Failed,
        }
    }

    /// Where the runs go in which an expression has no value, which acts as a false assertion.
    pub(crate) fn on_undefined_value(&self) -> Counter {
        if *self == Self::Reliability { Counter::Faulted } else { self.on_fault() }
    }

    /// Where the runs go that fail with nothing to catch that.
    pub(crate) fn on_failure(&self) -> Counter {
        if *self == Self::Reliability { Counter::Failed } else { Counter::Diverged }
    }

    pub(crate) fn loop_bound(&self) -> Option<u32> {
        if let Self::Safety { unroll, .. } = self { *unroll } else { None }
    }

    /// A call whose result goes nowhere yet. `target` names the plain variable that it is assigned
    /// to.
    pub(crate) fn call(
        &self,
        settings: &dyn Settings,
        function: &Arc<str>,
        target: &dyn Fn() -> Option<String>,
        is_read: bool,
        is_caught: bool,
    ) -> Call {
        let Self::Safety { property, .. } = self else {
            let Numbers { success, returns_true, costs } =
                settings.numbers(NumbersOf { function: function.clone(), is_read });
            let success = Bernoulli::from(success);
            let result = Bernoulli::from(returns_true);
            return Call {
                probabilities: [success.yes * result.yes, success.yes * result.no, success.no],
                costs,
                monitor: None,
                result: None,
                is_caught,
            };
        };
        let ask = |target| {
            settings.moves(MonitorOf {
                property: property.clone(),
                function: function.clone(),
                target,
            })
        };
        let general = ask(None);
        let MonitoredCall { monitor, sees_failure, .. } =
            if general.sees_targets { ask(target()) } else { general };
        // A failure that nothing catches or watches only ends its run, which violates nothing.
        let failure = is_caught || sees_failure;
        let probabilities = [1.0, 1.0, f64::from(failure)].map(Approx::exact);
        Call { probabilities, costs: Box::default(), monitor, result: None, is_caught }
    }
}

/// The settings that lowering reads, whatever schema it runs under.
pub(crate) trait Settings {
    fn numbers(&self, question: NumbersOf) -> Numbers;
    fn moves(&self, question: MonitorOf) -> MonitoredCall;
    fn choice(&self, name: &Arc<str>) -> Option<Probability>;
    fn name(&self, symbol: sidecar_attributes::Symbol) -> String;
}

impl<V, C> Settings for Production<'_, V, C> {
    fn numbers(&self, question: NumbersOf) -> Numbers {
        self.setting(question)
    }

    fn moves(&self, question: MonitorOf) -> MonitoredCall {
        self.setting(question)
    }

    fn choice(&self, name: &Arc<str>) -> Option<Probability> {
        self.setting(ChoiceOf(name.clone()))
    }

    fn name(&self, symbol: sidecar_attributes::Symbol) -> String {
        Production::name(self, symbol)
    }
}

/// Missing numbers are reported before any schema that reads these runs.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Numbers {
    success: Probability,
    /// One when it does not matter.
    returns_true: Probability,
    costs: Box<[Real]>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct NumbersOf {
    function: Arc<str>,
    is_read: bool,
}

impl Setting for NumbersOf {
    type Config = Config;
    type Value = Numbers;

    fn read(&self, config: &Config) -> Numbers {
        let function = config.function(&self.function);
        Numbers {
            success: function.success.unwrap_or(Probability::ONE),
            returns_true: match function.returns_true {
                Some(probability) if self.is_read => probability,
                _ => Probability::ONE,
            },
            costs: config.costs(&function).into(),
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct MonitorOf {
    property: Arc<str>,
    function: Arc<str>,
    target: Option<String>,
}

/// What a property makes of a call.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct MonitoredCall {
    monitor: Option<Monitor>,
    sees_failure: bool,
    sees_targets: bool,
}

impl Setting for MonitorOf {
    type Config = Config;
    type Value = MonitoredCall;

    fn read(&self, config: &Config) -> Self::Value {
        let Some(property) = config.property(&self.property) else {
            return MonitoredCall::default();
        };
        let results = property.moves(&self.function, self.target.as_deref());
        let failure = property.moves_on_failure(&self.function);
        let moves = |from: Location| {
            let result =
                |value| results.as_ref().map_or(Some(from), |moves| moves.get(from, value));
            [
                result(true),
                result(false),
                failure.as_ref().map_or(Some(from), |moves| moves[from.0]),
            ]
            .map(|to| Some(to?.0 as u32))
        };
        MonitoredCall {
            monitor: (results.is_some() || failure.is_some())
                .then(|| Monitor(property.locations().map(moves).collect())),
            sees_failure: failure.is_some(),
            sees_targets: property.watches_targets_of(&self.function),
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct ChoiceOf(Arc<str>);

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

/// For each location of a property, whether a run may end there.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct EndingsOf(pub(crate) Arc<str>);

impl Setting for EndingsOf {
    type Config = Config;
    type Value = Vec<bool>;

    fn read(&self, config: &Config) -> Vec<bool> {
        config.property(&self.0).map(|property| property.endings()).unwrap_or_default()
    }
}
