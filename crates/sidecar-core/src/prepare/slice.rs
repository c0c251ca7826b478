//! Walks a specialised program backwards, drops what no test, call or cost depends on, and says
//! where each variable can be forgotten.

use sidecar_model::{Effort, Exhausted};

use crate::{
    cache::Memo,
    code::{Action, Call, Code, Exit, Step, VarSet, fingerprint, recurse},
};

const UNITS_PER_STEP: usize = 20;
/// Each level doubles the passes over a body, so deeper loops take all that they read to matter.
const MAX_LOOPS_WITH_TRIALS: usize = 3;

/// The program, and the variables whose starting values matter to it.
pub(crate) fn slice(code: &[Step], memo: &mut Memo, effort: &mut Effort<'_>) -> Result<(Code, VarSet), Exhausted> {
    Slicer { memo, effort, open_loops: 0, depth: 0 }.block(code, VarSet::EMPTY, &Targets::default())
}

/// What is live where each exit leads.
#[derive(Clone, Default, Hash)]
struct Targets(Vec<(Exit, VarSet)>);

impl Targets {
    fn of(&self, exit: Exit) -> VarSet {
        self.0.iter().find(|(own, _)| *own == exit).map(|(_, live)| live.clone()).unwrap_or_default()
    }

    fn with(&self, exit: Exit, live: VarSet) -> Self {
        Self(self.0.iter().filter(|(own, _)| *own != exit).cloned().chain([(exit, live)]).collect())
    }
}

struct Slicer<'s, 'a> {
    memo: &'s mut Memo,
    effort: &'s mut Effort<'a>,
    open_loops: usize,
    depth: usize,
}

impl Slicer<'_, '_> {
    fn block(&mut self, code: &[Step], mut live: VarSet, targets: &Targets) -> Result<(Code, VarSet), Exhausted> {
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
                    || matches!(kept.action, Action::Count(own) if own.ends_runs());
                backwards.extend(forget(before.union(&kept.outline.touched()).without(&live)).filter(|_| !ends));
                backwards.push(kept);
            }
            live = before;
        }
        self.depth -= 1;
        backwards.reverse();
        Ok((backwards, live))
    }

    /// A step with blocks sees only its own variables, so it comes out the same wherever they are live alike.
    fn cut_to_own_variables(
        &mut self,
        step: &Step,
        live: &VarSet,
        targets: &Targets,
    ) -> Result<(Option<Step>, VarSet), Exhausted> {
        let touched = step.outline.touched();
        let taken = || targets.0.iter().filter(|(exit, _)| step.outline.exits & exit.bit() != 0);
        let own_targets = Targets(taken().map(|(exit, live)| (*exit, live.intersection(&touched))).collect());
        let own_live = live.intersection(&touched);
        let (kept, before) = if matches!(step.action, Action::Group(_)) || (self.depth == 1 && step.outline.has_loop) {
            let key = fingerprint(&("slice", step, &own_live.iter().collect::<Vec<_>>(), own_targets.listed()));
            let known = match self.memo.get::<(Option<Step>, VarSet)>(key, self.effort)? {
                Some(known) => known,
                None => {
                    let (spent, sliced) = (self.effort.spent(), self.compound(step, own_live, &own_targets)?);
                    self.memo.put(key, sliced, self.effort.spent() - spent)
                }
            };
            (known.0.clone(), known.1.clone())
        } else {
            self.compound(step, own_live, &own_targets)?
        };
        let passing = taken().fold(live.clone(), |passing, (_, live)| passing.union(live));
        Ok((kept, passing.without(&touched).union(&before)))
    }

    fn compound(&mut self, step: &Step, live: VarSet, targets: &Targets) -> Result<(Option<Step>, VarSet), Exhausted> {
        let (action, before) = match &step.action {
            Action::Branch(test, sides) => {
                let (no, yes) =
                    (self.block(&sides[0], live.clone(), targets)?, self.block(&sides[1], live.clone(), targets)?);
                if no.0.is_empty() && yes.0.is_empty() && !test.can_fault {
                    return Ok((None, live));
                }
                // A side that cannot be taken was left empty, and must not make anything live.
                let possible = [(0, &no), (1, &yes)].into_iter().filter(|(value, _)| test.range.contains(*value));
                let before = possible.fold(test.reads.clone(), |before, (_, side)| before.union(&side.1));
                (Action::Branch(test.clone(), [entered(no, &before), entered(yes, &before)]), before)
            }
            Action::While { test, body, bound } => {
                let leaving = if test.range.contains(0) { live.union(&test.reads) } else { test.reads.clone() };
                let (body, head) = self.turn(body, leaving, None, targets)?;
                (Action::While { test: test.clone(), body, bound: *bound }, head)
            }
            Action::For { counter, from, to, body } => {
                let own = counter.map(|counter| VarSet::single(counter.id));
                let (body, head) = self.turn(body, live.clone(), own.as_ref(), targets)?;
                if body.iter().all(|step| step.forgets().is_some()) {
                    return Ok((None, live));
                }
                let counter = counter.filter(|counter| body.iter().any(|step| step.outline.reads.contains(counter.id)));
                (Action::For { counter, from: from.clone(), to: to.clone(), body }, head)
            }
            Action::Catch { body, exit, handler } => {
                let handler = self.block(handler, live.clone(), targets)?;
                let (body, before) = self.block(body, live, &targets.with(*exit, handler.1.clone()))?;
                if body.is_empty() {
                    return Ok((None, before));
                }
                let handler = entered(handler, &Step::outline_of(&body).touched().union(&before));
                (Action::Catch { body, exit: *exit, handler }, before)
            }
            Action::Group(body) => match self.block(body, live, targets)? {
                (body, before) if body.is_empty() => return Ok((None, before)),
                (body, before) => (Action::Group(body), before),
            },
            _ => return Ok(leaf(step, &live, targets)),
        };
        Ok((Some(Step::new(action, step.tag)), before))
    }

    /// A loop's body, and what is live at its head. `counter` is written before each turn.
    fn turn(
        &mut self,
        body: &Code,
        mut head: VarSet,
        counter: Option<&VarSet>,
        targets: &Targets,
    ) -> Result<(Code, VarSet), Exhausted> {
        let counter = counter.cloned().unwrap_or_default();
        self.open_loops += 1;
        if self.open_loops > MAX_LOOPS_WITH_TRIALS {
            head = head.union(&Step::outline_of(body).reads).without(&counter);
        }
        loop {
            let turn = self.block(body, head.clone(), targets)?;
            let wider = head.union(&turn.1.without(&counter));
            if std::mem::replace(&mut head, wider) == head {
                self.open_loops -= 1;
                return Ok((entered(turn, &head), head));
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
        step.outline.effects != Default::default()
            || step.outline.exits != 0
            || !step.outline.writes.intersection(live).is_empty()
    };
    let kept = match &step.action {
        Action::Exit(exit) => return (Some(step.clone()), targets.of(*exit)),
        Action::Count(counter) if counter.ends_runs() => return (Some(step.clone()), VarSet::EMPTY),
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
    let failing = if kept.outline.exits == 0 { VarSet::EMPTY } else { targets.of(Exit::FAIL) };
    let before = live.without(&kept.outline.kills).union(&kept.outline.reads).union(&failing);
    (Some(kept), before)
}

fn forget(dead: VarSet) -> Option<Step> {
    (!dead.is_empty()).then(|| Action::Forget(dead).into())
}

/// A block that first forgets what is live `outside` it and not in it.
fn entered((code, live): (Code, VarSet), outside: &VarSet) -> Code {
    forget(outside.without(&live)).into_iter().chain(code).collect()
}
