//! Where runs fail, and how reliable each block is.
//!
//! The program is solved once more, with a counter for each statement that can fail, or with two
//! around each block. A block's reliability is then the expected number of times that it is left,
//! over the number of times that it is entered.

use std::collections::BTreeMap;

use sidecar_diagnostic::Diagnostic;
use sidecar_model::{
    Approx, Block, Culprit, CulpritKind, Exhausted, FailureSite, Probability, codes, readable,
};
use sidecar_syntax::TextRange;

use super::{
    Analyser,
    expand::{Detail, Expansion, Probed, Source},
    locate::Procedures,
    origins::Origins,
};
use crate::{
    code::{Counter, Measure, Step, Variable},
    factored::{Ending, may_discard_after},
    joint::Semiring,
    meaning::Semantics,
    prepare::Purpose,
    program::{Program, Refusal, coin, is_close},
    schema::{behaviour::Behaviour, lower::Role},
};

/// Stands in for the probes of an ending in which they mean nothing.
const UNCOUNTED: Counter = Counter::Probe(u32::MAX);

/// If fewer runs are kept, those that underflowed could matter among them.
const LEAST_KEPT: f64 = 1e-250;

/// How a program with counters ends, and what they stand for.
struct Survey<'a> {
    /// With the unset variables false and, if there are any, with each at another irrational
    /// probability, so that their effects do not cancel.
    endings: Vec<Ending>,
    unset: Option<Variable>,
    sources: Vec<Source<'a>>,
    probed: Vec<Probed>,
}

impl<'a, L: Semantics> Analyser<'a, L> {
    /// Each statement at which a run can fail, with the probability that it does.
    /// Only meaningful if [`Self::verify`] gave a reliability.
    ///
    /// # Errors
    ///
    /// If that is past the budget, or depends on how an unset variable starts.
    pub fn failure_sites(&self) -> Result<Vec<FailureSite>, Diagnostic> {
        self.sites(Detail::Sites)
    }

    /// The same failures, with one in a handler put down to the failure that is being handled.
    /// Each function has one site for all its calls.
    ///
    /// # Errors
    ///
    /// As for [`Self::failure_sites`].
    pub fn failure_origins(&self) -> Result<Vec<FailureSite>, Diagnostic> {
        self.sites(Detail::Origins)
    }

    /// A warning for each statement whose expressions can lack a value, with its share of all
    /// `failures`.
    pub(super) fn fault_warnings(&self, failures: f64) -> Vec<Diagnostic> {
        const MAX_WARNINGS: usize = 20;
        let warning = |message: String, place: TextRange| {
            Diagnostic::warning(message, place).with_code(&codes::OUT_OF_RANGE).with_help(
                "a value outside its range, an index outside its array or a division by zero acts as a false `assert`",
            )
        };
        let Some(Ok(Survey { endings, sources, .. })) = self.survey(Detail::Sites) else {
            let message = "some failures may come from a value that is out of range; finding where is past the budget";
            return vec![warning(message.to_owned(), self.evaluator.tree().opening())];
        };
        let mut by_span: BTreeMap<_, f64> = BTreeMap::new();
        for (counter, probability) in &endings[0].counts {
            if let Counter::Site(number) = counter
                && let Source {
                    node,
                    role:
                        Role::Assign { .. } | Role::Test | Role::Iteration | Role::Observe | Role::Spend,
                    ..
                } = sources[*number as usize]
            {
                let place = L::head(node);
                *by_span.entry((place.start(), place.end())).or_default() += probability.value();
            }
        }
        let at_span = |((start, end), probability): (_, f64)| {
            let share = 100.0 * probability / failures;
            let share = if share < 0.1 { "under 0.1".to_owned() } else { format!("{share:.1}") };
            let message = format!(
                "a value here is out of range with probability {}, which is {share}% of the failures",
                readable(probability)
            );
            warning(message, TextRange::new(start, end))
        };
        by_span
            .into_iter()
            .filter(|&(_, probability)| probability > 0.0)
            .take(MAX_WARNINGS)
            .map(at_span)
            .collect()
    }

    fn sites(&self, detail: Detail) -> Result<Vec<FailureSite>, Diagnostic> {
        self.evaluator.with_stack(|| {
            let refused = |refusal| {
                self.refusal(&refusal, "finding where runs fail", self.evaluator.tree().opening())
            };
            let Some(survey) = self.survey(detail).transpose().map_err(refused)? else {
                return Ok(Vec::new());
            };
            let sites: Vec<Vec<(FailureSite, Approx)>> =
                survey.endings.iter().map(|ending| sites::<L>(ending, &survey.sources)).collect();
            // The total does not depend on an unset variable, but how it is shared out may.
            let agree = |pair: &[Vec<(FailureSite, Approx)>]| {
                pair[0].len() == pair[1].len()
                    && pair[0]
                        .iter()
                        .zip(&pair[1])
                        .all(|((_, left), (_, right))| is_close(*left, *right))
            };
            if !sites.windows(2).all(agree)
                && let Some(variable) = survey.unset
                && let Some(error) = self.unset_variable(variable, "where runs fail may depend")
            {
                return Err(error);
            }
            Ok(sites.into_iter().take(1).flatten().map(|(site, _)| site).collect())
        })
    }

    /// The blocks that overlap `range`, outermost first, with their exact reliability. Only
    /// meaningful if [`Self::verify`] gave a reliability. Blocks that are not certain are left out.
    pub fn blocks(&self, range: TextRange) -> Vec<Block> {
        self.evaluator.with_stack(|| {
            let Some(Ok(Survey { endings, probed, .. })) = self.survey(Detail::Blocks(range))
            else {
                return Vec::new();
            };
            if endings.iter().any(|ending| ending.counts.contains_key(&UNCOUNTED)) {
                return Vec::new();
            }
            // A procedure has probes for each context that it is called in.
            let mut by_head: BTreeMap<_, Vec<(u32, &Probed)>> = BTreeMap::new();
            for (number, block) in (0..).zip(&probed) {
                by_head.entry(block.head.start()).or_default().push((number, block));
            }
            let block = |probes: Vec<(u32, &Probed)>| {
                let reliability = |ending: &Ending| {
                    let [entered, through] = [0, 1].map(|side| {
                        probes
                            .iter()
                            .map(|(number, _)| ending.count(Counter::Probe(2 * number + side)))
                            .sum::<Approx>()
                    });
                    let share = if probes.iter().any(|(_, block)| block.can_lose_runs) {
                        through / entered
                    } else {
                        Approx::ONE
                    };
                    (!entered.is_zero()).then_some(share)
                };
                let first = probes[0].1;
                let found = endings.iter().map(reliability).collect::<Vec<_>>();
                let agree = |pair: &[Option<Approx>]| {
                    pair[0]
                        .zip(pair[1])
                        .map_or(pair[0] == pair[1], |(left, right)| is_close(left, right))
                };
                // The iterations of runs that never end cannot be counted.
                let is_countable = !first.is_in_loop
                    || endings.iter().all(|ending| ending.count(Counter::Diverged).is_zero());
                (is_countable && found.windows(2).all(agree))
                    .then(|| Block::new(first.head, first.range, found[0].map(significant)))
            };
            by_head.into_values().filter_map(block).collect()
        })
    }

    fn survey(&self, detail: Detail) -> Option<Result<Survey<'a>, Refusal>> {
        let root = self.root()?;
        let procedures = Procedures::new(self.evaluator);
        let analysis = self.reliability_analysis(&root);
        // A summary hides the procedures that it calls.
        let is_in_procedure = matches!(detail, Detail::Blocks(window)
            if root.parts().iter().any(|part| window.intersect(part.node().range()).is_some() && L::scoping().is_some_and(|scoping| scoping.holds_globals(part.node()))));
        let summarised = if is_in_procedure {
            None
        } else {
            self.evaluator.root(&Behaviour::<L>::new(analysis.clone(), self.options))
        };
        let mut expansion = Expansion::new(&root, procedures, &analysis, detail);
        expansion.origins = (detail == Detail::Origins)
            .then(|| Origins::new(self.evaluator, self.inventory().functions().count()));
        let code = expansion.program(summarised.as_ref());
        if expansion.origins.as_ref().is_some_and(|origins| origins.handlers == 0) {
            return self.survey(Detail::Sites);
        }
        let Expansion { sources, probed, .. } = expansion;
        let solve = |program: &mut Program<'_>| {
            program.allow_for(sources.len());
            let prepared = program.prepare(&code, Purpose::Solving, Measure::Probability)?;
            let initial = |variable: Variable| {
                self.config.initial(&self.evaluator.name(variable.id.symbol()?))
            };
            let unset = prepared
                .starts
                .iter()
                .copied()
                .find(|&variable| variable.is_free && initial(variable).is_none());
            let ending = |is_varied: bool| {
                let mut guesses = (0..).map(|index| {
                    Probability::from_odds(
                        f64::from(u8::from(is_varied)),
                        (f64::from(index) + std::f64::consts::PI).ln(),
                    )
                });
                let code = prepared.started(|variable| {
                    coin(initial(variable).or_else(|| guesses.next()).unwrap_or(Probability::ZERO))
                });
                let (ending, _) = program.solve(&code, Semiring::Probabilities)?;
                conditional(ending, &code)
            };
            let endings = [false, true]
                .into_iter()
                .take(1 + usize::from(unset.is_some()))
                .map(ending)
                .collect::<Result<_, _>>()?;
            Ok(Survey { endings, unset, sources, probed })
        };
        Some(self.evaluator.with_queries(|queries| self.with_program(Some(queries), solve)))
    }
}

/// `ending`, with each count as a share of the runs that no observation discards.
fn conditional(mut ending: Ending, code: &[Step]) -> Result<Ending, Refusal> {
    if !code.iter().any(|step| step.effects.side_effects.discards) {
        return Ok(ending);
    }
    ending.counts.remove(&Counter::Discarded);
    // A probe counts a run as it passes, and cannot take that back if the run is discarded later.
    if may_discard_after(code, |side_effects| side_effects.counts) {
        ending.counts.retain(|counter, _| counter.ends_runs());
        ending.counts.insert(UNCOUNTED, Approx::ONE);
    }
    let ended = ending.counts.iter().filter(|(counter, _)| counter.ends_runs());
    let kept: Approx = ended.map(|(_, &weight)| weight).chain([ending.through]).sum();
    if kept.is_zero() || kept.value() < LEAST_KEPT {
        return Err(Exhausted::Rounding.into());
    }
    for weight in ending.counts.values_mut() {
        *weight = *weight / kept;
    }
    Ok(ending)
}

fn sites<L: Semantics>(ending: &Ending, sources: &[Source<'_>]) -> Vec<(FailureSite, Approx)> {
    let mut sites: BTreeMap<_, Approx> = BTreeMap::new();
    for (source, &probability) in
        ending.counts.iter().filter_map(|(counter, probability)| match counter {
            Counter::Site(number) => Some((&sources[*number as usize], probability)),
            _ => None,
        })
    {
        let culprit = match &source.role {
            Role::Call { function, .. } => Culprit::new(CulpritKind::Function, function),
            Role::Block(name) => Culprit::new(CulpritKind::Block, name),
            Role::Fail | Role::Jump => Culprit::new(CulpritKind::Fail, "fail"),
            _ => Culprit::new(CulpritKind::Assertion, "assert"),
        };
        let range = L::head(source.node);
        *sites.entry((range.start(), range.end(), culprit)).or_default() += probability;
    }
    sites
        .into_iter()
        .map(|((start, end, culprit), probability)| {
            (
                FailureSite::new(TextRange::new(start, end), culprit, probability.value()),
                probability,
            )
        })
        .collect()
}

/// A ratio of two sums, without the digits that their rounding made up.
fn significant(ratio: Approx) -> f64 {
    let ratio = ratio.value();
    format!("{ratio:.12e}").parse().unwrap_or(ratio).min(1.0)
}
