//! Which terminals can stand at the ends of a phrase.

use fixedbitset::FixedBitSet;

use crate::rules::{Body, ListStyle, NonterminalId, RuleId, Rules, Symbol, index};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Left,
    Right,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    /// The very first or last token.
    Token,
    /// The outermost terminal of every node along that side: Floyd's terminal sets.
    Spine,
}

/// For each nonterminal, the terminals along one side of its trees.
pub(crate) struct Edge {
    sets: Vec<FixedBitSet>,
    side: Side,
    reach: Reach,
}

impl Edge {
    fn new(rules: &Rules, side: Side, reach: Reach) -> Self {
        let empty = FixedBitSet::with_capacity(rules.terminal_count.into());
        let mut edge = Self { sets: vec![empty; rules.nonterminals.len()], side, reach };
        let users: Vec<Vec<usize>> = (rules.rules.iter())
            .map(|(rule, _)| {
                rules
                    .nonterminals
                    .iter()
                    .filter(|&(id, _)| rules.derives(id, rule))
                    .map(|(id, _)| index(id))
                    .collect()
            })
            .collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (rule, _) in rules.rules.iter().rev() {
                let terminals = edge.of_rule(rules, rule);
                for &user in &users[index(rule)] {
                    changed |= !terminals.is_subset(&edge.sets[user]);
                    edge.sets[user].union_with(&terminals);
                }
            }
        }
        edge
    }

    pub(crate) fn of(&self, nonterminal: NonterminalId) -> &FixedBitSet {
        &self.sets[index(nonterminal)]
    }

    pub(crate) fn of_symbol(&self, symbol: Symbol) -> FixedBitSet {
        match symbol {
            Symbol::Terminal(kind) => [kind.index()].into_iter().collect(),
            Symbol::Nonterminal(inner) => self.of(inner).clone(),
        }
    }

    pub(crate) fn of_rule(&self, rules: &Rules, rule: RuleId) -> FixedBitSet {
        let rule = rules.rule(rule);
        let mut terminals = FixedBitSet::with_capacity(rules.terminal_count.into());
        let mut symbols = rule.symbols();
        if self.side == Side::Right {
            symbols.reverse();
            if let Body::List(list) = rule.body
                && list.style == ListStyle::Trailing
            {
                terminals.insert(list.separator.index());
            }
        }
        for symbol in symbols {
            match symbol {
                Symbol::Nonterminal(inner) => terminals.union_with(self.of(inner)),
                Symbol::Terminal(kind) => terminals.insert(kind.index()),
            }
            if self.reach == Reach::Token || matches!(symbol, Symbol::Terminal(_)) {
                break;
            }
        }
        terminals
    }
}

pub(crate) struct Edges {
    pub(crate) left: Edge,
    pub(crate) right: Edge,
}

impl Edges {
    pub(crate) fn new(rules: &Rules, reach: Reach) -> Self {
        Self {
            left: Edge::new(rules, Side::Left, reach),
            right: Edge::new(rules, Side::Right, reach),
        }
    }
}
