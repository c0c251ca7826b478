//! Everything in a function that has a value: variables, results of calls, and expressions.
//!
//! Expressions without effects are hash-consed. So two tests of `options.log` read one slot, and
//! agree until something that it is made of is assigned. The same slot is the identity of a
//! resource that is known by its name, such as `store.mu`.

use std::sync::Arc;

use la_arena::{Arena, Idx};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::{summary::Path, values::Values};

/// A deeper expression gets a slot of its own each time, which bounds the work of naming it.
const MAX_DEPTH: u8 = 12;

pub(crate) type Slot = Idx<SlotData>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Origin<'t> {
    /// A local, with how a caller names it if it is a parameter that is never assigned.
    Variable(&'t str, Option<Path>),
    /// A variable that the function does not declare.
    Free(Arc<str>),
    Temporary,
    /// Says whether some point has been passed. It is false until it is set.
    Flag,
    /// With its text, if it is one of many of its kind.
    Constant(Values, Arc<str>),
    Field(Slot, Arc<str>),
    Index(Slot, Slot),
    /// An operator, or a function, on its operands.
    Operation(&'t str, SmallVec<[Slot; 2]>),
    /// Not a value. Assigning it stands for assigning this field of any object.
    AnyField(Arc<str>),
}

#[derive(Debug)]
pub(crate) struct SlotData {
    depth: u8,
    /// What it is made of. If one of these is assigned, it is another thing.
    pub(crate) parts: SmallVec<[Slot; 4]>,
    /// The slots whose values are forgotten when it is assigned.
    pub(crate) dependents: Vec<Slot>,
    /// Whether other functions or threads can change it.
    pub(crate) is_shared: bool,
}

#[derive(Default)]
pub(crate) struct Slots<'t> {
    data: Arena<SlotData>,
    origins: la_arena::ArenaMap<Slot, Origin<'t>>,
    interned: FxHashMap<Origin<'t>, Slot>,
    /// Assigned at the start of each iteration of the innermost open loop. What is first read in a
    /// loop is read afresh each time round.
    pub(crate) iteration: Option<Slot>,
}

impl<'t> Slots<'t> {
    pub(crate) fn get(&self, slot: Slot) -> &SlotData {
        &self.data[slot]
    }

    pub(crate) fn origin(&self, slot: Slot) -> &Origin<'t> {
        &self.origins[slot]
    }

    /// A slot that is like no other.
    pub(crate) fn fresh(&mut self, origin: Origin<'t>) -> Slot {
        let data =
            SlotData { depth: 0, parts: SmallVec::new(), dependents: Vec::new(), is_shared: false };
        let slot = self.data.alloc(data);
        self.origins.insert(slot, origin);
        slot
    }

    pub(crate) fn constant(&mut self, values: Values) -> Slot {
        self.intern(Origin::Constant(values, "".into()))
    }

    pub(crate) fn find(&self, origin: &Origin<'t>) -> Option<Slot> {
        self.interned.get(origin).copied()
    }

    /// The one slot for `origin`, or an unknown value if that is too deep.
    pub(crate) fn intern(&mut self, origin: Origin<'t>) -> Slot {
        if let Some(slot) = self.find(&origin) {
            return slot;
        }
        let operands: SmallVec<[Slot; 2]> = match &origin {
            Origin::Field(object, name) => {
                [*object, self.intern(Origin::AnyField(name.clone()))].into()
            }
            Origin::Index(object, index) => [*object, *index].into(),
            Origin::Operation(_, operands) => operands.clone(),
            _ => SmallVec::new(),
        };
        let depth = operands.iter().map(|&operand| self.data[operand].depth + 1).max().unwrap_or(0);
        let is_unknown = |&operand: &Slot| self.is_unknown(operand);
        if depth > MAX_DEPTH || operands.iter().any(is_unknown) {
            return self.constant(Values::UNKNOWN);
        }
        let is_shared = matches!(origin, Origin::Free(_) | Origin::Field(..) | Origin::Index(..))
            || operands.iter().any(|&operand| self.data[operand].is_shared);
        let inner_parts = operands.iter().flat_map(|&operand| self.data[operand].parts.clone());
        let mut parts: SmallVec<[Slot; 4]> = inner_parts.chain(operands.iter().copied()).collect();
        parts.sort_unstable();
        parts.dedup();

        let slot = self.fresh(origin.clone());
        self.interned.insert(origin, slot);
        for &part in parts.iter().chain(self.iteration.iter().filter(|_| is_shared)) {
            self.data[part].dependents.push(slot);
        }
        self.data[slot] = SlotData { depth, parts, dependents: Vec::new(), is_shared };
        slot
    }

    /// Makes assigning `cause` forget `slot`, and so all that is made of it.
    pub(crate) fn forget_with(&mut self, slot: Slot, cause: Slot) {
        if !self.data[cause].dependents.contains(&slot) {
            self.data[cause].dependents.push(slot);
        }
    }

    /// Whether it is the one slot that stands for any value, and a different one each time.
    pub(crate) fn is_unknown(&self, slot: Slot) -> bool {
        matches!(self.origin(slot), Origin::Constant(Values::UNKNOWN, _))
    }

    pub(crate) fn is_constant(&self, slot: Slot) -> bool {
        matches!(self.origin(slot), Origin::Constant(..))
    }

    /// What it holds where nothing is known of the path.
    pub(crate) fn default_values(&self, slot: Slot) -> Values {
        match self.origin(slot) {
            Origin::Constant(values, _) => *values,
            _ => Values::UNKNOWN,
        }
    }

    /// Whether `inner` is `outer`, or is reached from it through fields and indexes.
    pub(crate) fn is_within(&self, inner: Slot, outer: Slot) -> bool {
        inner == outer
            || match self.origin(inner) {
                Origin::Field(object, _) | Origin::Index(object, _) => {
                    self.is_within(*object, outer)
                }
                _ => false,
            }
    }

    /// Whether `name` is made of a variable that is declared after the slot `first` was made.
    pub(crate) fn is_declared_after(&self, name: Slot, first: Slot) -> bool {
        let is_later_variable =
            |&slot: &Slot| slot > first && matches!(self.origin(slot), Origin::Variable(..));
        self.data[name].parts.iter().chain([&name]).any(is_later_variable)
    }

    /// How the function's caller names it.
    pub(crate) fn path(&self, slot: Slot) -> Option<Path> {
        let boxed = |part: &Slot| self.path(*part).map(Box::new);
        match self.origin(slot) {
            Origin::Variable(_, path) => path.clone(),
            Origin::Free(name) => Some(Path::Free(name.clone())),
            Origin::Constant(_, text) => (!text.is_empty()).then(|| Path::Constant(text.clone())),
            Origin::Field(object, name) => Some(Path::Field(boxed(object)?, name.clone())),
            Origin::Index(object, index) => Some(Path::Index(boxed(object)?, boxed(index)?)),
            Origin::Temporary | Origin::Flag | Origin::Operation(..) | Origin::AnyField(_) => None,
        }
    }

    /// What a report calls it.
    pub(crate) fn describe(&self, slot: Slot) -> String {
        match self.origin(slot) {
            Origin::Variable(name, _) => (*name).to_owned(),
            Origin::Free(text) | Origin::Constant(_, text) => text.to_string(),
            Origin::Field(object, name) => format!("{}.{name}", self.describe(*object)),
            Origin::Index(object, index) => {
                format!("{}[{}]", self.describe(*object), self.describe(*index))
            }
            Origin::Operation(CALL, operands) => format!("{}(…)", self.describe(operands[0])),
            Origin::Temporary | Origin::Flag | Origin::Operation(..) | Origin::AnyField(_) => {
                "…".to_owned()
            }
        }
    }
}

/// The operator of a call that is part of a resource's name, as in `store.shard(key).mu`.
pub(crate) const CALL: &str = "()";
