//! Analyses that read a whole subtree at once, such as a function, and are remembered by it.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use sidecar_syntax::{Node, NodeId, Subtree, TextRange, TextSize, recurse};

use crate::{evaluator::Evaluator, query::Queries, shared::Data};

/// A shorter subtree is walked again, which costs less than remembering it.
const MIN_REMEMBERED_BYTES: TextSize = TextSize::new(400);
const MIN_ENTRIES_TO_PURGE: usize = 1 << 10;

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
    /// Keeps its identity from being given to another.
    _subtree: Subtree,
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

/// The last root keeps all that it needs alive, and the index only points at that.
struct WalkIndex<I: Inspection> {
    root: Option<Arc<Walked<I>>>,
    index: FxHashMap<(NodeId, I), Weak<Walked<I>>>,
    purge_at: usize,
}

impl<I: Inspection> Default for WalkIndex<I> {
    fn default() -> Self {
        Self { root: None, index: FxHashMap::default(), purge_at: MIN_ENTRIES_TO_PURGE }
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
        let walk = Walk { evaluator: self, walks: &self.cache::<Mutex<WalkIndex<I>>>() };
        let root = self.with_stack(|| walk.remembered(top, start));
        let outside =
            self.with_stack(|| walk.findings(top, true, start, root.yielded.sites.iter().copied()));
        let mut found: Vec<_> =
            outside.into_iter().map(|finding| (top.range().start(), finding)).collect();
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
        let mut walks = walk.walks.lock();
        walks.root = Some(root);
        if walks.index.len() > walks.purge_at {
            walks.index.retain(|_, walked| walked.strong_count() > 0);
            walks.purge_at = MIN_ENTRIES_TO_PURGE.max(2 * walks.index.len());
        }
        found
    }
}

struct Walk<'a, I: Inspection> {
    evaluator: Evaluator<'a>,
    walks: &'a Mutex<WalkIndex<I>>,
}

impl<I: Inspection> Walk<'_, I> {
    fn remembered(&self, node: Node<'_>, known: &I) -> Arc<Walked<I>> {
        let key = (node.id(), known.clone());
        if let Some(walked) = self.walks.lock().index.get(&key).and_then(Weak::upgrade) {
            return walked;
        }
        self.evaluator.check_cancelled();
        let subtree = node.detach();
        let mut yielded = Yielded { sites: Vec::new(), findings: Vec::new(), below: Vec::new() };
        let after = self
            .node(subtree.node(node.grammar()), known, &mut yielded)
            .unwrap_or_else(|| known.clone());
        let has_findings =
            !yielded.findings.is_empty() || yielded.below.iter().any(|(_, part)| part.has_findings);
        let walked = Arc::new(Walked { _subtree: subtree, after, yielded, has_findings });
        self.walks.lock().index.insert(key, Arc::downgrade(&walked));
        walked
    }

    /// What is known after `node`, if that differs.
    fn node(&self, node: Node<'_>, known: &I, yielded: &mut Yielded<I>) -> Option<I> {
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
    fn findings(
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
            self.evaluator.count_evaluation();
            let site = around.last()?;
            self.evaluator
                .with_queries(|queries| known.inspect_with(unit, is_top, site, queries))
                .map(Arc::new)
        };
        sites.filter_map(finding).collect()
    }

    fn part(&self, part: Node<'_>, known: &I, yielded: &mut Yielded<I>) -> Option<I> {
        if part.range().len() < MIN_REMEMBERED_BYTES && !I::is_unit(part) {
            return self.node(part, known, yielded);
        }
        let start = part.range().start();
        let walked = self.remembered(part, known);
        yielded.sites.extend(walked.yielded.sites.iter().map(|&site| site + start));
        let after = (walked.after != *known).then(|| walked.after.clone());
        yielded.below.push((start, walked));
        after
    }
}
