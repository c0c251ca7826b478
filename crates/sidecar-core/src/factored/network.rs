//! Solves a program without loops or costs as a Bayesian network, in whatever order keeps its
//! tables smallest.
//!
//! The program is put into single-assignment form: each write makes a node, and each step a
//! *potential* over the nodes that it reads and writes. Running forward would eliminate the nodes
//! in the order of the text, which can be exponentially worse than the best one. Order stops
//! mattering if a run that fails goes on with made-up values, and only carries a flag that it has
//! failed. The answer is then a sum of products of potentials, which `eliminate` works out.

mod diagram;
mod eliminate;
mod gates;
mod logic;
mod separate;

use rustc_hash::FxHashMap;
use sidecar_model::{
    Approx, Roundings,
    arrays::ArrayError,
    strategy::{Strategy, THRESHOLDS},
    times,
};

use self::{
    eliminate::{Node, Potential, Weight, eliminate},
    logic::{Gate, Totals},
    separate::separate,
};
use super::{ending::Ending, factor::MAX_DISCREPANCY};
use crate::{
    code::{
        Action, Code, Connective, Counter, Expr, Kind, Step, Table, Tag, VarId, VarSet, Variable,
        cells,
    },
    joint::{Halt, Joint, Layout, Row, Work},
};

/// The weights of getting through, and of failing.
pub(super) fn solve(code: &[Step], work: &mut Work<'_>) -> Result<Ending, Halt> {
    let steps = flattened(code).ok_or(Halt::Unsuited)?;
    let mut network = Network {
        work,
        current: FxHashMap::default(),
        sizes: Vec::new(),
        potentials: Vec::new(),
        gates: Vec::new(),
        sides: None,
        error: Error::default(),
        entries: 0,
        may_fault: false,
    };
    let mut rest = &steps[..];
    while let Some(step) = rest.first() {
        let length = 1 + rest[1..].iter().take_while(|next| next.marginalised().is_some()).count();
        let used = match conjunction(rest, length).filter(|(candidate, _)| {
            !candidate.reads.has_at_most(THRESHOLDS.max_potential_test_variables)
        }) {
            Some((wide, used)) => network.add_conjunction(&wide, step.tag).map(|()| used)?,
            None => network.add_narrowed(&rest[..length]).map(|()| length)?,
        };
        rest = &rest[used..];
    }
    let Network { sizes, potentials, gates, sides, mut error, may_fault, .. } = network;
    // Each potential is multiplied in once, and so is the sum over each node.
    error.relative +=
        (4 * (potentials.len() + sizes.len() + 1) + sizes.iter().sum::<usize>()) as Roundings;
    let plan =
        work.within(work.effort.left() / 4, |work| eliminate::plan(&sizes, &potentials, work));
    let units = work.effort.strategies().diagram_units(
        plan.as_ref().map(|plan| plan.0),
        logic::is_mostly_logic(&gates),
        work.effort.left(),
    );
    // A diagram has no way to lose a run.
    let has_diagram = units > 0 && !Step::effects_of(&steps).side_effects.discards;
    let total =
        match has_diagram.then(|| by_diagram(&sizes, &gates, units, &mut error, work)).flatten() {
            Some(total) => total,
            None => {
                let (_, order) =
                    plan.filter(|plan| plan.0 <= work.effort.left()).ok_or(Halt::Unsuited)?;
                eliminate(&sizes, potentials, &order, work)?
            }
        };
    let [unmet, met] = sides.unwrap_or([[1.0, 0.0]; 2]);
    let [through, failed] = [0, 1].map(|end| {
        let failed = if end == 1 { total.failed } else { 0.0 };
        let weight = times(total.met, met[end]) + times(total.unmet, unmet[end]) + failed;
        // Each product that underflows is rounded up, by no more than an underflow is.
        let underflows = Approx::UNDERFLOW.absolute_error() * 8.0 * work.effort.spent() as f64;
        Approx::with_absolute_error(weight, error.absolute + underflows).widened(error.relative)
    });
    Ok(Ending { has_uncounted_faults: may_fault, ..Ending::of(through, failed) })
}

/// `None` if that takes more than `units`.
fn by_diagram(
    sizes: &[usize],
    gates: &[Gate],
    units: u64,
    error: &mut Error,
    work: &mut Work<'_>,
) -> Option<Weight> {
    let totals = work.within(units, |work| logic::solve(sizes, gates, work));
    let Ok(Totals { met, unmet, failed }) = totals else {
        Strategy::DecisionDiagram.log_abandoned(format_args!("{units} units did not do"));
        return None;
    };
    Strategy::DecisionDiagram.log_taken(format_args!("the network is wide"));
    let mut own = ArrayError::default();
    let total = Weight { met: own.cover(met), unmet: own.cover(unmet), failed: own.cover(failed) };
    // A row is divided by its sum, which doubles the error of its entries.
    error.relative = 2.0 * error.relative + own.roundings;
    error.absolute += own.underflows;
    Some(total.under(&work.semiring))
}

fn flattened(code: &[Step]) -> Option<Code> {
    let flat: Code =
        Step::ungrouped(code, u64::MAX).take(THRESHOLDS.max_network_steps + 1).cloned().collect();
    (flat.len() <= THRESHOLDS.max_network_steps).then_some(flat)
}

/// A choice between two blocks that touch no variable, by whether all of some tests hold.
struct Conjunction {
    tests: Vec<Expr>,
    reads: VarSet,
    /// For when one does not hold, and for when all do.
    sides: [Code; 2],
}

/// The conjunction that `steps` start with, and how many of them it takes. The first `length` are
/// one step.
fn conjunction(steps: &[Step], length: usize) -> Option<(Conjunction, usize)> {
    let real = |code: &Code| {
        code.iter().filter(|step| step.marginalised().is_none()).cloned().collect::<Code>()
    };
    let (mut test, mut sides, used) =
        match (&steps[0].action, steps.get(length).map(|next| &next.action)) {
            (Action::Branch(test, sides), _) => (test.clone(), sides.each_ref().map(real), length),
            // A condition that is given a name only to be tested.
            (Action::Assign(named, value), Some(Action::Branch(test, sides)))
                if steps.get(length + 1)?.marginalised()?.contains(named.id) =>
            {
                let name = Expr::variable(*named);
                let value = if *test == name {
                    value.clone()
                } else {
                    (*test == name.not()).then(|| value.not())?
                };
                (value, sides.each_ref().map(real), length + 2)
            }
            _ => return None,
        };
    if matches!(test.kind, Kind::Junction(Connective::Or, _))
        || matches!(&test.kind, Kind::Not(negated) if matches!(negated.kind, Kind::Junction(Connective::And, _)))
    {
        test = test.not();
        sides.reverse();
    }
    let mut pending = vec![test];
    while let [only] = &sides[1][..]
        && let Action::Branch(test, inner) = &only.action
        && real(&inner[0]).is_empty()
        && sides[0].is_empty()
    {
        pending.push(test.clone());
        sides[1] = real(&inner[1]);
    }
    let mut tests = Vec::new();
    while let Some(test) = pending.pop() {
        match &test.kind {
            Kind::Junction(Connective::And, operands) => pending.extend(operands.iter().cloned()),
            Kind::Not(negated) if let Kind::Junction(Connective::Or, operands) = &negated.kind => {
                pending.extend(operands.iter().map(Expr::not))
            }
            _ => tests.push(test),
        }
    }
    let reads = tests.iter().fold(VarSet::EMPTY, |reads, test| reads.union(&test.reads));
    let is_plain = sides.iter().flatten().all(|step| step.effects.touched().is_empty())
        && sides.iter().flatten().all(|step| !step.effects.side_effects.discards)
        && tests.iter().all(|test| !test.can_fault);
    is_plain.then_some((Conjunction { tests, reads, sides }, used))
}

/// The error in the potentials so far. The result is a sum of products with one entry of each
/// potential, so one bound for all the entries of a potential is enough.
#[derive(Default)]
struct Error {
    relative: Roundings,
    /// That of the entries which have underflowed.
    absolute: f64,
}

struct Network<'n, 'a> {
    error: Error,
    /// The size of all the potentials together.
    entries: usize,
    may_fault: bool,
    work: &'n mut Work<'a>,
    /// Each write makes a new node.
    current: FxHashMap<VarId, (Node, Variable)>,
    sizes: Vec<usize>,
    potentials: Vec<Potential>,
    /// The same before they were separated.
    gates: Vec<Gate>,
    /// The weights of getting through and of failing, for each side of the one conjunction that a
    /// [`Weight`] follows.
    sides: Option<[[f64; 2]; 2]>,
}

impl Network<'_, '_> {
    fn add_conjunction(&mut self, conjunction: &Conjunction, tag: Tag) -> Result<(), Halt> {
        let mut sides = [[0.0; 2]; 2];
        for (side, code) in sides.iter_mut().zip(&conjunction.sides) {
            let weight = self.potential(code, false)?.weights[0];
            *side = [weight.met, weight.failed];
        }
        // If one false operand fails the run whatever the others say, each can be a check of its
        // own.
        let is_check = sides == [[0.0, 1.0], [1.0, 0.0]];
        if !is_check && self.sides.replace(sides).is_some() {
            return Err(Halt::Unsuited);
        }
        let check = |test: &Expr| {
            Step::new(
                Action::Branch(
                    test.clone(),
                    [vec![Action::Count(Counter::Failed).into()], Code::new()],
                ),
                tag,
            )
        };
        conjunction.tests.iter().try_for_each(|test| self.add(&[check(test)], !is_check))
    }

    /// `steps` is one step, and the `Marginalise`s after it.
    fn add_narrowed(&mut self, steps: &[Step]) -> Result<(), Halt> {
        let Some(chain) = gates::narrowed(&steps[0]) else { return self.add(steps, false) };
        let (links, last) = chain.split_at(chain.len() - 2);
        for link in links {
            self.add(std::slice::from_ref(link), false)?;
        }
        self.add(&[last, &steps[1..]].concat(), false)
    }

    fn add(&mut self, steps: &[Step], is_operand: bool) -> Result<(), Halt> {
        let first_output = Node(self.sizes.len());
        let whole = self.potential(steps, is_operand)?;
        let inputs = whole.nodes.partition_point(|&node| node < first_output);
        self.work
            .effort
            .spend(whole.weights.len() * (whole.nodes.len() - inputs).saturating_sub(1))?;
        if whole.nodes.len() >= inputs + 2 {
            // Each part is a ratio of sums over one output, and may stand in for rows that are
            // nearly the same.
            let outputs = &whole.nodes[inputs..];
            let terms: usize = outputs.iter().map(|node| self.sizes[node.0] + 1).sum();
            let comparisons = (outputs.len() + 1) * whole.nodes.len();
            self.error.relative += terms as Roundings + comparisons as Roundings * MAX_DISCREPANCY;
        }
        self.gates.push(Gate { potential: whole.clone(), inputs });
        self.potentials.extend(separate(whole, inputs, &self.sizes, &self.work.semiring));
        Ok(())
    }

    /// Tabulates a step. For an operand, failing stands for not being met.
    fn potential(&mut self, steps: &[Step], is_operand: bool) -> Result<Potential, Halt> {
        let effects = Step::effects_of(steps);
        let (mut nodes, inputs): (Vec<Node>, Vec<Variable>) =
            effects.inputs().iter().filter_map(|id| self.current.get(&id).copied()).unzip();
        let written = steps.iter().flat_map(Step::written);
        let layout = Layout::new(
            inputs.iter().chain(written.clone()).map(|variable| (variable.id, variable.range)),
        )
        .ok_or(Halt::Unsuited)?;
        let is_kept = |variable: &&Variable| {
            !steps.iter().filter_map(Step::marginalised).any(|dead| dead.contains(variable.id))
        };
        let outputs: Vec<Variable> = written
            .filter(is_kept)
            .filter_map(|variable| Some(variable.within(layout.field(variable.id)?.range)))
            .collect();
        let rows = cells(&inputs);
        let entries = rows.saturating_mul(cells(&outputs));
        self.entries = entries.saturating_add(self.entries);
        self.work.hold(entries.saturating_mul(4).max(self.entries))?;
        self.work.effort.spend(rows + entries / 8)?;

        let state = |index| {
            Table::values(&inputs, index)
                .filter_map(|(variable, value)| Some(layout.field(variable.id)?.bits(value)))
                .sum()
        };
        let starts = (0..rows)
            .map(|index| Row { state: state(index), origin: index as u32, weight: Approx::ONE })
            .collect();
        let mut joint = Joint::new(&layout, self.work);
        let through = joint.run(steps, starts)?;
        let mut weights = vec![Weight::default(); rows * cells(&outputs)];
        let mut totals = vec![0.0; rows];
        let mut largest_error: Roundings = 0.0;
        for weight in through
            .iter()
            .map(|row| row.weight)
            .chain(joint.counts.iter().map(|count| count.weight))
        {
            if weight.has_underflowed() {
                self.error.absolute += weight.absolute_error();
            } else {
                largest_error = largest_error.max(weight.roundings());
            }
        }
        self.error.relative += largest_error + 2.0;
        for row in through {
            let target = Table::index(&outputs, |output| {
                layout.field(output.id).map_or(0, |field| field.get(row.state))
            })
            .unwrap_or(0);
            weights[row.origin as usize + rows * target].met += row.weight.value();
            totals[row.origin as usize] += row.weight.value();
        }
        for count in &joint.counts {
            let weight = &mut weights[count.origin as usize];
            match count.counter {
                Counter::Failed if is_operand => weight.unmet += count.weight.value(),
                Counter::Failed => weight.failed += count.weight.value(),
                Counter::Faulted => {
                    weight.failed += count.weight.value();
                    self.may_fault = true;
                }
                Counter::Discarded => {}
                _ => return Err(Halt::Unsuited),
            }
            totals[count.origin as usize] += count.weight.value();
        }
        // Made-up values can be outside what a step was specialised to. Such a run has failed
        // already, and must go on.
        for (weight, total) in
            weights.iter_mut().zip(totals).filter(|&(_, total)| total < 1.0 - 1e-9)
        {
            weight.failed += 1.0 - total;
        }
        steps
            .iter()
            .filter_map(Step::marginalised)
            .flat_map(VarSet::iter)
            .for_each(|id| _ = self.current.remove(&id));
        for output in outputs {
            nodes.push(Node(self.sizes.len()));
            self.current.insert(output.id, (Node(self.sizes.len()), output));
            self.sizes.push(output.range.count());
        }
        Ok(Potential { nodes, weights })
    }
}
