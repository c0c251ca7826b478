//! Drops what no test, call or cost depends on, and says where each variable can be marginalised.
//!
//! This is backward slicing by *strong liveness*: an assignment is kept only if its target is live,
//! and only then are its operands live. A loop is iterated to the least fixpoint. Whatever can
//! fail, diverge or cost is always kept, so no result changes. A variable is marginalised right
//! after its last use, which is what keeps distributions small. Each pass is linear in the code.

use sidecar_model::{Effort, Exhausted, strategy::THRESHOLDS};

use crate::{
    code::{Action, Call, Code, Effects, Exit, Fingerprint, Step, VarSet, fingerprint, recurse},
    memo::{Memo, Subproblem},
};

const UNITS_PER_STEP: usize = 20;

/// The program, and the variables whose starting values matter to it. `live` are read after it.
pub(crate) fn slice(
    code: &[Step],
    live: VarSet,
    memo: &mut Memo<'_>,
    effort: &mut Effort<'_>,
) -> Result<(Code, VarSet), Exhausted> {
    Slicer { memo, effort, open_loops: 0, depth: 0 }.block(code, live, &Targets::default())
}

/// What is live where each exit leads.
#[derive(Clone, Default, Hash)]
struct Targets(Vec<(Exit, VarSet)>);

impl Targets {
    fn of(&self, exit: Exit) -> VarSet {
        self.0
            .iter()
            .find(|(target, _)| *target == exit)
            .map(|(_, live)| live.clone())
            .unwrap_or_default()
    }

    fn with(&self, exit: Exit, live: VarSet) -> Self {
        Self(
            self.0
                .iter()
                .filter(|(target, _)| *target != exit)
                .cloned()
                .chain([(exit, live)])
                .collect(),
        )
    }
}

/// Slicing one loop or procedure, given which of its own variables are live after it.
struct Slicing {
    step: Step,
    live: VarSet,
    targets: Targets,
    open_loops: usize,
}

impl Subproblem for Slicing {
    /// What is left of the step, and what is live before it.
    type Solution = (Option<Step>, VarSet);
    type Failure = Exhausted;

    fn effects(&self) -> &Effects {
        &self.step.effects
    }

    fn key(&self) -> Fingerprint {
        // A set's own hash is too short to stand for it.
        let live: Vec<_> = self.live.iter().collect();
        fingerprint(&("slice", &self.step, live, self.targets.listed(), self.open_loops))
    }

    fn solve(
        &self,
        memo: &mut Memo<'_>,
        effort: &mut Effort<'_>,
    ) -> Result<Self::Solution, Exhausted> {
        let mut slicer = Slicer { memo, effort, open_loops: self.open_loops, depth: 1 };
        slicer.compound(&self.step, self.live.clone(), &self.targets)
    }

    fn kept_rows(&self, _: &Self::Solution, units: u64) -> Option<usize> {
        // It makes about one step for each that it is charged for, and a step is several rows.
        Some(units as usize / 4)
    }
}

struct Slicer<'s, 'm, 'a> {
    memo: &'s mut Memo<'m>,
    effort: &'s mut Effort<'a>,
    open_loops: usize,
    depth: usize,
}

impl Slicer<'_, '_, '_> {
    fn block(
        &mut self,
        code: &[Step],
        mut live: VarSet,
        targets: &Targets,
    ) -> Result<(Code, VarSet), Exhausted> {
        let mut backwards = Code::new();
        self.depth += 1;
        for step in code.iter().rev() {
            self.effort.spend(UNITS_PER_STEP)?;
            let (kept, before) = match step.action.blocks().next() {
                None => leaf(step, &live, targets),
                Some(_) => recurse(|| self.cut_to_own_variables(step, &live, targets))?,
            };
            if let Some(kept) = kept {
                let ends = matches!(kept.action, Action::Exit(_))
                    || matches!(kept.action, Action::Count(counter) if counter.ends_runs());
                if !ends {
                    let dead = before.union(&kept.effects.touched()).without(&live);
                    backwards.extend(marginalise(dead));
                }
                backwards.push(kept);
            }
            live = before;
        }
        self.depth -= 1;
        backwards.reverse();
        Ok((backwards, live))
    }

    /// A step with blocks sees only its own variables, so it comes out the same wherever they are
    /// live alike.
    fn cut_to_own_variables(
        &mut self,
        step: &Step,
        live: &VarSet,
        targets: &Targets,
    ) -> Result<(Option<Step>, VarSet), Exhausted> {
        let touched = step.effects.touched();
        let taken = || targets.0.iter().filter(|(exit, _)| step.effects.access.can_take(*exit));
        let own_targets =
            Targets(taken().map(|(exit, live)| (*exit, live.intersection(&touched))).collect());
        let own_live = live.intersection(&touched);
        let (kept, before) = if matches!(step.action, Action::Group(_))
            || (self.depth == 1 && step.effects.has_loop)
        {
            let open_loops = self.open_loops.min(THRESHOLDS.max_fixpoint_depth);
            let slicing =
                Slicing { step: step.clone(), live: own_live, targets: own_targets, open_loops };
            let (kept, before) = &*self.memo.solve(slicing, self.effort)?;
            (kept.clone(), before.clone())
        } else {
            self.compound(step, own_live, &own_targets)?
        };
        let passing = taken().fold(live.clone(), |passing, (_, live)| passing.union(live));
        Ok((kept, passing.without(&touched).union(&before)))
    }

    fn compound(
        &mut self,
        step: &Step,
        live: VarSet,
        targets: &Targets,
    ) -> Result<(Option<Step>, VarSet), Exhausted> {
        let (action, before) = match &step.action {
            Action::Branch(test, sides) => {
                let no = self.block(&sides[0], live.clone(), targets)?;
                let yes = self.block(&sides[1], live.clone(), targets)?;
                if no.0.is_empty() && yes.0.is_empty() && !test.can_fault {
                    return Ok((None, live));
                }
                // A side that cannot be taken was left empty, and must not make anything live.
                let possible = [(0, &no), (1, &yes)]
                    .into_iter()
                    .filter(|(value, _)| test.range.contains(*value));
                let before =
                    possible.fold(test.reads.clone(), |before, (_, side)| before.union(&side.1));
                (
                    Action::Branch(test.clone(), [entered(no, &before), entered(yes, &before)]),
                    before,
                )
            }
            Action::While { test, body, bound } => {
                let leaving = if test.range.contains(0) {
                    live.union(&test.reads)
                } else {
                    test.reads.clone()
                };
                let (body, head) = self.loop_body(body, leaving, None, targets)?;
                (Action::While { test: test.clone(), body, bound: *bound }, head)
            }
            Action::For { counter, from, to, body } => {
                let written = counter.map(|counter| VarSet::single(counter.id));
                let (body, head) = self.loop_body(body, live.clone(), written.as_ref(), targets)?;
                if body.iter().all(|step| step.marginalised().is_some()) {
                    return Ok((None, live));
                }
                let counter = counter.filter(|counter| {
                    body.iter().any(|step| step.effects.access.reads.contains(counter.id))
                });
                (Action::For { counter, from: from.clone(), to: to.clone(), body }, head)
            }
            Action::Catch { body, exit, handler } => {
                let handler = self.block(handler, live.clone(), targets)?;
                let (body, before) =
                    self.block(body, live, &targets.with(*exit, handler.1.clone()))?;
                if body.is_empty() {
                    return Ok((None, before));
                }
                let handler = entered(handler, &Step::effects_of(&body).touched().union(&before));
                (Action::Catch { body, exit: *exit, handler }, before)
            }
            Action::Group(body) => match self.block(body, live, targets)? {
                (body, before) if body.is_empty() => return Ok((None, before)),
                (body, before) => (Action::Group(body), before),
            },
            // A block leaves nothing behind, so nothing in a branch is live after it.
            Action::Timed(timed) => {
                let mut timed = timed.clone();
                for code in &mut timed.branches.codes {
                    *code = self.block(code, VarSet::EMPTY, &Targets::default())?.0;
                }
                let kept = Step::new(Action::Timed(timed), step.tag);
                let before = live.union(&targets.of(Exit::FAIL)).union(&kept.effects.access.reads);
                return Ok((Some(kept), before));
            }
            _ => return Ok(leaf(step, &live, targets)),
        };
        Ok((Some(Step::new(action, step.tag)), before))
    }

    /// A loop's body, and what is live at its head. `counter` is written before each iteration.
    fn loop_body(
        &mut self,
        body: &Code,
        mut head: VarSet,
        counter: Option<&VarSet>,
        targets: &Targets,
    ) -> Result<(Code, VarSet), Exhausted> {
        let counter = counter.cloned().unwrap_or_default();
        self.open_loops += 1;
        if self.open_loops > THRESHOLDS.max_fixpoint_depth {
            head = head.union(&Step::effects_of(body).access.reads).without(&counter);
        }
        loop {
            let loop_body = self.block(body, head.clone(), targets)?;
            let wider = head.union(&loop_body.1.without(&counter));
            if std::mem::replace(&mut head, wider) == head {
                self.open_loops -= 1;
                return Ok((entered(loop_body, &head), head));
            }
        }
    }
}

impl Targets {
    fn listed(&self) -> Vec<(Exit, Vec<crate::code::VarId>)> {
        self.0.iter().map(|(exit, live)| (*exit, live.iter().collect())).collect()
    }
}

/// A step without blocks, if it matters, and what is live before it.
fn leaf(step: &Step, live: &VarSet, targets: &Targets) -> (Option<Step>, VarSet) {
    let is_needed = |step: &Step| {
        step.effects.side_effects != Default::default()
            || step.effects.access.exits != 0
            || !step.effects.access.writes.intersection(live).is_empty()
    };
    let kept = match &step.action {
        Action::Exit(exit) => return (Some(step.clone()), targets.of(*exit)),
        Action::Count(counter) if counter.ends_runs() => {
            return (Some(step.clone()), VarSet::EMPTY);
        }
        Action::Table(table) if table.outputs.iter().any(|output| !live.contains(output.id)) => {
            Step::new(Action::Table(table.restricted(|id| live.contains(id))), step.tag)
        }
        Action::Call(call) if call.result.is_some_and(|result| !live.contains(result.id)) => {
            Step::new(Action::Call(Box::new(Call { result: None, ..Call::clone(call) })), step.tag)
        }
        _ => step.clone(),
    };
    if !is_needed(&kept) {
        return (None, live.clone());
    }
    let failing =
        if kept.effects.access.exits == 0 { VarSet::EMPTY } else { targets.of(Exit::FAIL) };
    let before =
        live.without(&kept.effects.access.kills).union(&kept.effects.access.reads).union(&failing);
    (Some(kept), before)
}

fn marginalise(dead: VarSet) -> Option<Step> {
    (!dead.is_empty()).then(|| Action::Marginalise(dead).into())
}

/// A block that first marginalises what is live `outside` it and not in it.
fn entered((code, live): (Code, VarSet), outside: &VarSet) -> Code {
    marginalise(outside.without(&live)).into_iter().chain(code).collect()
}
