//! Carries every state through a program: for reliability, for safety, or along a counterexample.

use std::{
    cell::RefCell,
    collections::{BTreeSet, HashMap},
};

use sidecar::{Counterexample, Step, StepKind};
use toml::Table;

use super::{
    chain::{Flow, Mass, State, TIME, VIOLATED},
    syntax::{Expr, Kind, Place, Procedure, Program, Statement},
    values::{Draws, Memory, sides},
    watcher::Watcher,
};

pub(crate) struct Machine<'a> {
    program: &'a Program,
    memory: Memory<'a>,
    /// Without one, it measures reliability.
    watcher: Option<&'a Watcher>,
    unroll: Option<u32>,
    /// Only the runs that make exactly these steps count.
    steps: Option<&'a [Step]>,
    turns: RefCell<HashMap<(usize, State<'a>), Mass<'a>>>,
}

impl<'a> Machine<'a> {
    pub(crate) fn new(
        program: &'a Program,
        config: &'a Table,
        watcher: Option<&'a Watcher>,
        unroll: Option<u32>,
    ) -> Self {
        let memory = Memory::new(program, config, watcher.is_some());
        Self { program, memory, watcher, unroll, steps: None, turns: RefCell::default() }
    }

    pub(crate) fn outcome(&self) -> Mass<'a> {
        self.run(|name| self.memory.number(&["initial", name]).map_or([1.0, 0.0], sides))
    }

    pub(crate) fn holds(&self) -> bool {
        self.run(|_| [1.0; 2]).lost[VIOLATED] == 0.0
    }

    /// Whether the steps are those of a run that ends in a violation, however the variables start
    /// that it does not list.
    pub(crate) fn executes(mut self, run: &'a Counterexample) -> bool {
        self.steps = Some(&run.steps);
        let start = |name: &str, unlisted| {
            sides(f64::from(u8::from(*run.initial.get(name).unwrap_or(&unlisted))))
        };
        [false, true]
            .into_iter()
            .all(|unlisted| self.run(|name| start(name, unlisted)).lost[VIOLATED] > 0.0)
    }

    fn run(&self, start: impl Fn(&str) -> [f64; 2]) -> Mass<'a> {
        let location = self.watcher.map_or("", |watcher| &watcher.initial);
        let mut mass = Mass::of(
            State { values: self.memory.start.clone(), location, ..State::default() },
            1.0,
        );
        for (name, word) in self.program.undeclared() {
            let draws: Draws = (0..).map(Some).zip(start(word)).collect();
            mass = mass.map(|state, weight| {
                self.each(0, draws.clone(), &state, weight, |value, weight| {
                    self.store(0, &Place(name, None), value, &state, weight)
                })
            });
        }
        self.block(&self.program.body, mass).map(|state, weight| match self.watcher {
            Some(watcher) if state.flow == Flow::Next && !watcher.may_end_at(state.location) => {
                self.observe(Mass::of(state, weight), |step| step.kind == StepKind::End)
                    .map(|state, _| self.violate(&state, weight))
            }
            _ => Mass::of(state, weight),
        })
    }

    fn observe(&self, mass: Mass<'a>, matches: impl Fn(&Step) -> bool) -> Mass<'a> {
        let Some(steps) = self.steps else { return mass };
        mass.map(|state, weight| {
            let is_next = steps.get(state.matched).is_some_and(&matches);
            Mass::of(
                State { matched: state.matched + 1, ..state },
                if is_next { weight } else { 0.0 },
            )
        })
    }

    fn show(&self, offset: usize, kind: StepKind, value: Option<i64>, mass: Mass<'a>) -> Mass<'a> {
        self.observe(mass, |step| {
            (usize::from(step.range.start()), step.kind, step.value.map(i64::from).or(step.integer))
                == (offset, kind, value)
        })
    }

    fn violate(&self, state: &State<'a>, weight: f64) -> Mass<'a> {
        let counts = self.steps.is_none_or(|steps| steps.len() == state.matched);
        Mass { lost: [if counts { weight } else { 0.0 }, 0.0, 0.0], ..Mass::default() }
    }

    fn refute(&self, state: &State<'a>, weight: f64) -> Mass<'a> {
        self.violate(
            state,
            if self.watcher.is_none_or(|watcher| watcher.name == "assertions") {
                weight
            } else {
                0.0
            },
        )
    }

    fn fault(&self, offset: usize, state: &State<'a>, weight: f64) -> Mass<'a> {
        self.observe(Mass::of(state.clone(), weight), |step| {
            usize::from(step.range.start()) == offset
        })
        .map(|state, weight| self.refute(&state, weight))
    }

    fn each(
        &self,
        offset: usize,
        draws: Draws,
        state: &State<'a>,
        weight: f64,
        mut next: impl FnMut(i64, f64) -> Mass<'a>,
    ) -> Mass<'a> {
        let mut after = Mass::default();
        for (value, share) in draws {
            after.add(value.map_or_else(
                || self.fault(offset, state, weight * share),
                |value| next(value, weight * share),
            ));
        }
        after
    }

    fn store(
        &self,
        offset: usize,
        place: &Place,
        value: i64,
        state: &State<'a>,
        weight: f64,
    ) -> Mass<'a> {
        let slot = self.memory.slots[place.0];
        if !(slot.low..=slot.high).contains(&value) {
            return self.fault(offset, state, weight);
        }
        self.each(offset, self.memory.cells(place, &state.values), state, weight, |cell, weight| {
            let mut state = state.clone();
            state.values[cell as usize] = value;
            Mass::of(state, weight)
        })
    }

    fn assign(
        &self,
        offset: usize,
        place: &Place,
        value: &Expr,
        is_shown: bool,
        mass: Mass<'a>,
    ) -> Mass<'a> {
        mass.map(|state, weight| {
            self.each(
                offset,
                self.memory.draw(value, &state.values),
                &state,
                weight,
                |value, weight| {
                    let stored = self.store(offset, place, value, &state, weight);
                    if is_shown {
                        self.show(offset, StepKind::Assign, Some(value), stored)
                    } else {
                        stored
                    }
                },
            )
        })
    }

    /// The runs in which `test` is false get [`Flow::Break`].
    fn test(&self, offset: usize, kind: StepKind, test: &Expr, mass: Mass<'a>) -> Mass<'a> {
        mass.map(|state, weight| {
            self.each(
                offset,
                self.memory.draw(test, &state.values),
                &state,
                weight,
                |value, weight| {
                    let flow = if value == 0 { Flow::Break } else { Flow::Next };
                    self.show(
                        offset,
                        kind,
                        Some(value),
                        Mass::of(State { flow, ..state.clone() }, weight),
                    )
                },
            )
        })
    }

    fn block(&self, block: &'a [Statement], mut mass: Mass<'a>) -> Mass<'a> {
        for statement in block {
            let mut going = mass.resume(Flow::Next);
            // For safety a weight only says that a state is reached.
            going
                .at
                .values_mut()
                .filter(|_| self.watcher.is_some())
                .for_each(|weight| *weight = 1.0);
            if !going.at.is_empty() {
                mass.add(self.statement(statement, going));
            }
        }
        mass
    }

    fn statement(&self, statement: &'a Statement, mass: Mass<'a>) -> Mass<'a> {
        let offset = statement.offset;
        let leave = |flow, mass: Mass<'a>| {
            mass.map(|state, weight| Mass::of(State { flow, ..state }, weight))
        };
        let jump = |flow, mass| leave(flow, self.show(offset, StepKind::Jump, None, mass));
        match &statement.kind {
            Kind::Skip => mass,
            Kind::Break => jump(Flow::Break, mass),
            Kind::Continue => jump(Flow::Continue, mass),
            Kind::Fail => jump(Flow::Fail, mass),
            Kind::Return(None) => jump(Flow::Return, mass),
            Kind::Return(Some((result, value))) => {
                leave(Flow::Return, self.assign(offset, &Place(*result, None), value, true, mass))
            }
            Kind::Assign(place, value) => self.assign(offset, place, value, true, mass),
            Kind::Call(name, arguments, target) => {
                match self.program.procedures.iter().find(|own| own.name == *name) {
                    Some(procedure) => {
                        self.enter(offset, procedure, arguments, target.as_ref(), mass)
                    }
                    None => mass.map(|state, weight| {
                        self.call(offset, name, target.as_ref(), &state, weight)
                    }),
                }
            }
            Kind::Assert(test) => {
                let mut tested = self.test(offset, StepKind::Assert, test, mass);
                let refuted = tested.resume(Flow::Break);
                tested.add(refuted.map(|state, weight| self.refute(&state, weight)));
                tested
            }
            Kind::If(test, yes, no) => {
                let mut tested = self.test(offset, StepKind::Branch, test, mass);
                let mut after = self.block(no, tested.resume(Flow::Break));
                after.add(self.block(yes, tested));
                after
            }
            Kind::Try(body, handler) => {
                let mut after = self.block(body, mass);
                let handled = self.block(handler, after.resume(Flow::Fail));
                after.add(handled);
                after
            }
            Kind::While(test, body) => self.repeat(offset, test, body, mass).until(Flow::Break),
            Kind::For(counter, [from, to], body) => {
                let set = |value, mass: Mass<'a>| {
                    mass.map(|mut state, weight| {
                        state.values[self.memory.slots[*counter].start] = value;
                        Mass::of(state, weight)
                    })
                };
                let mut by_bounds = std::collections::BTreeMap::<_, Mass<'a>>::new();
                let mut after = mass.map(|state, weight| {
                    self.each(
                        offset,
                        self.memory.draw(from, &state.values),
                        &state,
                        weight,
                        |from, weight| {
                            self.each(
                                offset,
                                self.memory.draw(to, &state.values),
                                &state,
                                weight,
                                |to, weight| {
                                    by_bounds
                                        .entry((from, to))
                                        .or_default()
                                        .add(Mass::of(state.clone(), weight));
                                    Mass::default()
                                },
                            )
                        },
                    )
                });
                for ((from, to), mut mass) in by_bounds {
                    for turn in from..=to {
                        let going = self.show(
                            offset,
                            StepKind::Turn,
                            Some(turn),
                            set(turn, mass.resume(Flow::Next)),
                        );
                        mass.add(self.block(body, going).until(Flow::Continue));
                    }
                    after.add(set(0, mass));
                }
                after.until(Flow::Break)
            }
            _ => unreachable!("that is for the enumerator"),
        }
    }

    fn repeat(
        &self,
        offset: usize,
        test: &Expr,
        body: &'a [Statement],
        mut mass: Mass<'a>,
    ) -> Mass<'a> {
        let head = |mass| self.test(offset, StepKind::Branch, test, mass);
        let turn = |mass| self.block(body, head(mass)).until(Flow::Continue);
        if self.watcher.is_none() {
            return mass.repeat(|state| {
                let known = self.turns.borrow().get(&(offset, state.clone())).cloned();
                let turned = known.unwrap_or_else(|| turn(Mass::of(state.clone(), 1.0)));
                self.turns.borrow_mut().insert((offset, state.clone()), turned.clone());
                turned
            });
        }
        let mut seen = BTreeSet::new();
        for turns in 0.. {
            let mut newest = mass.resume(Flow::Next);
            newest.at.retain(|state, _| seen.insert(state.clone()));
            if newest.at.is_empty() || Some(turns) == self.unroll {
                mass.add(head(newest));
                mass.resume(Flow::Next);
                break;
            }
            mass.add(turn(newest));
        }
        mass
    }

    fn enter(
        &self,
        offset: usize,
        procedure: &'a Procedure,
        arguments: &[Expr],
        target: Option<&Place>,
        mass: Mass<'a>,
    ) -> Mass<'a> {
        let pass = |mass, (&parameter, value)| {
            self.assign(offset, &Place(parameter, None), value, false, mass)
        };
        let entered = self.show(
            offset,
            StepKind::Enter,
            None,
            procedure.parameters.iter().zip(arguments).fold(mass, pass),
        );
        let own: Vec<_> = (self.program.names.iter().zip(&self.memory.slots))
            .filter(|(name, _)| name.starts_with(&format!("{}.", procedure.name)))
            .collect();
        self.block(&procedure.body, entered).map(|mut state, weight| {
            let result = procedure
                .result
                .map(|result| Expr::Constant(state.values[self.memory.slots[result].start]));
            own.iter()
                .for_each(|(_, slot)| state.values[slot.start..][..slot.length].fill(slot.low));
            if state.flow == Flow::Next && result.is_some() {
                return self.fault(procedure.end, &state, weight);
            }
            match (
                target.zip(result).filter(|_| state.flow == Flow::Return),
                Mass::of(state, weight).until(Flow::Return),
            ) {
                (Some((target, result)), back) => self.assign(offset, target, &result, true, back),
                (None, back) => back,
            }
        })
    }

    fn call(
        &self,
        offset: usize,
        name: &str,
        target: Option<&Place>,
        state: &State<'a>,
        weight: f64,
    ) -> Mass<'a> {
        let number = |path: &[&str]| self.memory.number(path);
        let entry = |key: &[&str]| {
            number(&[&["functions", name], key].concat())
                .or_else(|| number(&[&["defaults"], key].concat()))
        };
        let [[fails, succeeds], results] = if self.watcher.is_some() {
            [[1.0; 2]; 2]
        } else {
            let failure = entry(&["failure"]).map(|failure| [failure, 1.0 - failure]);
            let success =
                failure.or(number(&["functions", name]).or(entry(&["success"])).map(sides));
            [success.unwrap(), entry(&["returns_true"]).map_or([0.0, 1.0], sides)]
        };
        let label = target
            .filter(|place| place.1.is_none())
            .and_then(|place| self.program.names[place.0].rsplit('.').next());
        let after = |result| {
            self.watcher
                .map_or(Some(""), |watcher| watcher.after(state.location, name, label, result))
        };
        let mut all = Mass::default();
        all.lost[TIME] = weight * entry(&["cost", "time"]).unwrap_or(0.0);
        for (result, share) in [
            (None, fails),
            (Some(false), succeeds * results[0]),
            (Some(true), succeeds * results[1]),
        ] {
            let may_be_unsaid = target.is_none() && after(Some(false)) == after(Some(true));
            let called = self.observe(Mass::of(state.clone(), weight * share), |step| {
                (usize::from(step.range.start()), step.kind, step.failed)
                    == (offset, StepKind::Call, result.is_none())
                    && (step.value == result || step.value.is_none() && may_be_unsaid)
            });
            all.add(called.map(|state, weight| match (after(result), result, target) {
                (None, ..) => self.violate(&state, weight),
                (Some(location), None, _) => {
                    Mass::of(State { flow: Flow::Fail, location, ..state }, weight)
                }
                (Some(location), Some(_), None) => Mass::of(State { location, ..state }, weight),
                (Some(location), Some(result), Some(target)) => {
                    self.store(offset, target, result.into(), &State { location, ..state }, weight)
                }
            }));
        }
        all
    }
}
