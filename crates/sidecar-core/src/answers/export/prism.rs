//! Writes a program as a DTMC in the PRISM language.

use std::fmt;

use super::{
    cfg::{Cfg, DONE, FAILED, Likelihood, Transition},
    notation::{Checker, Notation},
};

/// Words that PRISM or Storm will not take for the name of a reward structure.
const RESERVED: &str = "A C E F G I P R S U W X Pmax Pmin Rmax Rmin bool ceil clock const ctmc ctmdp double dtmc endinit \
    endinvariant endmodule endobservables endplayer endrewards endsystem false filter floor formula func global init int \
    invariant label log ma max mdp min mod module nondeterministic observable observables of player pomdp popta pow prob \
    probabilistic pta rate rewards smg stochastic system true";

pub(super) struct Prism<'a> {
    pub(super) cfg: Cfg,
    pub(super) costs: &'a [String],
}

impl fmt::Display for Prism<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cfg = &self.cfg;
        let notation = Notation { cfg: &self.cfg, checker: Checker::Prism };
        writeln!(
            f,
            "dtmc\n\nmodule program\n  pc : [0..{}] init {};",
            cfg.blocks.len() - 1,
            cfg.entry.to.0
        )?;
        for (name, range) in cfg.variables.values() {
            writeln!(f, "  {name} : [{range}] init {};", range.low)?;
        }
        for (block_id, block) in cfg.blocks.iter().enumerate().rev() {
            for (guard, transitions) in &block.cases {
                let guard = if guard.as_constant() == Some(1) {
                    String::new()
                } else {
                    format!(" & {}", notation.condition(guard))
                };
                writeln!(
                    f,
                    "  [] pc={block_id}{guard} -> {};",
                    self.transitions(transitions).join(" + ")
                )?;
            }
        }
        writeln!(
            f,
            "  [] pc<={} -> true;\nendmodule\n\nlabel \"done\" = pc={};\nlabel \"failed\" = pc={};",
            FAILED.0, DONE.0, FAILED.0
        )?;
        for (number, name) in reward_names(self.costs).iter().enumerate() {
            writeln!(f, "\nrewards \"{name}\"\n  pc={} : 0;", DONE.0)?;
            let costs = cfg
                .blocks
                .iter()
                .enumerate()
                .filter_map(|(block_id, block)| Some((block_id, *block.costs.get(number)?)));
            for (block_id, cost) in costs.filter(|&(_, cost)| cost > 0.0) {
                writeln!(f, "  pc={block_id} : {cost:?};")?;
            }
            writeln!(f, "endrewards")?;
        }
        Ok(())
    }
}

impl Prism<'_> {
    /// The largest probability is written as what the others leave, which keeps every digit and
    /// makes them sum to exactly 1.
    fn transitions(&self, transitions: &[Transition]) -> Vec<String> {
        let notation = Notation { cfg: &self.cfg, checker: Checker::Prism };
        let numbers = || {
            transitions.iter().enumerate().filter_map(|(position, transition)| {
                if let Likelihood::Number(probability) = transition.probability {
                    Some((position, probability))
                } else {
                    None
                }
            })
        };
        let largest =
            numbers().max_by(|one, other| one.1.total_cmp(&other.1)).map(|(position, _)| position);
        let write = |(position, transition): (usize, &Transition)| {
            let probability = match &transition.probability {
                Likelihood::Number(_) if Some(position) == largest => {
                    format!(
                        "(1{})",
                        numbers()
                            .filter(|(other, _)| *other != position)
                            .map(|(_, probability)| format!("-{probability}"))
                            .collect::<String>()
                    )
                }
                Likelihood::Number(probability) => probability.to_string(),
                Likelihood::Among(_, [low, high])
                    if let Some((low, high)) = low.as_constant().zip(high.as_constant()) =>
                {
                    // No run gets to a draw from an empty range, but a checker still evaluates its
                    // probability.
                    format!("1/{}", (high - low + 1).max(1))
                }
                Likelihood::Among(value, ends) => {
                    let [low, high] = ends.each_ref().map(|end| notation.number(end));
                    notation.choice(
                        &format!("{low}<={value} & {value}<={high}"),
                        &format!("1/max(1,{high}-{low}+1)"),
                        "0",
                    )
                }
            };
            let updates = self
                .cfg
                .updates(transition)
                .into_iter()
                .map(|(name, value)| format!(" & ({name}'={})", notation.number(&value)));
            format!("{probability} : (pc'={}){}", transition.edge.to.0, updates.collect::<String>())
        };
        transitions.iter().enumerate().map(write).collect()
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
