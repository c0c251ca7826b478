//! Takes products through steps, handing each to the joint solver with as few variables as it can.

use rustc_hash::FxHashMap;
use sidecar_model::{
    Approx, Exhausted,
    strategy::{Strategy, THRESHOLDS},
};
use smallvec::{SmallVec, smallvec};

use super::{
    batch::{batch_length, stays_small},
    mixture::tidy,
    product::{Product, joint_size},
};
use crate::{
    code::{Action, Counter, Exit, Mark, Step, VarSet, recurse},
    joint::{Halt, Joint, Layout, Work, merge},
    memo::Memo,
};

/// The units that it takes to get a step to the joint solver and back.
const UNITS_PER_HANDOVER: usize = 40;
/// With more terms than this, a refusal blames their number.
const MANY_PRODUCTS: usize = 64;

/// Each way in which some runs leave a step: by an exit, or at its end.
pub(super) type Ends = SmallVec<[(Option<Exit>, Product); 1]>;
pub(super) type Counts = FxHashMap<Counter, Approx>;

/// What differs between one pass over a program and the next.
#[derive(Clone, Copy)]
pub(super) struct Pass {
    /// Whether to keep the values of a variable apart, as terms of a mixture, where a join would be large.
    pub(super) conditions: bool,
    /// Whether to give up as soon as the program looks wide, so that variable elimination can be tried.
    pub(super) stops_when_wide: bool,
}

/// The step at which the work ran out, and the variables that it had to track together.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Blame {
    pub(crate) mark: Mark,
    pub(crate) variables: VarSet,
}

pub(super) struct Solver<'s, 'm, 'a> {
    pub(super) work: &'s mut Work<'a>,
    pub(super) memo: &'s mut Memo<'m>,
    pub(super) settings: Pass,
    pub(super) counts: Counts,
    pub(super) blame: Option<Blame>,
    /// Whether the strategy has kept any cases apart.
    pub(super) has_cases: bool,
    /// The work after which the memory of the products is next added up.
    next_census: u64,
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
    pub(super) fn tighten(&mut self) {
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

impl<'s, 'm, 'a> Solver<'s, 'm, 'a> {
    pub(super) fn new(work: &'s mut Work<'a>, memo: &'s mut Memo<'m>, settings: Pass) -> Self {
        let next_census = work.effort.spent();
        Self { work, memo, settings, counts: Counts::default(), blame: None, has_cases: false, next_census }
    }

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

    /// Takes the mixture `products` through `code`.
    pub(super) fn block(&mut self, code: &[Step], mut products: Vec<Product>) -> Result<Ends, Halt> {
        const ALWAYS_TIDIED_TERMS: usize = 8;
        const MAX_STEPS_BETWEEN_TIDYING: usize = 32;
        let mut ends = Ends::new();
        let mut rest = code;
        let mut tidy_at = 2;
        while !rest.is_empty() && !products.is_empty() {
            let batch = match &products[..] {
                [only] => batch_length(rest, only, self.work.effort.strategies()),
                _ => None,
            };
            let is_followed_by_forget = rest.get(1).is_some_and(|next| next.forgets().is_some());
            let (steps, after) = rest.split_at(batch.unwrap_or(1 + usize::from(is_followed_by_forget)));
            rest = after;
            let conditioned = conditioned_variables(&products);

            let mut advanced = self.advance(steps, batch.is_some(), products, &mut ends);
            // With many terms, tidying waits until their number has doubled.
            if let Ok(terms) = &mut advanced
                && (terms.len() >= tidy_at
                    || terms.len() <= ALWAYS_TIDIED_TERMS
                    || rest.len() % MAX_STEPS_BETWEEN_TIDYING < steps.len())
            {
                advanced = self.tidy(std::mem::take(terms)).inspect(|tidied| tidy_at = 2 * tidied.len());
            }
            products = advanced.inspect_err(|_| self.blame_step(&steps[0], conditioned))?;
        }
        ends.extend(products.into_iter().map(|product| (None, product)));
        Ok(ends)
    }

    /// Takes each term through `steps`. Gives those that get through, and adds the others to `ends`.
    fn advance(
        &mut self,
        steps: &[Step],
        is_batch: bool,
        products: Vec<Product>,
        ends: &mut Ends,
    ) -> Result<Vec<Product>, Halt> {
        let mut through = Vec::new();
        for product in products {
            let step_ends = if is_batch { self.as_batch(steps, product)? } else { self.step(steps, product)? };
            for (exit, end) in step_ends {
                match exit {
                    Some(_) => ends.push((exit, end)),
                    None => through.push(end),
                }
            }
            if through.len() + ends.len() > 1 {
                self.check_memory(through.iter().chain(ends.iter().map(|(_, end)| end)))?;
            }
        }
        Ok(through)
    }

    pub(super) fn as_batch(&mut self, steps: &[Step], product: Product) -> Result<Ends, Halt> {
        Strategy::Batching.log_taken(format_args!("{} steps stay within one factor", steps.len()));
        self.jointly(steps, product)
    }

    fn blame_step(&mut self, step: &Step, conditioned: Option<VarSet>) {
        // With many terms, it is their number that takes the time, and not the step that it runs out at.
        if let Some(conditioned) = conditioned {
            self.blame = Some(Blame { mark: Mark::None, variables: step.outline.touched().union(&conditioned) });
        }
        self.blame_unless_known(step.tag.mark, || step.outline.touched());
    }

    /// Whether a compound step is best left to the joint solver as a whole.
    fn is_narrow(&self, step: &Step, product: &Product) -> bool {
        let strategies = self.work.effort.strategies();
        let may_be_squared = matches!(step.action, Action::For { counter: None, .. })
            && strategies.saves_for_squaring(step.outline.length);
        !may_be_squared && stays_small(step, product, strategies)
    }

    pub(super) fn tidy(&mut self, products: Vec<Product>) -> Result<Vec<Product>, Halt> {
        let products = tidy(products, !self.settings.conditions, self.work)?;
        self.has_cases |= products.len() > 1;
        let max_terms =
            if self.settings.stops_when_wide { THRESHOLDS.wide_mixture_terms } else { THRESHOLDS.max_mixture_terms };
        if products.len() > max_terms {
            let factors = products[0].factors();
            let uncertain = factors.iter().flat_map(|factor| &factor.layout.fields).map(|field| field.id);
            let differing = products[0]
                .known
                .keys()
                .copied()
                .filter(|&id| products.iter().any(|other| other.certain(id) != products[0].certain(id)));
            self.blame = Some(Blame { mark: Mark::None, variables: uncertain.chain(differing).collect() });
            return Err(Halt::Unsuited);
        }
        Ok(products)
    }

    fn blame_unless_known(&mut self, mark: Mark, variables: impl FnOnce() -> VarSet) {
        let blame = self.blame.get_or_insert_with(|| Blame { mark, variables: variables() });
        blame.mark = if blame.mark == Mark::None { mark } else { blame.mark };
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
            _ if self.is_narrow(step, &product) => return self.as_batch(steps, product),
            _ => recurse(|| self.on_own_variables(step, product))?,
        };
        for dead in steps[1..].iter().filter_map(Step::forgets) {
            for (_, product) in ends.iter_mut().filter(|end| end.0.is_none()) {
                product.forget(dead, self.work)?;
            }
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
        let mut touched = rest.extract(&rest.among(&step.outline.touched()));
        self.work.effort.spend(4 + touched.known.len())?;
        let is_unit = matches!(step.action, Action::Group(_) | Action::While { .. } | Action::For { .. });
        let ends = if is_unit && !self.work.weights.has_witnesses() {
            let solved = &self.as_subproblem(step, touched)?.solved;
            self.add_counts(&solved.counts, rest.mass);
            solved.ends.clone()
        } else {
            touched.mass = std::mem::replace(&mut rest.mass, Approx::ONE);
            self.compound(step, touched).map_err(|halt| self.completed(halt, &rest))?
        };
        self.with_rest(ends, rest)
    }

    pub(super) fn add_counts(&mut self, counts: &Counts, scale: Approx) {
        for (&counter, &weight) in counts {
            *self.counts.entry(counter).or_default() += scale * weight;
        }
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

    /// Does `work` with counts of its own.
    pub(super) fn alone(&mut self, work: impl FnOnce(&mut Self) -> Result<Ends, Halt>) -> Result<Solved, Halt> {
        let outer = std::mem::take(&mut self.counts);
        let ends = work(self);
        let counts = std::mem::replace(&mut self.counts, outer);
        ends.map(|ends| Solved { ends, counts })
    }

    pub(super) fn compound(&mut self, step: &Step, product: Product) -> Result<Ends, Halt> {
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
        let mut tidied = Ends::new();
        let mut ends = ends.into_iter().peekable();
        while let Some(&(exit, _)) = ends.peek() {
            let alike = std::iter::from_fn(|| ends.next_if(|end| end.0 == exit)).map(|end| end.1).collect();
            tidied.extend(self.tidy(alike)?.into_iter().map(|product| (exit, product)));
        }
        Ok(tidied)
    }

    /// Joins all that `steps` touch, and has the joint solver run them.
    pub(super) fn jointly(&mut self, steps: &[Step], mut rest: Product) -> Result<Ends, Halt> {
        self.work.effort.spend(UNITS_PER_HANDOVER)?;
        let touched = steps
            .iter()
            .fold(VarSet::EMPTY, |all, step| all.union(&step.outline.access.reads).union(&step.outline.access.writes));
        let joined = rest.extract(&rest.among(&touched));
        let result = self.run_joined(steps, &joined, &rest).map_err(|halt| self.completed(halt, &rest));
        let ends = result.inspect_err(|_| {
            let uncertain = joined.known.keys().copied().filter(|&id| joined.factor(id).is_some());
            let written = steps.iter().fold(VarSet::EMPTY, |all, step| all.union(&step.outline.access.writes));
            self.blame_unless_known(steps[0].tag.mark, || written.union(&uncertain.collect()));
        })?;
        let mut ends = self.with_rest(ends, rest)?;
        // The joint solver has forgotten what it had, but some of the dead may have been set aside.
        if let Some(dead) =
            steps.last().and_then(Step::forgets).map(|dead| dead.without(&touched)).filter(|dead| !dead.is_empty())
        {
            for (_, product) in ends.iter_mut().filter(|end| end.0.is_none()) {
                product.forget(&dead, self.work)?;
            }
        }
        Ok(ends)
    }

    fn run_joined(&mut self, steps: &[Step], joined: &Product, rest: &Product) -> Result<Ends, Halt> {
        let factors = joined.factors();
        let wide_rows = if factors.len() > 1 { THRESHOLDS.wide_join_rows } else { THRESHOLDS.wide_factor_rows };
        if self.settings.stops_when_wide && joint_size(&factors) > wide_rows {
            return Err(Halt::Unsuited);
        }
        let layout = layout_for(steps, joined).ok_or(Exhausted::Budget)?;
        let rows = joined.rows(&layout, self.work)?;
        let mut joint = Joint::new(&layout, self.work);
        let through = joint.run(steps, rows)?;
        let Joint { counts, exits, .. } = joint;
        for count in &counts {
            self.count(count.counter, rest.mass * count.weight, rest)?;
        }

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
pub(super) fn layout_for(steps: &[Step], product: &Product) -> Option<Layout> {
    let written = steps.iter().flat_map(Step::written).map(|variable| (variable.id, variable.range));
    Layout::new(product.ranges().chain(written))
}

/// In a long mixture, the variables in which its first and last terms differ.
fn conditioned_variables(products: &[Product]) -> Option<VarSet> {
    let [first, .., last] = products else { return None };
    if products.len() < MANY_PRODUCTS {
        return None;
    }
    Some(first.known.keys().copied().filter(|&id| first.certain(id) != last.certain(id)).collect())
}
