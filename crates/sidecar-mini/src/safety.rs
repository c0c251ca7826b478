//! Safety: whether any run takes a property's automaton to ERR, or makes an `assert` false.
//!
//! The automaton's location is a few more boolean variables, and entering ERR is a failure.

use std::sync::Arc;

use sidecar_attributes::{Production, Setting};
use sidecar_model::{ASSERTIONS, Config, Location, Moves};

use crate::{
    algebra::{Belief, Entangled, Runner, Stop, Summary, Table},
    behaviour::{Chance, Semantics},
    vars::{Var, Vars},
};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Safety {
    pub(crate) property: Arc<str>,
    pub(crate) unroll: Option<u32>,
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Holds(pub(crate) bool);

impl Semantics for Safety {
    type Weight = bool;
    type Conclusion = Holds;

    fn call<V, C>(
        &self,
        node: &Production<'_, V, C>,
        function: &str,
        target: Option<(&str, Option<Var>)>,
    ) -> Table<bool> {
        let question = MovesOf {
            property: self.property.clone(),
            function: function.into(),
            target: target.map(|(name, _)| name.into()),
        };
        let moves = node.setting(question);
        let result = target.and_then(|(_, var)| var);
        let location = moves.as_ref().map(|moves| Var::location_bits(moves.location_count())).unwrap_or_default();
        let shift = location.len();
        Table::new(location.clone(), location.into_iter().chain(result).collect(), 0, |from, mut row| {
            for value in [false, true] {
                match moves.as_ref().map_or(Some(Location(from)), |moves| moves.get(Location(from), value)) {
                    Some(to) => row.reach(to.0 | usize::from(value && result.is_some()) << shift, true),
                    None => row.stop(Stop::Failed, true),
                }
            }
        })
    }

    fn chance<V, C>(&self, _: &Production<'_, V, C>, _: Chance<'_>) -> [bool; 2] {
        [true; 2]
    }

    fn false_assertion(&self) -> Stop {
        if &*self.property == ASSERTIONS { Stop::Failed } else { Stop::Stuck }
    }

    fn loop_bound(&self) -> Option<u32> {
        self.unroll
    }

    fn conclude<V, C>(
        &self,
        node: &Production<'_, V, C>,
        body: &Summary<bool>,
        mut runner: Runner<'_, bool>,
    ) -> Result<Holds, Entangled> {
        let whole = Summary::sequence([body, &ending(&node.setting(EndingsOf(self.property.clone())))], &|_| false);
        let mut belief = any_start(whole.inputs());
        runner.run_to_end(&whole, &mut belief)?;
        Ok(Holds(!belief.stopped(Stop::Failed)))
    }
}

/// Each of `vars` with either value, and the automaton at its initial location.
pub(crate) fn any_start(vars: impl IntoIterator<Item = Var>) -> Belief<bool> {
    let mut belief = Belief::new();
    vars.into_iter().for_each(|var| belief.introduce(var, [true, !var.is_location()]));
    belief
}

/// What `end` does, given whether a run may end at each location.
pub(crate) fn ending(may_end: &[bool]) -> Summary<bool> {
    let check = Table::new(Var::location_bits(may_end.len()), Vars::new(), 0, |location, mut row| {
        match may_end.get(location) {
            Some(false) => row.stop(Stop::Failed, true),
            _ => row.reach(0, true),
        }
    });
    check.into()
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct MovesOf {
    property: Arc<str>,
    function: Box<str>,
    target: Option<Box<str>>,
}

impl Setting for MovesOf {
    type Config = Config;
    type Value = Option<Moves>;

    fn read(&self, config: &Config) -> Option<Moves> {
        config.property(&self.property)?.moves(&self.function, self.target.as_deref())
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct EndingsOf(pub(crate) Arc<str>);

impl Setting for EndingsOf {
    type Config = Config;
    type Value = Vec<bool>;

    fn read(&self, config: &Config) -> Vec<bool> {
        config.property(&self.0).map(|property| property.endings()).unwrap_or_default()
    }
}
