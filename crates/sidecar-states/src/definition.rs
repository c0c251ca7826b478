//! One state, as the analyses see it.

pub(crate) mod fields;
mod flow;
mod integration;
mod items;
mod read;
mod rules;
mod template;

pub(crate) use self::{
    integration::{Callee, Pattern},
    read::Reading,
    template::ReadSite,
};
pub(crate) use crate::handlers::JumpId;
use crate::{
    Name,
    data::{Condition, Datum, Effect, Expr, Order, Read, Test},
    handlers::{ALL, Handlers, TASK_FAILED},
    usage::Usage,
};

/// A `Next` or a `Default`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Jump {
    pub(crate) target: Name,
    pub(crate) effect: Effect,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct State {
    pub(crate) name: Name,
    pub(crate) kind: Kind,
    pub(crate) jumps: Vec<Jump>,
    /// Where success leads. `None` ends the scope.
    pub(crate) next: Option<JumpId>,
    /// What it gives if it ends the scope well.
    pub(crate) exit: Option<Effect>,
    pub(crate) handlers: Handlers,
    pub(crate) reads: Vec<Read>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Task(Task),
    /// Pass and Succeed. Also what a state that cannot be read stands as.
    Pass,
    /// For so many seconds.
    Wait(Expr),
    Choice(Choice),
    Fail(Option<Name>),
    /// With what each branch gets.
    Parallel(Effect),
    Map(Map),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Task {
    pub(crate) pattern: Pattern,
    pub(crate) callee: Callee,
    pub(crate) timeout: Option<Expr>,
    pub(crate) heartbeat: Option<Expr>,
}

impl Task {
    /// Whether it waits for an answer that nothing obliges anyone to give.
    pub(crate) fn may_wait_for_ever(&self) -> bool {
        matches!(self.pattern, Pattern::Callback | Pattern::Activity)
            && self.timeout.is_none()
            && self.heartbeat.is_none()
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Choice {
    pub(crate) rules: Vec<(Condition, JumpId)>,
    pub(crate) default: Option<JumpId>,
}

impl Choice {
    /// Whether it has rules for both `"true"` and `"false"`. Its author then takes them to cover
    /// everything, as they would for a boolean, and wants no warning.
    pub(crate) fn tests_a_flag_in_words(&self) -> bool {
        ["true", "false"].into_iter().all(|word| {
            let wanted = Test::Compare(Order::Equal, Datum::Text(word.into()));
            let mut tests = self.rules.iter().flat_map(|(condition, _)| condition.subjects());
            tests.any(|(_, test)| test == Some(&wanted))
        })
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Map {
    /// What each item gets.
    pub(crate) entry: Effect,
    pub(crate) count: Expr,
    pub(crate) pace: Pace,
    /// It has a `ResultWriter`, so its result is not the items' own.
    pub(crate) writes_results: bool,
}

/// How a Map runs its items.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Pace {
    pub(crate) concurrency: u64,
    /// `concurrency` is only the most that it can be.
    pub(crate) is_assumed: bool,
    /// Only a distributed Map has one. Its items have histories of their own.
    pub(crate) tolerance: Option<Tolerance>,
    /// The items' transitions are not billed.
    pub(crate) has_express_items: bool,
    /// How many items one run of the processor gets.
    pub(crate) batch: u64,
}

impl Pace {
    /// The same Map with each batch as one item, and how many of those so many `items` make.
    pub(crate) fn in_runs(self, items: Option<u64>) -> (Self, Option<u64>) {
        let runs = items.map(|items| items.div_ceil(self.batch));
        let tolerance = self.tolerance.map(|tolerance| tolerance.in_batches(self.batch, items));
        (Self { tolerance, batch: 1, ..self }, runs)
    }

    /// What the execution is charged for an item that uses `own`.
    pub(crate) fn item(&self, usage: Usage) -> Usage {
        match self.tolerance {
            None => usage + Usage::events(2.0),
            Some(_) if self.has_express_items => Usage::seconds(usage.seconds) + Usage::TRANSITION,
            Some(_) => Usage { events: 0.0, ..usage } + Usage::TRANSITION,
        }
    }

    /// The same for so many, in waves of as many as run at once.
    pub(crate) fn items(&self, usage: Usage, count: u64) -> Usage {
        let one = self.item(usage);
        Usage { seconds: (one * self.waves(count) as f64).seconds, ..one * count as f64 }
    }

    pub(crate) fn waves(&self, count: u64) -> u64 {
        count.div_ceil(self.concurrency)
    }
}

/// A Map fails once it is past either bound.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Tolerance {
    pub(crate) count: Option<u64>,
    pub(crate) percentage: Option<sidecar_model::Real>,
    /// The last batch is short enough to fail on top of `count` full ones.
    pub(crate) spares_short_batch: bool,
}

impl Tolerance {
    /// AWS counts every item of a batch that fails.
    fn in_batches(self, batch: u64, items: Option<u64>) -> Self {
        let Some(items) = items else {
            let spares_short_batch = self.count.is_some_and(|count| count % batch != 0);
            return Self {
                count: self.count.map(|count| count / batch),
                spares_short_batch,
                ..self
            };
        };
        let tolerated = self.among(items);
        if tolerated == items {
            return Self {
                count: Some(items.div_ceil(batch)),
                percentage: None,
                spares_short_batch: false,
            };
        }
        let spares_short_batch = (1..=tolerated % batch).contains(&(items % batch));
        Self { count: Some(tolerated / batch), percentage: None, spares_short_batch }
    }

    /// How many of so many items may fail.
    pub(crate) fn among(self, items: u64) -> u64 {
        // The nudge keeps 29% of 100 from rounding down to 28.
        let by_share = self.percentage.map(|percentage| {
            (percentage.0 * items as f64 / 100.0 * (1.0 + 4.0 * f64::EPSILON)) as u64
        });
        self.count.into_iter().chain(by_share).fold(items, u64::min)
    }
}

impl State {
    /// What one attempt uses, apart from its time and the scopes in it.
    pub(crate) fn overhead(&self) -> Usage {
        let events = match &self.kind {
            Kind::Task(Task { pattern: Pattern::Job | Pattern::Callback, .. }) => 4.0,
            Kind::Task(_) => 3.0,
            Kind::Map(map) if map.pace.tolerance.is_some() => 3.0,
            Kind::Parallel(_) | Kind::Map(_) => 1.0,
            _ => 0.0,
        };
        Usage::events(events) + Usage::TRANSITION
    }

    /// What a visit uses however many attempts it makes. A Parallel or a Map says only after its
    /// last attempt whether it succeeded.
    pub(crate) fn entering(&self) -> Usage {
        match self.kind {
            Kind::Parallel(_) | Kind::Map(_) => Usage::ENTERING + Usage::events(1.0),
            _ => Usage::ENTERING,
        }
    }

    /// What it uses if its error ends its scope. In a branch or an item, AWS records it as aborted.
    pub(crate) fn failing(&self, is_at_top: bool) -> Usage {
        match self.kind {
            Kind::Task(_) | Kind::Parallel(_) | Kind::Map(_) if !is_at_top => Usage::events(1.0),
            _ => Usage::NONE,
        }
    }

    /// What the scopes in it start with.
    pub(crate) fn entry(&self) -> Option<&Effect> {
        match &self.kind {
            Kind::Parallel(entry) | Kind::Map(Map { entry, .. }) => Some(entry),
            _ => None,
        }
    }

    /// Each state that it leads to, once.
    pub(crate) fn targets(&self) -> Vec<&Name> {
        self.jumps
            .iter()
            .map(|jump| &jump.target)
            .collect::<indexmap::IndexSet<_>>()
            .into_iter()
            .collect()
    }

    /// Fills in the shape of its own result, wherever that is read or passed on.
    pub(crate) fn set_result(&mut self, result: &Expr) {
        if !matches!(self.kind, Kind::Task(_) | Kind::Parallel(_) | Kind::Map(_)) {
            return;
        }
        let success = self.next.map(|next| &mut self.jumps[next.0].effect).or(self.exit.as_mut());
        if let Some(Effect::Written { output, assigned }) = success {
            output.set_result(result);
            for (_, value) in assigned.iter_mut().flatten() {
                value.set_result(result);
            }
        }
        for read in &mut self.reads {
            read.probe.set_result(result);
        }
    }

    /// The same state, if each attempt raises `error` at once.
    pub(crate) fn raising(&self, error: &str, handlers: Handlers) -> Self {
        Self { kind: Kind::Fail(Some(error.into())), handlers, ..self.clone() }
    }

    pub(crate) fn is_catch_all(&self, jump: JumpId) -> bool {
        let mut catchers = self.handlers.catchers.iter().filter(|catcher| catcher.action == jump);
        catchers.any(|catcher| {
            catcher.errors.iter().any(|error| [ALL, TASK_FAILED].contains(&&**error))
        })
    }

    pub(crate) fn is_catcher(&self, jump: JumpId) -> bool {
        self.handlers.catchers.iter().any(|catcher| catcher.action == jump)
    }
}
