//! One function as a control-flow graph: a list of instructions, with jumps to labels.
//!
//! It holds the events of every rule and resource. Each search looks only at those of its own.

use la_arena::{Arena, Idx};
use sidecar_model::StepKind;
use sidecar_syntax::{Node, TextRange};

use crate::{
    construct::Literal,
    pattern::Role,
    rules::{Action, RuleId},
    slots::{Slot, Slots},
    values::Values,
};

/// The position of an instruction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Point(pub(crate) u32);

impl Point {
    pub(crate) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// Where a jump leads. It is known once the label is placed.
pub(crate) type Label = Idx<Point>;

/// A resource that is known by its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Resource {
    pub(crate) rule: RuleId,
    pub(crate) name: Slot,
}

#[derive(Debug)]
pub(crate) enum Instruction<'t> {
    Set(Slot, Source),
    Jump(Label),
    Branch {
        test: Test,
        then: Label,
        otherwise: Label,
    },
    /// A call that gives a resource as a value. If that is the one being followed, the call
    /// succeeds and its results are set. Otherwise they stay unknown.
    Open {
        rule: RuleId,
        call: Node<'t>,
        results: Vec<(Slot, Role)>,
    },
    /// If the slot holds the followed value, that is released, or is in other hands.
    Give(Slot),
    /// The slot goes to unknown code, whose answer is used. If it tells whether the followed value
    /// was acquired, that answer may too.
    Consult(Slot),
    /// Something happens to a named resource.
    Event {
        resource: Resource,
        action: Action,
        call: Node<'t>,
    },
    /// Other code gets hold of a name.
    Escape(Slot, Escape),
    /// A function with a syntax error is called.
    Unreadable,
    /// A step for a trace to show.
    Show {
        kind: StepKind,
        place: TextRange,
        value: Option<bool>,
    },
    /// The end of an iteration of the loop at `head`. Its variables are the slots after `first`.
    EndIteration {
        head: Point,
        first: Slot,
        place: TextRange,
    },
    /// The function returns. `outcome` is its last result if that is a literal, and `results`
    /// counts them all.
    Exit {
        place: TextRange,
        outcome: Option<Literal>,
        results: usize,
    },
    /// The path raises an error, or waits for ever.
    Stop,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Source {
    Copy(Slot),
    /// These values if the slot holds the followed resource, and otherwise any.
    IfResource(Slot, Values),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Test {
    /// Either way.
    Any,
    Is(Slot, Values),
    /// Where the kinds of the operands do not decide it, `fact` does.
    Equal {
        left: Slot,
        right: Slot,
        fact: Slot,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Escape {
    /// It is an argument of unknown code.
    Passed,
    /// It is returned or stored, with all that is reached from it.
    Kept,
    /// A closure or a method value that releases it is made.
    Releasable(RuleId),
}

#[derive(Default)]
pub(crate) struct Graph<'t> {
    pub(crate) instructions: Vec<Instruction<'t>>,
    pub(crate) slots: Slots<'t>,
    labels: Arena<Point>,
    /// Whether there are functions inside this one.
    pub(crate) has_closures: bool,
    /// Why no search of it can be trusted.
    pub(crate) obstacle: Option<&'static str>,
    /// The points that rest only on the summary of a method with the callee's name, which may be
    /// another. They are in order.
    pub(crate) guessed: Vec<Point>,
    /// Sites that have no place in the graph, each with its rule and the reason.
    pub(crate) unfollowed: Vec<(RuleId, Node<'t>, &'static str)>,
}

impl<'t> Graph<'t> {
    pub(crate) fn emit(&mut self, instruction: Instruction<'t>) {
        self.instructions.push(instruction);
    }

    /// The point of the next instruction that is emitted.
    pub(crate) fn here(&self) -> Point {
        Point(self.instructions.len() as u32)
    }

    pub(crate) fn label(&mut self) -> Label {
        self.labels.alloc(Point::default())
    }

    /// Makes `label` lead to the next instruction that is emitted.
    pub(crate) fn place(&mut self, label: Label) {
        self.labels[label] = self.here();
    }

    pub(crate) fn target(&self, label: Label) -> Point {
        self.labels[label]
    }

    pub(crate) fn is_guessed(&self, point: Point) -> bool {
        self.guessed.binary_search(&point).is_ok()
    }

    pub(crate) fn at(&self, point: Point) -> &Instruction<'t> {
        &self.instructions[point.0 as usize]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Point, &Instruction<'t>)> {
        (0..).map(Point).zip(&self.instructions)
    }

    fn successors(&self, point: Point) -> [Option<Point>; 2] {
        match self.at(point) {
            Instruction::Jump(label) => [Some(self.target(*label)), None],
            Instruction::Branch { then, otherwise, .. } => {
                [Some(self.target(*then)), Some(self.target(*otherwise))]
            }
            Instruction::Exit { .. } | Instruction::Stop => [None, None],
            _ => [Some(point.next()), None],
        }
    }

    /// For each point, whether some path from the entry gets there, whatever its tests say.
    pub(crate) fn reachable(&self) -> Vec<bool> {
        let mut is_reached = vec![false; self.instructions.len()];
        let mut pending = vec![Point::default()];
        while let Some(point) = pending.pop() {
            if !std::mem::replace(&mut is_reached[point.0 as usize], true) {
                pending.extend(self.successors(point).into_iter().flatten());
            }
        }
        is_reached
    }

    /// For each point, whether some path from it gets to one of `goals` without passing a barrier.
    pub(crate) fn leading_to(
        &self,
        goals: Vec<Point>,
        is_barrier: impl Fn(Point) -> bool,
    ) -> Vec<bool> {
        let mut predecessors = vec![Vec::new(); self.instructions.len()];
        for (point, _) in self.iter() {
            for next in self.successors(point).into_iter().flatten() {
                predecessors[next.0 as usize].push(point);
            }
        }
        let mut leads = vec![false; self.instructions.len()];
        let mut pending = goals;
        while let Some(point) = pending.pop() {
            if !is_barrier(point) && !std::mem::replace(&mut leads[point.0 as usize], true) {
                pending.extend(&predecessors[point.0 as usize]);
            }
        }
        leads
    }
}
