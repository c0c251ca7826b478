//! Notes the fields that an analysis asks for and does not get, so that a misspelt one can be
//! reported.
//!
//! [`Node::field`](crate::Node::field) gives `None` for a field that one node lacks, which is
//! common. It cannot tell its caller that no rule at all has that field, and an analysis that finds
//! nothing would say "holds".

use std::{cell::RefCell, collections::BTreeSet};

use sidecar_grammar::{Grammar, tables::Tables};

thread_local! {
    static MISSED: RefCell<Option<BTreeSet<String>>> = const { RefCell::new(None) };
}

#[inline]
pub(crate) fn note(field: &str) {
    MISSED.with_borrow_mut(|missed| {
        if let Some(missed) = missed.as_mut().filter(|missed| !missed.contains(field)) {
            missed.insert(field.to_owned());
        }
    });
}

/// Ends the noting, even if the work is cancelled by unwinding.
struct Noting {
    outer: Option<BTreeSet<String>>,
}

impl Drop for Noting {
    fn drop(&mut self) {
        MISSED.set(self.outer.take());
    }
}

/// Does `work`, and also gives the fields that it asked a node for and that no rule of `grammar`
/// has.
pub fn with_unknown_fields<T>(
    grammar: &Grammar,
    work: impl FnOnce() -> T,
) -> (T, BTreeSet<String>) {
    let _noting = Noting { outer: MISSED.replace(Some(BTreeSet::new())) };
    let result = work();
    let mut missed = MISSED.take().unwrap_or_default();
    missed.retain(|field| {
        Tables::of(grammar).rules.iter().all(|(_, rule)| rule.field(field).is_none())
    });
    (result, missed)
}
