//! Takes a mixture through steps, handing each to the joint solver with as few variables as it can.
//!
//! What a step does not touch is set aside, and multiplied back in afterwards. Steps are linear, so
//! each term of the mixture is run on its own, and the results are added up again where that is
//! cheap.

use rustc_hash::FxHashMap;
use sidecar_model::{
    Approx, Exhausted,
    strategy::{Strategy, THRESHOLDS},
};
use smallvec::{SmallVec, smallvec};

use super::{
    batch::{batch_length, stays_small},
    distribution::FactoredDistribution,
    mixture::compact,
};
use crate::{
    code::{Action, Counter, Exit, Mark, Step, VarSet, recurse},
    joint::{Halt, Work},
    memo::Memo,
};

/// With more terms than this, a refusal blames their number.
const MANY_TERMS: usize = 64;

/// Each way in which some runs leave a step: by an exit, or at its end.
pub(super) type Ends = SmallVec<[(Option<Exit>, FactoredDistribution); 1]>;
pub(super) type Counts = FxHashMap<Counter, Approx>;

/// What differs between one pass over a program and the next.
#[derive(Clone, Copy)]
pub(super) struct Pass {
    /// Whether to keep the values of a variable apart, as terms of a mixture, where a join would be
    /// large.
    pub(super) conditions: bool,
    /// Whether to give up as soon as the program looks wide, so that variable elimination can be
    /// tried.
    pub(super) stops_when_wide: bool,
}

/// The step at which the work ran out, and the variables that it had to track together.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Blame {
    pub(crate) mark: Mark,
    pub(crate) variables: VarSet,
    /// If it is a counted loop whose iterations were each affordable, their number.
    pub(crate) iterations: Option<u64>,
}

pub(super) struct Solver<'s, 'm, 'a> {
    pub(super) work: &'s mut Work<'a>,
    pub(super) memo: &'s mut Memo<'m>,
    pub(super) settings: Pass,
    pub(super) counts: Counts,
    pub(super) blame: Option<Blame>,
    /// Whether the strategy has conditioned on any variable.
    pub(super) has_conditioned: bool,
    /// The work after which the memory of the mixture is next added up.
    next_memory_check: u64,
}

/// What a step makes of a distribution of mass 1.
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
        let is_likely = |end: &FactoredDistribution| end.mass.value() > 0.5;
        let other_ends =
            self.ends.iter().filter(|(_, end)| !is_likely(end)).map(|(_, end)| end.mass);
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
        let next_memory_check = work.effort.spent();
        Self {
            work,
            memo,
            settings,
            counts: Counts::default(),
            blame: None,
            has_conditioned: false,
            next_memory_check,
        }
    }

    /// Asks the budget for the memory of `mixture`. Memory grows no faster than work is done, so
    /// they are only added up again once about as much work has been done as that takes.
    pub(super) fn check_memory<'p>(
        &mut self,
        mixture: impl Iterator<Item = &'p FactoredDistribution>,
    ) -> Result<(), Exhausted> {
        const MIN_UNITS_BETWEEN_CHECKS: u64 = 1 << 12;
        if self.work.effort.spent() < self.next_memory_check {
            return Ok(());
        }
        let size: usize = mixture.map(FactoredDistribution::size).sum();
        self.next_memory_check =
            self.work.effort.spent() + MIN_UNITS_BETWEEN_CHECKS.max(size as u64 / 8);
        self.work.hold(size)
    }

    /// Takes `mixture` through `code`.
    pub(super) fn block(
        &mut self,
        code: &[Step],
        mut mixture: Vec<FactoredDistribution>,
    ) -> Result<Ends, Halt> {
        const ALWAYS_COMPACTED_TERMS: usize = 8;
        const MAX_STEPS_BETWEEN_COMPACTIONS: usize = 32;
        let mut ends = Ends::new();
        let mut rest = code;
        let mut compact_at = 2;
        while !rest.is_empty() && !mixture.is_empty() {
            let batch = match &mixture[..] {
                [only] => batch_length(rest, only, self.work.effort.strategies()),
                _ => None,
            };
            let is_followed_by_marginalise =
                rest.get(1).is_some_and(|next| next.marginalised().is_some());
            let (steps, after) =
                rest.split_at(batch.unwrap_or(1 + usize::from(is_followed_by_marginalise)));
            rest = after;
            let conditioned = conditioned_variables(&mixture);

            let mut advanced = self.advance(steps, batch.is_some(), mixture, &mut ends);
            // With many terms, compaction waits until their number has doubled.
            if let Ok(terms) = &mut advanced
                && (terms.len() >= compact_at
                    || terms.len() <= ALWAYS_COMPACTED_TERMS
                    || rest.len() % MAX_STEPS_BETWEEN_COMPACTIONS < steps.len())
            {
                advanced = self
                    .compact(std::mem::take(terms))
                    .inspect(|compacted| compact_at = 2 * compacted.len());
            }
            mixture = advanced.inspect_err(|_| self.blame_step(&steps[0], conditioned))?;
        }
        ends.extend(mixture.into_iter().map(|distribution| (None, distribution)));
        Ok(ends)
    }

    /// Takes each term through `steps`. Gives those that get through, and adds the others to
    /// `ends`.
    fn advance(
        &mut self,
        steps: &[Step],
        is_batch: bool,
        mixture: Vec<FactoredDistribution>,
        ends: &mut Ends,
    ) -> Result<Vec<FactoredDistribution>, Halt> {
        let mut through = Vec::new();
        for distribution in mixture {
            let step_ends = if is_batch {
                self.as_batch(steps, distribution)?
            } else {
                self.step(steps, distribution)?
            };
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

    pub(super) fn as_batch(
        &mut self,
        steps: &[Step],
        distribution: FactoredDistribution,
    ) -> Result<Ends, Halt> {
        Strategy::Batching.log_taken(format_args!("{} steps stay within one factor", steps.len()));
        self.jointly(steps, distribution)
    }

    fn blame_step(&mut self, step: &Step, conditioned: Option<VarSet>) {
        // With many terms, it is their number that takes the time, and not the step that it runs
        // out at.
        if let Some(conditioned) = conditioned {
            self.blame = Some(Blame {
                mark: Mark::None,
                variables: step.effects.touched().union(&conditioned),
                iterations: None,
            });
        }
        self.blame_unless_known(step.tag.mark, || step.effects.touched());
    }

    /// Whether a compound step is best left to the joint solver as a whole.
    fn is_narrow(&self, step: &Step, distribution: &FactoredDistribution) -> bool {
        let strategies = self.work.effort.strategies();
        let may_be_squared = matches!(step.action, Action::For { counter: None, .. })
            && strategies.saves_for_squaring(step.effects.length);
        !may_be_squared
            && !strategies.forces(Strategy::Strips)
            && stays_small(step, distribution, strategies)
    }

    pub(super) fn compact(
        &mut self,
        mixture: Vec<FactoredDistribution>,
    ) -> Result<Vec<FactoredDistribution>, Halt> {
        let mixture = compact(mixture, !self.settings.conditions, self.work)?;
        self.has_conditioned |= mixture.len() > 1;
        let max_terms = if self.settings.stops_when_wide {
            THRESHOLDS.wide_mixture_terms
        } else {
            THRESHOLDS.max_mixture_terms
        };
        if mixture.len() > max_terms {
            let factors = mixture[0].factors();
            let uncertain =
                factors.iter().flat_map(|factor| &factor.layout.fields).map(|field| field.id);
            let differing = mixture[0].known.keys().copied().filter(|&id| {
                mixture.iter().any(|other| other.certain(id) != mixture[0].certain(id))
            });
            self.blame = Some(Blame {
                mark: Mark::None,
                variables: uncertain.chain(differing).collect(),
                iterations: None,
            });
            return Err(Halt::Unsuited);
        }
        Ok(mixture)
    }

    pub(super) fn blame_unless_known(&mut self, mark: Mark, variables: impl FnOnce() -> VarSet) {
        let blame = self.blame.get_or_insert_with(|| Blame {
            mark,
            variables: variables(),
            iterations: None,
        });
        blame.mark = if blame.mark == Mark::None { mark } else { blame.mark };
    }

    /// `steps` is one step, and perhaps the `Marginalise` after it.
    fn step(
        &mut self,
        steps: &[Step],
        mut distribution: FactoredDistribution,
    ) -> Result<Ends, Halt> {
        let step = &steps[0];
        let mut ends = match &step.action {
            Action::Table(_) | Action::Assign(..) | Action::Call(_) | Action::Spend(..) => {
                return self.leaf(steps, distribution);
            }
            Action::Exit(exit) => smallvec![(Some(*exit), distribution)],
            Action::Marginalise(dead) => distribution
                .marginalise(dead, self.work)
                .map(|()| smallvec![(None, distribution)])?,
            Action::Count(counter) => {
                self.count(*counter, distribution.mass, &distribution)?;
                if counter.ends_runs() { Ends::new() } else { smallvec![(None, distribution)] }
            }
            _ if self.is_narrow(step, &distribution) => return self.as_batch(steps, distribution),
            _ => recurse(|| self.on_own_variables(step, distribution))?,
        };
        for dead in steps[1..].iter().filter_map(Step::marginalised) {
            for (_, distribution) in ends.iter_mut().filter(|end| end.0.is_none()) {
                distribution.marginalise(dead, self.work)?;
            }
        }
        Ok(ends)
    }

    /// `rest` is what else is known of these runs.
    pub(super) fn count(
        &mut self,
        counter: Counter,
        weight: Approx,
        rest: &FactoredDistribution,
    ) -> Result<(), Halt> {
        if self.work.semiring.are_probabilities() {
            *self.counts.entry(counter).or_default() += weight;
        } else if counter == Counter::Failed {
            return Err(Halt::Failure(
                FactoredDistribution { mass: weight, ..rest.clone() }
                    .best_run(&mut self.work.semiring),
            ));
        }
        Ok(())
    }

    /// Sets aside what a step with blocks does not touch, so that copying and comparing the rest is
    /// cheap.
    fn on_own_variables(
        &mut self,
        step: &Step,
        mut rest: FactoredDistribution,
    ) -> Result<Ends, Halt> {
        let mut touched = rest.extract(&rest.among(&step.effects.touched()));
        self.work.effort.spend(4 + touched.known.len())?;
        let is_unit =
            matches!(step.action, Action::Group(_) | Action::While { .. } | Action::For { .. });
        let ends = if is_unit && !self.work.semiring.has_witnesses() {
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
    pub(super) fn completed(&mut self, halt: Halt, rest: &FactoredDistribution) -> Halt {
        let Halt::Failure(witness) = halt else { return halt };
        let rest = rest.best_run(&mut self.work.semiring);
        Halt::Failure(self.work.semiring.times(witness, rest))
    }

    pub(super) fn with_rest(
        &mut self,
        mut ends: Ends,
        rest: FactoredDistribution,
    ) -> Result<Ends, Halt> {
        self.work.effort.spend(ends.len().saturating_sub(1) * rest.known.len() / 4)?;
        let count = ends.len();
        self.work.hold(count.saturating_sub(1) * rest.known.len())?;
        for ((_, end), rest) in ends.iter_mut().zip(std::iter::repeat_n(rest, count)) {
            end.absorb(rest, &mut self.work.semiring);
        }
        Ok(ends)
    }

    /// Does `work` with counts of its own.
    pub(super) fn with_own_counts(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<Ends, Halt>,
    ) -> Result<Solved, Halt> {
        let outer = std::mem::take(&mut self.counts);
        let ends = work(self);
        let counts = std::mem::replace(&mut self.counts, outer);
        ends.map(|ends| Solved { ends, counts })
    }

    pub(super) fn compound(
        &mut self,
        step: &Step,
        distribution: FactoredDistribution,
    ) -> Result<Ends, Halt> {
        let is_loop = matches!(step.action, Action::While { .. } | Action::For { .. });
        if !is_loop && let Some(ends) = self.on_strips(step, &distribution)? {
            return Ok(ends);
        }
        let mut ends = Ends::new();
        match &step.action {
            Action::Branch(test, sides) => {
                for (side, mixture) in
                    sides.iter().zip(self.decide(step.tag, test, vec![distribution])?)
                {
                    ends.extend(self.block(side, mixture)?);
                }
            }
            Action::Catch { body, exit, handler } => {
                let caught;
                (caught, ends) = self
                    .block(body, vec![distribution])?
                    .into_iter()
                    .partition::<Ends, _>(|end| end.0 == Some(*exit));
                ends.extend(self.block(handler, caught.into_iter().map(|end| end.1).collect())?);
            }
            Action::Group(body) => ends = self.block(body, vec![distribution])?,
            _ => ends = self.solve_loop(step, distribution)?,
        }
        self.compact_ends(ends)
    }

    pub(super) fn compact_ends(&mut self, mut ends: Ends) -> Result<Ends, Halt> {
        if ends.len() < 2 {
            return Ok(ends);
        }
        ends.sort_by_key(|end| end.0);
        let mut compacted = Ends::new();
        let mut ends = ends.into_iter().peekable();
        while let Some(&(exit, _)) = ends.peek() {
            let alike =
                std::iter::from_fn(|| ends.next_if(|end| end.0 == exit)).map(|end| end.1).collect();
            compacted
                .extend(self.compact(alike)?.into_iter().map(|distribution| (exit, distribution)));
        }
        Ok(compacted)
    }
}

/// In a long mixture, the variables in which its first and last terms differ.
fn conditioned_variables(mixture: &[FactoredDistribution]) -> Option<VarSet> {
    let [first, .., last] = mixture else { return None };
    if mixture.len() < MANY_TERMS {
        return None;
    }
    Some(first.known.keys().copied().filter(|&id| first.certain(id) != last.certain(id)).collect())
}
