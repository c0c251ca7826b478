//! Finds a run that fails.
//!
//! Safety is solved once more, in the semiring whose weights are shortest runs, and the witness of
//! the first failure is replayed. If that search is past the budget, a few random runs are tried,
//! since violations are seldom rare.

use sidecar_model::Counterexample;

use super::guide::Guide;
use super::replay::{Miss, Replay, Stage};
use crate::{
    code::{Counter, Mark, Measure, Step, Tag, Traced},
    joint::Semiring,
    prepare::Purpose,
    program::{Program, either_value},
};

const RANDOM_RUNS: u64 = 64;

/// Some run of `code` must fail.
pub(super) fn failing_run(
    program: &mut Program<'_>,
    code: &[Step],
    stage: Stage<'_>,
) -> Result<Counterexample, Miss> {
    program.allow_for(stage.sources.len());
    let prepared =
        program.prepare(code, Purpose::Tracing, Measure::Possibility).map_err(|_| Miss::Lost)?;
    let names = program.memo.names;
    let effort = program.effort;
    let replay = |guide| {
        let mut effort = effort;
        if matches!(guide, Guide::Random(_)) {
            drop(effort.narrow(effort.left() / RANDOM_RUNS));
        }
        Replay::new(stage, names, &prepared, guide, effort).run()
    };
    // The start of a free variable is a choice too.
    let mut free = Vec::new();
    let code = prepared.started(|variable| {
        let mark = Mark::Traced(Traced::Start(free.len() as u32));
        free.push(variable.id);
        (either_value(), Tag { mark, is_recorded: true, ..Tag::default() })
    });
    // The search gets a small part of the budget first, and the rest only if no random run fails.
    let quick = program.effort.narrow(program.effort.left() / 8);
    let mut found = program.solve(&code, Semiring::witnesses());
    program.effort.restore(quick);
    if found.is_err() {
        let mut random_runs =
            (0..RANDOM_RUNS).map(|seed| replay(Guide::Random(fastrand::Rng::with_seed(seed))));
        if let Some(run) = random_runs.find(|run| !matches!(run, Err(Miss::Lost))) {
            return run;
        }
        found = program.solve(&code, Semiring::witnesses());
    }
    let (ending, semiring) = found.map_err(|_| Miss::Lost)?;
    replay(Guide::of_witness(semiring.choices(ending.count(Counter::Failed)), &free))
}
