//! A safety attribute as the paper writes it: tuples of location, values read, location, values
//! left.

use sidecar_attributes::Attributed;
use sidecar_model::{Approx, Budget, Effort, Location, Options, Property};
use sidecar_syntax::Node;

use super::Analyser;
use crate::{
    code::{Action, Code, Measure, Step, Table, VarId, Variable},
    joint::{Joint, Layout, Row, Semiring, Work},
    meaning::Semantics,
    schema::{analysis::Analysis, behaviour::Behaviour, lower::Lowered},
    summary::{Live, Tabulation, tabulate},
};

/// Tuples are spelt out for at most this many variables.
const MAX_LISTED_VARIABLES: usize = 8;

impl<'a, L: Semantics> Analyser<'a, L> {
    /// The tuples for `property` of the program, and of the children of each node that `enters`,
    /// parents first. `s` is any location, and `c` any values. It is meant for small programs over
    /// booleans.
    pub fn tuples(
        &self,
        property: &str,
        enters: impl Fn(Node<'_>) -> bool,
    ) -> Vec<(Node<'a>, Vec<String>)> {
        let Some(automaton) = self.config.property(property) else { return Vec::new() };
        let schema = Behaviour::<L, ()>::new(
            Analysis::Safety { property: property.into(), unroll: None },
            &Options::default(),
        );
        let mut listed = Vec::new();
        let mut pending: Vec<Attributed<'a, _>> =
            self.evaluator.root(&schema).into_iter().collect();
        while let Some(phrase) = pending.pop() {
            let code = match &phrase.value().lowered {
                Lowered::Term(test) => self.evaluator.with_queries(|queries| {
                    let Options { budget, strategies, .. } = *self.options;
                    let tabulation = Tabulation {
                        measure: Measure::Possibility,
                        budget,
                        strategies,
                        keeps_detail: false,
                        queries,
                    };
                    let assignment =
                        Action::Assign(Variable::temporary(VarId::TEST), test.value.as_integer());
                    tabulate(assignment.into(), &Live::All, tabulation)
                }),
                other => other.code().to_vec(),
            };
            let tuples = self.tuples_of(&code, automaton, phrase.value().conclusion.is_some());
            listed.push((
                phrase.node(),
                tuples.unwrap_or_else(|| vec!["too many tuples to list".to_owned()]),
            ));
            pending.extend(if enters(phrase.node()) { phrase.parts() } else { Vec::new() });
        }
        listed
    }

    fn tuples_of(
        &self,
        code: &Code,
        automaton: &Property,
        from_start_only: bool,
    ) -> Option<Vec<String>> {
        let effects = Step::effects_of(code);
        let location = Variable::location(automaton.locations().len());
        let booleans = |set: &crate::code::VarSet| {
            set.iter().filter(|&id| id != location.id).map(Variable::temporary).collect::<Vec<_>>()
        };
        let read = booleans(&effects.inputs());
        let written = booleans(&effects.access.writes);
        let all = read.iter().chain(&written).chain([&location]);
        if read.len() + written.len() > MAX_LISTED_VARIABLES || effects.is_abstract {
            return None;
        }
        let layout = Layout::new(all.map(|variable| (variable.id, variable.range)))?;
        let is_watched = effects.touched().contains(location.id);
        let location_name = |at: Option<Location>| {
            if is_watched || at.is_none() { automaton.location_name(at) } else { "s" }
        };
        let values = |variables: &[Variable], state: u64| {
            let name = |variable: &Variable| {
                variable.id.symbol().map_or("test".to_owned(), |name| self.evaluator.name(name))
            };
            let value = |variable: &Variable| {
                layout.field(variable.id).is_some_and(|field| field.get(state) == 1)
            };
            format!(
                "c{}",
                variables
                    .iter()
                    .map(|variable| format!("[{}={}]", name(variable), value(variable)))
                    .collect::<String>()
            )
        };
        let at = layout.field(location.id)?;
        let mut tuples = Vec::new();
        for from in
            automaton.locations().take(if is_watched && !from_start_only { usize::MAX } else { 1 })
        {
            for before in 0..1 << read.len() {
                let bits = Table::values(&read, before)
                    .filter_map(|(variable, value)| Some(layout.field(variable.id)?.bits(value)));
                let state = bits.sum::<u64>() | at.bits(from.0 as i64);
                let start = format!("⟨{}, {}", location_name(Some(from)), values(&read, state));
                let work = &mut Work::new(
                    Semiring::Possibilities,
                    Effort::new(Budget::default(), &|| ()),
                    true,
                );
                match Joint::new(&layout, work).run(code, vec![Row::new(state, Approx::ONE)]) {
                    Err(_) => tuples.push(format!("{start}, {}, c⟩", location_name(None))),
                    Ok(mut ends) => {
                        ends.sort_by_key(|end| (at.get(end.state), end.state));
                        let to =
                            |end: &Row| location_name(Some(Location(at.get(end.state) as usize)));
                        tuples.extend(ends.iter().map(|end| {
                            format!("{start}, {}, {}⟩", to(end), values(&written, end.state))
                        }));
                    }
                }
            }
        }
        Some(tuples)
    }
}
