//! What the locals around a place stand for, where that matters to a rule.
//!
//! A scope is part of a function's key, so it holds only the few names that do not mean what the
//! globals of those names do: aliases of the library, locals that hide it, and local functions with
//! a summary. Declaring any other variable leaves it equal, and checks nothing again.

use std::sync::Arc;

use sidecar_syntax::Node;

use crate::{
    construct::{Binding, Construct, Naming},
    language::Builtin,
    rules::Rules,
    summary::Summary,
    syntax::{self, Callee, Syntax},
};

/// Past this many names, further local functions are taken for unknown ones.
const MAX_NAMES: usize = 256;
/// No dotted name of a library has more parts.
const MAX_PATH_DEPTH: usize = 6;
/// A longer record is data, and no excerpt of a library.
const MAX_EXCERPT_BYTES: u32 = 400;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Meaning {
    /// A local that is not the global of its name.
    Hidden,
    /// Another name for this dotted name of the library.
    Alias(Arc<str>),
    Function(Arc<Summary>),
}

/// Each entry is for a variable, or for `variable.field`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Scope(Arc<[(Arc<str>, Meaning)]>);

impl Scope {
    pub(crate) fn get(&self, name: &str) -> Option<&Meaning> {
        self.0.iter().find(|(known, _)| **known == *name).map(|(_, meaning)| meaning)
    }

    pub(crate) fn meanings(&self) -> impl Iterator<Item = &Meaning> {
        self.0.iter().map(|(_, meaning)| meaning)
    }

    /// Only the entries for variables that are `is_mentioned`.
    pub(crate) fn restricted(&self, is_mentioned: impl Fn(&str) -> bool) -> Self {
        Self(self.0.iter().filter(|(name, _)| is_mentioned(variable_of(name))).cloned().collect())
    }

    fn set(&mut self, name: &str, meaning: Option<Meaning>) {
        let is_about = |known: &str| known == name || variable_of(known) == name;
        if meaning.is_none() && !self.0.iter().any(|(known, _)| is_about(known)) {
            return;
        }
        let others = self.0.iter().filter(|(known, _)| !is_about(known)).cloned();
        self.0 = others.chain(meaning.map(|meaning| (name.into(), meaning))).collect();
    }
}

fn variable_of(name: &str) -> &str {
    name.split('.').next().unwrap_or(name)
}

/// Reads and changes scopes, for one language and its rules.
#[derive(Clone, Copy)]
pub(crate) struct Resolver<'a> {
    pub(crate) syntax: Syntax,
    pub(crate) rules: &'a Rules,
}

impl Resolver<'_> {
    /// The dotted name in the library that `callee` stands for, if a rule or a built-in has it.
    pub(crate) fn path_of_callee(self, scope: &Scope, callee: Callee<'_>) -> Option<String> {
        match callee {
            Callee::Name(_, node) => self.path(scope, node, 0),
            Callee::Method { object, name } => self.member(scope, object, name, 0),
            Callee::Other(_) => None,
        }
    }

    /// What the library says that `callee` does. `path` is its [`Self::path_of_callee`].
    pub(crate) fn builtin(self, callee: Callee<'_>, path: Option<&str>) -> Option<Builtin> {
        path.and_then(|path| self.rules.builtin(path)).or_else(|| match callee {
            Callee::Method { name, .. } => self.rules.builtin_method(name),
            _ => None,
        })
    }

    fn path(self, scope: &Scope, node: Node<'_>, depth: usize) -> Option<String> {
        if depth > MAX_PATH_DEPTH {
            return None;
        }
        match self.syntax.bare(node).1 {
            Construct::Name(name) => match scope.get(name) {
                Some(Meaning::Alias(path)) => Some(path.to_string()),
                Some(_) => None,
                None => self.rules.watches(name).then(|| name.to_owned()),
            },
            Construct::Field { object, name } => self.member(scope, object, name, depth),
            Construct::Call { callee, method: None, arguments } if arguments.len() == 1 => {
                let importer = self.path(scope, callee, depth + 1)?;
                let library =
                    syntax::string(arguments[0]).filter(|name| self.rules.watches(name))?;
                let imports = self.rules.builtin(&importer) == Some(Builtin::Imports);
                imports.then(|| library.to_owned())
            }
            _ => None,
        }
    }

    fn member(self, scope: &Scope, object: Node<'_>, name: &str, depth: usize) -> Option<String> {
        if let Some(variable) = self.syntax.name(object)
            && scope.get(variable) == Some(&Meaning::Hidden)
            && let Some(Meaning::Alias(path)) = scope.get(&format!("{variable}.{name}"))
        {
            return Some(path.to_string());
        }
        let object = self.path(scope, object, depth + 1)?;
        let is_global = self.rules.builtin(&object) == Some(Builtin::Globals);
        let path = if is_global { name.to_owned() } else { format!("{object}.{name}") };
        self.rules.watches(&path).then_some(path)
    }

    /// Makes `name` a local of which nothing is known.
    pub(crate) fn hide(self, scope: &mut Scope, name: &str) {
        scope.set(name, self.rules.watches(name).then_some(Meaning::Hidden));
    }

    /// Moves `scope` past a statement. `summarise` gives the summary of a function in it.
    pub(crate) fn pass<'t>(
        self,
        scope: &mut Scope,
        statement: Node<'t>,
        construct: &Construct<'t>,
        summarise: &dyn Fn(Node<'t>, &Scope) -> Arc<Summary>,
    ) {
        let before = scope.clone();
        match construct {
            Construct::Function(function) if function.naming == Naming::Local => {
                self.name_function(
                    scope,
                    function.name.unwrap_or_default(),
                    summarise(statement, &before),
                );
            }
            Construct::Assign { targets, values, binding, .. } => {
                for (position, &target) in targets.iter().enumerate() {
                    let Some(name) = self.syntax.name(target) else { continue };
                    let Some(&value) = values.get(position) else {
                        self.hide(scope, name);
                        continue;
                    };
                    let path = self.path(&before, value, 0);
                    match (self.syntax.of(value), path) {
                        // What an assignment on some path gives a name need not hold on the others.
                        (_, path) if *binding == Binding::Existing => {
                            if path.is_none() || path != self.path(&before, target, 0) {
                                self.hide(scope, name);
                            }
                        }
                        (_, Some(path)) => {
                            scope.set(name, (path != name).then(|| Meaning::Alias(path.into())));
                        }
                        (Construct::Function(_), _) => {
                            self.name_function(scope, name, summarise(value, &before));
                        }
                        (Construct::Record(fields), _)
                            if u32::from(value.range().len()) < MAX_EXCERPT_BYTES =>
                        {
                            self.name_excerpt(scope, &before, name, &fields);
                        }
                        _ => self.hide(scope, name),
                    }
                }
            }
            _ => {}
        }
    }

    fn name_function(self, scope: &mut Scope, name: &str, summary: Arc<Summary>) {
        if summary.is_empty() || scope.0.len() >= MAX_NAMES {
            self.hide(scope, name);
        } else {
            scope.set(name, Some(Meaning::Function(summary)));
        }
    }

    /// `{ open = io.open }` gives the functions of a library other names.
    fn name_excerpt(
        self,
        scope: &mut Scope,
        before: &Scope,
        name: &str,
        fields: &[(Option<&str>, Node<'_>)],
    ) {
        let alias = |&(key, value): &(Option<&str>, Node<'_>)| {
            Some((format!("{name}.{}", key?), self.path(before, value, 0)?))
        };
        let aliases: Vec<(String, String)> = fields.iter().filter_map(alias).collect();
        if aliases.is_empty() {
            return self.hide(scope, name);
        }
        scope.set(name, Some(Meaning::Hidden));
        for (field, path) in aliases {
            scope.set(&field, Some(Meaning::Alias(path.into())));
        }
    }
}
