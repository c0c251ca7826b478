//! Finishes a run case by case, when one variable ties many others together.
//!
//! After `if mode && flag1`, `if mode && flag2`, … all the flags depend on each other. For each
//! value of `mode` on its own, they do not.

use rustc_hash::{FxHashMap, FxHashSet};
use sidecar_model::Exhausted;

use super::{
    belief::Belief,
    run::{Entangled, Runner},
    step::{Action, Step},
    summary::Summary,
    weight::Weight,
};
use crate::vars::Var;

/// Each split doubles the work, and a hopeless program should be refused quickly.
const MAX_SPLITS: u32 = 4;

/// A variable to take case by case, from the step at `position` on.
struct Split {
    var: Var,
    position: usize,
}

impl<W: Weight> Runner<'_, W> {
    /// Takes `belief` through the rest of a program. Only its mass and its tally mean anything afterwards.
    pub(crate) fn run_to_end(&mut self, summary: &Summary<W>, belief: &mut Belief<W>) -> Result<(), Entangled> {
        self.run_by_cases(summary, belief, MAX_SPLITS)
    }

    fn run_by_cases(&mut self, summary: &Summary<W>, belief: &mut Belief<W>, splits: u32) -> Result<(), Entangled> {
        let start = belief.clone();
        match self.run(summary, belief, &|_| false) {
            Err(entangled) if entangled.cause == Exhausted::Budget && splits > 0 => {
                let tried = &summary.steps[..summary.steps.len().min(self.failed_step + 1)];
                *belief = start;
                let split = hub(tried, &entangled.vars, belief);
                split.and_then(|split| self.run_split(summary, belief, &split, splits - 1)).ok_or(entangled)
            }
            result => result,
        }
    }

    fn run_split(&mut self, summary: &Summary<W>, belief: &mut Belief<W>, split: &Split, splits: u32) -> Option<()> {
        let (before, after) = summary.steps.split_at(split.position);
        let [before, after] = [before, after].map(|steps| Summary { steps: steps.to_vec() });
        let needed: FxHashSet<Var> = after.inputs().into_iter().chain([split.var]).collect();
        self.run(&before, belief, &|var| needed.contains(&var)).ok()?;
        belief.certain_or(split.var, self.default);
        let mut cases = [(); 2].map(|()| belief.about(needed.iter().copied()));
        for (case, value) in cases.iter_mut().zip([false, true]) {
            case.assume(split.var, value);
            self.run_by_cases(&after, case, splits).ok()?;
        }
        belief.mix(&[], cases, &mut self.effort).ok()
    }
}

/// The one of `entangled` that decides the most of `steps` since it was last written.
fn hub<W: Weight>(steps: &[Step<W>], entangled: &[Var], start: &Belief<W>) -> Option<Split> {
    let mut open: FxHashSet<Var> = entangled.iter().copied().collect();
    let (mut sway, mut positions) = (FxHashMap::<Var, usize>::default(), FxHashMap::<Var, usize>::default());
    for (index, step) in steps.iter().enumerate().rev() {
        if index + 1 < steps.len() {
            positions.extend(step.outputs().iter().filter(|var| open.remove(var)).map(|&var| (var, index + 1)));
        }
        for &var in step.inputs().iter().filter(|var| open.contains(var)) {
            let is_test = matches!(step.action(), Action::Branch(branch) if branch.test == var);
            *sway.entry(var).or_default() += if is_test { step.phrases() } else { 1 };
        }
    }
    let is_uncertain = |var: Var| start.weights_of(var).iter().all(|weight| !weight.is_zero());
    let can_help = |var: &&Var| sway.get(var) > Some(&1) && (positions.contains_key(var) || is_uncertain(**var));
    let var = *entangled.iter().filter(can_help).max_by_key(|var| sway[var])?;
    Some(Split { var, position: positions.get(&var).copied().unwrap_or(0) })
}
