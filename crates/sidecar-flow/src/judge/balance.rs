//! Counts the acquisitions and releases of one named resource along a path.

use std::cell::RefCell;

use sidecar_syntax::Node;

use crate::{
    construct::Literal,
    graph::{Escape, Graph, Instruction, Point, Resource, Test},
    rules::Action,
    search::{Monitor, Progress, Valuation},
    slots::{Origin, Slot},
    values::Values,
};

/// A balance stays within this, so that a loop has finitely many states.
const MAX_BALANCE: i8 = 3;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Holding {
    pub(super) balance: i8,
    /// The oldest acquisition that is not released yet.
    pub(super) site: Option<Point>,
    /// It has been acquired again since then.
    pub(super) was_doubled: bool,
    /// Why it may have been released since then, though the balance does not say so.
    doubt: Option<&'static str>,
    /// How the search's guard came out, once it has been tested.
    pub(super) guard: Option<bool>,
}

/// How a path ends, for one resource.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    /// With the function's last result if that is a literal, and the number of its results.
    Return(Option<Literal>, usize),
    /// It is acquired again where it was before, or its name ends with an iteration.
    Lost,
    /// Other code has it now.
    HandedOver,
    Doubtful(&'static str),
}

/// One resource in one function.
pub(super) struct Subject<'a, 't> {
    pub(super) graph: &'a Graph<'t>,
    pub(super) resource: Resource,
    pub(super) is_nameable: bool,
    /// Its acquisitions.
    pub(super) sites: Vec<(Point, Node<'t>)>,
    pub(super) has_release: bool,
    /// For each point, whether the function may still release it without acquiring it first.
    may_release: Vec<bool>,
    /// Names that are released and never acquired, and that may be other names for it.
    possible_aliases: Vec<Slot>,
    /// Why each site could not be followed on some path.
    pub(super) doubts: RefCell<Vec<(Point, &'static str)>>,
}

impl<'a, 't> Subject<'a, 't> {
    pub(super) fn new(graph: &'a Graph<'t>, resource: Resource, is_nameable: bool) -> Self {
        let mut sites = Vec::new();
        let mut releases = Vec::new();
        let mut acquired_names = Vec::new();
        let mut possible_aliases = Vec::new();
        for (point, instruction) in graph.iter() {
            let Instruction::Event { resource: other, action, call } = instruction else {
                continue;
            };
            match (*other == resource, *action == Action::Acquire) {
                (true, true) => sites.push((point, *call)),
                (true, false) if *action == Action::Release => releases.push(point),
                (true, false) => {}
                _ if other.rule != resource.rule => {}
                (false, true) => acquired_names.push(other.name),
                (false, false) if *action == Action::Release => possible_aliases.push(other.name),
                (false, false) => {}
            }
        }
        possible_aliases.sort_unstable();
        possible_aliases.dedup();
        possible_aliases.retain(|name| {
            !acquired_names.contains(name) && may_be_same(graph, *name, resource.name)
        });
        let has_release = !releases.is_empty();
        // A release of the same name is the evidence that a guessed method is the right one.
        sites.retain(|&(point, _)| has_release || !graph.is_guessed(point));
        let may_release =
            graph.leading_to(releases, |point| sites.iter().any(|&(site, _)| site == point));
        let doubts = RefCell::default();
        Self {
            graph,
            resource,
            is_nameable,
            sites,
            has_release,
            may_release,
            possible_aliases,
            doubts,
        }
    }

    /// How the path ends at `point`, if it does.
    fn step(&self, point: Point, holding: &mut Holding) -> Option<Ending> {
        let slots = &self.graph.slots;
        let name = self.resource.name;
        let is_held = holding.balance > 0;
        let is_part = |slot: Slot| slot == name || slots.get(name).parts.contains(&slot);
        match *self.graph.at(point) {
            Instruction::Event { resource, ref action, .. } if resource == self.resource => {
                self.event(point, action, holding)
            }
            Instruction::Event { resource, action: Action::Release, .. }
                if self.possible_aliases.contains(&resource.name) =>
            {
                self.doubt(point, holding, "it may be released under another name")
            }
            Instruction::Escape(slot, Escape::Releasable(rule)) => {
                (slot == name && rule == self.resource.rule).then_some(Ending::HandedOver)
            }
            // If the function goes on to release it, the other code was evidently not meant to.
            Instruction::Escape(slot, escape) if is_held && !self.may_release[point.0 as usize] => {
                let is_with_owner =
                    escape == Escape::Kept && !self.is_nameable && slots.is_within(name, slot);
                (slot == name || is_with_owner).then_some(Ending::HandedOver)
            }
            Instruction::Set(slot, _) if is_part(slot) => {
                if is_held {
                    return Some(Ending::Doubtful(
                        "its name is given another meaning while it is held",
                    ));
                }
                *holding = Holding { guard: holding.guard, ..Holding::default() };
                None
            }
            Instruction::EndIteration { first, .. } if is_held => {
                slots.is_declared_after(name, first).then(|| self.lost())
            }
            Instruction::Unreadable if is_held => {
                holding.doubt = Some("a function that is called has a syntax error");
                None
            }
            Instruction::Exit { outcome, results, .. } => Some(Ending::Return(outcome, results)),
            _ => None,
        }
    }

    fn event(&self, point: Point, action: &Action, holding: &mut Holding) -> Option<Ending> {
        match action {
            Action::Acquire if self.sites.iter().all(|&(site, _)| site != point) => {}
            Action::Acquire if holding.site == Some(point) || holding.balance == MAX_BALANCE => {
                return Some(self.lost());
            }
            Action::Acquire => {
                holding.balance += 1;
                holding.was_doubled |= holding.balance > 1;
                if holding.balance == 1 {
                    holding.site = Some(point);
                }
            }
            Action::Release => {
                holding.balance = (holding.balance - 1).max(-MAX_BALANCE);
                if holding.balance <= 0 {
                    *holding = Holding {
                        balance: holding.balance,
                        guard: holding.guard,
                        ..Holding::default()
                    };
                }
            }
            _ if self.sites.is_empty() => return Some(Ending::HandedOver),
            _ => {
                return self.doubt(
                    point,
                    holding,
                    "a function that is called releases it on some paths only",
                );
            }
        }
        None
    }

    /// Something at `point` may release it. That is no cause for doubt if the function goes on to
    /// release it itself, and it never matters on a path that does.
    fn doubt(&self, point: Point, holding: &mut Holding, reason: &'static str) -> Option<Ending> {
        if holding.balance > 0 && !self.may_release[point.0 as usize] {
            holding.doubt = Some(reason);
        }
        None
    }

    /// A loop that never releases it is taken to acquire several, to release them elsewhere.
    fn lost(&self) -> Ending {
        if self.has_release {
            Ending::Lost
        } else {
            Ending::Doubtful("a loop acquires it for each item")
        }
    }
}

/// Whether two names end in the same field, or one is a field of the other, as an embedded lock is.
fn may_be_same(graph: &Graph<'_>, one: Slot, other: Slot) -> bool {
    match (graph.slots.origin(one), graph.slots.origin(other)) {
        (Origin::Field(_, left), Origin::Field(_, right)) if left == right => true,
        (Origin::Field(object, _), _) if *object == other => true,
        (_, Origin::Field(object, _)) if *object == one => true,
        // A variable may have been given any lock.
        (Origin::Variable(_, None), _) | (_, Origin::Variable(_, None)) => true,
        _ => false,
    }
}

pub(super) struct Balance<'a, 't> {
    pub(super) subject: &'a Subject<'a, 't>,
    /// A test whose outcome the goal depends on.
    pub(super) guard: Option<(Slot, Values)>,
    pub(super) is_goal: &'a dyn Fn(Ending, Holding) -> bool,
}

impl Monitor for Balance<'_, '_> {
    type State = Holding;

    fn branch(&self, point: Point, outcome: bool, holding: &mut Holding) {
        if let Instruction::Branch { test: Test::Is(slot, values), .. } =
            *self.subject.graph.at(point)
            && self.guard == Some((slot, values))
        {
            holding.guard = Some(outcome);
        }
    }

    fn step(&self, point: Point, holding: &mut Holding, _: &mut Valuation) -> Progress {
        let ending = match (self.subject.step(point, holding), holding.doubt) {
            (None, _) => return Progress::Continue,
            (Some(Ending::Return(..) | Ending::Lost), Some(reason)) => Ending::Doubtful(reason),
            (Some(ending), _) => ending,
        };
        if let (Ending::Doubtful(reason), Some(site)) = (ending, holding.site) {
            let mut doubts = self.subject.doubts.borrow_mut();
            if !doubts.contains(&(site, reason)) {
                doubts.push((site, reason));
            }
        }
        if (self.is_goal)(ending, *holding) { Progress::Goal } else { Progress::Stop }
    }
}
