//! A grammar's tokens, nonterminals and rules, with names resolved.

use fixedbitset::FixedBitSet;
use la_arena::{Arena, Idx};
use sidecar_diagnostic::wording::quoted;
use text_size::TextRange;

/// A kind of token. Terminals come first, then trivia and invalid text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TokenKind(pub u16);

impl TokenKind {
    /// The paper's `#`: the terminal before and after the text.
    pub const END: Self = Self(0);

    #[inline]
    pub(crate) fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// What the parser does with a kind of token.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TokenRole {
    /// [`TokenKind::END`].
    End,
    /// A terminal with fixed text.
    Literal,
    /// A terminal given by a pattern.
    Pattern,
    /// A terminal without text, which the lexer puts between two others.
    Inserted,
    /// Kept in the tree and otherwise ignored.
    Trivia,
    /// Always an error, with advice if the grammar foresaw it.
    Invalid(Option<String>),
}

/// What is known about a [`TokenKind`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Token {
    /// A literal's text, or the declared name.
    pub name: String,
    /// What messages call it.
    pub description: String,
    /// What the parser does with it.
    pub role: TokenRole,
    /// How it is written, if there is only one way.
    pub spelling: Option<String>,
}

impl Token {
    pub(crate) fn new(name: &str, role: TokenRole) -> Self {
        let description = match role {
            TokenRole::End => "the end of the file".to_owned(),
            TokenRole::Literal => quoted(name),
            _ => name.to_owned(),
        };
        let spelling = (role == TokenRole::Literal).then(|| name.to_owned());
        Self { name: name.to_owned(), description, role, spelling }
    }
}

/// Which of two operators of one level binds first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Associativity {
    Left,
    Right,
    /// They do not chain.
    Neither,
}

/// Identifies a [`Nonterminal`].
pub type NonterminalId = Idx<Nonterminal>;

/// The left-hand side of rules.
#[derive(Debug)]
#[non_exhaustive]
pub struct Nonterminal {
    /// The declared name.
    pub name: String,
    /// What messages call it.
    pub description: String,
    /// Advice for when it is missing.
    pub hint: Option<String>,
    /// Itself, and every nonterminal that it derives by renaming rules alone.
    pub(crate) renames: FixedBitSet,
}

/// One element of a right-hand side.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    /// A token.
    Terminal(TokenKind),
    /// A subtree.
    Nonterminal(NonterminalId),
}

/// Where a list has its separators.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ListStyle {
    /// After every item.
    Terminated,
    /// Between items. A lone item stands for the list, as by a renaming rule.
    Separated,
    /// Between items, and perhaps after the last.
    Trailing,
}

/// A repetition, kept in the tree as a balanced list.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct List {
    /// What repeats.
    pub item: NonterminalId,
    /// What stands between items.
    pub separator: TokenKind,
    /// Whether the last item has a separator too.
    pub style: ListStyle,
}

/// A right-hand side.
#[derive(Debug)]
pub enum Body {
    /// Symbols, with no two nonterminals side by side. Only the rule for an empty text has no
    /// terminal.
    Sequence(Vec<Symbol>),
    /// A list.
    List(List),
}

/// Where in a node a named field is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// The child node with this index.
    Child(usize),
    /// The token with this index, not counting literals.
    Word(usize),
    /// A literal, which is the same in every node of the rule.
    Literal(TokenKind),
}

/// Identifies a [`Rule`].
pub type RuleId = Idx<Rule>;

/// A rule that builds a node. Renaming rules build none, and are not among these.
#[derive(Debug)]
#[non_exhaustive]
pub struct Rule {
    /// The name that schemas and printed trees know it by.
    pub label: String,
    /// The left-hand side.
    pub head: NonterminalId,
    /// The right-hand side.
    pub body: Body,
    /// How many of its terminals are not literals. A list's separators do not count.
    pub words: usize,
    /// The parts that the grammar names.
    pub fields: Vec<(String, Place)>,
    /// Where the grammar declares it.
    pub range: TextRange,
}

impl Rule {
    /// The part called `name`.
    #[inline]
    pub fn field(&self, name: &str) -> Option<Place> {
        self.fields.iter().find(|(field, _)| field == name).map(|&(_, place)| place)
    }

    /// The nonterminal that the child node at `position` stands for.
    pub fn operand(&self, position: usize) -> Option<NonterminalId> {
        match &self.body {
            Body::List(list) => Some(list.item),
            Body::Sequence(symbols) => symbols
                .iter()
                .filter_map(|symbol| match symbol {
                    Symbol::Nonterminal(operand) => Some(*operand),
                    Symbol::Terminal(_) => None,
                })
                .nth(position),
        }
    }

    /// The right-hand side, a list being unrolled until every pair of neighbours has appeared.
    pub(crate) fn symbols(&self) -> Vec<Symbol> {
        match &self.body {
            Body::Sequence(symbols) => symbols.clone(),
            Body::List(list) => {
                let pair = [Symbol::Nonterminal(list.item), Symbol::Terminal(list.separator)];
                let length = if list.style == ListStyle::Terminated { 4 } else { 5 };
                pair.into_iter().cycle().take(length).collect()
            }
        }
    }
}

/// The tokens, nonterminals and rules of a grammar.
#[derive(Debug)]
pub struct Rules {
    pub(crate) tokens: Vec<Token>,
    pub(crate) terminal_count: u16,
    pub(crate) nonterminals: Arena<Nonterminal>,
    pub(crate) rules: Arena<Rule>,
}

impl Rules {
    /// The axiom: the first nonterminal of the file.
    pub fn start(&self) -> NonterminalId {
        Idx::from_raw(0.into())
    }

    /// Every terminal, [`TokenKind::END`] first.
    pub fn terminals(&self) -> impl Iterator<Item = TokenKind> + use<> {
        (0..self.terminal_count).map(TokenKind)
    }

    /// The kind of text that no pattern matches.
    pub fn unknown(&self) -> TokenKind {
        TokenKind(self.terminal_count)
    }

    /// Whether the parser passes over tokens of this kind.
    #[inline]
    pub fn is_trivia(&self, kind: TokenKind) -> bool {
        kind.0 > self.terminal_count && self.token(kind).role == TokenRole::Trivia
    }

    /// What is known about `kind`.
    #[inline]
    pub fn token(&self, kind: TokenKind) -> &Token {
        &self.tokens[kind.index()]
    }

    /// What is known about `id`.
    pub fn nonterminal(&self, id: NonterminalId) -> &Nonterminal {
        &self.nonterminals[id]
    }

    /// What is known about `id`.
    #[inline]
    pub fn rule(&self, id: RuleId) -> &Rule {
        &self.rules[id]
    }

    /// Every rule.
    pub fn iter(&self) -> impl Iterator<Item = (RuleId, &Rule)> {
        self.rules.iter()
    }

    /// Whether a node built by `rule` may stand where `wanted` is expected.
    pub fn derives(&self, wanted: NonterminalId, rule: RuleId) -> bool {
        self.nonterminals[wanted].renames.contains(index(self.rules[rule].head))
    }
}

pub(crate) fn members(tokens: &FixedBitSet) -> impl Iterator<Item = TokenKind> {
    tokens.ones().map(|token| TokenKind(token as u16))
}

pub(crate) fn index<T>(id: Idx<T>) -> usize {
    id.into_raw().into_u32() as usize
}
