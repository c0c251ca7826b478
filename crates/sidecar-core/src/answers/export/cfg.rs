//! A program as a control-flow graph whose expressions neither draw nor fault.
//!
//! Dead variables are reset on its edges. Other checkers enumerate states, and would otherwise
//! tell apart states that differ only in values that nothing reads.

mod expressions;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::{
    code::{
        Action, Amount, Call, Connective, Counter, Exit, Expr, Interval, Kind, Operator, Step, Tag,
        VarId, VarSet, Variable, recurse, shown,
    },
    names::Names,
};

/// Both checkers have integers of 32 bits.
const INTEGERS: Interval = Interval::new(i32::MIN as i64, i32::MAX as i64);
/// A draw is written out with one case for each value.
const MAX_DRAWN_VALUES: usize = 100_000;

/// An index into [`Cfg::points`].
#[derive(Clone, Copy, PartialEq)]
pub(super) struct BlockId(pub(super) usize);

pub(super) const DONE: BlockId = BlockId(0);
pub(super) const FAILED: BlockId = BlockId(1);
/// For safety: the run is over, and has violated nothing.
pub(super) const DROPPED: BlockId = BlockId(2);

#[derive(Clone)]
pub(super) struct Edge {
    pub(super) to: BlockId,
    pub(super) resets: VarSet,
}

impl From<BlockId> for Edge {
    fn from(to: BlockId) -> Self {
        Self { to, resets: VarSet::EMPTY }
    }
}

/// One transition out of a basic block.
#[derive(Clone)]
pub(super) struct Transition {
    pub(super) probability: Likelihood,
    pub(super) assignments: Vec<(VarId, Expr)>,
    pub(super) edge: Edge,
}

#[derive(Clone)]
pub(super) enum Likelihood {
    Number(f64),
    /// One over the number of values from one expression to the other, if this is among them, and
    /// otherwise 0.
    Among(i64, [Expr; 2]),
}

#[derive(Default)]
pub(super) struct BasicBlock {
    /// Guards of which just one holds, each with its transitions.
    pub(super) cases: Vec<(Expr, Vec<Transition>)>,
    pub(super) costs: Vec<f64>,
}

pub(super) struct Cfg {
    pub(super) blocks: Vec<BasicBlock>,
    /// Each with an identifier that is valid in both languages, and still shows its name.
    pub(super) variables: IndexMap<VarId, (String, Interval), FxBuildHasher>,
    pub(super) entry: Edge,
}

impl Cfg {
    pub(super) fn new(code: &[Step], names: Names<'_>) -> Result<Self, &'static str> {
        let cfg = Self {
            blocks: (0..3).map(|_| BasicBlock::default()).collect(),
            variables: IndexMap::default(),
            entry: DONE.into(),
        };
        let mut builder = Builder {
            cfg,
            names,
            handlers: Vec::new(),
            temporaries: 0,
            checked_draws: VarSet::EMPTY,
            cases: 0,
            is_too_large: false,
        };
        builder.cfg.entry = builder.block(code, DONE.into());
        if builder.is_too_large {
            return Err(
                "the export needs integers past 32 bits, or more than 100,000 values of a draw or of a real",
            );
        }
        Ok(builder.cfg)
    }

    /// The variables that a transition changes, each with its new value.
    pub(super) fn updates(&self, transition: &Transition) -> Vec<(&str, Expr)> {
        let assigned = transition
            .assignments
            .iter()
            .filter(|(id, _)| !transition.edge.resets.contains(*id))
            .map(|(id, value)| (*id, value.clone()));
        let mut reset: Vec<usize> = transition
            .edge
            .resets
            .iter()
            .filter_map(|id| self.variables.get_index_of(&id))
            .collect();
        reset.sort_unstable();
        let reset = reset
            .into_iter()
            .filter_map(|position| self.variables.get_index(position))
            .map(|(&id, (_, range))| (id, Expr::constant(range.low)));
        assigned.chain(reset).map(|(id, value)| (self.variables[&id].0.as_str(), value)).collect()
    }
}

struct Builder<'a> {
    cfg: Cfg,
    names: Names<'a>,
    handlers: Vec<(Exit, Edge)>,
    /// How many the present statement has used.
    temporaries: usize,
    /// The temporaries that hold a uniform draw, whose range has been checked not to be empty.
    checked_draws: VarSet,
    /// How many cases expressions over the reals have been split into.
    cases: usize,
    is_too_large: bool,
}

impl Builder<'_> {
    fn block(&mut self, code: &[Step], next: Edge) -> Edge {
        code.iter().rev().fold(next, |next, step| recurse(|| self.step(step, next)))
    }

    fn step(&mut self, step: &Step, next: Edge) -> Edge {
        for target in step.action.targets() {
            self.declare(target);
        }
        match &step.action {
            Action::Marginalise(dead) => Edge { resets: next.resets.union(dead), ..next },
            Action::Exit(exit) => self.handler(*exit),
            Action::Count(counter) => stop(*counter),
            Action::Group(body) => self.block(body, next),
            Action::Catch { body, exit, handler } => {
                let handler = self.block(handler, next.clone());
                self.handlers.push((*exit, handler));
                let entry = self.block(body, next);
                self.handlers.pop();
                entry
            }
            Action::Branch(test, sides) => {
                let sides = [&sides[0], &sides[1]].map(|side| self.block(side, next.clone()));
                self.test(test, step.tag, sides)
            }
            Action::While { test, body, .. } => {
                let head = self.add(BasicBlock::default()).to;
                let body = self.block(body, head.into());
                match self.test(test, step.tag, [next, body]) {
                    // The test's first block takes the head's place, since the body already leads
                    // there.
                    first
                        if first.to.0 + 1 == self.cfg.blocks.len()
                            && first.to.0 > head.0
                            && first.resets.is_empty()
                            && !matches!(test.kind, Kind::Constant(_)) =>
                    {
                        self.cfg.blocks[head.0] = self.cfg.blocks.remove(first.to.0);
                    }
                    first => {
                        self.cfg.blocks[head.0] = always(vec![transition(1.0, Vec::new(), first)])
                    }
                }
                head.into()
            }
            Action::Assign(target, value) => self.assignment(*target, value, step.tag, next),
            Action::Call(call) => self.call(call, step.tag, next),
            Action::Spend(counter, Amount::Value(amount)) => {
                let code = self.spending(*counter, amount, step.tag);
                self.block(&code, next)
            }
            Action::Spend(Counter::Cost(number), Amount::Mean(mean)) => {
                let mut costs = vec![0.0; *number as usize];
                costs.push(mean.value());
                self.add(BasicBlock { costs, ..always(vec![transition(1.0, Vec::new(), next)]) })
            }
            _ => next,
        }
    }

    fn assignment(&mut self, target: Variable, value: &Expr, tag: Tag, next: Edge) -> Edge {
        let to = |value: Expr| vec![(target.id, value)];
        let transitions = match &value.kind {
            _ if self.is_plain(value) => vec![transition(1.0, to(value.clone()), next)],
            Kind::Pick(probabilities) => (0..)
                .zip(probabilities)
                .map(|(value, probability)| {
                    transition(probability.value(), to(Expr::constant(value)), next.clone())
                })
                .collect(),
            Kind::Uniform(low, high)
                if self.is_plain(low)
                    && self.is_plain(high)
                    && self.checked_draws.contains(target.id) =>
            {
                self.is_too_large |= value.range.count() > MAX_DRAWN_VALUES;
                let probability = |value| Likelihood::Among(value, [low.clone(), high.clone()]);
                let values = (value.range.low..=value.range.high).take(MAX_DRAWN_VALUES);
                values
                    .map(|value| Transition {
                        probability: probability(value),
                        assignments: to(Expr::constant(value)),
                        edge: next.clone(),
                    })
                    .collect()
            }
            _ => {
                return self.in_parts(value, tag, |this, value, resets| {
                    this.assignment(
                        target,
                        &value,
                        tag,
                        Edge { resets: next.resets.union(&resets), ..next },
                    )
                });
            }
        };
        self.add(always(transitions))
    }

    /// `sides` are where false and true lead.
    fn test(&mut self, test: &Expr, tag: Tag, sides: [Edge; 2]) -> Edge {
        let [no, yes] = sides;
        match &test.kind {
            Kind::Constant(value) => {
                if *value == 0 {
                    no
                } else {
                    yes
                }
            }
            _ if self.is_plain(test) => {
                let cases = vec![
                    (test.clone(), vec![transition(1.0, Vec::new(), yes)]),
                    (test.not(), vec![transition(1.0, Vec::new(), no)]),
                ];
                self.add(BasicBlock { cases, costs: Vec::new() })
            }
            Kind::Pick(probabilities) => self.add(always(
                probabilities
                    .iter()
                    .zip([no, yes])
                    .map(|(probability, side)| transition(probability.value(), Vec::new(), side))
                    .collect(),
            )),
            Kind::Not(operand) => recurse(|| self.test(operand, tag, [yes, no])),
            Kind::Junction(connective, operands) => {
                let (decided, rest) =
                    if *connective == Connective::Or { (yes, no) } else { (no, yes) };
                operands.iter().rev().fold(rest, |rest, operand| {
                    let sides = if *connective == Connective::Or {
                        [rest, decided.clone()]
                    } else {
                        [decided.clone(), rest]
                    };
                    recurse(|| self.test(operand, tag, sides))
                })
            }
            _ => self.in_parts(test, tag, |this, test, resets| {
                this.test(
                    &test,
                    tag,
                    [no, yes].map(|side| Edge { resets: side.resets.union(&resets), ..side }),
                )
            }),
        }
    }

    fn call(&mut self, call: &Call, tag: Tag, next: Edge) -> Edge {
        let failed = if call.is_caught { self.handler(Exit::FAIL) } else { stop(tag.fault) };
        let transitions = |moves: Option<&[Option<u32>; 3]>| {
            let outcome = |(outcome, probability): (usize, &sidecar_model::Approx)| {
                let result = match call.result {
                    Some(result) if outcome != Call::FAILURE => {
                        Some((result.id, Expr::constant((outcome == 0).into())))
                    }
                    _ => None,
                };
                let edge = if outcome == Call::FAILURE { failed.clone() } else { next.clone() };
                match moves.map(|moves| moves[outcome]) {
                    Some(None) => transition(probability.value(), Vec::new(), FAILED.into()),
                    moved => transition(
                        probability.value(),
                        result
                            .into_iter()
                            .chain(
                                moved
                                    .flatten()
                                    .map(|to| (VarId::LOCATION, Expr::constant(to.into()))),
                            )
                            .collect(),
                        edge,
                    ),
                }
            };
            call.probabilities.iter().enumerate().map(outcome).collect()
        };
        let cases = match &call.monitor {
            None => always(transitions(None)).cases,
            Some(monitor) => {
                let is_at = |from| {
                    Expr::binary(
                        Operator::Equal,
                        Expr::variable(monitor.location()),
                        Expr::constant(from),
                    )
                };
                (0..)
                    .zip(&*monitor.0)
                    .map(|(from, moves)| (is_at(from), transitions(Some(moves))))
                    .collect()
            }
        };
        self.add(BasicBlock { cases, costs: call.costs.iter().map(|cost| cost.0).collect() })
    }

    fn handler(&self, exit: Exit) -> Edge {
        self.handlers
            .iter()
            .rev()
            .find(|(caught, _)| *caught == exit)
            .map_or(DONE.into(), |(_, edge)| edge.clone())
    }

    fn declare(&mut self, variable: Variable) {
        let number = self.cfg.variables.len();
        let names = self.names;
        let (_, range) = self.cfg.variables.entry(variable.id).or_insert_with(|| {
            let name =
                variable.id.symbol().map(|name| shown(&(names.name)(name))).unwrap_or_default();
            (
                format!(
                    "x{number}_{}",
                    name.trim_end_matches(']')
                        .replace(|letter: char| !letter.is_ascii_alphanumeric(), "_")
                ),
                variable.range,
            )
        });
        *range = range.hull(variable.range);
        self.is_too_large |= !INTEGERS.covers(*range);
    }

    fn add(&mut self, mut block: BasicBlock) -> Edge {
        for (_, transitions) in &mut block.cases {
            transitions
                .retain(|transition| !matches!(transition.probability, Likelihood::Number(0.0)));
        }
        self.cfg.blocks.push(block);
        BlockId(self.cfg.blocks.len() - 1).into()
    }
}

fn transition(probability: f64, assignments: Vec<(VarId, Expr)>, edge: Edge) -> Transition {
    Transition { probability: Likelihood::Number(probability), assignments, edge }
}

fn always(transitions: Vec<Transition>) -> BasicBlock {
    BasicBlock { cases: vec![(Expr::constant(1), transitions)], costs: Vec::new() }
}

fn stop(counter: Counter) -> Edge {
    if matches!(counter, Counter::Failed | Counter::Faulted) {
        FAILED.into()
    } else {
        DROPPED.into()
    }
}
