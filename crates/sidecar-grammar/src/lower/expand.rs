//! Expands `?`, groups, inline rules and lists into plain sequences.

use rustc_hash::FxHashMap;
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use text_size::TextRange;

use super::names::{Named, Names, check_rule_count};
use crate::{
    notation::{
        MAX_NESTING,
        syntax::{Alternative, Atom, Factor, Repeat, Term, Word},
    },
    rules::{List, ListStyle, NonterminalId, Symbol, TokenKind},
};

const MAX_SYMBOLS: usize = 2_000_000;

/// A symbol in an expanded sequence.
#[derive(Clone, Copy)]
pub(super) struct Part<'a> {
    pub(super) symbol: Symbol,
    pub(super) field: Option<&'a Word>,
    pub(super) range: TextRange,
}

pub(super) enum Shape<'a> {
    /// It may be empty, and so may its nonterminals.
    Sequence(Vec<Part<'a>>),
    List(List, Fewest),
}

/// How many items a list needs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Fewest {
    One,
    Two,
}

/// A rule before its empty parts are dealt with.
pub(super) struct Draft<'a> {
    pub(super) head: NonterminalId,
    pub(super) label: String,
    pub(super) shape: Shape<'a>,
    pub(super) range: TextRange,
}

#[derive(Clone, Copy)]
enum Piece<'a> {
    Part(Part<'a>),
    List(List, Fewest, Option<&'a Word>, TextRange),
}

/// Every way to write some terms.
type Ways<'a> = Vec<Vec<Piece<'a>>>;

pub(super) struct Expander<'a, 'n> {
    names: &'n mut Names<'a>,
    pub(super) drafts: Vec<Draft<'a>>,
    /// The rules that were made for a list inside a sequence, and for a token that is a list's
    /// item.
    lists: FxHashMap<(NonterminalId, TokenKind, ListStyle, Fewest), NonterminalId>,
    leaves: FxHashMap<TokenKind, NonterminalId>,
    /// Inline rules can double the work at each level.
    symbols_expanded: usize,
}

impl<'a, 'n> Expander<'a, 'n> {
    pub(super) fn new(names: &'n mut Names<'a>) -> Self {
        Self {
            names,
            drafts: Vec::new(),
            lists: FxHashMap::default(),
            leaves: FxHashMap::default(),
            symbols_expanded: 0,
        }
    }

    pub(super) fn alternative(
        &mut self,
        name: &Word,
        alternative: &'a Alternative,
    ) -> Result<(), Diagnostic> {
        let head = self.names.nonterminal(name)?;
        let range = alternative.range;
        let ways = self.sequence(&alternative.terms, None, 0)?;
        let is_renaming = |way: &Vec<Piece<'_>>| {
            matches!(way[..], [Piece::Part(Part { symbol: Symbol::Nonterminal(_), .. })])
        };
        if let Some(label) = alternative.label.as_ref()
            && ways.iter().all(is_renaming)
        {
            return Err(Diagnostic::error(
                "a renaming rule builds no node, so it takes no label",
                label.range,
            ));
        }
        for way in ways {
            let shape = match way[..] {
                [Piece::List(list, fewest, ..)] => Shape::List(list, fewest),
                _ => Shape::Sequence(
                    way.into_iter().map(|piece| self.part(piece)).collect::<Result<_, _>>()?,
                ),
            };
            self.add(Draft {
                head,
                label: alternative.label.as_ref().unwrap_or(name).text.clone(),
                shape,
                range,
            })?;
        }
        Ok(())
    }

    fn add(&mut self, draft: Draft<'a>) -> Result<(), Diagnostic> {
        check_rule_count(self.drafts.len(), draft.range)?;
        self.drafts.push(draft);
        Ok(())
    }

    /// `field` is that of an enclosing group, which its named symbols, or a lone literal, inherit.
    fn sequence(
        &mut self,
        terms: &'a [Term],
        field: Option<&'a Word>,
        depth: usize,
    ) -> Result<Ways<'a>, Diagnostic> {
        let mut ways: Ways<'a> = vec![Vec::new()];
        let mut rest = terms;
        while let [term, ..] = rest {
            let is_punctuation =
                terms.len() > 1 && matches!(term.factor, Factor::Atom(Atom::Literal(_)));
            let field = term.field.as_ref().or(field.filter(|_| !is_punctuation));
            let (next, used) = match self.list(rest, field)? {
                Some(list) => list,
                None => (self.term(term, field, depth)?, 1),
            };
            check_rule_count(ways.len() * next.len(), term.range)?;
            self.symbols_expanded += 1 + ways.len() * next.iter().map(Vec::len).sum::<usize>();
            if let [only] = &next[..] {
                for way in &mut ways {
                    way.extend(only);
                }
            } else {
                ways = ways
                    .iter()
                    .flat_map(|way| next.iter().map(move |more| [&way[..], more].concat()))
                    .collect();
                self.symbols_expanded += ways.iter().map(Vec::len).sum::<usize>();
            }
            if self.symbols_expanded > MAX_SYMBOLS {
                return Err(Diagnostic::limit("the rules expand to too many symbols", term.range));
            }
            rest = &rest[used..];
        }
        Ok(ways)
    }

    fn term(
        &mut self,
        term: &'a Term,
        field: Option<&'a Word>,
        depth: usize,
    ) -> Result<Ways<'a>, Diagnostic> {
        if matches!(term.repeat, Repeat::ZeroOrMore | Repeat::OneOrMore) {
            return Err(self.not_a_list(term));
        }
        let mut ways = match &term.factor {
            Factor::Group(alternatives) => {
                self.alternatives(alternatives, field, depth, term.range)?
            }
            Factor::Atom(atom) => match (atom, self.names.get(atom.word())) {
                (Atom::Name(_), Some(Named::Inline(body))) => {
                    self.alternatives(body, field, depth, term.range)?
                }
                _ => {
                    vec![vec![Piece::Part(Part {
                        symbol: self.names.symbol(atom)?,
                        field,
                        range: atom.word().range,
                    })]]
                }
            },
        };
        ways.extend((term.repeat == Repeat::Optional).then(Vec::new));
        Ok(ways)
    }

    fn alternatives(
        &mut self,
        alternatives: &'a [Vec<Term>],
        field: Option<&'a Word>,
        depth: usize,
        range: TextRange,
    ) -> Result<Ways<'a>, Diagnostic> {
        if depth > 2 * MAX_NESTING {
            return Err(Diagnostic::error("an inline rule cannot hold itself", range));
        }
        let mut ways = Vec::new();
        for terms in alternatives {
            ways.extend(self.sequence(terms, field, depth + 1)?);
            check_rule_count(ways.len(), range)?;
        }
        Ok(ways)
    }

    /// The list that `terms` start with, and how many of them it takes.
    fn list(
        &mut self,
        terms: &'a [Term],
        field: Option<&'a Word>,
    ) -> Result<Option<(Ways<'a>, usize)>, Diagnostic> {
        let (item, separator, style, used) =
            match (repeated_pair(&terms[0]), terms.get(1).and_then(repeated_pair)) {
                (Some([item, separator]), _) => (item, separator, ListStyle::Terminated, 1),
                (_, Some([separator, item]))
                    if atom(&terms[0], Repeat::Once).is_some_and(|first| first.is_same(item)) =>
                {
                    let trailing = terms.get(2).and_then(|term| atom(term, Repeat::Optional));
                    if trailing.is_some_and(|trailing| trailing.is_same(separator)) {
                        (item, separator, ListStyle::Trailing, 3)
                    } else {
                        (item, separator, ListStyle::Separated, 2)
                    }
                }
                _ => return Ok(None),
            };
        let range = terms[0].range.cover(terms[used - 1].range);
        let item = match self.names.symbol(item)? {
            Symbol::Nonterminal(item) => item,
            Symbol::Terminal(token) => self.leaf(token, range)?,
        };
        let Symbol::Terminal(separator) = self.names.symbol(separator)? else {
            return Err(Diagnostic::error("a list's separator must be a token", range)
                .with_help(LIST_FORMS));
        };
        let fewest = match style {
            ListStyle::Separated if terms[1].repeat == Repeat::OneOrMore => Fewest::Two,
            ListStyle::Trailing if terms[1].repeat == Repeat::OneOrMore => {
                return Err(self.not_a_list(&terms[1]));
            }
            _ => Fewest::One,
        };
        let mut ways =
            vec![vec![Piece::List(List { item, separator, style }, fewest, field, range)]];
        ways.extend((terms[0].repeat == Repeat::ZeroOrMore).then(Vec::new));
        Ok(Some((ways, used)))
    }

    fn not_a_list(&self, term: &Term) -> Diagnostic {
        let Factor::Atom(Atom::Name(Word { text: item, .. })) = &term.factor else {
            return Diagnostic::error("this is not a list", term.range).with_help(LIST_FORMS);
        };
        let (last, first) = match self.names.get(&Word { text: item.clone(), range: term.range }) {
            Some(Named::Symbol(Symbol::Nonterminal(_))) => {
                (format!("last({item})"), format!("first({item})"))
            }
            _ => (item.clone(), item.clone()),
        };
        Diagnostic::error(
            format!("a list of {} needs a token between its items", quoted(item)),
            term.range,
        )
        .with_help(format!(
            "add `insert gap after {last} before {first};`, and write `{item} (gap {item})*`"
        ))
    }

    /// A rule that holds just `token`, since a list's items are nodes.
    fn leaf(&mut self, token: TokenKind, range: TextRange) -> Result<NonterminalId, Diagnostic> {
        if let Some(&known) = self.leaves.get(&token) {
            return Ok(known);
        }
        let label = self.names.rules.token(token).name.clone();
        let head = self.names.add_nonterminal(&label, range)?;
        self.leaves.insert(token, head);
        let shape =
            Shape::Sequence(vec![Part { symbol: Symbol::Terminal(token), field: None, range }]);
        self.add(Draft { head, label, shape, range }).map(|()| head)
    }

    fn part(&mut self, piece: Piece<'a>) -> Result<Part<'a>, Diagnostic> {
        let (list, fewest, field, range) = match piece {
            Piece::Part(part) => return Ok(part),
            Piece::List(list, fewest, field, range) => (list, fewest, field, range),
        };
        let key = (list.item, list.separator, list.style, fewest);
        if !self.lists.contains_key(&key) {
            let label = format!("{}-list", self.names.rules.nonterminal(list.item).name);
            let head = self.names.add_nonterminal(&label, range)?;
            self.lists.insert(key, head);
            self.add(Draft { head, label, shape: Shape::List(list, fewest), range })?;
        }
        Ok(Part { symbol: Symbol::Nonterminal(self.lists[&key]), field, range })
    }
}

const LIST_FORMS: &str = "a list is `item (\",\" item)*`, `item (\",\" item)* \",\"?`, `(item \";\")*` or `(item \";\")+`, \
    with one name for the item and one token for the separator";

fn atom(term: &Term, repeat: Repeat) -> Option<&Atom> {
    if let Factor::Atom(atom) = &term.factor {
        Some(atom).filter(|_| term.repeat == repeat)
    } else {
        None
    }
}

/// The two atoms of `(a b)*` or `(a b)+`.
fn repeated_pair(term: &Term) -> Option<[&Atom; 2]> {
    let (Factor::Group(alternatives), Repeat::ZeroOrMore | Repeat::OneOrMore) =
        (&term.factor, term.repeat)
    else {
        return None;
    };
    let [terms] = &alternatives[..] else { return None };
    let [first, second] = &terms[..] else { return None };
    Some([atom(first, Repeat::Once)?, atom(second, Repeat::Once)?])
}
