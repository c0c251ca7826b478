//! What a configuration can say about a program.

use rustc_hash::FxHashSet;
use sidecar_model::{Inventory, canonical};

use super::{Analyser, locate::Procedures};
use crate::{
    code::{VarSet, shown},
    meaning::{Place, Semantics, Statement, Term},
};

impl<L: Semantics> Analyser<'_, L> {
    /// The functions, choices and unassigned variables of a program, in order of appearance.
    pub fn inventory(&self) -> Inventory {
        self.evaluator.with_stack(|| {
            let mut inventory = Inventory::default();
            let procedures = Procedures::new(self.evaluator);
            let Some(root) = self.root() else { return inventory };
            let mut pending = vec![root.clone()];
            let mut entered = FxHashSet::default();
            let mut free = VarSet::EMPTY;
            while let Some(phrase) = pending.pop() {
                let parts = phrase.parts();
                let meaning = phrase.with_production(&parts, |node| L::meaning(node));
                let contents = meaning.contents();
                for statement in contents.statements {
                    match statement {
                        Statement::Call(function, target) => {
                            self.add_call(&mut inventory, function, target.as_ref())
                        }
                        Statement::Run(name) if entered.insert(name.clone()) => {
                            pending.extend(procedures.get(&root, name));
                        }
                        _ => {}
                    }
                }
                for term in contents.terms {
                    match term {
                        Term::Call(function) => inventory.add_call(function, true),
                        Term::Choice(name) => inventory.add_choice(name),
                        Term::Read(place) if place.variable().is_free => {
                            free = free.with(place.variable().id)
                        }
                        _ => {}
                    }
                }
                pending.extend(parts.into_iter().rev());
            }
            let usage = root.value();
            inventory.variables = self.sorted_names(&free.intersection(&usage.access.reads));
            inventory.assigned = self.sorted_names(&usage.access.writes);
            inventory.costs = self.sorted_names(&usage.needs.costs);
            inventory
        })
    }

    fn add_call(&self, inventory: &mut Inventory, function: &str, target: Option<&Place>) {
        inventory.add_call(function, target.is_some());
        if let Some(Place::Variable(variable)) = target
            && let Some(name) = variable.id.symbol()
        {
            let label = format!("{}:={function}", shown(&self.evaluator.name(name)));
            inventory.assignments.insert(canonical(&label).into_owned());
        }
    }

    pub(super) fn sorted_names(&self, names: &VarSet) -> Vec<String> {
        let mut names: Vec<String> =
            names.iter().filter_map(|id| Some(self.evaluator.name(id.symbol()?))).collect();
        names.sort();
        names
    }
}
