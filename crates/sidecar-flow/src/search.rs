//! Finds a path through a function on which a [`Monitor`] reaches its goal.
//!
//! Keeping the value of every condition would double the states with each `if`. So this is
//! counterexample-guided abstraction refinement (CEGAR). A breadth-first search starts out knowing
//! no values, and finds a shortest path to the goal. That path is replayed with all values. If one
//! of its tests contradicts what came before, the slots of that test are tracked from then on, and
//! the search runs again. Tracking fewer slots only adds paths, so a search that finds none is a
//! proof. Each round tracks more, so the rounds end. Most functions need one, which is linear in
//! their size.
//!
//! Two tests of one field are taken to agree. But if that makes an arm of the second dead code, its
//! author expects another thread to change the field, as in double-checked locking. That test then
//! reads the field afresh.

mod valuation;

use std::{cell::Cell, hash::Hash};

use rustc_hash::{FxHashMap, FxHashSet};
use sidecar_attributes::Queries;

pub(crate) use self::valuation::Valuation;
use self::valuation::{Precision, read_by};
use crate::{
    graph::{Graph, Instruction, Point, Source, Test},
    slots::{Origin, Slot},
};

const STEPS_BETWEEN_CANCELLATION_CHECKS: u64 = 1 << 14;

/// Follows one resource along a path.
pub(crate) trait Monitor {
    type State: Copy + Default + Eq + Hash;

    /// Takes the instruction at `point`. Branches, jumps and assignments are the search's business,
    /// though it is shown the assignments.
    fn step(&self, point: Point, state: &mut Self::State, values: &mut Valuation) -> Progress;

    /// Takes one outcome of the branch at `point`.
    fn branch(&self, _point: Point, _outcome: bool, _state: &mut Self::State) {}

    /// The one point where it may start to follow its resource, or let that pass.
    fn site(&self) -> Option<Point> {
        None
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Progress {
    Continue,
    /// This path is of no more interest.
    Stop,
    Goal,
}

/// The search has used its share of the budget.
pub(crate) struct TooManyPaths;

/// Each point of a path, with the monitor's state after it. The last is the goal.
pub(crate) type Run<S> = Vec<(Point, S)>;

pub(crate) struct Search<'a, 't> {
    pub(crate) graph: &'a Graph<'t>,
    queries: Queries<'a>,
    /// For each slot, those that are copied into it anywhere.
    sources: FxHashMap<Slot, Vec<Slot>>,
    flags: Vec<Slot>,
    /// Steps that one question may take, and that all have taken so far.
    allowance: u64,
    spent: Cell<u64>,
}

/// What one question has learnt about the function.
#[derive(Default)]
struct Abstraction {
    tracked: FxHashSet<Slot>,
    /// The branches that read shared data afresh.
    rereads: FxHashSet<Point>,
    /// The question gives up when the search has spent this many steps.
    limit: u64,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Configuration<S> {
    point: Point,
    state: S,
    values: Valuation,
}

/// Where a stretch without choices ends.
enum Halt {
    /// At a branch or at the monitor's site, which has not been taken yet.
    Choice,
    /// At the head of a loop, which may have been seen before.
    BackEdge,
    End,
    Goal,
}

enum Replay<S> {
    Feasible(Run<S>),
    /// The branch at this point cannot have this outcome.
    Conflict(Point, Test, bool),
}

impl<'a, 't> Search<'a, 't> {
    pub(crate) fn new(graph: &'a Graph<'t>, queries: Queries<'a>, allowance: u64) -> Self {
        let mut sources: FxHashMap<Slot, Vec<Slot>> = FxHashMap::default();
        let mut flags = Vec::new();
        for instruction in &graph.instructions {
            if let Instruction::Set(slot, Source::Copy(source)) = *instruction {
                if *graph.slots.origin(slot) == Origin::Flag {
                    flags.push(slot);
                }
                if !graph.slots.is_constant(source) {
                    sources.entry(slot).or_default().push(source);
                }
            }
        }
        Self { graph, queries, sources, flags, allowance, spent: Cell::new(0) }
    }

    pub(crate) fn spent(&self) -> u64 {
        self.spent.get()
    }

    /// A feasible path to the monitor's goal, with as few choices as any.
    pub(crate) fn find<M: Monitor>(
        &self,
        monitor: &M,
    ) -> Result<Option<Run<M::State>>, TooManyPaths> {
        let limit = self.spent().saturating_add(self.allowance);
        let mut abstraction = Abstraction { limit, ..Abstraction::default() };
        // What comes before a site matters only if a path from it tests what was known before.
        let mut start = monitor.site().unwrap_or_default();
        loop {
            let Some(choices) = self.explore(monitor, start, &abstraction)? else {
                return Ok(None);
            };
            match self.replay(monitor, start, &choices, &abstraction)? {
                Replay::Feasible(run) if start == Point::default() || self.stands_alone(&run) => {
                    return Ok(Some(run));
                }
                Replay::Feasible(_) => start = Point::default(),
                Replay::Conflict(point, test, outcome) => {
                    self.refine(&mut abstraction, point, test, outcome)?
                }
            }
        }
    }

    fn refine(
        &self,
        abstraction: &mut Abstraction,
        point: Point,
        test: Test,
        outcome: bool,
    ) -> Result<(), TooManyPaths> {
        let involved = self.with_sources(test);
        if read_by(test).iter().any(|&slot| self.graph.slots.get(slot).is_shared) {
            let alone = Abstraction {
                tracked: involved.clone(),
                rereads: abstraction.rereads.clone(),
                limit: abstraction.limit,
            };
            let arm = Arm { branch: point, outcome };
            if self.explore(&arm, Point::default(), &alone)?.is_none()
                && abstraction.rereads.insert(point)
            {
                return Ok(());
            }
        }
        let before = abstraction.tracked.len();
        abstraction.tracked.extend(involved);
        if abstraction.tracked.len() > before { Ok(()) } else { Err(TooManyPaths) }
    }

    /// The slots that `test` reads, and all whose values can be copied into those.
    fn with_sources(&self, test: Test) -> FxHashSet<Slot> {
        let mut found = FxHashSet::default();
        let mut pending = read_by(test).to_vec();
        while let Some(slot) = pending.pop() {
            if !self.graph.slots.is_constant(slot) && found.insert(slot) {
                pending.extend(self.sources.get(&slot).into_iter().flatten());
            }
        }
        // What one slot equals says something of the other.
        if let Test::Is(slot, _) = test {
            for instruction in &self.graph.instructions {
                if let Instruction::Branch { test: Test::Equal { left, right, .. }, .. } =
                    *instruction
                    && (left == slot || right == slot)
                {
                    found.extend([left, right]);
                }
            }
        }
        found
    }

    /// Whether `run` sets all that it tests, and so is feasible after any path to its start.
    fn stands_alone<S>(&self, run: &Run<S>) -> bool {
        let slots = &self.graph.slots;
        let mut settled: FxHashSet<Slot> = FxHashSet::default();
        for (point, _) in run {
            let is_settled = |slot: Slot| slots.is_constant(slot) || settled.contains(&slot);
            match self.graph.at(*point) {
                Instruction::Set(slot, Source::Copy(source)) if !is_settled(*source) => {
                    settled.remove(slot);
                }
                Instruction::Set(slot, _) => drop(settled.insert(*slot)),
                Instruction::Open { results, .. } => {
                    settled.extend(results.iter().map(|&(slot, _)| slot))
                }
                Instruction::Branch { test, .. } if !read_by(*test).into_iter().all(is_settled) => {
                    return false;
                }
                _ => {}
            }
        }
        true
    }

    fn initial<S: Default>(&self, point: Point, precision: Precision<'_>) -> Configuration<S> {
        let flags = if point == Point::default() { &self.flags[..] } else { &[] };
        Configuration { point, state: S::default(), values: Valuation::at_entry(flags, precision) }
    }

    /// The outcomes of the choices on a shortest path to the goal.
    fn explore<M: Monitor>(
        &self,
        monitor: &M,
        start: Point,
        abstraction: &Abstraction,
    ) -> Result<Option<Vec<bool>>, TooManyPaths> {
        let precision = Precision::Only(&abstraction.tracked);
        let mut seen = FxHashSet::default();
        // Each entry has the one that it came from, and the outcome that led from there.
        let mut queue = vec![(self.initial(start, precision), None::<(usize, Option<bool>)>)];
        let mut next = 0;
        while let Some((configuration, _)) = queue.get(next) {
            let mut now = configuration.clone();
            match self.advance(monitor, &mut now, precision, abstraction, &mut |_| {})? {
                Halt::Goal => {
                    let links =
                        std::iter::successors(queue[next].1, |&(parent, _)| queue[parent].1);
                    let mut choices: Vec<bool> = links.filter_map(|(_, outcome)| outcome).collect();
                    choices.reverse();
                    return Ok(Some(choices));
                }
                Halt::BackEdge if seen.insert((now.clone(), false)) => {
                    queue.push((now, Some((next, None))))
                }
                Halt::Choice if seen.insert((now.clone(), true)) => {
                    // From the site itself, letting it pass would only search the function again.
                    let is_forced = next == 0 && monitor.site() == Some(start);
                    for outcome in
                        [true, false].into_iter().filter(|&outcome| outcome || !is_forced)
                    {
                        let mut after = now.clone();
                        if self.choose(monitor, &mut after, outcome, precision, abstraction) {
                            queue.push((after, Some((next, Some(outcome)))));
                        }
                    }
                }
                _ => {}
            }
            next += 1;
        }
        Ok(None)
    }

    fn replay<M: Monitor>(
        &self,
        monitor: &M,
        start: Point,
        choices: &[bool],
        abstraction: &Abstraction,
    ) -> Result<Replay<M::State>, TooManyPaths> {
        let mut run = Vec::new();
        let mut now = self.initial(start, Precision::All);
        let mut choices = choices.iter();
        loop {
            match self.advance(monitor, &mut now, Precision::All, abstraction, &mut |step| {
                run.push(step)
            })? {
                Halt::Goal => return Ok(Replay::Feasible(run)),
                Halt::BackEdge => continue,
                // A monitor reads only what every precision knows, so the path ends as it did.
                Halt::End => return Err(TooManyPaths),
                Halt::Choice => {}
            }
            let point = now.point;
            let outcome = *choices.next().ok_or(TooManyPaths)?;
            let is_feasible = self.choose(monitor, &mut now, outcome, Precision::All, abstraction);
            match *self.graph.at(point) {
                Instruction::Branch { test, .. } if !is_feasible => {
                    return Ok(Replay::Conflict(point, test, outcome));
                }
                _ => run.push((point, now.state)),
            }
        }
    }

    /// Takes one outcome of the choice at `now`. False if that is not possible.
    fn choose<M: Monitor>(
        &self,
        monitor: &M,
        now: &mut Configuration<M::State>,
        outcome: bool,
        precision: Precision<'_>,
        abstraction: &Abstraction,
    ) -> bool {
        let point = now.point;
        let slots = &self.graph.slots;
        let Instruction::Branch { test, then, otherwise } = *self.graph.at(point) else {
            now.point = point.next();
            return !outcome
                || monitor.step(point, &mut now.state, &mut now.values) == Progress::Continue;
        };
        if abstraction.rereads.contains(&point) {
            now.values.forget_shared(test, slots);
        }
        now.point = self.graph.target(if outcome { then } else { otherwise });
        monitor.branch(point, outcome, &mut now.state);
        now.values.assume(test, outcome, slots, precision)
    }

    /// Runs on until there is a choice to make, and shows `visit` each step.
    fn advance<M: Monitor>(
        &self,
        monitor: &M,
        now: &mut Configuration<M::State>,
        precision: Precision<'_>,
        abstraction: &Abstraction,
        visit: &mut impl FnMut((Point, M::State)),
    ) -> Result<Halt, TooManyPaths> {
        loop {
            self.spend(abstraction.limit)?;
            let point = now.point;
            let instruction = self.graph.at(point);
            if matches!(instruction, Instruction::Branch { .. }) || monitor.site() == Some(point) {
                return Ok(Halt::Choice);
            }
            let progress = monitor.step(point, &mut now.state, &mut now.values);
            visit((point, now.state));
            now.point = point.next();
            match (progress, instruction) {
                (Progress::Goal, _) => return Ok(Halt::Goal),
                (Progress::Stop, _) | (_, Instruction::Exit { .. } | Instruction::Stop) => {
                    return Ok(Halt::End);
                }
                (_, Instruction::Set(slot, source)) => {
                    now.values.assign(*slot, *source, &self.graph.slots, precision)
                }
                (_, Instruction::Jump(label)) => {
                    now.point = self.graph.target(*label);
                    if now.point <= point {
                        return Ok(Halt::BackEdge);
                    }
                }
                _ => {}
            }
        }
    }

    fn spend(&self, limit: u64) -> Result<(), TooManyPaths> {
        let spent = self.spent.get() + 1;
        self.spent.set(spent);
        if spent.is_multiple_of(STEPS_BETWEEN_CANCELLATION_CHECKS) {
            self.queries.check_cancelled();
        }
        if spent > limit { Err(TooManyPaths) } else { Ok(()) }
    }
}

/// Its goal is to take one arm of one branch.
struct Arm {
    branch: Point,
    outcome: bool,
}

impl Monitor for Arm {
    /// Whether it has been taken.
    type State = bool;

    fn step(&self, _: Point, is_taken: &mut bool, _: &mut Valuation) -> Progress {
        if *is_taken { Progress::Goal } else { Progress::Continue }
    }

    fn branch(&self, point: Point, outcome: bool, is_taken: &mut bool) {
        *is_taken |= point == self.branch && outcome == self.outcome;
    }
}
