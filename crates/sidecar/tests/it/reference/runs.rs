//! Safety, by carrying the set of all reachable states through the program, and the execution of counterexamples.

use std::collections::BTreeSet;

use sidecar::{Counterexample, Step, StepKind};
use toml::{Table, Value};

use super::syntax::{Condition, Kind, Program, Statement, with};

#[derive(Default)]
pub(crate) struct Watcher {
    pub(crate) name: String,
    initial: String,
    transitions: Vec<Vec<String>>,
    alphabet: Vec<String>,
    watches_all: bool,
    finals: Option<Vec<String>>,
}

pub(crate) fn watchers(program: &Program, config: &Table) -> Vec<Watcher> {
    let strings = |list: &Value| {
        list.as_array().into_iter().flatten().map(|item| item.as_str().unwrap().to_owned()).collect::<Vec<_>>()
    };
    let watcher = |table: &Value| {
        let transitions: Vec<_> = table["transitions"].as_array().unwrap().iter().map(strings).collect();
        Watcher {
            name: table["name"].as_str().unwrap().to_owned(),
            initial: table["initial"].as_str().unwrap().to_owned(),
            alphabet: transitions
                .iter()
                .map(|transition| transition[1].clone())
                .chain(table.get("alphabet").into_iter().flat_map(strings))
                .collect(),
            watches_all: table.get("alphabet").is_some_and(Value::is_str),
            finals: table.get("final").map(strings),
            transitions,
        }
    };
    let properties = config.get("property").and_then(Value::as_array).into_iter().flatten().map(watcher);
    properties
        .chain(program.has_assert.then(|| Watcher { name: "assertions".to_owned(), ..Watcher::default() }))
        .collect()
}

impl Watcher {
    /// `None` is ERR.
    fn after<'a>(
        &'a self,
        location: &'a str,
        function: &str,
        target: Option<&String>,
        result: bool,
    ) -> Option<&'a str> {
        let labels: Vec<String> = target
            .map(|target| format!("{target}:={function}"))
            .into_iter()
            .chain([format!("{function}={result}"), function.to_owned()])
            .collect();
        if !self.watches_all && !labels.iter().any(|label| self.alphabet.contains(label)) {
            return Some(location);
        }
        labels
            .iter()
            .find_map(|label| self.transitions.iter().find(|row| row[0] == location && row[1] == *label))
            .map(|row| row[2].as_str())
    }

    fn may_end_at(&self, location: &str) -> bool {
        self.finals.as_ref().is_none_or(|finals| finals.iter().any(|end| end == location))
    }
}

type States<'a> = BTreeSet<(u32, &'a str)>;

struct Search<'a> {
    program: &'a Program,
    watcher: &'a Watcher,
    unroll: Option<u32>,
}

pub(crate) fn holds(program: &Program, watcher: &Watcher, unroll: Option<u32>) -> bool {
    let start = (0..1 << program.variables.len()).map(|values| (values, watcher.initial.as_str())).collect();
    Search { program, watcher, unroll }
        .block(&program.body, start)
        .is_some_and(|ends| ends.iter().all(|(_, location)| watcher.may_end_at(location)))
}

impl<'a> Search<'a> {
    /// `None` at a violation.
    fn block(&self, block: &[Statement], states: States<'a>) -> Option<States<'a>> {
        block.iter().try_fold(states, |states, statement| self.statement(&statement.kind, states))
    }

    fn statement(&self, kind: &Kind, states: States<'a>) -> Option<States<'a>> {
        let side = |states: &States<'a>, test: &Condition, value| {
            states.iter().copied().filter(|&(values, _)| test.can_be(value, values)).collect::<States<'a>>()
        };
        match kind {
            Kind::Skip => Some(states),
            Kind::Call(function, target) => {
                let name = target.map(|target| &self.program.variables[target]);
                let step = |(values, location), result| {
                    Some((
                        target.map_or(values, |target| with(values, target, result)),
                        self.watcher.after(location, function, name, result)?,
                    ))
                };
                states.iter().flat_map(|&state| [step(state, false), step(state, true)]).collect()
            }
            Kind::Assign(target, test) => {
                let assigned = |value| {
                    side(&states, test, value)
                        .into_iter()
                        .map(move |(values, location)| (with(values, *target, value), location))
                };
                Some(assigned(false).chain(assigned(true)).collect())
            }
            Kind::Assert(test) => (self.watcher.name != "assertions" || side(&states, test, false).is_empty())
                .then(|| side(&states, test, true)),
            Kind::If(test, yes, no) => {
                Some(&self.block(yes, side(&states, test, true))? | &self.block(no, side(&states, test, false))?)
            }
            Kind::While(test, body) => {
                let (mut all, mut newest) = (states.clone(), states);
                for _ in 0..self.unroll.unwrap_or(u32::MAX) {
                    newest = &self.block(body, side(&newest, test, true))? - &all;
                    if newest.is_empty() {
                        break;
                    }
                    all.extend(&newest);
                }
                Some(side(&all, test, false))
            }
        }
    }
}

/// Runs the program as the counterexample says, and checks that its last step is a violation.
pub(crate) fn execute(program: &Program, watcher: &Watcher, unroll: Option<u32>, run: &Counterexample) {
    // The run must not rely on any starting value that it does not give.
    for unlisted in [false, true] {
        let start = |(index, name): (usize, &String)| u32::from(*run.initial.get(name).unwrap_or(&unlisted)) << index;
        let values = program.variables.iter().enumerate().map(start).sum();
        let mut execution = Execution {
            search: Search { program, watcher, unroll },
            steps: run.steps.iter(),
            values,
            location: &watcher.initial,
        };
        if execution.block(&program.body).is_some() {
            assert_eq!(execution.steps.next().unwrap().kind, StepKind::End);
            assert!(!watcher.may_end_at(execution.location));
        }
        assert_eq!(execution.steps.next(), None);
    }
}

struct Execution<'a> {
    search: Search<'a>,
    steps: std::slice::Iter<'a, Step>,
    values: u32,
    location: &'a str,
}

impl Execution<'_> {
    fn step(&mut self, statement: &Statement, kind: StepKind) -> Option<bool> {
        let step = self.steps.next().expect("the run stops before its violation");
        assert_eq!((step.kind, usize::from(step.range.start())), (kind, statement.offset));
        step.value
    }

    fn test(&mut self, statement: &Statement, kind: StepKind, condition: &Condition) -> bool {
        let value = self.step(statement, kind).unwrap();
        assert!(condition.can_be(value, self.values), "the condition at {} cannot be {value}", statement.offset);
        value
    }

    /// `None` at a violation.
    fn block(&mut self, block: &[Statement]) -> Option<()> {
        let Search { program, watcher, unroll } = self.search;
        for statement in block {
            match &statement.kind {
                Kind::Skip => {}
                Kind::Call(function, target) => {
                    let after = |location, result| {
                        watcher.after(location, function, target.map(|target| &program.variables[target]), result)
                    };
                    let result = self.step(statement, StepKind::Call);
                    assert!(
                        result.is_some()
                            || (target.is_none() && after(self.location, true) == after(self.location, false))
                    );
                    self.location = after(self.location, result == Some(true))?;
                    self.values = target.map_or(self.values, |target| with(self.values, target, result == Some(true)));
                }
                Kind::Assign(target, test) => {
                    self.values = with(self.values, *target, self.test(statement, StepKind::Assign, test))
                }
                Kind::Assert(test) => {
                    let holds = self.test(statement, StepKind::Assert, test);
                    assert!(holds || watcher.name == "assertions");
                    holds.then_some(())?;
                }
                Kind::If(test, yes, no) => {
                    let taken = if self.test(statement, StepKind::Branch, test) { yes } else { no };
                    self.block(taken)?;
                }
                Kind::While(test, body) => {
                    let mut turns = 0;
                    while self.test(statement, StepKind::Branch, test) {
                        turns += 1;
                        assert!(turns <= unroll.unwrap_or(u32::MAX));
                        self.block(body)?;
                    }
                }
            }
        }
        Some(())
    }
}
