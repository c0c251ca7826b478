//! Mini's names and completions, also in a text with errors.

use rustc_hash::{FxHashMap, FxHashSet};
use sidecar_attributes::Scoping;
use sidecar_model::{Completion, Config, Name, NameKind};
use sidecar_syntax::{Node, TextRange, TextSize, Tree, recurse};

use crate::scopes::Scopes;
use crate::syntax::{BuiltIn, field, word};

/// Each place where a name is written, in order. The first assignment to an undeclared variable
/// declares it.
pub fn names(tree: &Tree) -> Vec<Name> {
    let found = mentions(tree);
    let globals = found.iter().filter(|(name, _)| name.declares.is_some() && name.scope.is_none());
    let mut declared: FxHashMap<(String, bool), NameKind> = globals
        .map(|(name, _)| ((name.text.clone(), name.kind == NameKind::Procedure), name.kind))
        .collect();
    let resolve = |(mut name, is_assigned): (Name, bool)| {
        if name.kind == NameKind::Choice {
            // `*(P)` is the probability `P` if that is a real constant, and no one gives a choice
            // the name of any other.
            if declared.get(&(name.text.clone(), false)) == Some(&NameKind::Constant) {
                name.kind = NameKind::Constant;
            }
        } else if name.declares.is_none() && name.scope.is_none() {
            let key =
                (name.text.clone(), matches!(name.kind, NameKind::Function | NameKind::Keyword));
            match declared.get(&key) {
                Some(&kind) => name.kind = kind,
                None if is_assigned => {
                    declared.insert(key, name.kind);
                    name.declares = Some(name.range);
                }
                None => {}
            }
        }
        name
    };
    found.into_iter().map(resolve).filter(|name| name.kind != NameKind::Keyword).collect()
}

/// Each name as it is written, in order, and whether it is assigned there.
pub(crate) fn mentions(tree: &Tree) -> Vec<(Name, bool)> {
    let mut walk = Walk::default();
    walk.node(tree.root(), tree.root());
    walk.found.sort_by_key(|(name, _)| name.range.start());
    walk.found
}

#[derive(Default)]
struct Walk {
    /// Each local, with its declaration and the phrase that it is visible in.
    locals: Vec<(String, TextRange, TextRange)>,
    /// Those of the procedure that the walk is in.
    real_parameters: Vec<String>,
    /// Each name, and whether it is assigned there.
    found: Vec<(Name, bool)>,
}

impl Walk {
    fn node(&mut self, node: Node<'_>, parent: Node<'_>) {
        let outer = self.locals.len();
        let locals = Scopes.locals(node).into_iter().flat_map(|locals| locals.names);
        self.locals.extend(
            locals
                .map(|(name, declaration)| (name.into_owned(), declaration.range(), node.range())),
        );
        for token in
            node.terminals().filter(|token| matches!(token.name(), "name" | "counter-name"))
        {
            let (kind, declaration) = match node.label() {
                "constant" | "table" => (NameKind::Constant, Some(node)),
                "query" => continue,
                "declared" | "parameter" | "counter" => (NameKind::Variable, Some(node)),
                "heading" => (NameKind::Procedure, Some(parent)),
                "call" | "callee" | "call-value" | "misplaced-call" => {
                    let is_built_in = BuiltIn::named(token.text()).is_some()
                        && field(node, "arguments").is_some();
                    (if is_built_in { NameKind::Keyword } else { NameKind::Function }, None)
                }
                "choice" if self.real_parameters.iter().any(|real| real == token.text()) => {
                    (NameKind::Variable, None)
                }
                "choice" => (NameKind::Choice, None),
                _ => (NameKind::Variable, None),
            };
            let mut name = Name::new(kind, token.text(), token.range());
            name.declares = declaration.map(Node::range);
            // A declaration does not see itself.
            let is_meant = |(local, place, _): &&(String, TextRange, TextRange)| {
                *local == name.text
                    && (name.declares == Some(*place) || !place.contains_range(name.range))
            };
            name.scope = self
                .locals
                .iter()
                .rfind(is_meant)
                .filter(|_| kind == NameKind::Variable)
                .map(|(_, _, scope)| *scope);
            self.found.push((name, matches!(node.label(), "assign" | "assign-call" | "update")));
        }
        if node.label() == "parameter"
            && field(node, "type").is_some_and(|of_type| of_type.label() == "real")
        {
            self.real_parameters.push(word(node, "name").to_owned());
        }
        for part in node.parts() {
            recurse(|| self.node(part, node));
        }
        self.locals.truncate(outer);
        if node.label() == "procedure" {
            self.real_parameters.clear();
        }
    }
}

type Filter<'a> = dyn Fn(&str) -> bool + 'a;

/// What can stand at `offset`, going by the token before the word there. `names` are those of
/// [`names`].
pub fn completions(
    tree: &Tree,
    config: &Config,
    names: &[Name],
    offset: TextSize,
) -> Vec<Completion> {
    use NameKind::{Choice, Constant, Function, Procedure, Variable};
    const OPERANDS: [&str; 2] = ["true", "false"];
    const WITHIN: [&str; 5] = ["then", "do", "in", "bool", "real"];
    let near = TextRange::new(offset.checked_sub(2000.into()).unwrap_or_default(), offset);
    let mut before: Vec<_> = tree.root().tokens_in(near).map(|(_, token)| token).collect();
    match before.last() {
        Some(last)
            if last.name() == "comment"
                && (offset < last.range().end() || !last.text().ends_with("*/")) =>
        {
            return Vec::new();
        }
        Some(last)
            if last.text().starts_with(|letter: char| letter.is_alphabetic() || letter == '_') =>
        {
            _ = before.pop()
        }
        _ => {}
    }
    let previous =
        before.iter().rfind(|token| !token.is_trivia()).map_or(";", |token| token.name());
    let starts_statement = |word: &str| !OPERANDS.contains(&word) && !WITHIN.contains(&word);
    let (kinds, fits): (&[NameKind], &Filter<'_>) = match previous {
        ";" | "begin" | "then" | "else" | "do" | "try" | "catch" | "parallel" | "race" | "also" => {
            (&[Function, Procedure, Variable], &starts_statement)
        }
        "draw" => (&[Choice, Constant, Variable], &|_| false),
        ":=" => (&[Function, Procedure, Variable, Constant], &|word| OPERANDS.contains(&word)),
        ":" => (&[Constant], &|word| matches!(word, "bool" | "real")),
        "var" | "const" | "proc" | "for" | "forall" | "query" | "spend" => (&[], &|_| false),
        "counter-name" => (&[], &|word| word == "in"),
        "name" | "integer" | "true" | "false" | ")" | "]" => {
            (&[], &|word| matches!(word, "then" | "do"))
        }
        _ => (&[Function, Procedure, Variable, Constant], &|word| OPERANDS.contains(&word)),
    };
    let is_visible = |name: &&Name| {
        name.scope.is_none_or(|scope| scope.contains(offset)) && name.range.end() != offset
    };
    let configured = config.function_names().map(|name| (Function, name));
    let choices = config.choice_names().filter(|&name| name != "*").map(|name| (Choice, name));
    let written = names.iter().filter(is_visible).map(|name| (name.kind, name.text.as_str()));
    let keywords =
        tree.grammar().keywords().filter(|word| fits(word)).map(|word| (NameKind::Keyword, word));
    let mut seen = FxHashSet::default();
    let offered = configured.chain(choices).chain(written).filter(|(kind, _)| kinds.contains(kind));
    let completion = |(kind, label): (NameKind, &str)| {
        let mut completion = Completion::new(kind, label);
        completion.text = (kind == Function).then(|| format!("{label}()"));
        completion
    };
    offered.chain(keywords).filter(|&offer| seen.insert(offer)).map(completion).collect()
}
