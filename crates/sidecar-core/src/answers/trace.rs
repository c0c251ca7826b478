//! Finds a counterexample: safety is solved once more, with a witness for a weight.

use sidecar_attributes::Setting;
use sidecar_model::Counterexample;

use super::{
    Analyser,
    expand::{Detail, Expansion},
    places::Procedures,
    replay::{Guide, Replay},
};
use crate::{
    cache::Memo,
    code::{Counter, Mark, Measure, Tag},
    joint::{Choice, Weights},
    meaning::Semantics,
    prepare::Purpose,
    program::{Conclusion, either_value, ending},
    schema::{
        analysis::{Analysis, EndingsOf},
        behaviour::Behaviour,
    },
};

/// What it takes to solve one statement that is spelt out, if it is narrow.
pub(super) const UNITS_PER_STATEMENT: u64 = 2000;
const RANDOM_RUNS: u64 = 64;

impl<L: Semantics> Analyser<'_, L> {
    /// A short run that violates `property`. `None` if it holds, or if the run is too long or too hard to find.
    pub fn counterexample(&self, property: &str) -> Option<Counterexample> {
        self.evaluator.with_stack(|| {
            let analysis = Analysis::Safety { property: property.into(), unroll: self.options.unroll };
            let summarised = self.evaluator.root(&Behaviour::<L>::new(analysis.clone(), self.options.budget))?;
            if summarised.value().conclusion.as_deref() != Some(&Ok(Conclusion::Holds(false))) {
                return None;
            }
            let root = self.root()?;
            let mut expansion = Expansion::new(&root, Procedures::new(self.evaluator), &analysis, Detail::Steps);
            let mut code = expansion.program(None);
            code.extend(ending(&EndingsOf(property.into()).read(self.config), Tag::default()));
            self.with_program(Memo::default(), |program| {
                program.effort = program.effort.with_more(expansion.sources.len() as u64 * UNITS_PER_STATEMENT);
                let prepared = program.prepare(&code, Purpose::Tracing, Measure::Possibility).ok()?;
                let replay = |guide| {
                    Replay::new::<L>(
                        self.evaluator,
                        self.config.property(property),
                        &prepared,
                        &expansion.sources,
                        guide,
                    )
                    .run()
                };
                // The start of a free variable is a choice too, numbered after the steps.
                let first = prepared.instances.len() as u64;
                let mut marks = (first..).map(Mark);
                let code = prepared.started(|_| {
                    (
                        either_value(),
                        Tag { mark: marks.next().unwrap_or_default(), is_recorded: true, ..Tag::default() },
                    )
                });
                let free: Vec<_> = prepared.starts.iter().filter(|own| own.is_free).collect();
                let by_chance =
                    || (0..RANDOM_RUNS).find_map(|seed| replay(Guide::Random(fastrand::Rng::with_seed(seed))));
                // A program that only a network could decide is past any search, but its violations are seldom rare.
                let quick = program.effort.narrow(program.effort.left() / 8);
                let mut found = program.solve(&code, Weights::witnesses());
                program.effort.restore(quick);
                if found.is_err() {
                    if let Some(run) = by_chance() {
                        return Some(run);
                    }
                    found = program.solve(&code, Weights::witnesses());
                }
                let (ending, weights) = found.ok()?;
                let (starts, steps): (Vec<_>, Vec<_>) =
                    weights.choices(ending.count(Counter::Failed)).into_iter().partition(|own| own.0.0 >= first);
                let started_true = starts
                    .into_iter()
                    .filter(|own| own.1 == Choice::Value(1))
                    .map(|(mark, _)| free[(mark.0 - first) as usize].id);
                replay(Guide::of_witness(started_true.collect(), steps))
            })
        })
    }
}
