//! Floyd's precedence relations, and the conflicts between them.

use std::fmt;

use fixedbitset::FixedBitSet;
use indexmap::IndexMap;
use sidecar_diagnostic::{Diagnostic, LoadError};

use crate::rules::{NonterminalId, RuleId, Rules, Symbol, TokenKind, index};

const MAX_CONFLICTS_SHOWN: usize = 20;

/// How a terminal relates to the next one, whatever subtree lies between them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Precedence {
    /// `⋖`: the right terminal starts a deeper phrase.
    Yields,
    /// `≐`: both belong to one phrase.
    Equal,
    /// `⋗`: the left terminal's phrase ends first.
    Takes,
}

impl fmt::Display for Precedence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Yields => "⋖",
            Self::Equal => "≐",
            Self::Takes => "⋗",
        })
    }
}

/// For each nonterminal, the terminals that can come first, or last, along one edge of its trees.
pub(crate) struct Edge {
    sets: Vec<FixedBitSet>,
    from_right: bool,
}

impl Edge {
    fn new(rules: &Rules, from_right: bool) -> Self {
        let empty = FixedBitSet::with_capacity(rules.terminal_count.into());
        let mut edge = Self { sets: vec![empty; rules.nonterminals.len()], from_right };
        let users: Vec<Vec<usize>> = (rules.rules.iter())
            .map(|(rule, _)| {
                rules.nonterminals.iter().filter(|&(id, _)| rules.derives(id, rule)).map(|(id, _)| index(id)).collect()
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

    pub(crate) fn of_rule(&self, rules: &Rules, rule: RuleId) -> FixedBitSet {
        let mut symbols = rules.rule(rule).symbols();
        if self.from_right {
            symbols.reverse();
        }
        let mut terminals = FixedBitSet::with_capacity(rules.terminal_count.into());
        for symbol in symbols {
            match symbol {
                Symbol::Nonterminal(inner) => terminals.union_with(self.of(inner)),
                Symbol::Terminal(kind) => {
                    terminals.insert(kind.index());
                    break;
                }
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
    pub(crate) fn new(rules: &Rules) -> Self {
        Self { left: Edge::new(rules, false), right: Edge::new(rules, true) }
    }
}

pub(crate) fn members(terminals: &FixedBitSet) -> impl Iterator<Item = TokenKind> {
    terminals.ones().map(|terminal| TokenKind(terminal as u16))
}

/// The operator precedence matrix. Invalid tokens relate to nothing.
#[derive(Debug)]
pub struct Matrix {
    width: usize,
    cells: Vec<Option<Precedence>>,
}

/// A relation, the rule that gives it, and the nonterminal that it reaches into.
#[derive(Clone, Copy)]
struct Cause {
    precedence: Precedence,
    rule: RuleId,
    through: Option<NonterminalId>,
}

impl Matrix {
    pub(crate) fn new(rules: &Rules, edges: &Edges) -> Result<Self, LoadError> {
        let width = rules.tokens.len();
        let mut causes: Vec<Option<Cause>> = vec![None; width * width];
        let mut conflicts = IndexMap::new();
        for (rule, _) in rules.rules.iter() {
            relations(rules, edges, rule, |left, right, cause| {
                let first = *causes[left.index() * width + right.index()].get_or_insert(cause);
                if first.precedence != cause.precedence && conflicts.len() < MAX_CONFLICTS_SHOWN {
                    // One mistake sets many pairs of terminals at odds: show one for each pair of rules.
                    conflicts.entry((first.rule, rule)).or_insert_with(|| conflict(rules, left, right, [first, cause]));
                }
            });
        }
        LoadError::unless_empty(conflicts.into_values().collect())?;
        let mut cells: Vec<_> = causes.iter().map(|cause| cause.map(|cause| cause.precedence)).collect();
        for first in edges.left.of(rules.start()).ones() {
            cells[first] = Some(Precedence::Yields);
        }
        for last in edges.right.of(rules.start()).ones() {
            cells[last * width] = Some(Precedence::Takes);
        }
        cells[0] = Some(Precedence::Equal);
        Ok(Self { width, cells })
    }

    /// The relation of `left` to `right`.
    #[inline]
    pub fn get(&self, left: TokenKind, right: TokenKind) -> Option<Precedence> {
        self.cells[left.index() * self.width + right.index()]
    }

    pub(crate) fn table(&self, rules: &Rules) -> String {
        let name = |kind: TokenKind| rules.token(kind).name.escape_debug().to_string();
        let margin = rules.terminals().map(|kind| name(kind).chars().count()).max().unwrap_or(0);
        let line = |title: String, cell: &dyn Fn(TokenKind) -> String| {
            let cells =
                rules.terminals().skip(1).map(|right| format!(" {:1$}", cell(right), name(right).chars().count()));
            format!("{title:margin$} {}", cells.collect::<String>()).trim_end().to_owned() + "\n"
        };
        let rows = rules.terminals().skip(1).map(|left| {
            line(name(left), &|right| self.get(left, right).map_or("·".to_owned(), |found| found.to_string()))
        });
        std::iter::once(line(String::new(), &name)).chain(rows).collect()
    }
}

fn relations(rules: &Rules, edges: &Edges, rule: RuleId, mut found: impl FnMut(TokenKind, TokenKind, Cause)) {
    let symbols = rules.rule(rule).symbols();
    let cause = |precedence, through| Cause { precedence, rule, through };
    for start in 0..symbols.len() {
        match symbols[start..] {
            [Symbol::Terminal(left), Symbol::Terminal(right), ..] => found(left, right, cause(Precedence::Equal, None)),
            [Symbol::Terminal(left), Symbol::Nonterminal(inner), ref rest @ ..] => {
                members(edges.left.of(inner))
                    .for_each(|right| found(left, right, cause(Precedence::Yields, Some(inner))));
                if let [Symbol::Terminal(right), ..] = *rest {
                    found(left, right, cause(Precedence::Equal, None));
                }
            }
            [Symbol::Nonterminal(inner), Symbol::Terminal(right), ..] => {
                members(edges.right.of(inner))
                    .for_each(|left| found(left, right, cause(Precedence::Takes, Some(inner))));
            }
            _ => {}
        }
    }
}

fn conflict(rules: &Rules, left: TokenKind, right: TokenKind, causes: [Cause; 2]) -> Diagnostic {
    let (left, right) = (format!("`{}`", rules.token(left).name), format!("`{}`", rules.token(right).name));
    let has = |precedence| causes.iter().any(|cause| cause.precedence == precedence);
    let help = if !has(Precedence::Equal) {
        "give each level of binding a rule of its own, recursive on one side only: `sum = sum \"+\" term | term;`"
            .to_owned()
    } else if has(Precedence::Yields) {
        format!("move the part that starts with {right} into a rule of its own, so that {left} always yields to it")
    } else {
        format!("move the part that ends with {left} into a rule of its own, so that it always ends before {right}")
    };
    let message = format!(
        "precedence conflict: {left} {} {right} and {left} {} {right}",
        causes[0].precedence, causes[1].precedence
    );
    let diagnostic = Diagnostic::error(message, rules.rule(causes[1].rule).range).with_help(help);
    causes.iter().fold(diagnostic, |diagnostic, cause| {
        let inner = cause.through.map_or("", |inner| &rules.nonterminal(inner).name);
        let reason = match cause.precedence {
            Precedence::Equal => "both stand in this rule".to_owned(),
            Precedence::Yields => format!("`{inner}` follows {left} and can have {right} first"),
            Precedence::Takes => format!("`{inner}` precedes {right} and can have {left} last"),
        };
        diagnostic.with_related(format!("{left} {} {right}: {reason}", cause.precedence), rules.rule(cause.rule).range)
    })
}
