//! What needs no configuration: the least and the most that a run takes, and what in it is
//! unbounded.
//!
//! This is an interval analysis of seconds, events and transitions, for each way in which a state
//! or a scope can end. It takes linear time. Safety asks it whether a limit can be reached before
//! it pays for following a clock.

mod catchers;
mod loops;
mod routes;
mod usage_range;
mod walk;

use std::collections::{BTreeMap, BTreeSet};

use sidecar_attributes::{Production, Setting, Shared};
use sidecar_model::{Budget, Config, Effort, Exhausted, Real};

pub(crate) use self::{
    routes::{Hop, MissingRead},
    usage_range::UsageRange,
};
use crate::{
    Name,
    analysis::{Analysis, Input, UnfoldedScope},
    definition::{JumpId, Kind, Pace, State},
    handlers::{
        Error, HEARTBEAT_TIMEOUT, Handlers, RUNTIME, TASK_FAILED, TIMEOUT, TOLERANCE_EXCEEDED,
    },
    time::{Time, TimeRange},
    unfolding::{OnMissing, Precision, Timing, Transition},
    usage::{Limits, Usage},
};

/// Something to tell of a state.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Remark {
    MayMatchNothing,
    MayWaitForEver,
    /// A loop through it has no counter. If it polls, it reaches the limit on events in so many
    /// seconds.
    UncountedLoop(Option<Real>),
    /// Nothing in a loop can change this Choice's test.
    EndlessLoop,
    /// After its catch-all, the scope can end well.
    SwallowedFailure,
    /// The data does not decide this Choice, or this Map's number of items.
    Undecided,
}

/// The error that a scope or an attempt ends with, if any.
type End = Option<Error>;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Exit {
    Jump(JumpId),
    End(End),
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Findings<E> {
    by_exit: BTreeMap<E, UsageRange>,
    pub(crate) remarks: BTreeSet<(Name, Remark)>,
    /// Of a visit, only those in its scopes.
    missing: Vec<MissingRead>,
    /// Some of the data could not be followed.
    is_coarse: bool,
}

impl<E: Ord> Findings<E> {
    fn new(remarks: BTreeSet<(Name, Remark)>) -> Self {
        Self { by_exit: BTreeMap::new(), remarks, missing: Vec::new(), is_coarse: false }
    }

    fn add(&mut self, exit: E, usage_range: UsageRange) {
        self.by_exit
            .entry(exit)
            .and_modify(|known| *known = known.or(usage_range))
            .or_insert(usage_range);
    }

    /// However it ends. One that never does takes for ever.
    fn overall(&self) -> UsageRange {
        self.by_exit.values().copied().reduce(UsageRange::or).unwrap_or(UsageRange::ENDLESS)
    }
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Visit(Findings<Exit>);
pub(crate) type Summary = Findings<End>;

pub(crate) struct Overview {
    pub(crate) usage_range: UsageRange,
    pub(crate) limits: Limits,
    pub(crate) missing: Vec<MissingRead>,
    pub(crate) is_coarse: bool,
    pub(crate) remarks: BTreeSet<(Name, Remark)>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Survey {
    /// Whether `[items]` counts for a Map whose items the definition leaves open. It does not for
    /// safety.
    trusts_items: bool,
    precision: Precision,
}

impl Survey {
    pub(crate) const FOR_REPORT: Self = Self { trusts_items: true, precision: Precision::Tested };
    pub(crate) const FOR_SAFETY: Self = Self { trusts_items: false, precision: Precision::Tested };
    /// It follows as much of the data as reliability does, so it finds the same Choices undecided.
    pub(crate) const FOR_RELIABILITY: Self =
        Self { trusts_items: true, precision: Precision::Fixed };
}

impl Analysis for Survey {
    type Numbers = Numbers;
    type Visit = Visit;
    type Summary = Summary;
    type Conclusion = Overview;

    const ON_MISSING: OnMissing = OnMissing::AlsoGoesOn;

    fn precision(&self) -> Precision {
        self.precision
    }

    /// It takes linear time, and spends nothing.
    fn budget(&self) -> Budget {
        Budget::default()
    }

    fn numbers<V, C>(&self, node: &Production<'_, V, C>, state: &State) -> Numbers {
        let has_any = matches!(state.kind, Kind::Task(_) | Kind::Map(_) | Kind::Choice(_));
        if has_any { node.setting(NumbersOf(state.name.clone())) } else { Numbers::default() }
    }

    fn visit(&self, input: Input<'_, Self>, _: &mut Effort<'_>) -> Result<Visit, Exhausted> {
        let Input { state, numbers, given, ref scopes } = input;
        let mut attempt =
            Summary::new(scopes.iter().flat_map(|scope| scope.remarks.iter().cloned()).collect());
        let mut remarks = Vec::new();
        match &state.kind {
            Kind::Pass => attempt.add(None, UsageRange::NONE),
            Kind::Wait(_) => attempt.add(None, UsageRange::lasting(TimeRange::of(given.length))),
            Kind::Fail(error) => attempt.add(Some(Error::Known(error.clone())), UsageRange::NONE),
            Kind::Choice(choice) => {
                let targets: BTreeSet<&Name> =
                    given.picks.iter().flatten().map(|jump| &state.jumps[jump.0].target).collect();
                if targets.len() > 1 && given.failure.is_none() {
                    remarks.push(Remark::Undecided);
                }
                if given.picks.contains(&None) {
                    if !choice.tests_a_flag_in_words() {
                        remarks.push(Remark::MayMatchNothing);
                    }
                    let usage_range = if targets.is_empty() || !numbers.always_matches {
                        UsageRange::NONE
                    } else {
                        UsageRange::NONE.unlikely()
                    };
                    attempt.add(Some(Error::named(RUNTIME)), usage_range);
                }
            }
            Kind::Task(task) => {
                if task.may_wait_for_ever() {
                    remarks.push(Remark::MayWaitForEver);
                }
                let usually = Time::of(numbers.most_seconds.0);
                let usage_range = |error: Option<&str>| {
                    let mut range = given.attempt_range(task, error, usually);
                    if given.timeout(state, error).is_none() {
                        range.least = Time::of(numbers.least_seconds.0);
                    }
                    UsageRange::lasting(range)
                };
                attempt.add(None, usage_range(None));
                let timeouts = [TIMEOUT, HEARTBEAT_TIMEOUT]
                    .into_iter()
                    .filter(|&error| given.timeout(state, Some(error)).is_some());
                let configured = numbers.errors.iter().flatten().cloned();
                for error in Error::any_and(timeouts.map(Name::from).chain(configured).collect()) {
                    let usage_range = usage_range(error.as_str());
                    let is_ruled_out = numbers.errors.as_ref().is_some_and(|errors| {
                        error.name().is_none_or(|name| !errors.contains(name))
                    });
                    attempt.add(
                        Some(error),
                        if is_ruled_out { usage_range.unlikely() } else { usage_range },
                    );
                }
            }
            Kind::Parallel(_) => parallel(scopes, &mut attempt),
            Kind::Map(definition) => {
                if given.items.is_none() {
                    remarks.push(Remark::Undecided);
                }
                let items = if self.trusts_items || given.items.is_some() {
                    numbers.items.or(given.items)
                } else {
                    None
                };
                let (pace, runs) = definition.pace.in_runs(items);
                map(&scopes[0], pace, runs, &mut attempt);
            }
        }
        if let Some(failure) = given.failure {
            let work = if failure.timing == Timing::AfterWork {
                attempt.by_exit.get(&None).copied()
            } else {
                None
            };
            attempt.add(Some(Error::named(failure.error)), work.unwrap_or(UsageRange::NONE));
        }
        let mut visit = handled(attempt, state);
        if let Some(error) = given.error(Timing::AtEntry) {
            // An attempt that never starts writes none of its events.
            let mut failing = Summary::new(BTreeSet::new());
            failing.add(Some(Error::named(error)), UsageRange::NONE);
            for (exit, usage_range) in
                handled(failing, &state.raising(error, state.handlers.clone())).by_exit
            {
                visit.add(exit, usage_range);
            }
        }
        visit.missing = scopes.iter().flat_map(|scope| scope.missing.iter().cloned()).collect();
        visit.is_coarse = scopes.iter().any(|scope| scope.is_coarse);
        for &jump in given.picks.iter().flatten() {
            visit.add(
                Exit::Jump(jump),
                UsageRange::exactly(state.entering() + state.overhead() + Usage::EXITING),
            );
        }
        visit.remarks.extend(remarks.into_iter().map(|remark| (state.name.clone(), remark)));
        Ok(Visit(visit))
    }

    fn summarise(
        &self,
        scope: UnfoldedScope<'_, Self>,
        _: &mut Effort<'_>,
    ) -> Result<Summary, Exhausted> {
        Ok(walk::summarise(&scope))
    }

    fn conclude(
        &self,
        whole: &Summary,
        limits: Limits,
        _: &mut Effort<'_>,
    ) -> Result<Overview, Exhausted> {
        Ok(Overview {
            usage_range: whole.overall().then(UsageRange::exactly(Usage::RUN)),
            limits,
            remarks: whole.remarks.clone(),
            missing: whole.missing.clone(),
            is_coarse: whole.is_coarse,
        })
    }
}

impl UnfoldedScope<'_, Survey> {
    /// The transitions of a node that some run takes, each with what it uses.
    fn taken(&self, node: usize) -> impl Iterator<Item = (&Transition, UsageRange)> {
        let by_exit = &self.visits[node].0.by_exit;
        let transitions = self.unfolding.nodes[node].transitions.iter();
        transitions.filter_map(|transition| {
            Some((transition, *by_exit.get(&Exit::Jump(transition.jump))?))
        })
    }
}

/// At most, every branch runs to its end. At least, one that fails stops the others at once.
fn parallel(branches: &[Shared<Summary>], attempt: &mut Summary) {
    let mut so_far = UsageRange::NONE;
    attempt.add(None, UsageRange::NONE);
    for branch in branches {
        let overall = branch.overall();
        for (end, usage_range) in std::mem::take(&mut attempt.by_exit) {
            let branch_range =
                if end.is_some() { Some(overall) } else { branch.by_exit.get(&None).copied() };
            if let Some(both) = branch_range.map(|branch_range| usage_range.beside(branch_range)) {
                let least = if end.is_some() { usage_range.least } else { both.least };
                attempt.add(end, UsageRange { least, ..both });
            }
        }
        for (end, usage_range) in branch.by_exit.iter().filter(|(end, _)| end.is_some()) {
            attempt.add(
                end.clone(),
                UsageRange { least: usage_range.least, ..so_far.beside(*usage_range) },
            );
        }
        so_far = so_far.beside(overall);
    }
}

fn map(item: &Summary, pace: Pace, count: Option<u64>, attempt: &mut Summary) {
    let tolerated =
        pace.tolerance.map_or(0, |tolerance| tolerance.among(count.unwrap_or(u64::MAX)));
    let spares_some =
        tolerated > 0 || pace.tolerance.is_some_and(|tolerance| tolerance.spares_short_batch);
    let passing = if spares_some { Some(item.overall()) } else { item.by_exit.get(&None).copied() };
    match passing {
        Some(usage_range) => attempt.add(None, usage_range.for_items(pace, count)),
        None if count.is_none_or(|count| count == 0) => attempt.add(None, UsageRange::NONE),
        None => {}
    }
    for (end, usage_range) in item
        .by_exit
        .iter()
        .filter(|(end, _)| end.is_some() && count.is_none_or(|count| tolerated < count))
    {
        let end = if pace.tolerance.is_some() {
            Some(Error::named(TOLERANCE_EXCEEDED))
        } else {
            end.clone()
        };
        attempt.add(
            end,
            UsageRange {
                least: usage_range.least.map(|least| pace.item(least)),
                ..item.overall().for_items(pace, count)
            },
        );
    }
}

/// The most that a visit takes has every retrier spent, and the least only the one that must be.
fn handled(attempt: Summary, state: &State) -> Findings<Exit> {
    let handlers: &Handlers = &state.handlers;
    let overhead = UsageRange::exactly(state.overhead());
    let cases = |(end, usage_range): (End, UsageRange)| {
        let ends =
            end.map_or(vec![None], |error| error.cases(handlers).into_iter().map(Some).collect());
        ends.into_iter().map(move |end| (end, usage_range.then(overhead)))
    };
    let ends: Vec<(End, UsageRange)> = attempt.by_exit.into_iter().flat_map(cases).collect();
    let retrier = |end: &End| handlers.retrier(end.as_ref()?.as_str());
    let spend = |index: usize| {
        let taken = ends
            .iter()
            .filter(|(end, _)| retrier(end) == Some(index))
            .map(|(_, usage_range)| *usage_range)
            .reduce(UsageRange::or);
        taken.map_or(UsageRange::NONE, |usage_range| {
            usage_range.retried(&handlers.retriers[index].action)
        })
    };
    let spent: Vec<UsageRange> = (0..handlers.retriers.len()).map(spend).collect();
    let all = spent.iter().copied().fold(UsageRange::NONE, UsageRange::then);
    let mut visit = Findings::new(attempt.remarks);
    for (end, usage_range) in &ends {
        let retries = UsageRange {
            least: retrier(end).map_or(Some(Usage::NONE), |index| spent[index].least),
            ..all
        };
        let jump = end.as_ref().map_or(state.next, |error| handlers.catcher(error.as_str()));
        let exiting = if jump.is_some() || end.is_none() { Usage::EXITING } else { Usage::NONE };
        visit.add(
            jump.map_or_else(|| Exit::End(end.clone()), Exit::Jump),
            retries.then(*usage_range).then(UsageRange::exactly(state.entering() + exiting)),
        );
    }
    visit
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Numbers {
    least_seconds: Real,
    most_seconds: Real,
    /// Those that have a probability. `None` if the configuration rules none out.
    errors: Option<Vec<Name>>,
    /// `[branches]` gives a Choice no probability to match nothing.
    always_matches: bool,
    items: Option<u64>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct NumbersOf(Name);

impl Setting for NumbersOf {
    type Config = Config;
    type Value = Numbers;

    fn read(&self, config: &Config) -> Numbers {
        let function = config.function(&self.0);
        let errors = match (&function.errors, function.success) {
            (_, Some(success)) if success.complement().get() == 0.0 => Some(Vec::new()),
            (Some(errors), _) => Some(
                errors
                    .iter()
                    .filter(|(_, share)| share.get() > 0.0)
                    .map(|(name, _)| name.as_str().into())
                    .collect(),
            ),
            (None, Some(_)) => Some(vec![TASK_FAILED.into()]),
            (None, None) => None,
        };
        let always_matches = config.branches(&self.0).is_some()
            && config.shares_among(&self.0, &[Config::NO_CHOICE_MATCHED]).is_some_and(|shares| {
                shares
                    .iter()
                    .all(|(target, share)| target != Config::NO_CHOICE_MATCHED || *share == 0.0)
            });
        Numbers {
            least_seconds: Real(function.duration().least()),
            most_seconds: Real(function.duration().most()),
            errors,
            always_matches,
            items: config.items(&self.0),
        }
    }
}
