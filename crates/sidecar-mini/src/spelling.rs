//! Finds the undeclared variables that are probably misspelt.
//!
//! Such a variable is only written or only read, and its name is nearly another's. Comparing all
//! names after each edit would cost the size of the program, so an index of them is kept, and only
//! new ones are added to it. The text is only read if two variables that are in use have such
//! names.

use std::sync::{Mutex, PoisonError};

use rustc_hash::{FxHashMap, FxHashSet};
use sidecar_attributes::{Evaluator, Symbol};
use sidecar_core::NameSet;
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::{NameKind, codes};
use sidecar_syntax::TextRange;

use crate::editing::mentions;

/// Shorter names are one letter apart by design more often than by accident.
const MIN_LETTERS: usize = 4;
const MIN_LETTERS_FOR_A_CHANGED_ONE: usize = 6;
const MAX_LETTERS: usize = 64;
const MAX_WARNINGS: usize = 20;

/// The names of all variables that a text has had.
#[derive(Default)]
struct Index {
    indexed: [NameSet; 2],
    /// Each name without its digits, since `up1` and `up2` are a family, and the variables that
    /// have it.
    stems: FxHashMap<String, Vec<Symbol>>,
    /// The stems by what is left of them once a letter is dropped. Two that are one slip apart have
    /// that in common.
    by_remainder: FxHashMap<String, Vec<String>>,
    near_stems: Vec<(String, String)>,
}

impl Index {
    fn add(&mut self, name: &str, symbol: Symbol) {
        let stem = name.replace(|letter: char| letter.is_numeric(), "");
        if let Some(symbols) = self.stems.get_mut(&stem) {
            return symbols.push(symbol);
        }
        let lowercase = stem.to_lowercase();
        let mut remainders = vec![lowercase.clone()];
        if (MIN_LETTERS..=MAX_LETTERS).contains(&lowercase.len()) {
            let without = |(at, letter): (usize, char)| {
                [&lowercase[..at], &lowercase[at + letter.len_utf8()..]].concat()
            };
            remainders.extend(lowercase.char_indices().map(without));
        }
        for remainder in remainders {
            let alike = self.by_remainder.entry(remainder).or_default();
            let near = alike.iter().filter(|other| is_slip(&stem, other));
            self.near_stems.extend(near.map(|other| (stem.clone(), other.clone())));
            alike.push(stem.clone());
        }
        self.stems.insert(stem, vec![symbol]);
    }
}

/// Whether two names differ in case, or by one letter that is dropped, changed or swapped with its
/// neighbour.
fn is_slip(one: &str, other: &str) -> bool {
    if one.to_lowercase() == other.to_lowercase() {
        return one != other && one.chars().count() > 1;
    }
    let mut pair = [one, other].map(|name| name.chars().collect::<Vec<char>>());
    pair.sort_by_key(Vec::len);
    let [shorter, longer] = &pair;
    let same = shorter.iter().zip(longer).take_while(|(left, right)| left == right).count();
    match (&shorter[same..], &longer[same..]) {
        _ if longer.len() < MIN_LETTERS => false,
        (rest, [added, longer_rest @ ..]) if rest == longer_rest => !added.is_uppercase(),
        ([first, second, rest @ ..], [third, fourth, other_rest @ ..])
            if rest == other_rest && (first, second) == (fourth, third) =>
        {
            true
        }
        // A last or a capital letter tells `inputA` from `inputB`.
        ([changed, rest @ ..], [_, other_rest @ ..]) => {
            rest == other_rest
                && !rest.is_empty()
                && changed.is_lowercase()
                && longer.len() >= MIN_LETTERS_FOR_A_CHANGED_ONE
        }
        _ => false,
    }
}

/// How a variable is used, and where first.
struct Uses {
    is_declared: bool,
    is_read: bool,
    is_written: bool,
    first: TextRange,
}

/// `used` are the variables that the program reads, and those that it writes.
pub(crate) fn warnings(evaluator: Evaluator<'_>, used: [NameSet; 2]) -> Vec<Diagnostic> {
    let pairs = near_pairs(evaluator, &used);
    if pairs.is_empty() {
        return Vec::new();
    }
    let mut uses: FxHashMap<String, Uses> = FxHashMap::default();
    for (name, is_written) in mentions(evaluator.tree()) {
        if name.kind == NameKind::Variable || name.kind == NameKind::Constant {
            let unused =
                Uses { is_declared: false, is_read: false, is_written: false, first: name.range };
            let known = uses.entry(name.text).or_insert(unused);
            known.is_declared |= name.declares.is_some();
            known.is_read |= name.declares.is_none() && !is_written;
            known.is_written |= is_written;
        }
    }
    let mut warnings = Vec::new();
    for (name, meant) in pairs.iter().flat_map(|(one, other)| [(one, other), (other, one)]) {
        let (Some(suspect), Some(other)) = (uses.get(name), uses.get(meant)) else { continue };
        // Two results that nothing reads, or two inputs, do not make one variable.
        let is_alike = !other.is_declared
            && (other.is_read, other.is_written) == (suspect.is_read, suspect.is_written);
        if suspect.is_declared || suspect.is_read == suspect.is_written || is_alike {
            continue;
        }
        let use_ =
            if suspect.is_read { "read, but never assigned" } else { "assigned, but never read" };
        let warning = Diagnostic::warning(format!("{} is {use_}", quoted(name)), suspect.first)
            .with_help(format!("did you mean {}?", quoted(meant)));
        warnings
            .push(warning.with_code(&codes::MISSPELT_NAME).with_suggestion(name, [meant.as_str()]));
    }
    warnings.sort_by(|left, right| {
        (left.range.start(), &left.help).cmp(&(right.range.start(), &right.help))
    });
    warnings.dedup_by_key(|warning| warning.range);
    warnings.truncate(MAX_WARNINGS);
    warnings
}

/// The pairs of variables in use whose names are nearly the same.
fn near_pairs(evaluator: Evaluator<'_>, used: &[NameSet; 2]) -> FxHashSet<(String, String)> {
    // A local's name is qualified by its procedure, and marked if it hides another.
    let name = |symbol: Symbol| {
        evaluator.name(symbol).rsplit('.').next().unwrap_or_default().replace('\'', "")
    };
    let cache = evaluator.cache::<Mutex<Index>>();
    let mut index = cache.lock().unwrap_or_else(PoisonError::into_inner);
    for (side, symbols) in used.iter().enumerate() {
        if *symbols != index.indexed[side] {
            let new = symbols.without(&index.indexed[0]).without(&index.indexed[1]);
            for symbol in new.iter() {
                index.add(&name(symbol), symbol);
            }
            index.indexed[side] = symbols.union(&index.indexed[side]);
        }
    }
    let digits = |name: &str| name.replace(|letter: char| !letter.is_numeric(), "");
    let in_use = |stem: &String| {
        let symbols =
            index.stems[stem].iter().filter(|&&symbol| used.iter().any(|set| set.contains(symbol)));
        symbols.map(|&symbol| name(symbol))
    };
    let mut pairs = FxHashSet::default();
    for (stem, other_stem) in &index.near_stems {
        let by_digits: FxHashMap<String, String> =
            in_use(other_stem).map(|name| (digits(&name), name)).collect();
        pairs.extend(
            in_use(stem).filter_map(|name| Some((by_digits.get(&digits(&name))?.clone(), name))),
        );
    }
    pairs
}

#[cfg(test)]
mod tests {
    use super::is_slip;

    #[test]
    fn a_slip_is_told_from_a_family_of_names() {
        for (one, other) in [
            ("faild", "failed"),
            ("doen", "done"),
            ("failad", "failed"),
            ("OK", "ok"),
            ("redy", "ready"),
        ] {
            assert!(is_slip(one, other) && is_slip(other, one), "{one}");
        }
        for (one, other) in
            [("up", "op"), ("inputA", "inputB"), ("input", "inputB"), ("left", "lift"), ("x", "X")]
        {
            assert!(!is_slip(one, other) && !is_slip(other, one), "{one}");
        }
    }
}
