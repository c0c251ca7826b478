//! What flows down the tree to keep summaries small: which variables matter, and which are known.

use sidecar_attributes::{Context, Production};

use crate::{
    syntax::Rule,
    usage::{Constants, Usage, Uses},
    vars::{Var, VarSet},
};

/// What a phrase may assume about the rest of the program.
pub(crate) trait Surroundings: Context {
    /// Whether a value that the phrase leaves in `var` can be read.
    fn is_live(&self, var: Var) -> bool;

    /// The value of `var` wherever the phrase reads it, if that is known.
    fn constant(&self, var: Var) -> Option<bool>;
}

/// The paper's schemas are purely synthesized, and so assume nothing.
impl Surroundings for () {
    fn is_live(&self, var: Var) -> bool {
        var.symbol().is_some() || var.is_location()
    }

    fn constant(&self, _: Var) -> Option<bool> {
        None
    }
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Flow {
    live: VarSet,
    known: Constants,
}

impl Flow {
    /// Cut down to what `child` mentions, so that changes elsewhere do not reach it.
    fn new(child: &Usage, live: &VarSet, known: &Constants) -> Self {
        Self { live: live.intersection(&child.writes), known: known.among(&child.reads) }
    }
}

impl Surroundings for Flow {
    fn is_live(&self, var: Var) -> bool {
        var.is_location() || self.live.contains(var)
    }

    fn constant(&self, var: Var) -> Option<bool> {
        self.known.get(var)
    }
}

impl Context for Flow {
    type Guide = Uses;

    fn for_children(parent: &Production<'_, Usage, Self>) -> Vec<Self> {
        let Self { live, known } = parent.context();
        match Rule::of(parent) {
            Rule::Block => {
                let (mut live, mut known) = (live.clone(), known.clone());
                let mut live_after: Vec<VarSet> = Vec::new();
                for child in parent.children().rev() {
                    let before = child.live_before(&live);
                    live_after.push(std::mem::replace(&mut live, before));
                }
                let context = |(child, live): (&Usage, &VarSet)| {
                    let after = known.after(child);
                    Self::new(child, live, &std::mem::replace(&mut known, after))
                };
                parent.children().zip(live_after.iter().rev()).map(context).collect()
            }
            Rule::While => {
                let (condition, body) = (parent.child(0), parent.child(1));
                let (live, known) = (live.union(&condition.reads).union(&body.reads), known.without(&body.writes));
                parent.children().map(|child| Self::new(child, &live, &known)).collect()
            }
            _ => parent.children().map(|child| Self::new(child, live, known)).collect(),
        }
    }
}
