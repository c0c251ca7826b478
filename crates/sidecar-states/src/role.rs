//! What a JSON value means depends on where it stands, so that flows down the tree.

use sidecar_attributes::{Context, NoGuide, Production};

use crate::unquote;

/// An array's elements and an object's members have the role of the whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    /// The workflow itself.
    #[default]
    Machine,
    /// A branch of a Parallel, or the body of a Map.
    Scope,
    States,
    State,
    /// A retrier, a catcher or a choice rule.
    Handler,
    /// A field whose value is read.
    Field,
    /// Data and comments. They all have one value, so an edit in them stops at once.
    Ignored,
}

impl Role {
    pub(crate) fn of_member(self, key: &str) -> Self {
        match (self, key) {
            (Self::Machine | Self::Scope, "States") => Self::States,
            (Self::Machine | Self::Scope, "StartAt") => Self::Field,
            (Self::States, _) => Self::State,
            (Self::State, "Branches" | "Iterator" | "ItemProcessor") => Self::Scope,
            (Self::State, "Choices" | "Retry" | "Catch") => Self::Handler,
            (Self::State, "Type" | "Next" | "End" | "Default" | "Error" | "ErrorPath") => Self::Field,
            (Self::State, _) if key.starts_with("ToleratedFailure") => Self::Field,
            (Self::Handler, "Next" | "ErrorEquals" | "MaxAttempts") => Self::Field,
            _ => Self::Ignored,
        }
    }
}

impl Context for Role {
    type Guide = NoGuide;

    fn for_children(parent: &Production<'_, (), Self>) -> Vec<Self> {
        let own = *parent.context();
        vec![
            if parent.label() == "member" { own.of_member(&unquote(parent.word(0))) } else { own };
            parent.children().len()
        ]
    }
}
