//! Where a step came from, and where the runs go that end in it.

use super::{SideEffects, Table};

/// What the weight of runs is added to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Counter {
    /// They fail, or violate the property.
    #[default]
    Failed,
    /// They run for ever or, for safety, are dropped.
    Diverged,
    /// They fail because an expression has no value. Reliability counts these apart only to warn of
    /// them.
    Faulted,
    /// They make an observation false, and count for nothing.
    Discarded,
    /// They fail at the site with this number.
    Site(u32),
    /// They pass the site with this number, and go on.
    Probe(u32),
    Cost(u32),
}

impl Counter {
    pub(crate) fn ends_runs(self) -> bool {
        matches!(
            self,
            Self::Failed | Self::Diverged | Self::Faulted | Self::Discarded | Self::Site(_)
        )
    }

    /// The one that a position in a table's tally stands for.
    pub(crate) fn in_tally(position: usize) -> Self {
        match position {
            Table::FAILED => Self::Failed,
            Table::DIVERGED => Self::Diverged,
            Table::FAULTED => Self::Faulted,
            Table::DISCARDED => Self::Discarded,
            cost => Self::Cost((cost - Table::FIRST_COST) as u32),
        }
    }

    pub(crate) fn tally_position(self) -> Option<usize> {
        match self {
            Self::Failed => Some(Table::FAILED),
            Self::Diverged => Some(Table::DIVERGED),
            Self::Faulted => Some(Table::FAULTED),
            Self::Discarded => Some(Table::DISCARDED),
            Self::Cost(cost) => Some(Table::FIRST_COST + cost as usize),
            Self::Site(_) | Self::Probe(_) => None,
        }
    }

    pub(super) fn side_effects(self) -> SideEffects {
        SideEffects {
            fails: matches!(self, Self::Failed | Self::Faulted | Self::Site(_)),
            diverges: self == Self::Diverged,
            counts: !self.ends_runs(),
            discards: self == Self::Discarded,
        }
    }
}

/// Where a step came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Mark {
    /// Summaries hold no spans, so that moving code leaves them equal.
    #[default]
    None,
    /// In a program that is spelt out, the number of its site in the text.
    Source(usize),
    /// In a program that is specialised, half the fingerprint of the summary's step that it was
    /// made from.
    Summary(u64),
    /// In a program that is searched for a counterexample.
    Traced(Traced),
}

/// A step whose choices a counterexample records.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Traced {
    /// The copy of a step that has this number.
    Instance(u32),
    /// The one that gives the free variable with this number its starting value.
    Start(u32),
}

/// What stays with a step however it is rewritten.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Tag {
    /// Where the runs go that fault in it, or whose call fails with nothing to catch that.
    pub(crate) fault: Counter,
    pub(crate) mark: Mark,
    /// Whether a search for a counterexample notes which way it went.
    pub(crate) is_recorded: bool,
}
