//! A `.opg` file as it is written, with no name resolved.

use text_size::TextRange;

use crate::rules::Associativity;

#[derive(Clone, Debug)]
pub(crate) struct Word {
    pub(crate) text: String,
    pub(crate) range: TextRange,
}

#[derive(Clone, Debug)]
pub(crate) enum Atom {
    Name(Word),
    Literal(Word),
}

impl Atom {
    pub(crate) fn word(&self) -> &Word {
        let (Self::Name(word) | Self::Literal(word)) = self;
        word
    }

    pub(crate) fn is_same(&self, other: &Self) -> bool {
        std::mem::discriminant(self) == std::mem::discriminant(other)
            && self.word().text == other.word().text
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Repeat {
    Once,
    Optional,
    ZeroOrMore,
    OneOrMore,
}

#[derive(Debug)]
pub(crate) enum Factor {
    Atom(Atom),
    /// Alternatives in parentheses.
    Group(Vec<Vec<Term>>),
}

/// `field:factor?`, of which only the factor is required.
#[derive(Debug)]
pub(crate) struct Term {
    pub(crate) field: Option<Word>,
    pub(crate) factor: Factor,
    pub(crate) repeat: Repeat,
    pub(crate) range: TextRange,
}

#[derive(Debug)]
pub(crate) struct Alternative {
    pub(crate) terms: Vec<Term>,
    pub(crate) label: Option<Word>,
    pub(crate) range: TextRange,
}

#[derive(Debug)]
pub(crate) enum Member {
    /// A token, or a named class.
    Atom(Atom),
    /// `first(rule)`
    First(Word),
    /// `last(rule)`
    Last(Word),
    /// `^` or `$`: the start or the end of the text.
    Edge,
}

/// A set of tokens.
#[derive(Debug)]
pub(crate) struct Class {
    pub(crate) members: Vec<Member>,
    pub(crate) range: TextRange,
}

#[derive(Debug)]
pub(crate) enum Test {
    In(Vec<Word>),
    After(Class),
    Before(Vec<Ahead>),
}

/// One element of a `before`.
#[derive(Debug)]
pub(crate) struct Ahead {
    /// Whether `...` stands before it.
    pub(crate) skips: bool,
    pub(crate) class: Class,
}

/// `from … to … until …`
#[derive(Debug)]
pub(crate) struct Extent {
    pub(crate) from: Class,
    pub(crate) to: Option<Class>,
    pub(crate) until: Option<Class>,
}

#[derive(Debug)]
pub(crate) struct Condition {
    pub(crate) test: Test,
    pub(crate) is_negated: bool,
}

/// `to "closer" nested`
#[derive(Debug)]
pub(crate) struct Ending {
    pub(crate) closer: Word,
    pub(crate) is_nested: bool,
}

/// `/pattern/ to "closer" in mode`
#[derive(Debug)]
pub(crate) struct Lexis {
    pub(crate) pattern: Word,
    pub(crate) ending: Option<Ending>,
    /// Empty for any mode.
    pub(crate) modes: Vec<Word>,
}

#[derive(Debug)]
pub(crate) enum Declaration {
    Token { name: Word, lexis: Lexis },
    Trivia { name: Word, lexis: Lexis },
    Mistake { lexis: Lexis, advice: Word },
    Alias { literal: Word, spelling: Word },
    Describe { name: Word, description: Word },
    Hint { name: Word, advice: Word },
    Class { name: Word, class: Class },
    Read { sources: Class, target: Atom, conditions: Vec<Condition> },
    Insert { name: Word, modes: Vec<Word>, after: Class, before: Class },
    Layout { breaks: Class, indent: Word, dedent: Word },
    Mode { name: Word, extent: Option<Extent>, only: Option<Class> },
    Level { associativity: Associativity, operators: Class },
    Nearest { tokens: Class },
    Inline { name: Word, alternatives: Vec<Vec<Term>> },
    Rule { name: Word, alternatives: Vec<Alternative> },
}
