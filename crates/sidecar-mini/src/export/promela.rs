//! Writes a program in Promela, with one property as assertions.

use std::fmt;

use sidecar_model::Property;

use super::graph::{Action, Graph, Point};
use crate::vars::Var;

pub(super) struct Promela<'a> {
    pub(super) graph: Graph<'a>,
    /// `None` for the program's own assertions.
    pub(super) property: Option<&'a Property>,
}

impl fmt::Display for Promela<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let graph = &self.graph;
        writeln!(f, "short location;")?;
        graph.variables.iter().try_for_each(|&var| writeln!(f, "bool {};", graph.identifier(var)))?;
        writeln!(f, "\nactive proctype program() {{")?;
        graph
            .unassigned()
            .try_for_each(|var| writeln!(f, "  if :: {0} = true :: {0} = false fi;", graph.identifier(var)))?;
        writeln!(f, "  goto L{};", graph.entry.0)?;
        for point in (0..graph.points.len()).rev() {
            let options: Vec<String> = self.options(Point(point)).iter().map(|option| format!(":: {option}")).collect();
            writeln!(f, "L{point}: if {} fi;", options.join(" "))?;
        }
        writeln!(f, "stop: skip\n}}")
    }
}

impl Promela<'_> {
    fn options(&self, at: Point) -> Vec<String> {
        match &self.graph.points[at.0].action {
            Action::End => {
                let finals = self.property.and_then(Property::finals);
                let allowed = finals.map_or("true".to_owned(), |finals| {
                    finals.iter().fold("false".to_owned(), |any, end| format!("{any} || location == {}", end.0))
                });
                vec![format!("assert({allowed}); goto stop")]
            }
            Action::Skip(next) => vec![format!("skip; {}", self.jump(at, *next, None))],
            Action::Call { function, target, next } => {
                let moves = self
                    .property
                    .and_then(|property| Some((property, property.moves(function, target.map(|(name, _)| name))?)));
                let mut options = Vec::new();
                for result in [true, false] {
                    let onward = self.jump(at, *next, target.map(|(_, var)| (var, result.to_string())));
                    match &moves {
                        None => options.push(format!("skip; {onward}")),
                        Some((property, moves)) => {
                            options.extend(property.locations().map(|from| match moves.get(from, result) {
                                Some(to) => format!("location == {} -> location = {}; {onward}", from.0, to.0),
                                None => format!("location == {} -> assert(false); goto stop", from.0),
                            }))
                        }
                    }
                }
                let (if_true, if_false) = options.split_at(options.len() / 2);
                if if_true == if_false { if_true.to_vec() } else { options }
            }
            Action::Assign { target, value, next } => value
                .outcomes()
                .iter()
                .map(|&outcome| format!("skip; {}", self.jump(at, *next, Some((*target, value.given(outcome))))))
                .collect(),
            Action::Branch { test, targets } => {
                let refuted = if self.property.is_none() { "assert(false); goto stop" } else { "goto stop" };
                let option = |negation: &str, target: Option<Point>| {
                    let guards: Vec<String> =
                        test.outcomes().iter().map(|&outcome| format!("{negation}({})", test.given(outcome))).collect();
                    format!(
                        "({}) -> {}",
                        guards.join(" || "),
                        target.map_or(refuted.to_owned(), |target| self.jump(at, target, None))
                    )
                };
                vec![option("", targets[1]), option("!", targets[0])]
            }
        }
    }

    fn jump(&self, from: Point, to: Point, assigned: Option<(Var, String)>) -> String {
        let assigned = assigned
            .filter(|(var, _)| self.graph.is_live(*var, to))
            .map(|(var, value)| format!("{} = {value}; ", self.graph.identifier(var)));
        let resets = self.graph.resets(from, to).into_iter().map(|name| format!("{name} = false; "));
        format!("{}goto L{}", assigned.into_iter().chain(resets).collect::<String>(), to.0)
    }
}
