//! Finds the entry that a name is a slip for, without comparing it with each of thousands.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
};

/// Names, by what is left of each once a letter is dropped. Two that are one slip apart have that
/// in common.
#[derive(Clone, Debug)]
pub(super) struct Neighbours {
    names: Vec<String>,
    hasher: RandomState,
    by_remainder: HashMap<u64, Vec<usize>>,
}

impl Neighbours {
    /// Longer names are never compared for spelling.
    const MAX_LETTERS: usize = 64;

    pub(super) fn of<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let mut index = Self {
            names: names.map(str::to_owned).collect(),
            hasher: RandomState::new(),
            by_remainder: HashMap::new(),
        };
        for number in 0..index.names.len() {
            for remainder in index.remainders(&index.names[number]) {
                index.by_remainder.entry(remainder).or_default().push(number);
            }
        }
        index
    }

    pub(super) fn near(&self, name: &str) -> impl Iterator<Item = &str> {
        let numbers = self
            .remainders(name)
            .into_iter()
            .filter_map(|remainder| self.by_remainder.get(&remainder));
        numbers.flatten().map(|&number| self.names[number].as_str())
    }

    /// A digit is never dropped, because names that differ in one are a family.
    fn remainders(&self, name: &str) -> Vec<u64> {
        let name = &name.to_lowercase();
        let letters =
            name.char_indices().take(Self::MAX_LETTERS).filter(|(_, letter)| !letter.is_numeric());
        let shorter =
            letters.map(|(at, letter)| [&name[..at], &name[at + letter.len_utf8()..]].concat());
        shorter.chain([name.clone()]).map(|remainder| self.hasher.hash_one(remainder)).collect()
    }
}
