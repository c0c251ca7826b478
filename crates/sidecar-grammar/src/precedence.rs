//! Floyd's precedence relations, and the declarations that choose between them.

use std::{cmp::Ordering, fmt};

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use crate::{
    edges::Edges,
    rules::{Associativity, NonterminalId, RuleId, Rules, Symbol, TokenKind, members},
};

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

/// What `left`, `right`, `nonassoc` and `nearest` declare.
#[derive(Default)]
pub(crate) struct Binding {
    /// A higher level binds tighter.
    pub(crate) levels: FxHashMap<TokenKind, (usize, Associativity)>,
    pub(crate) nearest: FixedBitSet,
}

/// A relation, the rule that gives it, and the nonterminal that it reaches into.
#[derive(Clone, Copy)]
pub(crate) struct Cause {
    pub(crate) precedence: Precedence,
    pub(crate) rule: RuleId,
    pub(crate) through: Option<NonterminalId>,
}

/// Two terminals with two relations.
pub(crate) struct Conflict {
    pub(crate) left: TokenKind,
    pub(crate) right: TokenKind,
    pub(crate) causes: [Cause; 2],
}

/// The operator precedence matrix. Invalid tokens relate to nothing.
#[derive(Debug)]
pub struct Matrix {
    width: usize,
    cells: Vec<Option<Precedence>>,
    dangling: FixedBitSet,
}

impl Matrix {
    pub(crate) fn new(
        rules: &Rules,
        edges: &Edges,
        binding: &Binding,
    ) -> Result<Self, Vec<Conflict>> {
        let width = rules.tokens.len();
        let mut cells = vec![None; width * width];
        let mut contested: FxHashMap<(TokenKind, TokenKind), Vec<Cause>> = FxHashMap::default();
        for (rule, _) in rules.rules.iter() {
            relations(rules, edges, rule, |left, right, cause| {
                let first: Cause =
                    *cells[left.index() * width + right.index()].get_or_insert(cause);
                if first.precedence != cause.precedence {
                    let causes = contested.entry((left, right)).or_insert_with(|| vec![first]);
                    if causes.iter().all(|known| known.precedence != cause.precedence) {
                        causes.push(cause);
                    }
                }
            });
        }
        let cells = cells.iter().map(|cause| cause.map(|cause| cause.precedence)).collect();
        let mut matrix = Self { width, cells, dangling: FixedBitSet::with_capacity(width * width) };
        let mut conflicts: Vec<Conflict> = (contested.into_iter())
            .filter(|((left, right), causes)| !matrix.settle(binding, *left, *right, causes))
            .map(|((left, right), causes)| Conflict { left, right, causes: [causes[0], causes[1]] })
            .collect();
        conflicts.sort_by_key(|conflict| (conflict.causes[1].rule, conflict.left, conflict.right));
        for first in edges.left.of(rules.start()).ones() {
            matrix.cells[first] = Some(Precedence::Yields);
        }
        for last in edges.right.of(rules.start()).ones() {
            matrix.cells[last * width] = Some(Precedence::Takes);
        }
        matrix.cells[0] = Some(Precedence::Equal);
        if conflicts.is_empty() { Ok(matrix) } else { Err(conflicts) }
    }

    /// Chooses among `causes`, if a declaration says how.
    fn settle(
        &mut self,
        binding: &Binding,
        left: TokenKind,
        right: TokenKind,
        causes: &[Cause],
    ) -> bool {
        let cell = left.index() * self.width + right.index();
        let lacks = |precedence| causes.iter().all(|cause| cause.precedence != precedence);
        self.cells[cell] = match binding.levels.get(&left).zip(binding.levels.get(&right)) {
            Some((&(level, associativity), (other, _))) if lacks(Precedence::Equal) => {
                match (level.cmp(other), associativity) {
                    (Ordering::Less, _) | (Ordering::Equal, Associativity::Right) => {
                        Some(Precedence::Yields)
                    }
                    (Ordering::Greater, _) | (Ordering::Equal, Associativity::Left) => {
                        Some(Precedence::Takes)
                    }
                    (Ordering::Equal, Associativity::Neither) => None,
                }
            }
            _ if lacks(Precedence::Yields) && binding.nearest.contains(right.index()) => {
                self.dangling.insert(cell);
                Some(Precedence::Equal)
            }
            _ => return false,
        };
        true
    }

    /// The relation of `left` to `right`.
    #[inline]
    pub fn get(&self, left: TokenKind, right: TokenKind) -> Option<Precedence> {
        self.cells[left.index() * self.width + right.index()]
    }

    /// Whether `≐` only holds if the phrase of `left` can take `right`, and is `⋗` otherwise.
    #[inline]
    pub fn is_dangling(&self, left: TokenKind, right: TokenKind) -> bool {
        self.dangling.contains(left.index() * self.width + right.index())
    }

    pub(crate) fn table(&self, rules: &Rules) -> String {
        let name = |kind: TokenKind| rules.token(kind).name.escape_debug().to_string();
        let margin = rules.terminals().map(|kind| name(kind).chars().count()).max().unwrap_or(0);
        let line = |title: String, cell: &dyn Fn(TokenKind) -> String| {
            let cells = rules
                .terminals()
                .skip(1)
                .map(|right| format!(" {:1$}", cell(right), name(right).chars().count()));
            format!("{title:margin$} {}", cells.collect::<String>()).trim_end().to_owned() + "\n"
        };
        let rows = rules.terminals().skip(1).map(|left| {
            line(name(left), &|right| {
                self.get(left, right).map_or("·".to_owned(), |found| found.to_string())
            })
        });
        std::iter::once(line(String::new(), &name)).chain(rows).collect()
    }
}

fn relations(
    rules: &Rules,
    edges: &Edges,
    rule: RuleId,
    mut found: impl FnMut(TokenKind, TokenKind, Cause),
) {
    let symbols = rules.rule(rule).symbols();
    let cause = |precedence, through| Cause { precedence, rule, through };
    for start in 0..symbols.len() {
        match symbols[start..] {
            [Symbol::Terminal(left), Symbol::Terminal(right), ..] => {
                found(left, right, cause(Precedence::Equal, None))
            }
            [Symbol::Terminal(left), Symbol::Nonterminal(inner), ref rest @ ..] => {
                for right in members(edges.left.of(inner)) {
                    found(left, right, cause(Precedence::Yields, Some(inner)));
                }
                if let [Symbol::Terminal(right), ..] = *rest {
                    found(left, right, cause(Precedence::Equal, None));
                }
            }
            [Symbol::Nonterminal(inner), Symbol::Terminal(right), ..] => {
                for left in members(edges.right.of(inner)) {
                    found(left, right, cause(Precedence::Takes, Some(inner)));
                }
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Precedence::{Equal, Takes, Yields};
    use crate::Grammar;

    #[test]
    fn layered_rules_give_floyds_relations() {
        let rules = r#"token n /[0-9]+/;
            sum = sum "+" product | product;
            product = product "*" atom | atom;
            atom = n | "(" sum ")";"#;
        let grammar = Grammar::load(rules).unwrap();
        let row = |left| ["+", "*", "(", ")", "n"].map(|right| grammar.precedence(left, right));
        assert_eq!(row("+"), [Takes, Yields, Yields, Takes, Yields].map(Some));
        assert_eq!(row("*"), [Takes, Takes, Yields, Takes, Yields].map(Some));
        assert_eq!(row("("), [Yields, Yields, Yields, Equal, Yields].map(Some));
        assert_eq!(row("n"), [Some(Takes), Some(Takes), None, Some(Takes), None]);
    }

    #[test]
    fn an_ambiguous_rule_conflicts_until_its_associativity_is_declared() {
        let load = |declaration| {
            Grammar::load(&format!(r#"token n /[0-9]+/; {declaration} e = e "^" e | n;"#))
        };
        assert!(load("").is_err());
        let relation = |declaration| load(declaration).unwrap().precedence("^", "^");
        assert_eq!(relation(r#"left "^";"#), Some(Takes));
        assert_eq!(relation(r#"right "^";"#), Some(Yields));
        assert_eq!(relation(r#"nonassoc "^";"#), None);
    }
}
