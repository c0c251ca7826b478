//! What an editor needs to know of a language beyond its results.

use sidecar_model::{Completion, Config, Name, NameKind};
use sidecar_syntax::{Node, TextSize, Token, Tree};

/// How a token is coloured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Highlight {
    /// A word of the language.
    Keyword,
    /// A function or a procedure.
    Function,
    /// Any other name.
    Variable,
    /// A number.
    Number,
    /// A string.
    String,
    /// A comment.
    Comment,
    /// An operator.
    Operator,
    /// A key.
    Property,
}

impl Highlight {
    /// A guess from the words that the grammar uses: `comment`, `string`, `number`, `name` and
    /// `call`.
    pub fn guess(parent: Node<'_>, token: Token<'_>) -> Option<Self> {
        let name = token.name();
        let text = token.text();
        let has = |word: &str| name.split('-').any(|part| part == word);
        Some(match () {
            () if token.is_trivia() => return has("comment").then_some(Self::Comment),
            () if has("string") => Self::String,
            () if has("number") || has("integer") => Self::Number,
            () if has("name") && parent.label().contains("call") => Self::Function,
            () if has("name") => Self::Variable,
            () if token.is_literal() && text.starts_with(char::is_alphabetic) => Self::Keyword,
            () if text.contains(|letter: char| {
                letter.is_alphanumeric() || "()[]{},;".contains(letter)
            }) || text == ":" =>
            {
                return None;
            }
            () => Self::Operator,
        })
    }
}

/// Where a completion is asked for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Cursor<'a> {
    /// The program.
    pub tree: &'a Tree,
    /// Its configuration.
    pub config: &'a Config,
    /// What [`Assistant::names`] gave for it.
    pub names: &'a [Name],
    /// The place in it.
    pub offset: TextSize,
    /// The line of the user's file up to there, which differs from the program's if that is in a
    /// container.
    pub line: &'a str,
}

impl<'a> Cursor<'a> {
    /// A cursor with these parts.
    pub fn new(
        tree: &'a Tree,
        config: &'a Config,
        names: &'a [Name],
        offset: TextSize,
        line: &'a str,
    ) -> Self {
        Self { tree, config, names, offset, line }
    }
}

/// A language's help in an editor. Every method has a default that only reads the grammar, and must
/// also take a tree with errors.
#[expect(unused_variables, reason = "the defaults document the parameters")]
pub trait Assistant: Send + Sync + 'static {
    /// Each place where a name is written, in order. Definitions, references, renaming and the
    /// outline come from this.
    fn names(&self, tree: &Tree) -> Vec<Name> {
        Vec::new()
    }

    /// What can be written at the cursor.
    fn completions(&self, cursor: Cursor<'_>) -> Vec<Completion> {
        let is_visible = |name: &&Name| {
            name.declares.is_some() && name.scope.is_none_or(|scope| scope.contains(cursor.offset))
        };
        let declared = cursor
            .names
            .iter()
            .filter(is_visible)
            .map(|name| Completion::new(name.kind, &name.text));
        let configured =
            cursor.config.function_names().map(|name| Completion::new(NameKind::Function, name));
        let keywords =
            cursor.tree.grammar().keywords().map(|word| Completion::new(NameKind::Keyword, word));
        configured.chain(declared).chain(keywords).collect()
    }

    /// How `name` is written at a [`Name::range`]. `None` if nothing can be called that.
    fn spelling(&self, tree: &Tree, name: &str) -> Option<String> {
        let is_word = !name.starts_with(char::is_numeric)
            && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
        (is_word && !name.is_empty() && tree.grammar().keywords().all(|keyword| keyword != name))
            .then(|| name.to_owned())
    }

    /// The colour of a token.
    fn highlight(&self, parent: Node<'_>, token: Token<'_>) -> Option<Highlight> {
        Highlight::guess(parent, token)
    }
}

/// The defaults alone.
pub(crate) struct Plain;

impl Assistant for Plain {}
