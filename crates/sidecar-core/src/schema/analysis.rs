//! What tells reliability from safety, and the parts of the configuration that each reads.

use std::sync::Arc;

use sidecar_attributes::{Production, Setting};
use sidecar_model::{
    ASSERTIONS, Approx, Bernoulli, CLOCK, Config, Histogram, Location, Probability, Real,
    TailQuestion,
};

use crate::code::{Call, Clock, Counter, Measure, Monitor};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Analysis {
    Reliability {
        /// The costs that the program names and the configuration does not. They are numbered after
        /// those of the configuration.
        own_costs: Arc<[String]>,
    },
    /// The automaton's location is one more variable, and entering ERR is a failure.
    Safety { property: Arc<str>, unroll: Option<u32> },
}

impl Analysis {
    pub(crate) fn is_reliability(&self) -> bool {
        matches!(self, Self::Reliability { .. })
    }

    /// The number of the cost called `name`. For a name that no one has, it is one past the last.
    pub(crate) fn cost_number(&self, settings: &dyn Settings, name: &str) -> u32 {
        let own_costs =
            if let Self::Reliability { own_costs } = self { &own_costs[..] } else { &[] };
        let number = settings.cost_position(name).unwrap_or_else(|configured| {
            configured + own_costs.iter().take_while(|own| *own != name).count()
        });
        number as u32
    }

    pub(crate) fn clock(&self, settings: &dyn Settings) -> Clock {
        Clock { time: self.cost_number(settings, CLOCK), overrun: self.cost_number(settings, "\n") }
    }

    /// Where the runs go that make an observation false.
    pub(crate) fn on_discard(&self) -> Counter {
        if self.is_reliability() { Counter::Discarded } else { Counter::Diverged }
    }

    pub(crate) fn measure(&self) -> Measure {
        if self.is_reliability() { Measure::Probability } else { Measure::Possibility }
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
        if self.is_reliability() { Counter::Faulted } else { self.on_fault() }
    }

    /// Where the runs go that fail with nothing to catch that.
    pub(crate) fn on_failure(&self) -> Counter {
        if self.is_reliability() { Counter::Failed } else { Counter::Diverged }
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
    /// The distribution of each cost of a call, with that cost's number.
    fn histograms(&self, function: &Arc<str>) -> Vec<(u32, Histogram)>;
    /// The position of a cost among the configured ones, or else how many those are.
    fn cost_position(&self, name: &str) -> Result<usize, usize>;
    fn symbol(&self, name: &str) -> sidecar_attributes::Symbol;
    fn name(&self, symbol: sidecar_attributes::Symbol) -> String;
}

impl<V, C> Settings for Production<'_, V, C> {
    fn numbers(&self, question: NumbersOf) -> Numbers {
        self.setting(question)
    }

    fn moves(&self, question: MonitorOf) -> MonitoredCall {
        self.setting(question)
    }

    fn histograms(&self, function: &Arc<str>) -> Vec<(u32, Histogram)> {
        self.setting(HistogramsOf(function.clone()))
    }

    fn cost_position(&self, name: &str) -> Result<usize, usize> {
        self.setting(PositionOf(name.into()))
    }

    fn symbol(&self, name: &str) -> sidecar_attributes::Symbol {
        Production::symbol(self, name)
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
struct HistogramsOf(Arc<str>);

impl Setting for HistogramsOf {
    type Config = Config;
    type Value = Vec<(u32, Histogram)>;

    fn read(&self, config: &Config) -> Self::Value {
        let function = config.function(&self.0);
        let costs = (0..).zip(config.cost_names());
        costs.filter_map(|(number, name)| Some((number, function.histogram(name)?))).collect()
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct PositionOf(Box<str>);

impl Setting for PositionOf {
    type Config = Config;
    type Value = Result<usize, usize>;

    fn read(&self, config: &Config) -> Self::Value {
        let names = config.cost_names();
        names.iter().position(|name| **name == *self.0).ok_or(names.len())
    }
}

/// What is asked of the distribution of one cost.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct QuestionOf {
    pub(crate) cost: Arc<str>,
    pub(crate) percentiles: bool,
}

impl Setting for QuestionOf {
    type Config = Config;
    type Value = Option<TailQuestion>;

    fn read(&self, config: &Config) -> Self::Value {
        config.tail_question(&self.cost, self.percentiles)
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
