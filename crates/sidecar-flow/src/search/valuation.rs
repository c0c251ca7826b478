//! What is known of the slots at one point of one path.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::{
    graph::{Source, Test},
    slots::{Origin, Slot, Slots},
    values::Values,
};

/// The slots whose values a search keeps. Of the others it knows only which hold the resource.
#[derive(Clone, Copy)]
pub(super) enum Precision<'a> {
    Only(&'a FxHashSet<Slot>),
    All,
}

impl Precision<'_> {
    fn tracks(self, slot: Slot) -> bool {
        match self {
            Self::Only(tracked) => tracked.contains(&slot),
            Self::All => true,
        }
    }
}

/// Sorted by slot. A slot that is left out may hold anything but the resource.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Valuation(SmallVec<[(Slot, Values); 4]>);

impl Valuation {
    /// As it is where a function starts.
    pub(super) fn at_entry(flags: &[Slot], precision: Precision<'_>) -> Self {
        let tracked = flags.iter().filter(|&&flag| precision.tracks(flag));
        Self(tracked.map(|&flag| (flag, Values::FALSE)).collect())
    }

    fn find(&self, slot: Slot) -> Result<usize, usize> {
        self.0.binary_search_by_key(&slot, |&(known, _)| known)
    }

    pub(crate) fn holds(&self, slot: Slot, values: Values) -> bool {
        self.find(slot).is_ok_and(|index| self.0[index].1 == values)
    }

    /// The slots that hold the resource.
    pub(crate) fn holders(&self) -> impl Iterator<Item = Slot> {
        self.0.iter().filter(|(_, values)| *values == Values::RESOURCE).map(|&(slot, _)| slot)
    }

    fn get(&self, slot: Slot, slots: &Slots<'_>) -> Values {
        self.find(slot).map_or_else(|_| slots.default_values(slot), |index| self.0[index].1)
    }

    pub(crate) fn put(&mut self, slot: Slot, values: Values) {
        match (self.find(slot), values == Values::UNKNOWN) {
            (Ok(index), true) => drop(self.0.remove(index)),
            (Ok(index), false) => self.0[index].1 = values,
            (Err(_), true) => {}
            (Err(index), false) => self.0.insert(index, (slot, values)),
        }
    }

    pub(super) fn assign(
        &mut self,
        slot: Slot,
        source: Source,
        slots: &Slots<'_>,
        precision: Precision<'_>,
    ) {
        let values = match source {
            Source::Copy(from) if self.find(from).is_ok() || precision.tracks(slot) => {
                self.get(from, slots)
            }
            Source::IfResource(from, values) if self.holds(from, Values::RESOURCE) => values,
            _ => Values::UNKNOWN,
        };
        if !self.0.is_empty() {
            for &dependent in &slots.get(slot).dependents {
                self.forget(dependent, slots);
            }
        }
        self.put(slot, values);
    }

    /// A variable that other code may have changed is taken to keep the resource, if it has that.
    fn forget(&mut self, slot: Slot, slots: &Slots<'_>) {
        if matches!(slots.origin(slot), Origin::Variable(..)) {
            if self.holds(slot, Values::RESOURCE) {
                return;
            }
            for &dependent in &slots.get(slot).dependents {
                self.put(dependent, Values::UNKNOWN);
            }
        }
        self.put(slot, Values::UNKNOWN);
    }

    /// Learns that `test` came out as `outcome`. False if it cannot have.
    pub(super) fn assume(
        &mut self,
        test: Test,
        outcome: bool,
        slots: &Slots<'_>,
        precision: Precision<'_>,
    ) -> bool {
        match test {
            Test::Any => true,
            Test::Is(slot, values) => {
                let now = self.get(slot, slots);
                let left = if outcome { now.and(values) } else { now.without(values) };
                let is_kept = self.find(slot).is_ok() || precision.tracks(slot);
                if is_kept && !left.is_empty() && !slots.is_constant(slot) {
                    self.put(slot, left);
                }
                !left.is_empty()
            }
            Test::Equal { left, right, fact } => {
                let left_values = self.get(left, slots);
                let right_values = self.get(right, slots);
                let both = left_values.or(right_values);
                if !both.and(Values::RESOURCE.or(Values::NO_ERROR)).is_empty() {
                    let are_equal = left_values == right_values || both == Values::ANY_NIL;
                    return outcome == are_equal;
                }
                if outcome {
                    let are_alike =
                        self.assume(Test::Is(left, right_values), true, slots, precision)
                            && self.assume(Test::Is(right, left_values), true, slots, precision);
                    if !are_alike {
                        return false;
                    }
                }
                self.assume(Test::Is(fact, Values::TRUTHY), outcome, slots, precision)
            }
        }
    }

    /// Forgets what `test` reads, as if another thread had changed it.
    pub(super) fn forget_shared(&mut self, test: Test, slots: &Slots<'_>) {
        for slot in read_by(test) {
            if slots.get(slot).is_shared {
                self.put(slot, Values::UNKNOWN);
            }
        }
    }
}

pub(super) fn read_by(test: Test) -> SmallVec<[Slot; 3]> {
    match test {
        Test::Any => SmallVec::new(),
        Test::Is(slot, _) => SmallVec::from_slice(&[slot]),
        Test::Equal { left, right, fact } => [left, right, fact].into(),
    }
}
