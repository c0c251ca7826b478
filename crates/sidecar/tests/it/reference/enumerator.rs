//! A second interpreter, for time, reals and calls in expressions. It lists runs with their
//! amounts, and cuts a loop off once next to none is left.

mod expressions;

use std::cell::Cell;

use toml::Table;

use super::{
    syntax::{Block, Declared, Expr, Kind, Name, Program, Statement},
    watcher::Watcher,
    worlds::{Status, World, Worlds, shuffles},
};

const NEGLIGIBLE: f64 = 1e-22;

/// What is done with a value.
type Next<'n, 'a> = &'n dyn Fn(f64, World<'a>) -> Worlds<'a>;

#[derive(Clone, Default)]
struct Slot {
    start: usize,
    lengths: Vec<i64>,
    range: [f64; 2],
    is_real: bool,
}

pub(super) struct Enumerator<'a> {
    program: &'a Program,
    config: &'a Table,
    /// With one, every outcome is possible, and nothing takes time.
    watcher: Option<&'a Watcher>,
    slots: Vec<Slot>,
    start: World<'a>,
    fuel: Cell<usize>,
}

impl<'a> Enumerator<'a> {
    pub(super) fn new(
        program: &'a Program,
        config: &'a Table,
        watcher: Option<&'a Watcher>,
    ) -> Self {
        let slots = vec![Slot::default(); program.names.len()];
        let mut this = Self {
            program,
            config,
            watcher,
            slots,
            start: World::default(),
            fuel: Cell::new(300_000),
        };
        for (name, _) in program.undeclared() {
            this.reserve(
                name,
                Slot { lengths: vec![1], range: [0.0, 1.0], ..Slot::default() },
                vec![0.0],
            );
        }
        let is_constant =
            |own: &&(Name, Declared)| matches!(own.1, Declared::Constant(_) | Declared::Table(_));
        let (constants, others): (Vec<_>, Vec<_>) = program.declared.iter().partition(is_constant);
        for (name, declared) in constants.into_iter().chain(others) {
            let mut slot =
                Slot { lengths: vec![1], range: [f64::MIN, f64::MAX], ..Slot::default() };
            let values = match declared {
                Declared::Constant(value) => {
                    slot.is_real = this.is_real(value);
                    vec![
                        this.number(&["constants", &program.names[*name]])
                            .unwrap_or(this.fixed(value, slot.is_real)),
                    ]
                }
                Declared::Table(entries) => {
                    slot.is_real = entries.iter().any(|entry| this.is_real(entry));
                    slot.lengths = vec![entries.len() as i64];
                    entries.iter().map(|entry| this.fixed(entry, slot.is_real)).collect()
                }
                Declared::Variable(lengths, range) => {
                    slot.lengths = indices(lengths)
                        .iter()
                        .map(|length| this.fixed(length, false) as i64)
                        .collect();
                    slot.range = range.each_ref().map(|end| this.fixed(end, false));
                    vec![slot.range[0]; slot.lengths.iter().product::<i64>() as usize]
                }
                Declared::Counter | Declared::RealParameter => {
                    slot.is_real = matches!(declared, Declared::RealParameter);
                    vec![0.0]
                }
            };
            this.reserve(*name, slot, values);
        }
        this
    }

    fn reserve(&mut self, name: Name, slot: Slot, values: Vec<f64>) {
        self.slots[name] = Slot { start: self.start.values.len(), ..slot };
        self.start.values.extend(values.into_iter().map(f64::to_bits));
    }

    fn fixed(&self, value: &'a Expr, is_real: bool) -> f64 {
        let found = Cell::new(f64::NAN);
        self.value(value, is_real, self.start.clone(), &|value, world| {
            found.set(value);
            Worlds::one(world)
        });
        found.get()
    }

    fn number(&self, path: &[&str]) -> Option<f64> {
        self.entry(path).and_then(as_number)
    }

    fn entry(&self, path: &[&str]) -> Option<&'a toml::Value> {
        path[1..].iter().try_fold(self.config.get(path[0])?, |value, key| value.get(key))
    }

    /// All runs. `None` if they are too many.
    pub(super) fn runs(&self) -> Option<Worlds<'a>> {
        let mut worlds = Worlds::one(self.start.clone());
        for (name, word) in self.program.undeclared() {
            let chance = self.number(&["initial", word]).unwrap_or(0.0);
            worlds = worlds.then(|world| {
                self.written(&[1.0 - chance, chance], world, &|value, world| {
                    self.fill(name, value, world)
                })
            });
        }
        Some(self.block(&self.program.body, worlds)).filter(|_| self.fuel.get() > 0)
    }

    /// The runs that reach the end, each with the value of `query` for its time.
    pub(super) fn answers(&self, query: &'a Expr, runs: &Worlds<'a>) -> Worlds<'a> {
        runs.clone().then(|world| {
            self.value(query, false, world, &|value, _| {
                Worlds::one(World { time: value as i64, ..World::default() })
            })
        })
    }

    fn block(&self, block: &'a [Statement], worlds: Worlds<'a>) -> Worlds<'a> {
        block.iter().fold(worlds, |worlds, statement| self.statement(&statement.kind, worlds))
    }

    fn alone(&self, block: &'a [Statement], world: World<'a>) -> Worlds<'a> {
        self.block(block, Worlds::one(world))
    }

    fn has_fuel(&self) -> bool {
        self.fuel.set(self.fuel.get().saturating_sub(1));
        self.fuel.get() > 0
    }

    fn statement(&self, kind: &'a Kind, worlds: Worlds<'a>) -> Worlds<'a> {
        match kind {
            Kind::While(test, body) => self.repeat(test, body, worlds),
            _ => worlds.then(|world| {
                if self.has_fuel() { self.step(kind, world) } else { Worlds::default() }
            }),
        }
    }

    fn repeat(&self, test: &'a Expr, body: &'a Block, mut worlds: Worlds<'a>) -> Worlds<'a> {
        let mut left = Worlds::default();
        loop {
            left.add(
                Worlds(
                    worlds.0.extract_if(.., |world, _| world.status != Status::Running).collect(),
                ),
                1.0,
            );
            if worlds.total(|_| 1.0) < NEGLIGIBLE || !self.has_fuel() {
                return left;
            }
            let tested = worlds.then(|world| self.check(test, Status::Break, world));
            worlds = self.block(body, tested).until(Status::Continue);
            left.add(
                Worlds(worlds.0.extract_if(.., |world, _| world.status == Status::Break).collect())
                    .until(Status::Break),
                1.0,
            );
        }
    }

    fn check(&self, test: &'a Expr, otherwise: Status, world: World<'a>) -> Worlds<'a> {
        self.value(test, false, world, &|holds, world| {
            Worlds::one(if holds == 0.0 { world.with(otherwise) } else { world })
        })
    }

    fn step(&self, kind: &'a Kind, world: World<'a>) -> Worlds<'a> {
        match kind {
            Kind::Skip | Kind::While(..) => Worlds::one(world),
            Kind::Break => Worlds::one(world.with(Status::Break)),
            Kind::Continue => Worlds::one(world.with(Status::Continue)),
            Kind::Fail => Worlds::one(world.with(Status::Failed)),
            Kind::Return(None) => Worlds::one(world.with(Status::Return)),
            Kind::Return(Some((result, value))) => self
                .value(value, false, world, &|value, world| self.fill(*result, value, world))
                .then(|world| Worlds::one(world.with(Status::Return))),
            Kind::Start(name, value) => {
                self.value(value, false, world, &|value, world| self.fill(*name, value, world))
            }
            Kind::Assign(place, value) => {
                self.value(value, false, world, &|value, world| self.store(place, value, world))
            }
            Kind::Update(place, operator, value) => self.cell(place, world, &|cell, world| {
                let old = f64::from_bits(world.values[cell as usize]);
                self.value(value, false, world, &|value, world| {
                    self.put(
                        place.0,
                        cell as usize,
                        if operator == "+" { old + value } else { old - value },
                        world,
                    )
                })
            }),
            Kind::Call(name, arguments, target) => {
                let plain = target.as_ref().filter(|place| place.1.is_none());
                let label = plain.and_then(|place| self.program.names[place.0].rsplit('.').next());
                self.call(name, arguments, label, world, &|result, world| match target {
                    Some(place) => self.store(place, result, world),
                    None => Worlds::one(world),
                })
            }
            Kind::Assert(test) => self.check(test, Status::Refuted, world),
            Kind::Observe(test) => self.check(test, Status::Discarded, world),
            Kind::If(test, yes, no) => self.value(test, false, world, &|holds, world| {
                self.alone(if holds == 0.0 { no } else { yes }, world)
            }),
            Kind::Try(body, handler) => {
                self.alone(body, world).on(Status::Failed, |world| self.alone(handler, world))
            }
            Kind::Spend(cost, amount) => {
                self.value(amount, self.is_real(amount), world, &|amount, world| {
                    Worlds::one(self.spend(cost, amount, world))
                })
            }
            Kind::For(counter, bounds, body) => self.bounds(bounds, world, &|values, world| {
                let mut worlds = Worlds::one(world);
                for value in values {
                    let counted = worlds.then(|world| self.fill(*counter, value as f64, world));
                    worlds = self.block(body, counted).until(Status::Continue);
                }
                worlds.until(Status::Break).then(|world| self.fill(*counter, 0.0, world))
            }),
            Kind::Within(limit, body) => self
                .value(limit, false, world, &|limit, world| self.within(limit as i64, body, world)),
            Kind::Parallel(branches) | Kind::Race(branches) => {
                let runs =
                    branches.iter().map(|branch| self.alone(branch, fresh(&world))).collect();
                self.together(
                    runs,
                    if matches!(kind, Kind::Race(_)) { Status::Running } else { Status::Failed },
                    world,
                )
            }
            Kind::ForAll(counter, bounds, body) => self.bounds(bounds, world, &|values, world| {
                let copy =
                    |value| self.block(body, self.fill(*counter, value as f64, fresh(&world)));
                self.together(values.map(copy).collect(), Status::Failed, world)
            }),
        }
    }

    fn bounds(
        &self,
        [from, to]: &'a [Expr; 2],
        world: World<'a>,
        next: &dyn Fn(std::ops::RangeInclusive<i64>, World<'a>) -> Worlds<'a>,
    ) -> Worlds<'a> {
        self.value(from, false, world, &|from, world| {
            self.value(to, false, world, &|to, world| next(from as i64..=to as i64, world))
        })
    }

    fn spend(&self, cost: &str, amount: f64, mut world: World<'a>) -> World<'a> {
        match cost {
            _ if amount < 0.0 => return world.with(Status::Refuted),
            _ if self.watcher.is_some() => {}
            "time" => world.time += amount as i64,
            _ => world.cents += (100.0 * amount).round() as i64,
        }
        world
    }

    fn within(&self, limit: i64, body: &'a Block, world: World<'a>) -> Worlds<'a> {
        if limit < 0 {
            return Worlds::one(world.with(Status::Refuted));
        }
        let mut all = Worlds::default();
        for (run, weight) in self.alone(body, fresh(&world)).0 {
            let expired = World {
                status: run.status.max(Status::Failed),
                time: limit.min(run.time),
                ..run.clone()
            };
            if run.time > limit || self.watcher.is_some() {
                all.add(Worlds::one(after(&world, expired)), weight);
            }
            if run.time <= limit {
                all.add(Worlds::one(after(&world, run)), weight);
            }
        }
        all
    }

    /// The first branch that ends as `deciding` ends them all. One that stops counts as failed.
    fn together(
        &self,
        branches: Vec<Worlds<'a>>,
        deciding: Status,
        world: World<'a>,
    ) -> Worlds<'a> {
        // While they are joined, the one value of a run says whether some branch has decided.
        let mut all = Worlds::one(World { values: vec![0], ..World::default() });
        for branch in branches {
            let mut ends = Worlds::default();
            for (run, weight) in branch.0 {
                ends.add(Worlds::one(World { values: Vec::new(), ..run }), weight);
            }
            for (earlier, weight) in std::mem::take(&mut all).0 {
                for (run, share) in ends.0.iter().filter(|_| self.has_fuel()) {
                    let decides = run.status.min(Status::Failed) == deciding;
                    let time = match (earlier.values[0] == 1, decides) {
                        (true, true) => earlier.time.min(run.time),
                        (true, false) => earlier.time,
                        (false, true) => run.time,
                        (false, false) => earlier.time.max(run.time),
                    };
                    let both = World {
                        status: earlier.status.max(run.status),
                        values: vec![earlier.values[0] | u64::from(decides)],
                        time,
                        cents: earlier.cents + run.cents,
                        events: Vec::new(),
                        has_refuted: earlier.has_refuted || run.has_refuted,
                    };
                    for events in shuffles(&earlier.events, &run.events)
                        .into_iter()
                        .filter(|_| self.has_fuel())
                    {
                        all.add(Worlds::one(World { events, ..both.clone() }), weight * share);
                    }
                }
            }
        }
        let mut ended = Worlds::default();
        for (mut run, weight) in all.0 {
            if run.status <= Status::Failed {
                let succeeds = (run.values[0] == 1) == (deciding == Status::Running);
                run.status = if succeeds { Status::Running } else { Status::Failed };
            }
            ended.add(Worlds::one(after(&world, run)), weight);
        }
        ended
    }

    fn call(
        &self,
        name: &'a str,
        arguments: &'a [Expr],
        target: Option<&'a str>,
        world: World<'a>,
        next: Next<'_, 'a>,
    ) -> Worlds<'a> {
        let Some(procedure) = self.program.procedures.iter().find(|own| own.name == name) else {
            return self.outside(name, target, world, next);
        };
        let are_real: Vec<bool> =
            procedure.parameters.iter().map(|&own| self.slots[own].is_real).collect();
        let ended = self.values(arguments, &are_real, Vec::new(), world, &|values, world| {
            let mut worlds = Worlds::one(world);
            for (&parameter, &value) in procedure.parameters.iter().zip(&values) {
                worlds = worlds.then(|world| self.fill(parameter, value, world));
            }
            let lacking = if procedure.result.is_some() { Status::Refuted } else { Status::Return };
            self.block(&procedure.body, worlds).then(|world| Worlds::one(world.with(lacking)))
        });
        let mut all = Worlds::default();
        for (mut world, weight) in ended.0 {
            let result = procedure
                .result
                .map_or(0.0, |result| f64::from_bits(world.values[self.slots[result].start]));
            let names = self.program.names.iter().zip(&self.slots);
            for (_, slot) in names.filter(|(own, _)| own.starts_with(&format!("{name}."))) {
                let cells = slot.start..slot.start + slot.lengths.iter().product::<i64>() as usize;
                world.values[cells.clone()].copy_from_slice(&self.start.values[cells]);
            }
            all.add(Worlds::one(world).on(Status::Return, |world| next(result, world)), weight);
        }
        all
    }

    fn outside(
        &self,
        name: &'a str,
        target: Option<&'a str>,
        world: World<'a>,
        next: Next<'_, 'a>,
    ) -> Worlds<'a> {
        let mut paid = Worlds::one(world);
        let costs = self.entry(&["functions", name, "cost"]).and_then(toml::Value::as_table);
        for (cost, amounts) in costs.into_iter().flatten() {
            let drawn = amounts
                .as_table()
                .into_iter()
                .flatten()
                .map(|(amount, share)| (amount.parse().unwrap(), as_number(share).unwrap()));
            let amounts: Vec<(f64, f64)> =
                drawn.chain(as_number(amounts).map(|amount| (amount, 1.0))).collect();
            paid = paid.then(|world| {
                let mut all = Worlds::default();
                for &(amount, share) in &amounts {
                    all.add(Worlds::one(self.spend(cost, amount, world.clone())), share);
                }
                all
            });
        }
        let success = self.number(&["functions", name, "success"]).unwrap_or(1.0);
        let truth = self.number(&["functions", name, "returns_true"]).unwrap_or(1.0);
        paid.then(|world| {
            self.written(
                &[success * (1.0 - truth), success * truth, 1.0 - success],
                world,
                &|outcome, mut world| {
                    let result = (outcome < 2.0).then_some(outcome == 1.0);
                    if self.watcher.is_some_and(|watcher| watcher.names(name)) {
                        world.events.push((name, target, result));
                    }
                    if result.is_some() {
                        next(outcome, world)
                    } else {
                        Worlds::one(world.with(Status::Failed))
                    }
                },
            )
        })
    }
}

/// The start of a branch, which has used and done nothing yet.
fn fresh<'a>(world: &World<'a>) -> World<'a> {
    World { values: world.values.clone(), ..World::default() }
}

fn after<'a>(world: &World<'a>, block: World<'a>) -> World<'a> {
    World {
        values: world.values.clone(),
        time: world.time + block.time,
        cents: world.cents + block.cents,
        events: [&world.events[..], &block.events].concat(),
        ..block
    }
}

fn indices(index: &Expr) -> &[Expr] {
    if let Expr::Indices(all) = index { all } else { std::slice::from_ref(index) }
}

fn as_number(value: &toml::Value) -> Option<f64> {
    value.as_float().or(value.as_integer().map(|whole| whole as f64))
}
