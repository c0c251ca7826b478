//! A counterexample's steps, with loops folded.

use rustc_hash::FxHashMap;
use sidecar::{
    Counterexample, Step, StepKind,
    wording::{counted, printable},
};

use super::styles::{BAD, DIM};
use crate::source::File;

/// Of so many turns that are alike, only the first and the last are shown.
const MIN_FOLDED_VISITS: usize = 4;
/// How often the first step of a turn may recur within it.
const MAX_VISITS_IN_A_TURN: usize = 8;
/// A run that is still longer after folding loses its middle.
const MAX_LINES: usize = 240;
const MAX_TEXT_WIDTH: usize = 60;

pub(super) enum Line<'a> {
    Step(&'a Step),
    /// So many steps, which are so many turns of a loop if that is known.
    Gap {
        steps: usize,
        turns: Option<usize>,
    },
}

impl Line<'_> {
    fn steps(&self) -> usize {
        if let Self::Gap { steps, .. } = self { *steps } else { 1 }
    }
}

pub(super) fn describe_gap(steps: usize, turns: Option<usize>) -> String {
    turns.map_or(
        format!("… {}, which `--format json` lists", counted(steps, "more step")),
        |turns| format!("… {} ({})", counted(turns, "more turn"), counted(steps, "step")),
    )
}

/// Only a turn that repeats the one before it is left out. Counted turns may differ in their
/// counters.
pub(super) fn folded<'a>(steps: &'a [Step]) -> Vec<Line<'a>> {
    let mut numbers = FxHashMap::default();
    let number = |step: &'a Step| {
        let integer = step.integer.filter(|_| step.kind != StepKind::Turn);
        let next = numbers.len();
        let key = (step.range, step.value, integer, step.failed, &step.detail, &step.location);
        *numbers.entry(key).or_insert(next)
    };
    let kinds: Vec<usize> = steps.iter().map(number).collect();
    let mut visits = vec![Vec::new(); numbers.len()];
    for (index, &kind) in kinds.iter().enumerate() {
        visits[kind].push(index);
    }
    let mut lines = Vec::new();
    // Each entry is where a first turn ends, where the run goes on, and how many turns lie between.
    let mut open: Vec<(usize, usize, usize)> = Vec::new();
    let mut index = 0;
    while let Some(step) = steps.get(index) {
        if let Some((_, resume, turns)) = open.pop_if(|(end, ..)| *end == index) {
            lines.push(Line::Gap { steps: resume - index, turns: Some(turns) });
            index = resume;
            continue;
        }
        let all = &visits[kinds[index]];
        let ahead = &kinds[index..open.last().map_or(steps.len(), |&(end, ..)| end)];
        let periods =
            all[all.partition_point(|&visit| visit <= index)..].iter().map(|visit| visit - index);
        let repeats = |period: usize| {
            let alike = ahead
                .iter()
                .zip(ahead.get(period..)?)
                .take_while(|(one, other)| one == other)
                .count();
            Some((period, alike.div_ceil(period)))
                .filter(|&(_, repeats)| repeats + 1 >= MIN_FOLDED_VISITS)
        };
        if let Some((period, repeats)) = periods.take(MAX_VISITS_IN_A_TURN).find_map(repeats) {
            open.push((index + period, index + repeats * period, repeats - 1));
        }
        lines.push(Line::Step(step));
        index += 1;
    }
    if lines.len() > MAX_LINES {
        let middle = MAX_LINES / 3..lines.len() - 2 * MAX_LINES / 3;
        let steps = lines[middle.clone()].iter().map(Line::steps).sum();
        lines.splice(middle, [Line::Gap { steps, turns: None }]);
    }
    lines
}

/// The step's text, cut short, and what came of it.
pub(super) fn describe(step: &Step) -> String {
    let mut text: String = printable(&step.text).chars().take(MAX_TEXT_WIDTH).collect();
    text.extend(step.text.chars().nth(MAX_TEXT_WIDTH).map(|_| '…'));
    step.result().map_or(text.clone(), |result| format!("{text} → {}", printable(&result)))
}

pub(super) fn text(run: &Counterexample, source: &File) -> String {
    let lines = folded(&run.steps);
    let steps = || {
        lines.iter().filter_map(|line| if let Line::Step(step) = line { Some(*step) } else { None })
    };
    let number = |step: &Step| source.position(step.range.start()).line.to_string();
    let margin = steps().map(|step| number(step).len()).max().unwrap_or(0);
    let width = steps().map(|step| describe(step).chars().count()).max().unwrap_or(0);
    let mut text = format!(
        "run{}:\n",
        run.start().map_or(String::new(), |start| format!(", {}", printable(&start)))
    );
    for (index, line) in lines.iter().enumerate() {
        text += &match line {
            Line::Gap { steps, turns } => {
                format!("  {DIM}     {:margin$}  {}{DIM:#}\n", "", describe_gap(*steps, *turns))
            }
            Line::Step(step) => {
                let style = if index + 1 == lines.len() { BAD } else { anstyle::Style::new() };
                let row = format!(
                    "{:width$}  {}",
                    describe(step),
                    step.location
                        .as_ref()
                        .map_or(String::new(), |location| format!("[{}]", printable(location)))
                );
                format!(
                    "  {DIM}line {:>margin$}{DIM:#}  {style}{}{style:#}\n",
                    number(step),
                    row.trim_end()
                )
            }
        };
    }
    text
}
