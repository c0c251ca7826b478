//! Lowers `within`, `parallel`, `forall` and `race`.
//!
//! For reliability a block stays one step, which `timing` solves. Safety knows no time, so there it
//! becomes ordinary code. A `within` runs its body, and may then fail. Branches run one after
//! another, each noting in a flag how it ended. Their order only shows if a property watches calls
//! in more than one of them, and those are interleaved.

use sidecar_model::Approx;

use super::{Around, Lowering, Operand, Role, takes};
use crate::{
    code::{
        Action, Bounded, Branches, Code, Composition, Counter, Exit, Expr, Interval, Replication,
        Step, Timed, VarId, Variable,
    },
    meaning::Statement,
    schema::flow::Enclosure,
};

const TIMES: Interval = Interval::new(0, i64::MAX);

/// What the branches of a `parallel` or a `race` note as they end.
#[derive(Clone, Copy)]
struct Flags {
    /// Some branch has failed in a `parallel`, or succeeded in a `race`.
    decided: Variable,
    /// Some branch never ends.
    endless: Variable,
    is_race: bool,
}

impl Lowering<'_> {
    pub(super) fn timed_block(&mut self, block: &Statement, around: Around<'_>) -> Code {
        let mut calls = Code::new();
        let mut replication = None;
        let (name, composition) = match block {
            Statement::Within(limit, _) => {
                let Operand { calls: own_calls, value } = self.term(limit, around);
                calls = own_calls;
                ("within", Composition::Within(value.as_integer().within(TIMES, Bounded::Amount)))
            }
            Statement::ForAll(counter, bounds, _) => {
                let (own_calls, from, to) = self.bounds(bounds, around);
                calls = own_calls;
                replication = Some(Replication { counter: *counter, from, to });
                ("forall", Composition::Parallel)
            }
            Statement::Race(_) => ("race", Composition::Race),
            _ => ("parallel", Composition::Parallel),
        };
        let inside = Around { enclosure: Enclosure::TIMED_BLOCK, ..around.inside() };
        let codes = block.parts().iter().map(|branch| self.statement(branch, inside)).collect();
        let branches = Branches { codes, replication };
        let role = || Role::Block(name);
        let body = match composition {
            _ if self.analysis.is_reliability() => {
                let clock = self.analysis.clock(self.settings);
                let timed = Timed { composition, branches, clock, expires_for_free: false };
                self.step(Action::Timed(Box::new(timed)), &role, around)
            }
            Composition::Within(limit) => {
                self.untimed_within(limit, branches.codes.concat(), around)
            }
            _ => self.untimed_branches(
                branches,
                matches!(composition, Composition::Race),
                &role,
                around,
            ),
        };
        if around.enclosure.is_timed || !takes(&body, Exit::FAIL) {
            return self.preceded(calls, body, around);
        }
        // The outermost block is the site of all failures in it.
        let handler = self.failure(&role, around.silent());
        let caught = Action::Catch { body, exit: Exit::FAIL, handler };
        let whole = self.builder.step(caught.into(), around);
        self.preceded(calls, whole, around)
    }

    fn untimed_within(&mut self, limit: Expr, body: Code, around: Around<'_>) -> Code {
        let mut code = Code::new();
        if limit.can_fault {
            code = self.set(Variable::counting(VarId::VALUE, limit.range), limit, around);
        }
        let mut body = self.skipped_if_endless(body, around);
        body.extend(self.choose(either_way(), vec![give_up()], Code::new(), around));
        let handler = self.step(Action::Exit(Exit::FAIL), &|| Role::Timeout, around.inside());
        code.push(Action::Catch { body, exit: Exit::ENDLESS, handler }.into());
        code
    }

    fn untimed_branches(
        &mut self,
        Branches { codes, mut replication }: Branches,
        is_race: bool,
        role: &dyn Fn() -> Role,
        around: Around<'_>,
    ) -> Code {
        let around = around.inside();
        let mut taken = Step::effects_of(&codes.concat()).touched();
        let mut code = Code::new();
        if let Some(Replication { from, to, .. }) = &mut replication {
            taken = taken.union(&to.reads);
            *from = self.held(from.clone(), &mut taken, &mut code, around);
            *to = self.held(to.clone(), &mut taken, &mut code, around);
        }
        let flags = Flags {
            decided: self.temporary(Interval::BOOLEAN, &mut taken),
            endless: self.temporary(Interval::BOOLEAN, &mut taken),
            is_race,
        };
        code.extend([assign(flags.decided, false), assign(flags.endless, false)]);
        let codes: Vec<Code> =
            codes.into_iter().map(|code| self.flagged(code, flags, around)).collect();

        let watched_count = codes.iter().filter(|code| is_watched(code)).count();
        if watched_count > 1 || watched_count == 1 && replication.is_some() {
            let interleaving = Action::Interleave(Box::new(Branches { codes, replication }));
            code.extend(self.step(interleaving, role, around.silent()));
        } else if let Some(replication) = replication {
            code.extend(self.each_in_turn(replication, codes.concat(), around));
        } else {
            code.extend(self.one_after_another(codes, around));
        }

        let unended = if around.enclosure.is_timed { give_up() } else { drop_run() };
        let failed = self.step(Action::Exit(Exit::FAIL), role, around);
        let (if_decided, if_all_end) =
            if is_race { (Code::new(), failed) } else { (failed, Code::new()) };
        let undecided =
            self.choose(Expr::variable(flags.endless), vec![unended], if_all_end, around);
        code.extend(self.choose(Expr::variable(flags.decided), if_decided, undecided, around));
        code
    }

    /// A branch that takes no exit, and notes how it ends.
    fn flagged(&mut self, branch: Code, flags: Flags, around: Around<'_>) -> Code {
        let mut body = self.skipped_if_endless(branch, around);
        let mut on_failure = Code::new();
        if flags.is_race { &mut body } else { &mut on_failure }.push(assign(flags.decided, true));
        for (exit, handler) in
            [(Exit::FAIL, on_failure), (Exit::ENDLESS, vec![assign(flags.endless, true)])]
        {
            if takes(&body, exit) {
                body = vec![Action::Catch { body, exit, handler }.into()];
            }
        }
        body
    }

    /// A loop might never end, and the block then goes on without it. If no property watches the
    /// branch, that is as if it had not run at all.
    fn skipped_if_endless(&mut self, branch: Code, around: Around<'_>) -> Code {
        if !Step::effects_of(&branch).has_loop || is_watched(&branch) {
            return branch;
        }
        self.choose(either_way(), vec![give_up()], branch, around)
    }

    /// A run that stops in one branch must not hide a violation in a later one. So each branch that
    /// could be hidden may also run alone.
    fn one_after_another(&mut self, branches: Vec<Code>, around: Around<'_>) -> Code {
        let mut alone = Code::new();
        let mut may_have_stopped = false;
        for branch in &branches {
            let side_effects = Step::effects_of(branch).side_effects;
            if may_have_stopped && side_effects.fails {
                let last = [&branch[..], &[drop_run()]].concat();
                alone.extend(self.choose(either_way(), last, Code::new(), around));
            }
            may_have_stopped |= side_effects.diverges;
        }
        [alone, branches.concat()].concat()
    }

    /// The same for the copies of one branch.
    fn each_in_turn(&mut self, replication: Replication, body: Code, around: Around<'_>) -> Code {
        let Replication { counter, from, to } = replication;
        let effects = Step::effects_of(&body);
        let mut code = Code::new();
        if effects.side_effects.diverges && effects.side_effects.fails {
            let has_copies = Expr::binary(crate::Operator::AtMost, from.clone(), to.clone());
            let mut last = self.set(counter, Expr::uniform(from.clone(), to.clone()), around);
            last.extend(body.iter().cloned().chain([drop_run()]));
            let alone = self.choose(has_copies, last, Code::new(), around);
            code = self.choose(either_way(), alone, Code::new(), around);
        }
        let counted = Action::For { counter: Some(counter), from, to, body };
        code.extend(self.step(counted, &|| Role::Iteration, around));
        code
    }
}

/// Lets a timed block go on without a loop that nothing can end, once a run is in it.
pub(super) fn give_up_if_stuck(test: &Expr, body: &mut Code) {
    let access = Step::effects_of(body).access;
    let can_end = test.is_random()
        || access.exits & !Exit::ENDLESS.bit() != 0
        || !test.reads.intersection(&access.writes).is_empty();
    if !can_end {
        body.insert(0, Action::Branch(either_way(), [Code::new(), vec![give_up()]]).into());
    }
}

fn is_watched(code: &[Step]) -> bool {
    code.iter().any(|step| step.effects.access.writes.contains(VarId::LOCATION))
}

fn either_way() -> Expr {
    Expr::pick([Approx::ONE; 2])
}

fn assign(flag: Variable, value: bool) -> Step {
    Action::Assign(flag, Expr::constant(value.into())).into()
}

fn give_up() -> Step {
    Action::Exit(Exit::ENDLESS).into()
}

fn drop_run() -> Step {
    Action::Count(Counter::Diverged).into()
}
