//! Where variables are kept, and what expressions come to.

use toml::{Table, Value};

use super::syntax::{Declared, Expr, Name, Place, Program};

/// Each value with its probability. `None` acts as a false assertion.
pub(crate) type Draws = Vec<(Option<i64>, f64)>;

#[derive(Clone, Copy, Default)]
pub(crate) struct Slot {
    pub(crate) start: usize,
    /// A constant takes no room, and `low` is its value.
    pub(crate) length: usize,
    pub(crate) low: i64,
    pub(crate) high: i64,
}

pub(crate) struct Memory<'a> {
    config: &'a Table,
    pub(crate) slots: Vec<Slot>,
    pub(crate) start: Vec<i64>,
    /// For safety, whatever has a probability can happen.
    is_safety: bool,
}

/// The complement is rounded back to the decimal that it is.
pub(crate) fn sides(probability: f64) -> [f64; 2] {
    [((1.0 - probability) * 1e15).round() / 1e15, probability]
}

impl<'a> Memory<'a> {
    pub(crate) fn new(program: &Program, config: &'a Table, is_safety: bool) -> Self {
        let mut memory = Self {
            config,
            slots: vec![Slot::default(); program.names.len()],
            start: Vec::new(),
            is_safety,
        };
        program.undeclared().for_each(|(name, _)| memory.reserve(name, 1, [0, 1]));
        let (constants, others): (Vec<_>, Vec<_>) =
            program.declared.iter().partition(|own| matches!(own.1, Declared::Constant(_)));
        for (name, declared) in constants.into_iter().chain(others) {
            let fixed = |value: &Expr| memory.draw(value, &[])[0].0.unwrap();
            let (length, range) = match declared {
                Declared::Constant(value) => {
                    let set = memory.number(&["constants", &program.names[*name]]);
                    (0, [set.map_or_else(|| fixed(value), |set| set as i64); 2])
                }
                Declared::Variable(length, range) => (fixed(length), range.each_ref().map(fixed)),
                Declared::Counter => (1, [0, 0]),
                _ => unreachable!("that is for the enumerator"),
            };
            memory.reserve(*name, length as usize, range);
        }
        memory
    }

    fn reserve(&mut self, name: Name, length: usize, [low, high]: [i64; 2]) {
        self.slots[name] = Slot { start: self.start.len(), length, low, high };
        self.start.extend(std::iter::repeat_n(low, length));
    }

    pub(crate) fn number(&self, path: &[&str]) -> Option<f64> {
        let value =
            path[1..].iter().try_fold(self.config.get(path[0])?, |value, key| value.get(key))?;
        value.as_float().or(Value::as_integer(value).map(|whole| whole as f64))
    }

    /// Where in `values` a place is.
    pub(crate) fn cells(&self, Place(name, index): &Place, values: &[i64]) -> Draws {
        let (slot, indices) = (
            self.slots[*name],
            index.as_ref().map_or(vec![(Some(0), 1.0)], |own| self.draw(own, values)),
        );
        then(indices, |index| {
            vec![((0..slot.length as i64).contains(&index).then(|| slot.start as i64 + index), 1.0)]
        })
    }

    pub(crate) fn draw(&self, expression: &Expr, values: &[i64]) -> Draws {
        let certain = |value| vec![(Some(value), 1.0)];
        let shared = |shares: &[f64]| {
            let shares = shares.iter().map(|&share| if self.is_safety { 1.0 } else { share });
            (0..).map(Some).zip(shares).filter(|own| own.1 > 0.0).collect()
        };
        match expression {
            Expr::Constant(value) => certain(*value),
            Expr::Read(Place(name, _)) if self.slots[*name].length == 0 => {
                certain(self.slots[*name].low)
            }
            Expr::Read(place) => {
                then(self.cells(place, values), |cell| certain(values[cell as usize]))
            }
            Expr::Chance(_) if self.is_safety => shared(&[1.0; 2]),
            Expr::Chance(word) => {
                shared(&sides(word.parse().ok().or(self.number(&["choices", word])).unwrap()))
            }
            Expr::Shares(shares) => shared(shares),
            Expr::Uniform(ends) => then(self.draw(&ends[0], values), |low| {
                then(self.draw(&ends[1], values), |high| match high - low + 1 {
                    ..=0 => vec![(None, 1.0)],
                    count => (low..=high).map(|value| (Some(value), 1.0 / count as f64)).collect(),
                })
            }),
            Expr::Binary(operator, pair) => {
                then(self.draw(&pair[0], values), |left| match (&**operator, left) {
                    ("&&", 0) | ("||", 1) => certain(left),
                    _ => then(self.draw(&pair[1], values), |right| {
                        vec![(apply(operator, left, right), 1.0)]
                    }),
                })
            }
            _ => unreachable!("that is for the enumerator"),
        }
    }
}

fn then(first: Draws, next: impl Fn(i64) -> Draws) -> Draws {
    let mut all = Draws::new();
    for (value, weight) in first {
        for (value, share) in value.map_or(vec![(None, 1.0)], &next) {
            match all.iter_mut().find(|own| own.0 == value) {
                Some(own) => own.1 += weight * share,
                None => all.push((value, weight * share)),
            }
        }
    }
    all
}

pub(super) fn apply(operator: &str, left: i64, right: i64) -> Option<i64> {
    let quotient = || (right != 0).then(|| (left as f64 / right as f64).floor() as i64);
    Some(match operator {
        "&&" | "||" => right,
        "+" => left + right,
        "-" => left - right,
        "*" => left * right,
        "/" => quotient()?,
        "%" => left - right * quotient()?,
        "==" => (left == right).into(),
        "!=" => (left != right).into(),
        "<" => (left < right).into(),
        "<=" => (left <= right).into(),
        ">" => (left > right).into(),
        _ => (left >= right).into(),
    })
}
