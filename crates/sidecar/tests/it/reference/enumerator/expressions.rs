//! Places and values. Each hands its result on, since a call or a draw can have many.

use super::{Enumerator, Next, Slot, indices};
use crate::reference::{
    syntax::{Expr, Name, Place},
    values::apply,
    worlds::{Status, World, Worlds},
};

impl<'a> Enumerator<'a> {
    pub(super) fn fill(&self, name: Name, value: f64, world: World<'a>) -> Worlds<'a> {
        let Slot { start, lengths, .. } = &self.slots[name];
        let cells = *start..start + lengths.iter().product::<i64>() as usize;
        cells.fold(Worlds::one(world), |worlds, cell| {
            worlds.then(|world| self.put(name, cell, value, world))
        })
    }

    pub(super) fn store(&self, place: &'a Place, value: f64, world: World<'a>) -> Worlds<'a> {
        self.cell(place, world, &|cell, world| self.put(place.0, cell as usize, value, world))
    }

    pub(super) fn put(
        &self,
        name: Name,
        cell: usize,
        value: f64,
        mut world: World<'a>,
    ) -> Worlds<'a> {
        let [low, high] = self.slots[name].range;
        world.values[cell] = (value + 0.0).to_bits();
        Worlds::one(if (low..=high).contains(&value) { world } else { world.with(Status::Refuted) })
    }

    pub(super) fn cell(
        &self,
        Place(name, index): &'a Place,
        world: World<'a>,
        next: Next<'_, 'a>,
    ) -> Worlds<'a> {
        let slot = &self.slots[*name];
        self.values(
            index.as_deref().map_or(&[], indices),
            &[],
            Vec::new(),
            world,
            &|values, world| {
                let mut flat = 0;
                for (&index, &length) in values.iter().zip(&slot.lengths) {
                    if !(0..length).contains(&(index as i64)) {
                        return Worlds::one(world.with(Status::Refuted));
                    }
                    flat = flat * length + index as i64;
                }
                next((slot.start as i64 + flat) as f64, world)
            },
        )
    }

    /// Evaluates `all` from left to right. `are_real` says which of them are worked out exactly.
    pub(super) fn values(
        &self,
        all: &'a [Expr],
        are_real: &[bool],
        so_far: Vec<f64>,
        world: World<'a>,
        next: &dyn Fn(Vec<f64>, World<'a>) -> Worlds<'a>,
    ) -> Worlds<'a> {
        let Some(first) = all.get(so_far.len()) else { return next(so_far, world) };
        self.value(first, are_real.get(so_far.len()) == Some(&true), world, &|value, world| {
            self.values(all, are_real, [&so_far[..], &[value]].concat(), world, next)
        })
    }

    pub(super) fn is_real(&self, expression: &Expr) -> bool {
        match expression {
            Expr::Real(_) => true,
            Expr::Read(place) => self.slots[place.0].is_real,
            Expr::Binary(operator, pair) => {
                "+-*/".contains(&**operator) && pair.iter().any(|side| self.is_real(side))
            }
            Expr::Conditional(parts) => parts[1..].iter().any(|side| self.is_real(side)),
            Expr::Call(name, arguments) => {
                is_built_in(name) && arguments.iter().any(|own| self.is_real(own))
            }
            _ => false,
        }
    }

    pub(super) fn value(
        &self,
        expression: &'a Expr,
        is_real: bool,
        world: World<'a>,
        next: Next<'_, 'a>,
    ) -> Worlds<'a> {
        let refuted = |world: World<'a>| Worlds::one(world.with(Status::Refuted));
        match expression {
            _ if !self.has_fuel() => Worlds::default(),
            Expr::Constant(value) => next(*value as f64, world),
            Expr::Real(value) => next(*value, world),
            Expr::Read(place) => self.cell(place, world, &|cell, world| {
                next(f64::from_bits(world.values[cell as usize]), world)
            }),
            Expr::Chance(word) => {
                let chance = word.parse().ok().or(self.number(&["choices", word])).unwrap();
                self.written(&[1.0 - chance, chance], world, next)
            }
            Expr::Shares(shares) => self.written(shares, world, next),
            Expr::ChanceOf(chance) => self.value(chance, true, world, &|chance, world| {
                computed(&[1.0 - chance, chance], world, next)
            }),
            Expr::SharesOf(shares) => self.values(
                shares,
                &vec![true; shares.len()],
                Vec::new(),
                world,
                &|shares, world| computed(&shares, world, next),
            ),
            Expr::Uniform(ends) => self.bounds(ends, world, &|values, world| {
                let (low, count) = (*values.start() as f64, values.count());
                computed(&vec![1.0 / count as f64; count], world, &|value, world| {
                    next(low + value, world)
                })
            }),
            Expr::Conditional(parts) => self.value(&parts[0], false, world, &|holds, world| {
                self.value(&parts[if holds == 0.0 { 2 } else { 1 }], is_real, world, next)
            }),
            Expr::Call(name, arguments) if is_built_in(name) => {
                self.values(arguments, &[is_real; 2], Vec::new(), world, &|values, world| {
                    next(
                        match &**name {
                            "min" => values[0].min(values[1]),
                            "max" => values[0].max(values[1]),
                            _ => values[0].abs(),
                        },
                        world,
                    )
                })
            }
            Expr::Call(name, arguments) => self.call(name, arguments, None, world, next),
            Expr::Binary(operator, pair) => {
                let is_real = is_real && "+-*/".contains(&**operator);
                self.value(&pair[0], is_real, world, &|left, world| match (&**operator, left) {
                    ("&&", 0.0) | ("||", 1.0) => next(left, world),
                    _ => self.value(&pair[1], is_real, world, &|right, world| {
                        let result = match &**operator {
                            _ if !is_real => {
                                apply(operator, left as i64, right as i64).map(|whole| whole as f64)
                            }
                            "+" => Some(left + right),
                            "-" => Some(left - right),
                            "*" => Some(left * right),
                            _ => (right != 0.0).then(|| left / right),
                        };
                        match result {
                            Some(result) => next(result, world),
                            None => refuted(world),
                        }
                    }),
                })
            }
            Expr::Indices(_) => unreachable!("indices stand only in a place"),
        }
    }

    /// A draw whose probabilities are written out, so that for safety it goes every way.
    pub(super) fn written(
        &self,
        shares: &[f64],
        world: World<'a>,
        next: Next<'_, 'a>,
    ) -> Worlds<'a> {
        let equal = vec![1.0 / shares.len() as f64; shares.len()];
        computed(if self.watcher.is_some() { &equal } else { shares }, world, next)
    }
}

fn computed<'a>(shares: &[f64], world: World<'a>, next: Next<'_, 'a>) -> Worlds<'a> {
    const ROUNDING: f64 = 1e-12;
    if shares.iter().any(|&share| share < -ROUNDING)
        || (shares.iter().sum::<f64>() - 1.0).abs() > 1e-9
    {
        return Worlds::one(world.with(Status::Refuted));
    }
    let mut all = Worlds::default();
    for (value, &share) in shares.iter().enumerate().filter(|&(_, &share)| share > ROUNDING) {
        all.add(next(value as f64, world.clone()), share);
    }
    all
}

fn is_built_in(name: &str) -> bool {
    ["min", "max", "abs"].contains(&name)
}
