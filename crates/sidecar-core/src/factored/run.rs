//! Takes products through steps, handing each to the joint solver with as few variables as it can.

use rustc_hash::FxHashMap;
use sidecar_model::{Approx, Exhausted};
use smallvec::{SmallVec, smallvec};

use super::{
    decide::hangs_on_a_hub,
    factor::Likeness,
    mixture::{SMALL_FACTOR, tidy},
    product::{Product, joint_size},
};
use crate::{
    cache::Memo,
    code::{Action, Counter, Exit, Mark, Step, VarSet, fingerprint, recurse},
    joint::{Halt, Joint, Layout, Work, merge},
};

/// The units that it takes to get a step to the joint solver and back.
const UNITS_PER_HANDOVER: usize = 40;
/// From this size on, a factor stays with the joint solver for as long as no other is needed.
const LARGE_FACTOR: usize = 256;
/// Meanwhile it may take in between so many bits of new variables, and the fewer the larger it is.
const BITS_TAKEN_IN: [u32; 2] = [3, 8];
const BITS_OF_A_BATCH: u32 = 19;
const MAX_PRODUCTS: usize = 4096;
const MANY_PRODUCTS: usize = 64;
/// What [`Strategy::is_probing`] takes for a sign that another order of elimination would pay.
/// The rows are those of one factor, and those of a join.
const PROBED_ROWS: [usize; 2] = [1 << 18, 1 << 13];
const PROBED_PRODUCTS: usize = 128;

/// Each way in which some runs leave a step: by an exit, or at its end.
pub(super) type Ends = SmallVec<[(Option<Exit>, Product); 1]>;
pub(super) type Counts = FxHashMap<Counter, Approx>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Strategy {
    /// Whether to keep cases apart, as products of their own, where joining them would make a large factor.
    pub(super) keeps_cases: bool,
    /// Whether to give up as soon as the program looks wide.
    pub(super) is_probing: bool,
}

/// The step at which the work ran out, and the variables that it had to track together.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Blame {
    pub(crate) mark: Mark,
    pub(crate) variables: VarSet,
}

pub(super) struct Solver<'s, 'a> {
    pub(super) work: &'s mut Work<'a>,
    pub(super) memo: &'s mut Memo,
    pub(super) strategy: Strategy,
    pub(super) counts: Counts,
    pub(super) blame: Option<Blame>,
    /// Whether the strategy has kept any cases apart.
    pub(super) has_cases: bool,
    /// The work after which the memory of the products is next added up.
    pub(super) next_census: u64,
}

/// What a step makes of a product of mass 1.
pub(super) struct Solved {
    pub(super) ends: Ends,
    pub(super) counts: Counts,
}

impl Solved {
    /// The weight of all the runs that it ends or lets through.
    pub(super) fn total(&self) -> Approx {
        self.ended().chain(self.ends.iter().map(|(_, end)| end.mass)).sum()
    }

    fn ended(&self) -> impl Iterator<Item = Approx> {
        self.counts.iter().filter(|(counter, _)| counter.ends_runs()).map(|(_, &weight)| weight)
    }

    /// Its memory, counted in rows.
    pub(super) fn size(&self) -> usize {
        self.counts.len() + self.ends.iter().map(|(_, end)| end.size()).sum::<usize>()
    }

    /// Takes the bound of the likely end from those of the others, so that it is not multiplied by
    /// the number of calls. An end with factors is left alone, since its mass has their error too.
    fn tighten(&mut self) {
        let is_likely = |end: &Product| end.mass.value() > 0.5;
        let other_ends = self.ends.iter().filter(|(_, end)| !is_likely(end)).map(|(_, end)| end.mass);
        let others = self.ended().chain(other_ends).sum();
        if let Some((_, likely)) = self.ends.iter_mut().find(|(_, end)| is_likely(end))
            && likely.factors().is_empty()
        {
            Approx::tighten(&mut likely.mass, others);
        }
    }
}

impl Solver<'_, '_> {
    /// Asks the budget for the memory of `products`. Memory grows no faster than work is done, so
    /// they are only added up again once about as much work has been done as that takes.
    pub(super) fn check_memory<'p>(&mut self, products: impl Iterator<Item = &'p Product>) -> Result<(), Exhausted> {
        const MIN_UNITS_BETWEEN_CENSUSES: u64 = 1 << 12;
        if self.work.effort.spent() < self.next_census {
            return Ok(());
        }
        let size: usize = products.map(Product::size).sum();
        self.next_census = self.work.effort.spent() + MIN_UNITS_BETWEEN_CENSUSES.max(size as u64 / 8);
        self.work.hold(size)
    }

    pub(super) fn block(&mut self, code: &[Step], mut products: Vec<Product>) -> Result<Ends, Halt> {
        let (mut ends, mut rest, mut tidy_at) = (Ends::new(), code, 2);
        while let Some(step) = rest.first().filter(|_| !products.is_empty()) {
            let length = match &products[..] {
                [only] => batch(rest, only),
                _ => None,
            };
            let steps;
            (steps, rest) = rest
                .split_at(length.unwrap_or(1 + usize::from(rest.get(1).is_some_and(|next| next.forgets().is_some()))));
            let extremes =
                (products.len() >= MANY_PRODUCTS).then(|| [0, products.len() - 1].map(|own| products[own].clone()));
            let mut advance = |this: &mut Self| {
                for product in std::mem::take(&mut products) {
                    let own = if length.is_some() { this.jointly(steps, product)? } else { this.step(steps, product)? };
                    for (exit, product) in own {
                        if exit.is_some() { ends.push((exit, product)) } else { products.push(product) }
                    }
                    if products.len() + ends.len() > 1 {
                        this.check_memory(products.iter().chain(ends.iter().map(|(_, end)| end)))?;
                    }
                }
                // With many products, tidying waits until their number has doubled.
                if products.len() >= tidy_at || products.len() <= 8 || rest.len() % 32 < steps.len() {
                    products = this.tidy(std::mem::take(&mut products))?;
                    tidy_at = 2 * products.len();
                }
                Ok(())
            };
            advance(self).inspect_err(|_: &Halt| {
                // With many cases, it is their number that takes the time, and not the step that it runs out at.
                if let Some([first, last]) = &extremes {
                    let differing = first.known.keys().copied().filter(|&id| first.certain(id) != last.certain(id));
                    self.blame = Some(Blame {
                        mark: Mark::default(),
                        variables: step.outline.touched().union(&differing.collect()),
                    });
                }
                self.blame_unless_known(step.tag.mark, || step.outline.touched());
            })?;
        }
        ends.extend(products.into_iter().map(|product| (None, product)));
        Ok(ends)
    }

    pub(super) fn tidy(&mut self, products: Vec<Product>) -> Result<Vec<Product>, Halt> {
        let products = tidy(products, !self.strategy.keeps_cases, self.work)?;
        self.has_cases |= products.len() > 1;
        if products.len() > if self.strategy.is_probing { PROBED_PRODUCTS } else { MAX_PRODUCTS } {
            let factors = products[0].factors();
            let own = factors.iter().flat_map(|factor| &factor.layout.fields).map(|field| field.id);
            let differing = products[0]
                .known
                .keys()
                .copied()
                .filter(|&id| products.iter().any(|other| other.certain(id) != products[0].certain(id)));
            self.blame = Some(Blame { mark: Mark::default(), variables: own.chain(differing).collect() });
            return Err(Halt::Unsuited);
        }
        Ok(products)
    }

    fn blame_unless_known(&mut self, mark: Mark, variables: impl FnOnce() -> VarSet) {
        let blame = self.blame.get_or_insert_with(|| Blame { mark, variables: variables() });
        blame.mark = if blame.mark == Mark::default() { mark } else { blame.mark };
    }

    /// `steps` is one step, and perhaps the `Forget` after it.
    fn step(&mut self, steps: &[Step], mut product: Product) -> Result<Ends, Halt> {
        let step = &steps[0];
        let mut ends = match &step.action {
            Action::Table(_) | Action::Assign(..) | Action::Call(_) => return self.leaf(steps, product),
            Action::Exit(exit) => smallvec![(Some(*exit), product)],
            Action::Forget(dead) => product.forget(dead, self.work).map(|()| smallvec![(None, product)])?,
            Action::Count(counter) => {
                self.count(*counter, product.mass, &product)?;
                if counter.ends_runs() { Ends::new() } else { smallvec![(None, product)] }
            }
            _ if is_narrow(step, &product) => return self.jointly(steps, product),
            _ => recurse(|| self.on_own_variables(step, product))?,
        };
        for dead in steps[1..].iter().filter_map(Step::forgets) {
            ends.iter_mut()
                .filter(|end| end.0.is_none())
                .try_for_each(|(_, product)| product.forget(dead, self.work))?;
        }
        Ok(ends)
    }

    /// `rest` is what else is known of these runs.
    fn count(&mut self, counter: Counter, weight: Approx, rest: &Product) -> Result<(), Halt> {
        if self.work.weights.are_probabilities() {
            *self.counts.entry(counter).or_default() += weight;
        } else if counter == Counter::Failed {
            return Err(Halt::Failure(Product { mass: weight, ..rest.clone() }.best_run(&mut self.work.weights)));
        }
        Ok(())
    }

    /// Sets aside what a step with blocks does not touch, so that copying and comparing the rest is cheap.
    fn on_own_variables(&mut self, step: &Step, mut rest: Product) -> Result<Ends, Halt> {
        let mut own = rest.extract(&rest.among(&step.outline.touched()));
        self.work.effort.spend(4 + own.known.len())?;
        let is_unit = matches!(step.action, Action::Group(_) | Action::While { .. } | Action::For { .. });
        let ends = if is_unit && self.work.weights.held().is_none() {
            let solved = self.remembered(step, own)?;
            self.add_counts(&solved.counts, rest.mass);
            solved.ends.clone()
        } else {
            own.mass = std::mem::replace(&mut rest.mass, Approx::ONE);
            self.compound(step, own).map_err(|halt| self.completed(halt, &rest))?
        };
        self.with_rest(ends, rest)
    }

    pub(super) fn add_counts(&mut self, counts: &Counts, scale: Approx) {
        counts.iter().for_each(|(&counter, &weight)| *self.counts.entry(counter).or_default() += scale * weight);
    }

    /// A failure's witness must also say how the variables that were set aside got their values.
    fn completed(&mut self, halt: Halt, rest: &Product) -> Halt {
        let Halt::Failure(witness) = halt else { return halt };
        let rest = rest.best_run(&mut self.work.weights);
        Halt::Failure(self.work.weights.times(witness, rest))
    }

    fn with_rest(&mut self, mut ends: Ends, rest: Product) -> Result<Ends, Halt> {
        self.work.effort.spend(ends.len().saturating_sub(1) * rest.known.len() / 4)?;
        let count = ends.len();
        self.work.hold(count.saturating_sub(1) * rest.known.len())?;
        for ((_, end), rest) in ends.iter_mut().zip(std::iter::repeat_n(rest, count)) {
            end.absorb(rest, &mut self.work.weights);
        }
        Ok(ends)
    }

    fn remembered(&mut self, step: &Step, own: Product) -> Result<std::sync::Arc<Solved>, Halt> {
        let key = fingerprint(&("solve", step, own.fingerprint(Likeness::Identical), self.strategy.keeps_cases));
        if let Some(solved) = self.memo.get(key, &mut self.work.effort)? {
            return Ok(solved);
        }
        let spent = self.work.effort.spent();
        let mut solved = self.alone(|this| this.compound(step, own))?;
        if self.work.weights.are_probabilities() {
            solved.tighten();
        }
        let price = self.work.effort.spent() - spent;
        let size: usize = solved
            .ends
            .iter()
            .map(|(_, end)| end.known.len() + end.factors().iter().map(|own| own.rows.len()).sum::<usize>())
            .sum();
        // What is quick to make again is not worth its memory.
        Ok(if price > 200 + 32 * size as u64 { self.memo.put(key, solved, price) } else { solved.into() })
    }

    /// Does `work` with counts of its own.
    pub(super) fn alone(&mut self, work: impl FnOnce(&mut Self) -> Result<Ends, Halt>) -> Result<Solved, Halt> {
        let outer = std::mem::take(&mut self.counts);
        let ends = work(self);
        let counts = std::mem::replace(&mut self.counts, outer);
        ends.map(|ends| Solved { ends, counts })
    }

    fn compound(&mut self, step: &Step, product: Product) -> Result<Ends, Halt> {
        let mut ends = Ends::new();
        match &step.action {
            Action::Branch(test, sides) => {
                for (side, products) in sides.iter().zip(self.decide(step.tag, test, vec![product])?) {
                    ends.extend(self.block(side, products)?);
                }
            }
            Action::Catch { body, exit, handler } => {
                let caught;
                (caught, ends) =
                    self.block(body, vec![product])?.into_iter().partition::<Ends, _>(|end| end.0 == Some(*exit));
                ends.extend(self.block(handler, caught.into_iter().map(|end| end.1).collect())?);
            }
            Action::Group(body) => ends = self.block(body, vec![product])?,
            _ => ends = self.repeat(step, product)?,
        }
        self.tidy_ends(ends)
    }

    pub(super) fn tidy_ends(&mut self, mut ends: Ends) -> Result<Ends, Halt> {
        if ends.len() < 2 {
            return Ok(ends);
        }
        ends.sort_by_key(|end| end.0);
        let (mut tidied, mut ends) = (Ends::new(), ends.into_iter().peekable());
        while let Some(&(exit, _)) = ends.peek() {
            let alike = std::iter::from_fn(|| ends.next_if(|end| end.0 == exit)).map(|end| end.1).collect();
            tidied.extend(self.tidy(alike)?.into_iter().map(|product| (exit, product)));
        }
        Ok(tidied)
    }

    /// Joins all that `steps` touch, and has the joint solver run them.
    pub(super) fn jointly(&mut self, steps: &[Step], mut rest: Product) -> Result<Ends, Halt> {
        self.work.effort.spend(UNITS_PER_HANDOVER)?;
        let touched =
            steps.iter().fold(VarSet::EMPTY, |all, step| all.union(&step.outline.reads).union(&step.outline.writes));
        let own = rest.extract(&rest.among(&touched));
        let result = self.run_joined(steps, &own, &rest).map_err(|halt| self.completed(halt, &rest));
        let ends = result.inspect_err(|_| {
            let uncertain = own.known.keys().copied().filter(|&id| own.factor(id).is_some());
            let written = steps.iter().fold(VarSet::EMPTY, |all, step| all.union(&step.outline.writes));
            self.blame_unless_known(steps[0].tag.mark, || written.union(&uncertain.collect()));
        })?;
        let mut ends = self.with_rest(ends, rest)?;
        // The joint solver has forgotten what it had, but some of the dead may have been set aside.
        if let Some(dead) =
            steps.last().and_then(Step::forgets).map(|dead| dead.without(&touched)).filter(|dead| !dead.is_empty())
        {
            ends.iter_mut()
                .filter(|end| end.0.is_none())
                .try_for_each(|(_, product)| product.forget(&dead, self.work))?;
        }
        Ok(ends)
    }

    fn run_joined(&mut self, steps: &[Step], own: &Product, rest: &Product) -> Result<Ends, Halt> {
        let factors = own.factors();
        if self.strategy.is_probing && joint_size(&factors) > PROBED_ROWS[usize::from(factors.len() > 1)] {
            return Err(Halt::Unsuited);
        }
        let layout = layout_for(steps, own).ok_or(Exhausted::Budget)?;
        let rows = own.rows(&layout, self.work)?;
        let mut joint = Joint::new(&layout, self.work);
        let through = joint.run(steps, rows)?;
        let Joint { counts, exits, .. } = joint;
        counts.iter().try_for_each(|count| self.count(count.counter, rest.mass * count.weight, rest))?;

        let dead = steps.last().and_then(Step::forgets);
        let mut ends = Ends::new();
        for (exit, mut rows) in exits.into_iter().map(|(exit, rows)| (Some(exit), rows)).chain([(None, through)]) {
            if exit.is_some() {
                merge(&mut rows, self.work)?;
            }
            if !rows.is_empty() {
                let fields = layout
                    .fields
                    .iter()
                    .copied()
                    .filter(|field| exit.is_some() || dead.is_none_or(|dead| !dead.contains(field.id)));
                let mut end = Product::new(Approx::ONE);
                end.put(fields, rows, self.work)?;
                ends.push((exit, end));
            }
        }
        Ok(ends)
    }
}

/// Room for all of `own`, and for all that `steps` write. `None` if that is more than a word.
pub(super) fn layout_for(steps: &[Step], own: &Product) -> Option<Layout> {
    let written = steps.iter().flat_map(Step::written).map(|variable| (variable.id, variable.range));
    Layout::new(own.ranges().chain(written))
}

/// An upper bound on the bits that [`layout_for`] needs for `step` and the variables of `product` that it touches.
pub(super) fn width(step: &Step, product: &Product) -> u32 {
    const FEW: usize = 128;
    if !step.outline.writes.has_at_most(FEW) {
        return u32::MAX;
    }
    let factors = product.factors_of(product.among(&step.outline.touched()).into_iter());
    let written =
        step.written().iter().map(|own| product.range(own.id).map_or(own.range, |known| known.hull(own.range)).bits());
    let unwritten =
        factors.iter().flat_map(|factor| &factor.layout.fields).filter(|field| !step.outline.writes.contains(field.id));
    written.chain(unwritten.map(|field| field.range.bits())).sum()
}

/// Whether a step with blocks is best left to the joint solver as a whole.
fn is_narrow(step: &Step, product: &Product) -> bool {
    /// The joint solver runs a loop iteration by iteration, so a longer one is better squared.
    const MAX_ITERATED_LENGTH: u64 = 1 << 14;
    let may_be_squared =
        matches!(step.action, Action::For { counter: None, .. }) && step.outline.length > MAX_ITERATED_LENGTH;
    !may_be_squared && stays_small(step, product)
}

/// Whether all that a step with blocks can make of `product` is a small factor.
pub(super) fn stays_small(step: &Step, product: &Product) -> bool {
    const FEW: usize = 16;
    const SHORT: u64 = 1 << 10;
    let outline = &step.outline;
    let is_short =
        outline.length <= SHORT || matches!(step.action, Action::For { .. }) && outline.phrases <= FEW as u32;
    if outline.has_loop || !is_short || !outline.writes.has_at_most(FEW) || !outline.reads.has_at_most(4 * FEW) {
        return false;
    }
    let written: u32 = step.written().iter().map(|own| own.range.bits().max(1)).sum();
    let rows = joint_size(&product.factors_of(product.among(&outline.touched()).into_iter()));
    let growth = written.min(outline.fan).min(16);
    (rows.saturating_mul(1 << growth) <= 2 * SMALL_FACTOR || step.written().len() == 1 && rows <= SMALL_FACTOR)
        && width(step, product) <= u64::BITS
}

/// How many of `steps` to run jointly at one go, if the first is about one large factor.
fn batch(steps: &[Step], product: &Product) -> Option<usize> {
    let large = steps[0]
        .outline
        .reads
        .iter()
        .take(8)
        .find_map(|id| product.factor(id))
        .filter(|own| own.rows.len() >= LARGE_FACTOR && !hangs_on_a_hub(&steps[0], product))?;
    let (mut inside, mut taken_in): (VarSet, u32) = (large.layout.fields.iter().map(|field| field.id).collect(), 0);
    let mut ranges: FxHashMap<_, _> = large.layout.fields.iter().map(|field| (field.id, field.range)).collect();
    let room = BITS_OF_A_BATCH.saturating_sub(large.rows.len().ilog2()).clamp(BITS_TAKEN_IN[0], BITS_TAKEN_IN[1]);
    let fits = |step: &&Step| {
        let (outline, outside) = (&step.outline, step.outline.touched().without(&inside));
        if let Some(dead) = step.forgets() {
            // What it would forget outside the factor has to be done apart, after the batch.
            return product.among(&dead.without(&inside)).iter().all(|&id| product.factor(id).is_none());
        }
        if outline.has_loop
            || outline.length > 1 << 16
            || !outside.has_at_most(16)
            || outside.iter().any(|id| product.factor(id).is_some())
        {
            return false;
        }
        for written in step.written() {
            taken_in += if outside.contains(written.id) { written.range.bits() } else { 0 };
            let known = ranges.get(&written.id).copied().or_else(|| product.range(written.id));
            ranges.insert(written.id, known.map_or(written.range, |known| known.hull(written.range)));
        }
        inside = inside.union(&outline.writes);
        taken_in <= room && ranges.values().map(|range| range.bits()).sum::<u32>() <= u64::BITS
    };
    Some(steps.iter().take_while(fits).count()).filter(|&count| count > 0)
}
