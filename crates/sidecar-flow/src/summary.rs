//! What a function does to the resources of its caller.
//!
//! A summary holds no offsets and no names of locals, so most edits leave it equal.

use std::{collections::BTreeMap, fmt, sync::Arc};

use sidecar_attributes::Shared;

use crate::{rules::Action, values::Values};

/// A resource, as a function's caller can name it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Path {
    Receiver,
    Parameter(usize),
    /// A global, or a variable of a function around it.
    Free(Arc<str>),
    Constant(Arc<str>),
    Field(Box<Path>, Arc<str>),
    Index(Box<Path>, Box<Path>),
}

impl Path {
    pub(crate) fn length(&self) -> usize {
        match self {
            Self::Field(object, _) => object.length() + 1,
            Self::Index(object, index) => object.length() + index.length(),
            _ => 1,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Effect {
    pub(crate) rule: Arc<str>,
    pub(crate) path: Path,
    pub(crate) action: Action,
    pub(crate) condition: Condition,
}

/// When an effect happens.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Condition {
    Always,
    /// When the last of so many results is one of these values.
    Result {
        count: usize,
        values: Values,
    },
    /// When something that the caller can name is one of these values.
    Guard(Path, Values),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Summary {
    pub(crate) effects: Vec<Effect>,
    /// It never returns.
    pub(crate) raises: bool,
    /// It has a syntax error, and mentions a rule's calls, so it may release anything.
    pub(crate) is_unreadable: bool,
    /// The positions of the parameters that it neither keeps nor releases.
    pub(crate) borrowed: Vec<usize>,
}

impl Summary {
    pub(crate) fn has_effects(&self) -> bool {
        !self.effects.is_empty()
    }

    pub(crate) fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// A function of a unit that has something to tell its callers.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Declared {
    pub(crate) name: Arc<str>,
    pub(crate) owner: Option<Arc<str>>,
    pub(crate) summary: Arc<Summary>,
}

/// The summaries of the functions of one file, or of several. Cloning and comparing are cheap.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Summaries(Shared<BTreeMap<Arc<str>, Vec<Declared>>>);

impl Summaries {
    pub(crate) fn of(functions: impl IntoIterator<Item = Declared>) -> Self {
        let mut by_name: BTreeMap<Arc<str>, Vec<Declared>> = BTreeMap::new();
        for function in functions {
            let namesakes = by_name.entry(function.name.clone()).or_default();
            if !namesakes.contains(&function) {
                namesakes.push(function);
            }
        }
        Self(Shared::new(by_name))
    }

    /// Those of all of `files`.
    #[doc(hidden)]
    pub fn merged<'a>(files: impl IntoIterator<Item = &'a Self>) -> Self {
        Self::of(files.into_iter().flat_map(|file| file.0.values().flatten().cloned()))
    }

    pub(crate) fn named(&self, name: &str) -> &[Declared] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }

    /// Only those whose name `is_called`.
    pub(crate) fn restricted(&self, is_called: impl Fn(&str) -> bool) -> Self {
        let kept = self.0.iter().filter(|(name, _)| is_called(name));
        Self::of(kept.flat_map(|(_, namesakes)| namesakes.iter().cloned()))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Declared> {
        self.0.values().flatten()
    }
}

impl Default for Summaries {
    fn default() -> Self {
        Self::of([])
    }
}

impl fmt::Debug for Summaries {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}
