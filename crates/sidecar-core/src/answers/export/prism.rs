//! Writes a program as a DTMC in the PRISM language.

use std::fmt;

use super::{
    graph::{DONE, FAILED, Graph, Share, Way},
    notation::{Checker, Notation},
};

/// Words that PRISM or Storm will not take for the name of a reward structure.
const RESERVED: &str = "A C E F G I P R S U W X Pmax Pmin Rmax Rmin bool ceil clock const ctmc ctmdp double dtmc endinit \
    endinvariant endmodule endobservables endplayer endrewards endsystem false filter floor formula func global init int \
    invariant label log ma max mdp min mod module nondeterministic observable observables of player pomdp popta pow prob \
    probabilistic pta rate rewards smg stochastic system true";

pub(super) struct Prism<'a> {
    pub(super) graph: Graph,
    pub(super) costs: &'a [String],
}

impl fmt::Display for Prism<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let graph = &self.graph;
        let notation = Notation(&self.graph, Checker::Prism);
        writeln!(f, "dtmc\n\nmodule program\n  pc : [0..{}] init {};", graph.points.len() - 1, graph.entry.to.0)?;
        for (name, range) in graph.variables.values() {
            writeln!(f, "  {name} : [{range}] init {};", range.low)?;
        }
        for (point, instruction) in graph.points.iter().enumerate().rev() {
            for (guard, ways) in &instruction.cases {
                let guard = if guard.as_constant() == Some(1) {
                    String::new()
                } else {
                    format!(" & {}", notation.condition(guard))
                };
                writeln!(f, "  [] pc={point}{guard} -> {};", self.ways(ways).join(" + "))?;
            }
        }
        writeln!(
            f,
            "  [] pc<={} -> true;\nendmodule\n\nlabel \"done\" = pc={};\nlabel \"failed\" = pc={};",
            FAILED.0, DONE.0, FAILED.0
        )?;
        for (number, name) in reward_names(self.costs).iter().enumerate() {
            writeln!(f, "\nrewards \"{name}\"\n  pc={} : 0;", DONE.0)?;
            let costs = graph
                .points
                .iter()
                .enumerate()
                .filter_map(|(point, instruction)| Some((point, *instruction.costs.get(number)?)));
            for (point, cost) in costs.filter(|&(_, cost)| cost > 0.0) {
                writeln!(f, "  pc={point} : {cost:?};")?;
            }
            writeln!(f, "endrewards")?;
        }
        Ok(())
    }
}

impl Prism<'_> {
    /// The largest share is written as what the others leave, which keeps every digit and makes them sum to exactly 1.
    fn ways(&self, ways: &[Way]) -> Vec<String> {
        let notation = Notation(&self.graph, Checker::Prism);
        let numbers = || {
            ways.iter().enumerate().filter_map(|(place, way)| {
                if let Share::Number(share) = way.share { Some((place, share)) } else { None }
            })
        };
        let largest = numbers().max_by(|one, other| one.1.total_cmp(&other.1)).map(|(place, _)| place);
        let write = |(place, way): (usize, &Way)| {
            let share = match &way.share {
                Share::Number(_) if Some(place) == largest => {
                    format!(
                        "(1{})",
                        numbers()
                            .filter(|(other, _)| *other != place)
                            .map(|(_, share)| format!("-{share}"))
                            .collect::<String>()
                    )
                }
                Share::Number(share) => share.to_string(),
                Share::Among(_, [low, high]) if let Some((low, high)) = low.as_constant().zip(high.as_constant()) => {
                    // No run gets to a draw from an empty range, but a checker still evaluates its share.
                    format!("1/{}", (high - low + 1).max(1))
                }
                Share::Among(value, ends) => {
                    let [low, high] = ends.each_ref().map(|end| notation.number(end));
                    notation.choice(
                        &format!("{low}<={value} & {value}<={high}"),
                        &format!("1/max(1,{high}-{low}+1)"),
                        "0",
                    )
                }
            };
            let updates = self
                .graph
                .updates(way)
                .into_iter()
                .map(|(name, value)| format!(" & ({name}'={})", notation.number(&value)));
            format!("{share} : (pc'={}){}", way.edge.to.0, updates.collect::<String>())
        };
        ways.iter().enumerate().map(write).collect()
    }
}

/// Each cost's own name if that is legal, and otherwise one that is, and that no other has.
fn reward_names(costs: &[String]) -> Vec<String> {
    let is_legal = |name: &str| {
        name.starts_with(|first: char| first.is_ascii_alphabetic())
            && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
            && !RESERVED.split(' ').any(|reserved| reserved == name)
    };
    let mut names: Vec<String> = Vec::new();
    for cost in costs {
        let mut name = cost.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
        if !is_legal(&name) {
            name.insert_str(0, "cost_");
        }
        while name != *cost && (costs.contains(&name) || names.contains(&name)) {
            name.push('_');
        }
        names.push(name);
    }
    names
}
