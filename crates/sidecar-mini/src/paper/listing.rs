//! Prints attributes node by node, as the paper lists them for its example.

use sidecar_attributes::{Attributed, Evaluator, Schema};
use sidecar_model::{Budget, Config, Effort, Location, Property};
use sidecar_syntax::NodeId;

use super::schema::PaperReliability;
use crate::{
    algebra::{Belief, Runner, Stop, Summary},
    behaviour::{Behaviour, Meaning},
    safety::Safety,
    syntax::{Rule, on_one_line},
    vars::Var,
};

/// Tuples are spelt out for at most this many variables.
const MAX_LISTED_VARIABLES: usize = 8;

/// A node and its attribute in words.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Listed {
    /// The node.
    pub id: NodeId,
    /// Its text, on one line.
    pub phrase: String,
    /// The parts of its attribute: formulas for reliability, tuples for safety.
    pub values: Vec<String>,
}

/// γ, ϑ and δ of every statement, block and whole condition, children first. Meant for small programs.
pub fn reliability_attributes(evaluator: Evaluator<'_>) -> Vec<Listed> {
    let name = |var: Var| var.name(evaluator).unwrap_or_default();
    list(evaluator, &PaperReliability, &|phrase| {
        let is_statement = matches!(
            phrase.node().label(),
            "program" | "block" | "call" | "assign-call" | "assign" | "if" | "while" | "assert" | "skip"
        );
        let mut values =
            vec![format!("{} = {}", if is_statement { "γ" } else { "δ" }, phrase.value().probability.print(&name))];
        let mut known: Vec<String> = phrase
            .value()
            .knowledge
            .formulas
            .iter()
            .map(|(&var, formula)| format!("⟨{}, {}⟩", name(var), formula.print(&name)))
            .collect();
        known.sort();
        values.extend((!known.is_empty()).then(|| format!("ϑ = {{{}}}", known.join(", "))));
        values
    })
}

/// The tuples ⟨location, values read, location, values left⟩ of the same nodes for `property`.
/// `s` is any location, and `c` any values. Meant for small programs.
pub fn safety_attributes(evaluator: Evaluator<'_>, config: &Config, property: &str) -> Vec<Listed> {
    let Some(automaton) = config.property(property) else { return Vec::new() };
    let schema = Behaviour::<Safety, ()>::new(Safety { property: property.into(), unroll: None }, Budget::default());
    list(evaluator, &schema, &|phrase| match phrase.value() {
        Meaning::Statement(summary) => tuples(evaluator, automaton, summary, false),
        Meaning::Condition(condition) => tuples(evaluator, automaton, &condition.steps, false),
        _ => phrase
            .parts()
            .iter()
            .flat_map(|block| tuples(evaluator, automaton, &block.value().statement(), true))
            .collect(),
    })
}

fn list<S: Schema>(
    evaluator: Evaluator<'_>,
    schema: &S,
    describe: &dyn Fn(&Attributed<'_, S>) -> Vec<String>,
) -> Vec<Listed> {
    let mut listed = Vec::new();
    let mut pending: Vec<Attributed<'_, S>> = evaluator.root(schema).into_iter().collect();
    while let Some(phrase) = pending.pop() {
        let node = phrase.node();
        let text = on_one_line(evaluator.tree().text(), node.range());
        listed.push(Listed { id: node.id(), phrase: text, values: describe(&phrase) });
        if matches!(Rule::at(node), Rule::Program | Rule::Block | Rule::If | Rule::While) {
            pending.extend(phrase.parts());
        }
    }
    listed.reverse();
    listed
}

fn tuples(
    evaluator: Evaluator<'_>,
    automaton: &Property,
    summary: &Summary<bool>,
    from_start_only: bool,
) -> Vec<String> {
    let bits = Var::location_bits(automaton.locations().len());
    let inputs = summary.inputs();
    let (read, written): (Vec<Var>, Vec<Var>) = (
        inputs.iter().copied().filter(|var| !var.is_location()).collect(),
        summary.outputs().into_iter().filter(|var| !var.is_location()).collect(),
    );
    if read.len() + written.len() > MAX_LISTED_VARIABLES {
        return vec!["too many tuples to list".to_owned()];
    }
    let is_watched = inputs.iter().chain(&summary.outputs()).any(|var| var.is_location());
    let place = |location: Option<Location>| {
        if is_watched || location.is_none() { automaton.location_name(location) } else { "s" }
    };
    let values = |vars: &[Var], number: usize| {
        let pairs = vars.iter().enumerate().map(|(index, &var)| {
            format!("[{}={}]", var.name(evaluator).unwrap_or("test".to_owned()), number >> index & 1 == 1)
        });
        format!("c{}", pairs.collect::<String>())
    };
    let assume = |belief: &mut Belief<bool>, location: Location, vars: &[Var], number: usize| {
        bits.iter().for_each(|&bit| belief.assume(bit, bit.bit_of(location)));
        vars.iter().enumerate().for_each(|(index, &var)| belief.assume(var, number >> index & 1 == 1));
    };
    let mut tuples = Vec::new();
    for from in automaton.locations().take(if is_watched && !from_start_only { usize::MAX } else { 1 }) {
        for before in 0..1 << read.len() {
            let mut belief = Belief::new();
            assume(&mut belief, from, &read, before);
            let start = format!("⟨{}, {}", place(Some(from)), values(&read, before));
            if Runner::new(Effort::new(Budget::default(), &|| ())).run(summary, &mut belief, &|_| true).is_err()
                || belief.stopped(Stop::Failed)
            {
                tuples.push(format!("{start}, {}, c⟩", place(None)));
                continue;
            }
            for (to, after) in
                automaton.locations().flat_map(|to| (0..1 << written.len()).map(move |after| (to, after)))
            {
                let mut end = belief.clone();
                assume(&mut end, to, &written, after);
                tuples.extend(end.mass.then(|| format!("{start}, {}, {}⟩", place(Some(to)), values(&written, after))));
            }
        }
    }
    tuples
}
