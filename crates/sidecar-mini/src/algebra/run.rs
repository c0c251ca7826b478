//! Runs a summary forward on a belief.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use sidecar_model::{Effort, Exhausted};

use super::{
    belief::Belief,
    bits::Bits,
    control::Branch,
    factor::{Factor, Rows},
    loops::Loop,
    step::Action,
    summary::{Live, Planned, Summary},
    table::Table,
    turns::{Arrivals, Turn},
    weight::{Weight, add_tally},
};
use crate::{
    syntax::recurse,
    vars::{Var, Vars},
};

/// Why a run was given up, and the variables that it had to track together.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Entangled {
    pub(crate) cause: Exhausted,
    pub(crate) vars: Vars,
}

pub(crate) struct Runner<'a, W> {
    pub(crate) effort: Effort<'a>,
    /// The value of a variable that the belief knows nothing about.
    pub(crate) default: &'a dyn Fn(Var) -> bool,
    /// By the address of the loop, so only valid while a summary is borrowed.
    pub(super) turns: FxHashMap<(usize, Bits), Rc<Turn<W>>>,
    pub(super) remembered: usize,
    /// Turns over whole sets are not remembered, so nested loops would multiply them without this bound.
    pub(super) saturating_turns: u32,
    /// The variables of the outermost step that is running, if it is wide.
    culprits: Option<Vars>,
    /// Which outermost step a run was given up at.
    pub(super) failed_step: usize,
}

impl<'a, W: Weight> Runner<'a, W> {
    pub(crate) fn new(effort: Effort<'a>) -> Self {
        Self {
            effort,
            default: &|_| false,
            turns: FxHashMap::default(),
            remembered: 0,
            saturating_turns: 10_000,
            culprits: None,
            failed_step: 0,
        }
    }

    /// Takes `belief` through `summary`, forgetting on the way whatever it touches that is not `live` after it.
    pub(crate) fn run(
        &mut self,
        summary: &Summary<W>,
        belief: &mut Belief<W>,
        live: Live<'_>,
    ) -> Result<(), Entangled> {
        let result = self.advance(summary, belief, live);
        self.finish(result)
    }

    /// Replaces `belief` with the sum of those at every evaluation of the loop's condition.
    pub(crate) fn visit_head(&mut self, repeat: &Loop<W>, belief: &mut Belief<W>) -> Result<(), Entangled> {
        self.read(&repeat.interface.inputs, belief);
        self.culprits = Some(belief.entangled_with(&repeat.interface.inputs));
        let result = self.repeat(repeat, belief, Arrivals::All, &|_| true);
        self.finish(result)
    }

    /// Each possible value of `vars`, with its weight. The belief knows nothing of them afterwards.
    pub(super) fn outcomes(&mut self, belief: &mut Belief<W>, vars: &[Var]) -> Result<Rows<W>, Exhausted> {
        if belief.settle() {
            return Ok(Rows::new());
        }
        let joint = belief.take_joint(vars, &mut self.effort)?;
        let places = joint.places(vars);
        Ok(joint
            .select(&places)
            .merged()
            .rows
            .into_iter()
            .map(|(values, weight)| (values, weight.times(belief.mass)))
            .collect())
    }

    pub(super) fn advance(
        &mut self,
        summary: &Summary<W>,
        belief: &mut Belief<W>,
        live: Live<'_>,
    ) -> Result<(), Exhausted> {
        for (index, Planned { step, dead }) in summary.plan(live).into_iter().enumerate() {
            if belief.settle() {
                break;
            }
            self.effort.spend(4 + step.inputs().len())?;
            let values = self.read(step.inputs(), belief);
            for &var in step.outputs().iter().filter(|var| !step.inputs().contains(var)) {
                belief.forget(var, &mut self.effort)?;
            }
            let mut culprits =
                (values.is_none() || step.table().is_none()).then(|| belief.entangled_with(step.inputs()));
            let result = match (step.action(), values) {
                (Action::Table(table), Some(values)) => self.look_up(table, values.number(), &dead, belief),
                (Action::Table(table), None) => self.apply(table, &dead, belief),
                (Action::Refusal(vars), _) => {
                    culprits = Some(vars.clone());
                    Err(Exhausted::Budget)
                }
                (Action::Branch(branch), _) => recurse(|| self.branch(branch, &dead, belief)),
                (Action::Loop(repeat), _) => {
                    recurse(|| self.repeat(repeat, belief, Arrivals::Last, &|var| !dead.contains(&var)))
                }
            };
            result.inspect_err(|_| (self.culprits, self.failed_step) = (culprits, index))?;
        }
        Ok(())
    }

    fn finish(&mut self, result: Result<(), Exhausted>) -> Result<(), Entangled> {
        (self.turns, self.remembered) = Default::default();
        result.map_err(|cause| Entangled { cause, vars: self.culprits.take().unwrap_or_default() })
    }

    /// Makes sure that the belief has `vars`, and gives their values if they are all certain.
    fn read(&self, vars: &[Var], belief: &mut Belief<W>) -> Option<Bits> {
        let (mut values, mut is_certain) = (Bits::zeros(vars.len()), true);
        for (place, &var) in vars.iter().enumerate() {
            match belief.certain_or(var, self.default) {
                Some(value) => values.set(place, value),
                None => is_certain = false,
            }
        }
        is_certain.then_some(values)
    }

    fn look_up(
        &mut self,
        table: &Table<W>,
        index: usize,
        dead: &[Var],
        belief: &mut Belief<W>,
    ) -> Result<(), Exhausted> {
        let (tally, targets) = table.row(index);
        self.effort.spend(targets.len() / 16)?;
        add_tally(&mut belief.tally, belief.mass, tally);
        let rows = possible(targets).map(|(target, weight)| (Bits::of_number(target), weight)).collect();
        belief.put(Factor { vars: table.outputs.clone(), rows });
        dead.iter().try_for_each(|&var| belief.forget(var, &mut self.effort))
    }

    fn apply(&mut self, table: &Table<W>, dead: &[Var], belief: &mut Belief<W>) -> Result<(), Exhausted> {
        let joint = belief.take_joint(&table.inputs, &mut self.effort)?;
        let read = joint.places(&table.inputs);
        let kept: Vec<usize> = (0..joint.vars.len())
            .filter(|&place| !table.outputs.contains(&joint.vars[place]) && !dead.contains(&joint.vars[place]))
            .collect();
        let vars: Vars = kept.iter().map(|&place| joint.vars[place]).chain(table.outputs.iter().copied()).collect();
        let (mut rows, mut stops) = (Rows::new(), Default::default());
        for (values, weight) in &joint.rows {
            let (tally, targets) = table.row(values.select(&read, read.len()).number());
            add_tally(&mut stops, *weight, tally);
            let (base, before) = (values.select(&kept, vars.len()), rows.len());
            rows.extend(possible(targets).map(|(target, factor)| {
                (base.clone().with(kept.len(), &Bits::of_number(target), table.outputs.len()), weight.times(factor))
            }));
            Factor::<W>::afford(1 + rows.len() - before + targets.len() / 32, joint.vars.len(), &mut self.effort)?;
            self.effort.hold(rows.len())?;
        }
        add_tally(&mut belief.tally, belief.mass, &stops);
        belief.put(Factor { vars, rows }.merged());
        table.outputs.iter().filter(|var| dead.contains(var)).try_for_each(|&var| belief.forget(var, &mut self.effort))
    }

    fn branch(&mut self, branch: &Branch<W>, dead: &[Var], belief: &mut Belief<W>) -> Result<(), Exhausted> {
        let own: Vars = branch.interface.inputs.iter().chain(&branch.interface.outputs).copied().collect();
        self.effort.spend(4 * own.len())?;
        let mut live: FxHashSet<Var> = own.iter().copied().collect();
        dead.iter().for_each(|var| _ = live.remove(var));
        let mut sides = [(); 2].map(|()| belief.about(own.iter().copied()));
        for ((side, summary), value) in sides.iter_mut().zip(&branch.sides).zip([false, true]) {
            side.assume(branch.test, value);
            self.advance(summary, side, &|var| live.contains(&var))?;
            dead.iter().try_for_each(|&var| side.forget(var, &mut self.effort))?;
            side.settle();
        }
        belief.mix(&belief.entangled_with(&own), sides, &mut self.effort)
    }
}

fn possible<W: Weight>(targets: &[W]) -> impl Iterator<Item = (usize, W)> {
    targets.iter().copied().enumerate().filter(|(_, weight)| !weight.is_zero())
}
