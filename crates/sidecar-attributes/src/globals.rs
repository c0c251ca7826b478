//! The index of a text's global declarations, kept up to date at the cost of what an edit rebuilds.

use std::{any::TypeId, collections::BTreeMap};

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use sidecar_syntax::{Node, NodeId, Subtree, TextSize, Tree};

use crate::{
    scoping::Scoping,
    symbol::{Symbol, Symbols},
};

/// A longer chain of references is not followed: each level takes stack.
const MAX_CHAIN_LEVELS: u32 = 150_000;

/// Why a declaration's attributes cannot be had.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Obstacle {
    /// The name is declared more than once.
    Duplicate,
    /// It refers to itself, perhaps through others.
    Cycle,
    /// It starts too long a chain of references.
    Depth,
}

#[derive(Default)]
struct Entry {
    declarations: Vec<Subtree>,
    /// How often its declarations refer to each global.
    references: IndexMap<Symbol, isize, FxBuildHasher>,
    obstacle: Option<Obstacle>,
}

/// The intact globals of the last tree, under one [`Scoping`].
pub(crate) struct Globals {
    scoping: &'static dyn Scoping,
    tree: Option<Tree>,
    entries: FxHashMap<Symbol, Entry>,
    /// For each group, how many declarations each of its members has.
    groups: FxHashMap<Symbol, BTreeMap<String, isize>>,
    /// The globals in the longest chain of references that is followed.
    longest_chain: u32,
}

/// One index for each scoping that a text has been read under.
#[derive(Default)]
pub(crate) struct Indexes(Vec<Globals>);

pub(crate) fn identity(scoping: &dyn Scoping) -> TypeId {
    (scoping as &dyn std::any::Any).type_id()
}

impl Indexes {
    /// Brings an index up to `tree`, and tells which names no longer mean what they did.
    pub(crate) fn update(
        &mut self,
        scoping: &'static dyn Scoping,
        tree: &Tree,
        symbols: &Symbols,
    ) -> Vec<Symbol> {
        let known = self.0.iter().position(|index| identity(index.scoping) == identity(scoping));
        let index = known.unwrap_or_else(|| {
            self.0.push(Globals {
                scoping,
                tree: None,
                entries: FxHashMap::default(),
                groups: FxHashMap::default(),
                longest_chain: 0,
            });
            self.0.len() - 1
        });
        self.0[index].update(tree, symbols)
    }

    pub(crate) fn find(
        &self,
        scoping: TypeId,
        name: Symbol,
    ) -> Option<(Option<Subtree>, Option<Obstacle>)> {
        let entry =
            self.0.iter().find(|index| identity(index.scoping) == scoping)?.entries.get(&name)?;
        Some(match &entry.declarations[..] {
            [only] => (Some(only.clone()), entry.obstacle),
            _ => (None, Some(Obstacle::Duplicate)),
        })
    }

    /// The members of a group, in the order of their names.
    pub(crate) fn members(&self, scoping: TypeId, group: Symbol) -> Vec<String> {
        let index = self.0.iter().find(|index| identity(index.scoping) == scoping);
        let members = index.and_then(|index| index.groups.get(&group));
        members.into_iter().flat_map(BTreeMap::keys).cloned().collect()
    }

    /// How many levels of nodes an evaluation can be deep beyond those of the tree.
    pub(crate) fn extra_levels(&self) -> u32 {
        let levels = |index: &Globals| {
            index.longest_chain.saturating_mul(levels_of_a_link(index.tree.as_ref()))
        };
        self.0.iter().map(levels).max().unwrap_or(0)
    }
}

fn levels_of_a_link(tree: Option<&Tree>) -> u32 {
    tree.map_or(0, |tree| tree.root().depth_bound()) + 4
}

impl Globals {
    fn update(&mut self, tree: &Tree, symbols: &Symbols) -> Vec<Symbol> {
        if self.tree.as_ref() == Some(tree) {
            return Vec::new();
        }
        let scoping = self.scoping;
        let old = self.tree.replace(tree.clone());
        let top = |tree| Tree::root(tree).parts().flat_map(Node::parts).collect::<Vec<_>>();
        let tops = [old.iter().flat_map(top).collect(), top(tree)];
        let mut changes: FxHashMap<Symbol, [Vec<Node<'_>>; 2]> = FxHashMap::default();
        unshared(tops, |side, node| {
            let name = node.is_intact().then(|| scoping.global(node)).flatten();
            if let Some(name) = &name {
                changes.entry(symbols.intern(name)).or_default()[side].push(node);
            }
            name.is_none() && scoping.holds_globals(node)
        });
        let mut is_relinked = false;
        let mut changed: Vec<Symbol> = changes.keys().copied().collect();
        for (name, [removed, added]) in changes {
            changed.extend(self.regroup(name, &removed, &added, symbols));
            let entry = self.entries.entry(name).or_default();
            let before =
                (entry.declarations.len(), entry.references.keys().copied().collect::<Vec<_>>());
            entry
                .declarations
                .retain(|declaration| removed.iter().all(|node| node.id() != declaration.id()));
            entry.declarations.extend(added.iter().map(|node| node.detach()));
            let mut count = |declarations: [&[Node<'_>]; 2]| {
                unshared(declarations.map(<[_]>::to_vec), |side, node| {
                    if let Some(target) = scoping.reference(node, declarations[side][0]) {
                        *entry.references.entry(symbols.intern(&target)).or_default() +=
                            2 * side as isize - 1;
                    }
                    true
                });
            };
            match (&removed[..], &added[..]) {
                ([old], [new]) if old.label() == new.label() => count([&removed, &added]),
                _ => (removed.chunks(1).map(|old| [old, &[]]))
                    .chain(added.chunks(1).map(|new| [&[], new]))
                    .for_each(count),
            }
            entry.references.retain(|_, count| *count > 0);
            is_relinked |= !before.1.iter().eq(entry.references.keys())
                || (before.0 != entry.declarations.len() && !before.1.is_empty());
            if entry.declarations.is_empty() {
                self.entries.remove(&name);
            }
        }
        let is_deeper = levels_of_a_link(old.as_ref()) != levels_of_a_link(Some(tree));
        if is_relinked || (is_deeper && self.longest_chain > 0) {
            changed.extend(self.find_obstacles());
        }
        changed
    }

    /// Moves `name` from the groups of its old declarations to those of its new ones, and tells
    /// which groups have other members now.
    fn regroup(
        &mut self,
        name: Symbol,
        removed: &[Node<'_>],
        added: &[Node<'_>],
        symbols: &Symbols,
    ) -> Vec<Symbol> {
        let mut changed = Vec::new();
        // Adding first keeps an edited member in its group throughout.
        for (nodes, step) in [(added, 1), (removed, -1)] {
            for group in nodes.iter().filter_map(|&node| self.scoping.group(node)) {
                let group = symbols.intern(group);
                let members = self.groups.entry(group).or_default();
                let count_before = members.len();
                let member = symbols.name(name);
                let count = members.entry(member.clone()).or_default();
                *count += step;
                if *count == 0 {
                    members.remove(&member);
                }
                if members.len() != count_before {
                    changed.push(group);
                }
            }
        }
        changed
    }

    /// Marks each global that is on a cycle or atop too long a chain, and tells whose mark changed.
    fn find_obstacles(&mut self) -> Vec<Symbol> {
        let names: IndexMap<Symbol, &Entry, FxBuildHasher> =
            self.entries.iter().map(|(&name, entry)| (name, entry)).collect();
        let targets = |entry: &&Entry| {
            entry.references.keys().filter_map(|target| names.get_index_of(target)).collect()
        };
        let graph: Vec<Vec<usize>> = names.values().map(targets).collect();
        let longest = MAX_CHAIN_LEVELS / levels_of_a_link(self.tree.as_ref());
        let mut chains = vec![0_u32; graph.len()];
        let mut obstacles = vec![None; graph.len()];
        for component in
            sidecar_graph::components(graph.len(), |node| graph[node].iter().copied()).iter()
        {
            for node in component.iter().map(|&node| node as usize) {
                let chain = graph[node].iter().map(|&target| chains[target] + 1).max().unwrap_or(0);
                match component.len() > 1 || graph[node].contains(&node) {
                    true => obstacles[node] = Some(Obstacle::Cycle),
                    false if chain > longest => obstacles[node] = Some(Obstacle::Depth),
                    false => chains[node] = chain,
                }
            }
        }
        self.longest_chain = chains.into_iter().max().unwrap_or(0);
        let marks: Vec<(Symbol, Option<Obstacle>)> = names.keys().copied().zip(obstacles).collect();
        let mut mark = |name, new| {
            self.entries
                .get_mut(&name)
                .is_some_and(|entry| std::mem::replace(&mut entry.obstacle, new) != new)
        };
        marks.into_iter().filter(|&(name, new)| mark(name, new)).map(|(name, _)| name).collect()
    }
}

/// Visits the nodes that only the old side (0) or only the new side (1) has, and enters those that
/// `visit` picks.
///
/// Opening the longest nodes first meets each shared subtree on both sides at once.
fn unshared<'t>(mut pending: [Vec<Node<'t>>; 2], mut visit: impl FnMut(usize, Node<'t>) -> bool) {
    if pending.iter().any(Vec::is_empty) {
        for (side, pending) in pending.iter_mut().enumerate() {
            while let Some(node) = pending.pop() {
                pending.extend(visit(side, node).then(|| node.parts()).into_iter().flatten());
            }
        }
    }
    let mut by_length: BTreeMap<TextSize, [Vec<Node<'t>>; 2]> = BTreeMap::new();
    loop {
        for (side, pending) in pending.iter_mut().enumerate() {
            for node in pending.drain(..) {
                by_length.entry(node.range().len()).or_default()[side].push(node);
            }
        }
        let Some((_, longest)) = by_length.pop_last() else { return };
        let ids: [FxHashSet<NodeId>; 2] =
            longest.each_ref().map(|nodes| nodes.iter().map(|node| node.id()).collect());
        for (side, nodes) in longest.into_iter().enumerate() {
            for node in nodes.into_iter().filter(|node| !ids[1 - side].contains(&node.id())) {
                pending[side].extend(visit(side, node).then(|| node.parts()).into_iter().flatten());
            }
        }
    }
}
