//! Specialises a loop or a procedure on its own, given only the ranges of the variables that it
//! touches.
//!
//! Nothing else can change what it becomes, so the result is reused wherever those ranges are the
//! same.

use sidecar_model::{Effort, Exhausted, strategy::THRESHOLDS};

use super::{Exits, Purpose, Specialiser};
use crate::{
    code::{Code, Effects, Expr, Fingerprint, Step, VarId, Variable, fingerprint},
    memo::{Memo, Subproblem},
    prepare::intervals::{Changes, KnownRange, at_start},
};

/// The variable that stands for one element of an array.
#[derive(Clone, Copy)]
struct Element {
    array: VarId,
    index: i64,
    variable: VarId,
}

struct Specialisation {
    step: Step,
    /// The ranges that differ from those at the program's start, in the order of their variables.
    known: Vec<KnownRange>,
    /// Those of `known` that are elements.
    elements: Vec<Element>,
    /// Those of the real parameters that it reads.
    arguments: Vec<(VarId, Expr)>,
    open_loops: usize,
    keeps_blocks: bool,
}

/// What a step became, and the ranges after it.
struct Specialised {
    code: Code,
    /// `None` if no run gets to its end.
    through: Option<Changes>,
    exits: Exits,
    variables: Vec<Variable>,
    elements: Vec<Element>,
}

#[derive(Clone)]
struct TooLong {
    cause: Exhausted,
    culprit: Option<Step>,
}

impl From<Exhausted> for TooLong {
    fn from(cause: Exhausted) -> Self {
        Self { cause, culprit: None }
    }
}

impl Subproblem for Specialisation {
    type Solution = Specialised;
    type Failure = TooLong;

    fn effects(&self) -> &Effects {
        &self.step.effects
    }

    fn key(&self) -> Fingerprint {
        fingerprint(&(
            "specialise",
            &self.step,
            &self.known,
            &self.arguments,
            self.open_loops,
            self.keeps_blocks,
        ))
    }

    fn solve(&self, memo: &mut Memo<'_>, effort: &mut Effort<'_>) -> Result<Specialised, TooLong> {
        let mut specialiser = Specialiser::new(Purpose::Solving, memo, effort);
        specialiser.open_loops = self.open_loops;
        specialiser.keeps_blocks = self.keeps_blocks;
        specialiser.arguments.extend(self.arguments.iter().cloned());
        specialiser.add_elements(&self.elements);
        for &(variable, range) in &self.known {
            specialiser.intervals.set(variable, range);
        }
        let mut code = Code::new();
        let (through, exits) = match specialiser
            .in_isolation(None, |specialiser| specialiser.step(&self.step, &mut code))
        {
            Ok(changes) => changes,
            Err(cause) => return Err(TooLong { cause, culprit: specialiser.culprit }),
        };
        let elements = specialiser.elements_of(&self.step);
        let variables = specialiser
            .ranges_of(&self.step, &elements)
            .into_iter()
            .map(|(variable, _)| variable)
            .collect();
        Ok(Specialised { code, through, exits, variables, elements })
    }

    fn kept_rows(&self, _: &Specialised, units: u64) -> Option<usize> {
        // Most of its work is making steps, each of which is several rows.
        Some(units as usize / 8)
    }
}

impl Specialiser<'_, '_, '_> {
    pub(super) fn as_subproblem(
        &mut self,
        step: &Step,
        emitted: &mut Code,
    ) -> Result<(), Exhausted> {
        let mut elements = self.elements_of(step);
        let mut known = self.ranges_of(step, &elements);
        let arguments = self.arguments_of(step);
        for (_, argument) in &arguments {
            known.extend(argument.reads.iter().filter_map(|id| self.intervals.get(id)));
        }
        known.retain(|&(variable, range)| range != at_start(variable));
        known.sort_by_key(|(variable, _)| variable.id);
        elements.retain(|element| {
            known.binary_search_by_key(&element.variable, |(variable, _)| variable.id).is_ok()
        });
        self.effort.spend(known.len())?;

        let open_loops = self.open_loops.min(THRESHOLDS.max_fixpoint_depth);
        // Code without a block comes out the same either way, and is then specialised only once.
        let keeps_blocks = self.keeps_blocks && step.effects.side_effects.counts;
        let specialisation = Specialisation {
            step: step.clone(),
            known,
            elements,
            arguments,
            open_loops,
            keeps_blocks,
        };
        let specialised = match self.memo.solve(specialisation, self.effort) {
            Ok(specialised) => specialised,
            Err(TooLong { cause, culprit }) => {
                self.culprit = culprit;
                return Err(cause);
            }
        };

        self.effort.spend(specialised.variables.len())?;
        for &variable in &specialised.variables {
            self.intervals.range(variable);
        }
        self.add_elements(&specialised.elements);
        self.take_exits(&specialised.exits)?;
        self.is_reachable = self.intervals.join(specialised.through.as_slice());
        emitted.extend_from_slice(&specialised.code);
        Ok(())
    }

    fn arguments_of(&self, step: &Step) -> Vec<(VarId, Expr)> {
        let read = self.arguments.iter().filter(|(id, _)| step.effects.access.reads.contains(**id));
        let mut arguments: Vec<_> = read.map(|(&id, argument)| (id, argument.clone())).collect();
        arguments.sort_by_key(|&(id, _)| id);
        arguments
    }

    /// The elements that have been met so far, of the arrays that `step` touches.
    fn elements_of(&self, step: &Step) -> Vec<Element> {
        let touched = step.effects.touched();
        let mut found = Vec::new();
        for (&array, elements) in &self.elements {
            if touched.contains(array) {
                found.extend(elements.iter().map(|(&index, &variable)| Element {
                    array,
                    index,
                    variable,
                }));
            }
        }
        found
    }

    fn ranges_of(&self, step: &Step, elements: &[Element]) -> Vec<KnownRange> {
        let touched = step.effects.touched();
        let variables = touched.iter().chain(elements.iter().map(|element| element.variable));
        variables.filter_map(|id| self.intervals.get(id)).collect()
    }

    fn add_elements(&mut self, elements: &[Element]) {
        for element in elements {
            self.elements.entry(element.array).or_default().insert(element.index, element.variable);
        }
    }
}
