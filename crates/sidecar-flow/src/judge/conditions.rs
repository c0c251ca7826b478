//! Finds the condition under which a function acquires or releases a resource for its caller.
//!
//! Each candidate is put to a search for a path that disagrees with it, and holds if there is none.

use super::balance::{Balance, Ending, Holding, Subject};
use crate::{
    construct::Literal,
    graph::{Instruction, Test},
    search::{Search, TooManyPaths},
    slots::Slot,
    summary::Condition,
    values::Values,
};

/// Only so many of a function's tests are tried as guards. A wrapper has one or two.
const MAX_GUARDS: usize = 3;

/// Asks when the function returns with one `balance`. It must return with none at all other times.
pub(super) struct Question<'a, 't> {
    pub(super) search: &'a Search<'a, 't>,
    pub(super) subject: &'a Subject<'a, 't>,
    pub(super) balance: i8,
}

impl Question<'_, '_> {
    /// Whether the paths that `should_act` picks have the balance, and the others have none.
    fn holds(
        &self,
        guard: Option<(Slot, Values)>,
        should_act: impl Fn(Option<Literal>, Holding) -> Option<bool>,
    ) -> Result<bool, TooManyPaths> {
        let disagrees = |ending, holding: Holding| match ending {
            Ending::Return(outcome, _) if let Some(acts) = should_act(outcome, holding) => {
                holding.was_doubled || holding.balance != if acts { self.balance } else { 0 }
            }
            _ => true,
        };
        Ok(self
            .search
            .find(&Balance { subject: self.subject, guard, is_goal: &disagrees })?
            .is_none())
    }

    pub(super) fn always(&self) -> Result<Option<Condition>, TooManyPaths> {
        Ok(self.holds(None, |_, _| Some(true))?.then_some(Condition::Always))
    }

    /// As in `if needsLock { mu.Unlock() }`.
    pub(super) fn by_guard(&self) -> Result<Option<Condition>, TooManyPaths> {
        let graph = self.subject.graph;
        let is_assigned = |slot: Slot| {
            graph
                .instructions
                .iter()
                .any(|instruction| matches!(instruction, Instruction::Set(set, _) if *set == slot))
        };
        let guards = graph.instructions.iter().filter_map(|instruction| match *instruction {
            Instruction::Branch { test: Test::Is(slot, values), .. } => {
                Some((slot, values, graph.slots.path(slot)?))
            }
            _ => None,
        });
        for (slot, values, path) in guards.take(MAX_GUARDS).filter(|&(slot, ..)| !is_assigned(slot))
        {
            for (outcome, when) in [(true, values), (false, values.complement())] {
                if self.holds(Some((slot, values)), |_, holding| Some(holding.guard? == outcome))? {
                    return Ok(Some(Condition::Guard(path, when)));
                }
            }
        }
        Ok(None)
    }

    /// As in `tryLock() bool`. With `on_failure`, it acts when its result is not true or nil.
    pub(super) fn by_result(&self, on_failure: bool) -> Result<Option<Condition>, TooManyPaths> {
        for (success, values) in [(Literal::Nil, Values::ANY_NIL), (Literal::True, Values::TRUTHY)]
        {
            let count =
                self.subject.graph.instructions.iter().find_map(|instruction| match *instruction {
                    Instruction::Exit { outcome, results, .. } if outcome == Some(success) => {
                        Some(results)
                    }
                    _ => None,
                });
            if let Some(count) = count
                && self.holds(None, |outcome, _| Some((outcome == Some(success)) != on_failure))?
            {
                let values = if on_failure { values.complement() } else { values };
                return Ok(Some(Condition::Result { count, values }));
            }
        }
        Ok(None)
    }
}
