//! Reliability, by carrying a distribution over all valuations through the program.

use std::{
    cell::RefCell,
    collections::{BTreeMap, HashMap},
    rc::Rc,
};

use toml::{Table, Value};

use super::syntax::{Condition, Kind, Program, Statement, with};

#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) success: f64,
    pub(crate) failure: f64,
    pub(crate) divergence: f64,
    pub(crate) time: f64,
}

/// Where the runs are, and what became of the rest.
#[derive(Clone, Default)]
struct Mass {
    at: BTreeMap<u32, f64>,
    /// Failure, divergence and time.
    lost: [f64; 3],
}

impl Mass {
    fn put(&mut self, values: u32, weight: f64) {
        if weight > 0.0 {
            *self.at.entry(values).or_default() += weight;
        }
    }

    fn add(&mut self, other: &Self, scale: f64) {
        other.at.iter().for_each(|(&values, weight)| self.put(values, weight * scale));
        (0..3).for_each(|index| self.lost[index] += other.lost[index] * scale);
    }
}

pub(crate) fn outcome(program: &Program, config: &Table) -> Outcome {
    let machine = Machine { config, turns: RefCell::default() };
    let mut mass = Mass::default();
    mass.put(0, 1.0);
    for (index, name) in program.variables.iter().enumerate() {
        let chances = machine.number(&["initial", name]).map_or([1.0, 0.0], sides);
        for (values, weight) in std::mem::take(&mut mass.at) {
            [false, true]
                .into_iter()
                .zip(chances)
                .for_each(|(value, chance)| mass.put(with(values, index, value), weight * chance));
        }
    }
    let Mass { at, lost: [failure, divergence, time] } = machine.block(&program.body, mass);
    Outcome { success: at.values().fold(0.0, |total, weight| total + weight), failure, divergence, time }
}

/// The complement is rounded back to the decimal that it is.
fn sides(probability: f64) -> [f64; 2] {
    [format!("{:.15}", 1.0 - probability).parse().unwrap(), probability]
}

struct Machine<'a> {
    config: &'a Table,
    turns: RefCell<HashMap<(usize, u32), Rc<Mass>>>,
}

impl Machine<'_> {
    fn number(&self, path: &[&str]) -> Option<f64> {
        let value = path[1..].iter().try_fold(self.config.get(path[0])?, |value, key| value.get(key))?;
        value.as_float().or(Value::as_integer(value).map(|whole| whole as f64))
    }

    fn function(&self, name: &str, key: &[&str]) -> Option<f64> {
        self.number(&[&["functions", name], key].concat()).or_else(|| self.number(&[&["defaults"], key].concat()))
    }

    fn chances(&self, condition: &Condition, values: u32) -> [f64; 2] {
        condition.chances(values, &|word| sides(word.parse().ok().or(self.number(&["choices", word])).unwrap()))
    }

    fn block(&self, block: &[Statement], mass: Mass) -> Mass {
        block.iter().fold(mass, |mass, statement| self.statement(statement, mass))
    }

    fn statement(&self, statement: &Statement, before: Mass) -> Mass {
        let mut after = Mass { at: BTreeMap::new(), lost: before.lost };
        let side = |test: &Condition, value: usize| {
            let mut side = Mass::default();
            before.at.iter().for_each(|(&values, weight)| side.put(values, weight * self.chances(test, values)[value]));
            side
        };
        match &statement.kind {
            Kind::Skip => return before,
            Kind::Call(name, target) => {
                let failure = self.function(name, &["failure"]).map(|failure| [failure, 1.0 - failure]);
                let [fails, succeeds] = failure
                    .or(self.number(&["functions", name]).or(self.function(name, &["success"])).map(sides))
                    .unwrap();
                let results = self.function(name, &["returns_true"]).map_or([0.0, 1.0], sides);
                let time = self.function(name, &["cost", "time"]).unwrap_or(0.0);
                for (&values, weight) in &before.at {
                    after.add(&Mass { at: BTreeMap::new(), lost: [fails, 0.0, time] }, *weight);
                    for (result, chance) in [false, true].into_iter().zip(results) {
                        after.put(
                            target.map_or(values, |target| with(values, target, result)),
                            weight * succeeds * chance,
                        );
                    }
                }
            }
            Kind::Assign(target, test) => (0..2).for_each(|value| {
                side(test, value)
                    .at
                    .iter()
                    .for_each(|(&values, &weight)| after.put(with(values, *target, value == 1), weight))
            }),
            Kind::Assert(test) => {
                after.lost[0] += side(test, 0).at.values().sum::<f64>();
                after.at = side(test, 1).at;
            }
            Kind::If(test, yes, no) => [no, yes]
                .into_iter()
                .enumerate()
                .for_each(|(value, block)| after.add(&self.block(block, side(test, value)), 1.0)),
            Kind::While(test, body) => after.add(&self.repeat(statement.offset, test, body, &before), 1.0),
        }
        after
    }

    /// Removes the states of the loop's head one by one from a dense matrix. Its last row is the start.
    fn repeat(&self, id: usize, test: &Condition, body: &[Statement], start: &Mass) -> Mass {
        let mut states: Vec<u32> = start.at.keys().copied().collect();
        let mut rows: Vec<Mass> = Vec::new();
        while let Some(&values) = states.get(rows.len()) {
            let known = self.turns.borrow().get(&(id, values)).cloned();
            let turn = known.unwrap_or_else(|| {
                let mut entering = Mass::default();
                entering.put(values, self.chances(test, values)[1]);
                Rc::new(self.block(body, entering))
            });
            self.turns.borrow_mut().insert((id, values), turn.clone());
            states.extend(turn.at.keys().filter(|next| !states.contains(next)).collect::<Vec<_>>());
            rows.push(Mass::clone(&turn));
        }
        // Columns: moves to each state, exits from each state, then what is lost.
        let count = states.len();
        let place: HashMap<u32, usize> = states.iter().copied().zip(0..).collect();
        let dense = |(index, row): (usize, &Mass)| {
            let mut cells = vec![0.0; 2 * count];
            row.at.iter().for_each(|(values, &weight)| cells[place[values]] = weight);
            if index < count {
                cells[count + index] = self.chances(test, states[index])[0];
            }
            [cells, row.lost.to_vec()].concat()
        };
        rows.push(Mass { at: start.at.clone(), lost: [0.0; 3] });
        let mut matrix: Vec<Vec<f64>> = rows.iter().enumerate().map(dense).collect();
        for state in 0..count {
            let mut pivot = std::mem::take(&mut matrix[state]);
            pivot[state] = 0.0;
            if pivot[..2 * count + 2].iter().all(|&cell| cell == 0.0) {
                pivot[2 * count + 1] = 1.0;
            }
            let leaving: f64 = pivot[..2 * count + 2].iter().sum();
            for row in matrix[state + 1..].iter_mut().filter(|row| row[state] > 0.0) {
                let share = std::mem::take(&mut row[state]) / leaving;
                row.iter_mut().zip(&pivot).for_each(|(cell, more)| *cell += share * more);
            }
        }
        let last = &matrix[count];
        let mut after = Mass { at: BTreeMap::new(), lost: last[2 * count..].try_into().unwrap() };
        states.iter().zip(&last[count..]).for_each(|(&values, &weight)| after.put(values, weight));
        after
    }
}
