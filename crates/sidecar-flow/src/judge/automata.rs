//! Rules that are automata. Each name has one of its own, which starts in the initial location.
//!
//! A function's summary is where it takes the automaton from each location. So a caller is checked
//! with what its callees do, though each callee is also checked by itself.

use std::cell::Cell;

use sidecar_model::{Location, Property, StepKind, Violation};

use super::finding::{Judge, Outcome, TOO_MANY_PATHS, TraceStep};
use crate::{
    graph::{Escape, Graph, Instruction, Point, Resource},
    rules::{Action, Automaton, Target},
    search::{Monitor, Progress, Run, TooManyPaths, Valuation},
    summary::{Condition, Effect, Path},
};

/// A summary takes two searches for each location, so a larger automaton gets none.
const MAX_SUMMARISED_LOCATIONS: usize = 16;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Position {
    /// The first watched call, and the location now. Before that call, it is where it started.
    moved: Option<(Point, Location)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Ending {
    /// The function returns, or the name ends with an iteration.
    Finished(Location),
    /// A call is not allowed at this location.
    Forbidden(Location),
    HandedOver,
    /// A function that is called leaves it in different locations on different paths.
    Doubtful,
}

struct Walker<'a, 't> {
    graph: &'a Graph<'t>,
    resource: Resource,
    start: Location,
    is_goal: &'a dyn Fn(Ending, Position) -> bool,
    /// The first call of a path that ended in doubt.
    doubt: &'a Cell<Option<Point>>,
}

pub(super) fn judge(
    judge: &mut Judge<'_, '_>,
    resource: Resource,
    automaton: &Automaton,
    path: Option<Path>,
) {
    let graph = judge.search.graph;
    let is_own = |instruction: &Instruction<'_>| matches!(instruction, Instruction::Event { resource: other, .. } if *other == resource);
    let Some((first_event, _)) = graph.iter().find(|(_, instruction)| is_own(instruction)) else {
        return;
    };
    let doubt = Cell::new(None);
    let decided = match graph.obstacle {
        Some(reason) => Err(reason),
        None => {
            report_all(judge, resource, automaton, &doubt).map_err(|TooManyPaths| TOO_MANY_PATHS)
        }
    };
    let unfollowed = match (decided, doubt.get()) {
        (Err(reason), _) => Some((first_event, reason)),
        (Ok(0), Some(site)) => Some((
            site,
            "what a function that is called does to it depends on that function's path",
        )),
        _ => None,
    };
    if let Some((site, reason)) = unfollowed
        && let Instruction::Event { call, .. } = *graph.at(site)
    {
        judge.unchecked(resource.rule, call, reason);
    }
    if let Some(path) = path {
        let count = automaton.locations.len();
        // What is reported here is not reported again in each caller.
        let is_summarised = decided == Ok(0) && count <= MAX_SUMMARISED_LOCATIONS;
        let target = |start| {
            is_summarised.then(|| target_from(judge, resource, Location(start)).ok()).flatten()
        };
        let targets = (0..count).map(|start| target(start).unwrap_or(Target::Unknown)).collect();
        let rule = judge.rules.get(resource.rule).name.clone();
        judge.judgement.effects.push(Effect {
            rule,
            path,
            action: Action::Move(targets),
            condition: Condition::Always,
        });
    }
}

/// Reports one violation for each first call that has any, and counts them.
fn report_all(
    judge: &mut Judge<'_, '_>,
    resource: Resource,
    automaton: &Automaton,
    doubt: &Cell<Option<Point>>,
) -> Result<usize, TooManyPaths> {
    let graph = judge.search.graph;
    let mut reported: Vec<Point> = Vec::new();
    loop {
        let is_goal = |ending, position: Position| {
            let is_violation = match ending {
                Ending::Finished(location) => !automaton.is_final[location.0],
                other => matches!(other, Ending::Forbidden(_)),
            };
            is_violation && position.moved.is_some_and(|(site, _)| !reported.contains(&site))
        };
        let walker = Walker { graph, resource, start: Location(0), is_goal: &is_goal, doubt };
        let Some(run) = judge.search.find(&walker)? else { return Ok(reported.len()) };
        let Some(site) = report(judge, resource, automaton, &run) else { return Err(TooManyPaths) };
        reported.push(site);
    }
}

fn report(
    judge: &mut Judge<'_, '_>,
    resource: Resource,
    automaton: &Automaton,
    run: &Run<Position>,
) -> Option<Point> {
    let graph = judge.search.graph;
    let &(last, Position { moved: Some((site, location)) }) = run.last()? else { return None };
    let Instruction::Event { call, .. } = *graph.at(site) else { return None };
    let start = run
        .iter()
        .rposition(|(_, position)| position.moved.is_none())
        .map_or(0, |before| before + 1);
    let step = |&(point, position): &(Point, Position)| match graph.at(point) {
        Instruction::Event { resource: other, call, .. } if *other == resource => {
            let reached =
                position.moved.map(|(_, location)| automaton.locations[location.0].clone());
            let location =
                if point == last { Some(Property::ERROR_LOCATION.into()) } else { reached };
            Some(TraceStep { location, ..TraceStep::new(StepKind::Call, call.range()) })
        }
        Instruction::EndIteration { place, .. } if point == last => {
            Some(TraceStep::new(StepKind::End, *place))
        }
        _ => judge.step_at(point),
    };
    let steps = run[start..].iter().filter_map(step).collect();
    let name = automaton.locations[location.0].to_string();
    let violation = match graph.at(last) {
        Instruction::Event { .. } => Violation::Forbidden(name),
        _ => Violation::Unfinished(name),
    };
    judge.add(resource.rule, call, Outcome::Violated { steps, violation });
    Some(site)
}

fn target_from(
    judge: &Judge<'_, '_>,
    resource: Resource,
    start: Location,
) -> Result<Target, TooManyPaths> {
    let graph = judge.search.graph;
    let doubt = &Cell::new(None);
    let find = |is_goal: &dyn Fn(Ending, Position) -> bool| {
        judge.search.find(&Walker { graph, resource, start, is_goal, doubt })
    };
    if find(&|ending, _| matches!(ending, Ending::Forbidden(_)))?.is_some() {
        return Ok(Target::Error);
    }
    let Some(run) = find(&|ending, _| matches!(ending, Ending::Finished(_)))? else {
        return Ok(Target::Unknown);
    };
    let reached =
        run.last().and_then(|(_, position)| position.moved).map_or(start, |(_, location)| location);
    let is_certain = find(&|ending, _| ending != Ending::Finished(reached))?.is_none();
    Ok(if is_certain { Target::At(reached) } else { Target::Unknown })
}

impl Walker<'_, '_> {
    fn ending(&self, point: Point, position: &mut Position) -> Option<Ending> {
        let name = self.resource.name;
        let location = position.moved.map_or(self.start, |(_, location)| location);
        match self.graph.at(point) {
            Instruction::Event { resource, action: Action::Move(targets), .. }
                if *resource == self.resource =>
            {
                let site = position.moved.map_or(point, |(site, _)| site);
                position.moved = Some((site, location));
                match targets.get(location.0) {
                    Some(Target::At(next)) => position.moved = Some((site, *next)),
                    Some(Target::Error) => return Some(Ending::Forbidden(location)),
                    _ => return Some(Ending::Doubtful),
                }
                None
            }
            Instruction::Escape(slot, escape) if *slot == name => {
                let is_watched =
                    position.moved.is_some() || matches!(escape, Escape::Releasable(_));
                is_watched.then_some(Ending::HandedOver)
            }
            Instruction::EndIteration { first, .. }
                if position.moved.is_some() && self.graph.slots.is_declared_after(name, *first) =>
            {
                // The loop goes on with another resource, so only a violation ends the path here.
                let ending = Ending::Finished(location);
                (self.start == Location(0) && (self.is_goal)(ending, *position)).then_some(ending)
            }
            Instruction::Set(slot, _)
                if *slot == name || self.graph.slots.get(name).parts.contains(slot) =>
            {
                position.moved = None;
                None
            }
            Instruction::Unreadable if position.moved.is_some() => Some(Ending::Doubtful),
            Instruction::Exit { .. } => Some(Ending::Finished(location)),
            _ => None,
        }
    }
}

impl Monitor for Walker<'_, '_> {
    type State = Position;

    fn step(&self, point: Point, position: &mut Position, _: &mut Valuation) -> Progress {
        let Some(ending) = self.ending(point, position) else { return Progress::Continue };
        if ending == Ending::Doubtful {
            self.doubt.set(position.moved.map(|(site, _)| site));
        }
        if (self.is_goal)(ending, *position) { Progress::Goal } else { Progress::Stop }
    }
}
