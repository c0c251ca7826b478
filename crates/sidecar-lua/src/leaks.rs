//! The rule: a handle is closed on every path out of the function that opens it.

use sidecar::{
    Node,
    core::{Claim, Routine, Routines},
};

use crate::{
    flow::Flow,
    known::Known,
    syntax::{declared_inside, is_function, text},
};

const MAX_TITLE_CHARACTERS: usize = 48;

impl Routines for Known {
    const RULE: &'static str = "leak";

    fn is_routine(node: Node<'_>) -> bool {
        is_function(node)
    }

    fn is_site(&self, node: Node<'_>) -> bool {
        self.opens(node)
    }

    fn inside(&self, node: Node<'_>) -> Option<Self> {
        self.hiding(declared_inside(node))
    }

    fn after(&self, node: Node<'_>) -> Option<Self> {
        self.following(node)
    }

    fn claim(&self, routine: &mut Routine<'_>, site: Node<'_>) -> Option<Claim> {
        let mut opening = text(site);
        if let Some((cut, _)) = opening.char_indices().nth(MAX_TITLE_CHARACTERS) {
            opening.replace_range(cut.., "…");
        }
        let function = Some(routine.node())
            .filter(|_| !routine.is_top())
            .and_then(|function| function.field("name"));
        let title = function.map_or(opening.clone(), |name| format!("{opening} in {}", text(name)));
        Some(Claim::new(title, Flow::of(routine, self.clone(), site.range(), &opening)?))
    }
}
