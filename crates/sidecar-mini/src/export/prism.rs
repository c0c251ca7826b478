//! Writes a program as a DTMC in the PRISM language.

use std::fmt::{self, Write};

use sidecar_model::{Config, Probability};

use super::graph::{Action, END, Graph, Point, Test};
use crate::vars::Var;

pub(super) struct Prism<'a> {
    pub(super) graph: Graph<'a>,
    pub(super) config: &'a Config,
    /// The variables that start true with some probability.
    pub(super) initial: Vec<(Var, Probability)>,
}

/// The factors of a probability, and an update.
type Way = (Vec<Probability>, String);

impl fmt::Display for Prism<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (graph, failed) = (&self.graph, self.failed());
        let first = if self.initial.is_empty() { graph.entry.0 } else { failed + 1 };
        writeln!(f, "dtmc\n\nmodule program\n  pc : [0..{}] init {first};", failed + self.initial.len())?;
        graph.variables.iter().try_for_each(|&var| writeln!(f, "  {} : bool init false;", graph.identifier(var)))?;
        for (index, &(var, chance)) in self.initial.iter().enumerate() {
            let next = if index + 1 == self.initial.len() { graph.entry.0 } else { first + index + 1 };
            let way = |value: bool| {
                (vec![side(chance, value)], format!("(pc'={next}) & ({}'={value})", graph.identifier(var)))
            };
            command(f, &format!("pc={}", first + index), &[way(true), way(false)])?;
        }
        (0..graph.points.len()).rev().try_for_each(|point| self.point(f, Point(point)))?;
        writeln!(
            f,
            "  [] pc={failed} -> true;\nendmodule\n\nlabel \"done\" = pc={};\nlabel \"failed\" = pc={failed};",
            END.0
        )?;
        self.config.cost_names().iter().try_for_each(|name| self.rewards(f, name))
    }
}

impl Prism<'_> {
    fn failed(&self) -> usize {
        self.graph.points.len()
    }

    fn point(&self, f: &mut fmt::Formatter<'_>, at: Point) -> fmt::Result {
        let guard = format!("pc={}", at.0);
        match &self.graph.points[at.0].action {
            Action::End => writeln!(f, "  [] {guard} -> true;"),
            Action::Skip(next) => command(f, &guard, &[(Vec::new(), self.update(at, Some(*next), None))]),
            Action::Call { function, target, next } => {
                let numbers = self.config.function(function);
                let success = numbers.success.unwrap_or(Probability::ONE);
                let returns_true = numbers.returns_true.filter(|_| target.is_some()).unwrap_or(Probability::ONE);
                let way = |value: bool| {
                    (
                        vec![success, side(returns_true, value)],
                        self.update(at, Some(*next), target.map(|(_, var)| (var, value.to_string()))),
                    )
                };
                command(f, &guard, &[way(true), way(false), (vec![success.complement()], self.update(at, None, None))])
            }
            Action::Assign { target, value, next } => {
                let way = |&outcome: &bool| {
                    (self.chance(value, outcome), self.update(at, Some(*next), Some((*target, value.given(outcome)))))
                };
                command(f, &guard, &value.outcomes().iter().map(way).collect::<Vec<_>>())
            }
            // One command for each way in which the condition can depend on its chance.
            Action::Branch { test, targets } => (0..1 << test.outcomes().len()).try_for_each(|values: usize| {
                let cases = test.outcomes().iter().enumerate().map(|(index, &outcome)| (outcome, values >> index & 1));
                let tests: String = cases
                    .clone()
                    .map(|(outcome, value)| {
                        format!(" & ({}{})", if value == 1 { "" } else { "!" }, test.given(outcome))
                    })
                    .collect();
                let ways: Vec<Way> = cases
                    .map(|(outcome, value)| (self.chance(test, outcome), self.update(at, targets[value], None)))
                    .collect();
                command(f, &format!("{guard}{tests}"), &ways)
            }),
        }
    }

    fn chance(&self, test: &Test<'_>, outcome: bool) -> Vec<Probability> {
        let probability = test.chance.and_then(|chance| chance.probability(|name| self.config.choice(name)));
        probability.map(|probability| side(probability, outcome)).into_iter().collect()
    }

    /// Moves to `to`, or to the failed state if there is none.
    fn update(&self, from: Point, to: Option<Point>, assigned: Option<(Var, String)>) -> String {
        let mut update = format!("(pc'={})", to.map_or(self.failed(), |to| to.0));
        let to = to.unwrap_or(END);
        let assigned = assigned
            .filter(|(var, _)| self.graph.is_live(*var, to))
            .map(|(var, value)| (self.graph.identifier(var), value));
        for (name, value) in
            self.graph.resets(from, to).into_iter().map(|name| (name, "false".to_owned())).chain(assigned)
        {
            _ = write!(update, " & ({name}'={value})");
        }
        update
    }

    fn rewards(&self, f: &mut fmt::Formatter<'_>, name: &str) -> fmt::Result {
        writeln!(
            f,
            "\nrewards \"{}\"\n  pc={} : 0;",
            name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_"),
            END.0
        )?;
        for (point, instruction) in self.graph.points.iter().enumerate() {
            if let Action::Call { function, .. } = instruction.action
                && let Some(cost) = self.config.function(function).costs.get(name)
            {
                writeln!(f, "  pc={point} : {:?};", cost.0)?;
            }
        }
        writeln!(f, "endrewards")
    }
}

fn side(probability: Probability, value: bool) -> Probability {
    if value { probability } else { probability.complement() }
}

fn command(f: &mut fmt::Formatter<'_>, guard: &str, ways: &[Way]) -> fmt::Result {
    // Writing the side that is nearer to 0 keeps every digit, and makes the two sum to exactly 1.
    let factor = |probability: &Probability| match probability.complement().get() {
        rest if rest < probability.get() => format!("(1-{rest})"),
        _ => probability.get().to_string(),
    };
    let possible = ways.iter().filter(|(factors, _)| !factors.contains(&Probability::ZERO));
    let ways: Vec<String> = possible
        .map(|(factors, update)| {
            let factors: Vec<String> =
                factors.iter().filter(|&&factor| factor != Probability::ONE).map(factor).collect();
            format!("{} : {update}", if factors.is_empty() { "1".to_owned() } else { factors.join("*") })
        })
        .collect();
    writeln!(f, "  [] {guard} -> {};", ways.join(" + "))
}
