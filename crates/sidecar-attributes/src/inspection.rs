//! Analyses that read a whole subtree at once, such as a function, and are remembered by it.
//!
//! Each larger subtree is a [`Query`], so the engines memoize it as they do any other.

use std::{
    any::TypeId,
    hash::{Hash, Hasher},
    sync::Arc,
};

use sidecar_grammar::Grammar;
use sidecar_syntax::{Node, Subtree, TextRange, TextSize, recurse};

use crate::{
    evaluator::Evaluator,
    query::{Queries, Query},
    shared::Data,
};

/// A shorter subtree is walked again, which costs less than remembering it.
const MIN_REMEMBERED_BYTES: TextSize = TextSize::new(400);

/// What is known at a place in the text. It is handed from left to right, and should seldom change.
///
/// Every method must depend on nothing but `self` and the subtree that it is given.
pub trait Inspection: Data + Clone {
    /// What it finds. Places in it count from the start of its unit.
    type Finding: Send + Sync + 'static;

    /// What is known inside `node`, if that differs.
    fn inside(&self, node: Node<'_>) -> Option<Self>;

    /// What is known after `node`, if that differs.
    fn after(&self, node: Node<'_>) -> Option<Self>;

    /// Whether `node` is a place to inspect.
    fn is_site(&self, node: Node<'_>) -> bool;

    /// Whether `node` is read whole for each site of which it is the innermost unit.
    fn is_unit(node: Node<'_>) -> bool;

    /// `self` is what is known before `unit`, which is at offset 0. Sites outside all units have
    /// the top phrase.
    fn inspect(
        &self,
        unit: Node<'_>,
        is_top: bool,
        site: Node<'_>,
        check_cancelled: &dyn Fn(),
    ) -> Option<Self::Finding>;

    /// The same, for an inspection that counts its solver's work.
    #[doc(hidden)]
    fn inspect_with(
        &self,
        unit: Node<'_>,
        is_top: bool,
        site: Node<'_>,
        queries: Queries<'_>,
    ) -> Option<Self::Finding> {
        self.inspect(unit, is_top, site, &|| queries.check_cancelled())
    }
}

/// What a subtree came to. Offsets count from its start.
struct Walked<I: Inspection> {
    after: I,
    yielded: Yielded<I>,
    has_findings: bool,
}

struct Yielded<I: Inspection> {
    /// Those that no unit has taken yet.
    sites: Vec<TextRange>,
    findings: Vec<(TextSize, Arc<I::Finding>)>,
    below: Vec<(TextSize, Arc<Walked<I>>)>,
}

impl<I: Inspection> Drop for Walked<I> {
    fn drop(&mut self) {
        recurse(|| self.yielded.below.clear());
    }
}

/// The query for one subtree.
struct WalkOf<I> {
    subtree: Subtree,
    grammar: Grammar,
    known: I,
    /// The top phrase takes the sites that no unit has.
    is_top: bool,
}

impl<I: Inspection> WalkOf<I> {
    fn new(node: Node<'_>, known: &I, is_top: bool) -> Self {
        Self {
            subtree: node.detach(),
            grammar: node.grammar().clone(),
            known: known.clone(),
            is_top,
        }
    }

    fn key(&self) -> (&Subtree, &I, bool) {
        (&self.subtree, &self.known, self.is_top)
    }
}

impl<I: Inspection> PartialEq for WalkOf<I> {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl<I: Inspection> Eq for WalkOf<I> {}

impl<I: Inspection> Hash for WalkOf<I> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

impl<I: Inspection> Query for WalkOf<I> {
    type Output = Walked<I>;

    fn run(&self, queries: Queries<'_>) -> Walked<I> {
        queries.check_cancelled();
        let walk = Walk { queries };
        let node = self.subtree.node(&self.grammar);
        let mut yielded = Yielded { sites: Vec::new(), findings: Vec::new(), below: Vec::new() };
        let after =
            walk.node(node, &self.known, &mut yielded).unwrap_or_else(|| self.known.clone());
        if self.is_top {
            let outside = walk.findings(node, true, &self.known, yielded.sites.drain(..));
            yielded.findings.splice(..0, outside.into_iter().map(|finding| (0.into(), finding)));
        }
        let has_findings =
            !yielded.findings.is_empty() || yielded.below.iter().any(|(_, part)| part.has_findings);
        Walked { after, yielded, has_findings }
    }

    fn kept_rows(_: &Walked<I>) -> Option<usize> {
        Some(1)
    }
}

impl Evaluator<'_> {
    /// Each finding with the start of its unit, in order. Empty if the text has a syntax error.
    pub fn inspect<I: Inspection>(self, start: &I) -> Vec<(TextSize, Arc<I::Finding>)> {
        let Some(top) =
            self.tree().root().parts().next().filter(|_| self.tree().errors().is_empty())
        else {
            return Vec::new();
        };
        let root = self.ask(TypeId::of::<I>(), WalkOf::new(top, start, true));
        let mut found = Vec::new();
        let mut pending = vec![(top.range().start(), &root)];
        while let Some((offset, walked)) = pending.pop() {
            found.extend(
                walked
                    .yielded
                    .findings
                    .iter()
                    .map(|(start, finding)| (offset + start, Arc::clone(finding))),
            );
            let below = walked.yielded.below.iter().filter(|(_, part)| part.has_findings);
            pending.extend(below.map(|(start, part)| (offset + start, part)));
        }
        found.sort_by_key(|(start, _)| *start);
        found
    }
}

struct Walk<'a> {
    queries: Queries<'a>,
}

impl Walk<'_> {
    /// What is known after `node`, if that differs.
    fn node<I: Inspection>(
        &self,
        node: Node<'_>,
        known: &I,
        yielded: &mut Yielded<I>,
    ) -> Option<I> {
        let mut changed = known.inside(node);
        let first_site = yielded.sites.len();
        if known.is_site(node) {
            yielded.sites.push(node.range());
        }
        for part in node.parts() {
            changed =
                recurse(|| self.part(part, changed.as_ref().unwrap_or(known), yielded)).or(changed);
        }
        if node.is_list() {
            return changed;
        }
        if yielded.sites.len() > first_site && I::is_unit(node) {
            let start = node.range().start();
            let sites = yielded.sites.split_off(first_site);
            let findings =
                self.findings(node, false, known, sites.into_iter().map(|site| site - start));
            yielded.findings.extend(findings.into_iter().map(|finding| (start, finding)));
        }
        known.after(node)
    }

    /// `sites` count from the start of `unit`.
    fn findings<I: Inspection>(
        &self,
        unit: Node<'_>,
        is_top: bool,
        known: &I,
        sites: impl Iterator<Item = TextRange>,
    ) -> Vec<Arc<I::Finding>> {
        let subtree = unit.detach();
        let unit = subtree.node(unit.grammar());
        let finding = |site: TextRange| {
            let around = std::iter::successors(Some(unit), |outer| {
                outer.parts().find(|part| part.range().contains_range(site))
            });
            self.queries.count_evaluation();
            known.inspect_with(unit, is_top, around.last()?, self.queries).map(Arc::new)
        };
        sites.filter_map(finding).collect()
    }

    fn part<I: Inspection>(
        &self,
        part: Node<'_>,
        known: &I,
        yielded: &mut Yielded<I>,
    ) -> Option<I> {
        if part.range().len() < MIN_REMEMBERED_BYTES && !I::is_unit(part) {
            return self.node(part, known, yielded);
        }
        let start = part.range().start();
        let walked = self.queries.ask(WalkOf::new(part, known, false));
        yielded.sites.extend(walked.yielded.sites.iter().map(|&site| site + start));
        let after = (walked.after != *known).then(|| walked.after.clone());
        yielded.below.push((start, walked));
        after
    }
}
