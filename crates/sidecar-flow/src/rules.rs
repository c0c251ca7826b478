//! The rules that apply to a text: its language's own, and those of its configuration.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_grammar::Grammar;
use sidecar_model::{Config, FindingLevel, Location, Property, codes};

use crate::{
    language::Builtin,
    pattern::{Pattern, Unusable},
    syntax::Syntax,
};

/// A rule's position in its [`Rules`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RuleId(usize);

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Rule {
    pub(crate) name: Arc<str>,
    pub(crate) kind: RuleKind,
    pub(crate) labels: Vec<Label>,
    /// It speaks of the library, so a local that hides one of its names hides the rule too. A
    /// user's rule speaks of the user's own names, which may well be local.
    pub(crate) is_built_in: bool,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) enum RuleKind {
    Pair,
    Automaton(Automaton),
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Automaton {
    pub(crate) locations: Vec<Arc<str>>,
    /// For each location, whether a function may end there.
    pub(crate) is_final: Vec<bool>,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Label {
    pub(crate) pattern: Pattern,
    /// [`Pattern::path`], worked out once.
    pub(crate) path: Option<String>,
    pub(crate) action: Action,
}

/// What a call does to a resource.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Action {
    Acquire,
    Release,
    /// It may release it, or may not.
    MaybeRelease,
    /// Where an automaton goes from each of its locations.
    Move(Arc<[Target]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Target {
    At(Location),
    Error,
    /// It depends on the path through a function that is called.
    Unknown,
}

impl Rule {
    /// Whether it has resources that are known by their names, as locks are, and not as the values
    /// that a call gives, as files are.
    pub(crate) fn has_named_resources(&self) -> bool {
        let is_named = |label: &Label| label.action != Action::Release && !label.pattern.creates();
        self.kind != RuleKind::Pair || self.labels.iter().any(is_named)
    }

    pub(crate) fn has_value_resources(&self) -> bool {
        self.kind == RuleKind::Pair && self.labels.iter().any(|label| label.pattern.creates())
    }
}

#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Rules {
    rules: Vec<Rule>,
    /// The labels that call each name, by rule and position. Those that name no callee are under
    /// the empty name.
    by_name: BTreeMap<String, Vec<(RuleId, usize)>>,
    /// The names of the calls that make a function worth checking.
    triggers: BTreeSet<String>,
    /// The fields that stand for the resource that they are read from.
    parts: BTreeSet<String>,
    /// The dotted names of patterns and built-ins, and all that they start with.
    watched_paths: BTreeSet<String>,
    builtins: BTreeMap<&'static str, Builtin>,
    builtin_methods: BTreeMap<&'static str, Builtin>,
    /// The names that `[findings]` may use, those of rules that are off among them.
    pub(crate) names: Vec<String>,
}

impl Rules {
    /// The rules, and what is wrong with those of `config`. One of those takes the place of a
    /// built-in rule of the same name.
    pub(crate) fn new(
        syntax: Syntax,
        grammar: &Grammar,
        config: &Config,
    ) -> (Self, Vec<Diagnostic>) {
        let mut rules = Self::default();
        let mut diagnostics = Vec::new();
        let built_in = Config::parse(syntax.0.rules()).unwrap_or_else(|error| {
            diagnostics.extend(error.diagnostics.into_iter().map(of_the_language));
            Config::default()
        });
        for property in built_in.properties() {
            if config.property(property.name()).is_none() {
                let mut own_diagnostics = Vec::new();
                let rule = read(property, syntax, grammar, &mut own_diagnostics);
                rules.add(property, rule.map(|rule| Rule { is_built_in: true, ..rule }), config);
                diagnostics.extend(own_diagnostics.into_iter().map(of_the_language));
            }
        }
        for property in config.properties() {
            rules.add(property, read(property, syntax, grammar, &mut diagnostics), config);
        }
        for &(path, builtin) in syntax.0.builtins() {
            if let Some(method) = path.strip_prefix('.') {
                rules.builtin_methods.insert(method, builtin);
            } else {
                rules.builtins.insert(path, builtin);
                rules.watch(path);
            }
        }
        (rules, diagnostics)
    }

    fn add(&mut self, property: &Property, rule: Option<Rule>, config: &Config) {
        self.names.push(property.name().to_owned());
        let is_off = config.findings().any(|entry| entry == (property.name(), FindingLevel::Allow));
        let Some(rule) = rule.filter(|_| !is_off) else { return };
        let id = RuleId(self.rules.len());
        for (position, label) in rule.labels.iter().enumerate() {
            let name = label.pattern.name().unwrap_or_default();
            self.by_name.entry(name.to_owned()).or_default().push((id, position));
            // The release of a value matters only in the function that acquires it.
            if label.action != Action::Release || rule.has_named_resources() {
                self.triggers.insert(name.to_owned());
            }
            if rule.has_value_resources() {
                let fields = label.pattern.fields_of_resource();
                self.parts.extend(fields.into_iter().map(str::to_owned));
            }
            if let Some(path) = &label.path {
                self.watch(path);
            }
        }
        self.rules.push(rule);
    }

    fn watch(&mut self, path: &str) {
        let ends = path.match_indices('.').map(|(dot, _)| dot).chain([path.len()]);
        self.watched_paths.extend(ends.map(|end| path[..end].to_owned()));
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (RuleId, &Rule)> {
        self.rules.iter().enumerate().map(|(index, rule)| (RuleId(index), rule))
    }

    pub(crate) fn get(&self, id: RuleId) -> &Rule {
        &self.rules[id.0]
    }

    pub(crate) fn find(&self, name: &str) -> Option<RuleId> {
        self.iter().find(|(_, rule)| *rule.name == *name).map(|(id, _)| id)
    }

    /// The labels that call `name`.
    pub(crate) fn calling(&self, name: &str) -> impl Iterator<Item = (RuleId, &Label)> {
        let entries = self.by_name.get(name).into_iter().flatten();
        entries.map(|&(rule, position)| (rule, &self.get(rule).labels[position]))
    }

    pub(crate) fn triggers(&self) -> impl Iterator<Item = &str> {
        self.triggers.iter().map(String::as_str)
    }

    pub(crate) fn is_trigger(&self, name: &str) -> bool {
        self.triggers.contains(name) || self.triggers.contains("")
    }

    pub(crate) fn is_part(&self, field: &str) -> bool {
        self.parts.contains(field)
    }

    pub(crate) fn watches(&self, path: &str) -> bool {
        self.watched_paths.contains(path)
    }

    pub(crate) fn builtin(&self, path: &str) -> Option<Builtin> {
        self.builtins.get(path).copied()
    }

    pub(crate) fn builtin_method(&self, name: &str) -> Option<Builtin> {
        self.builtin_methods.get(name).copied()
    }

    /// The rules of which the method `name` is a release.
    pub(crate) fn released_by(&self, name: &str) -> impl Iterator<Item = RuleId> {
        let releases = self.calling(name).filter(|(_, label)| {
            label.action == Action::Release && !label.pattern.fields_of_resource().is_empty()
        });
        releases.map(|(rule, _)| rule)
    }
}

/// A fault in a language's own rules is its author's, and has no place in the user's files.
fn of_the_language(fault: Diagnostic) -> Diagnostic {
    let message = format!("the language's built-in rules are wrong: {}", fault.message);
    Diagnostic::error(message, Default::default())
}

/// `None` if one of its labels is no pattern, since the rest of it would mean something else.
fn read(
    property: &Property,
    syntax: Syntax,
    grammar: &Grammar,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Rule> {
    let name = quoted(property.name());
    let mut labels = Vec::new();
    let mut places = Vec::new();
    for (text, place) in property.labels() {
        match Pattern::parse(text, syntax, grammar) {
            Ok(pattern) => {
                labels.push(Label {
                    path: pattern.path(),
                    pattern,
                    action: action(property, text),
                });
                places.push(place);
            }
            Err(Unusable::Malformed(reason)) => {
                let message = format!("{} is not a pattern: {reason}", quoted(text));
                let help = "write a call as in the code, with `$X` for the resource and `...` for any arguments";
                diagnostics.push(Diagnostic::error(message, place).with_help(help).in_config());
            }
            Err(Unusable::Foreign) => {
                let message = format!("{name} is not checked: {} is not a call", quoted(text));
                let warning = Diagnostic::warning(message, place).with_code(&codes::UNMATCHED_NAME);
                diagnostics
                    .push(warning.with_help("write a pattern such as `$X.open(...)`").in_config());
                return None;
            }
        }
    }
    if property.watches_all() {
        let message =
            format!("{name} has `alphabet = \"all\"`, but in real code only patterns are watched");
        let error = Diagnostic::error(message, places.first().copied().unwrap_or_default());
        diagnostics.push(error.with_help("list the patterns, such as `$X.Read(...)`").in_config());
        return None;
    }
    let without_resource = labels.iter().position(|label| !label.pattern.has_resource());
    let created_by_release =
        |label: &Label| label.action == Action::Release && label.pattern.creates();
    let fault = match (without_resource, labels.iter().position(created_by_release)) {
        (Some(position), _) if labels.iter().any(|label| label.pattern.has_resource()) => {
            Some((position, format!("this pattern has no `$X`, but others of {name} do")))
        }
        (_, Some(position)) => Some((position, "a release cannot have `$X` as its result".into())),
        _ => None,
    };
    if let Some((position, message)) = fault {
        diagnostics.push(Diagnostic::error(message, places[position]).in_config());
        return None;
    }
    let is_whole = labels.len() == property.labels().count();
    let kind = if property.is_pair() { RuleKind::Pair } else { automaton(property) };
    is_whole.then(|| Rule { name: property.name().into(), kind, labels, is_built_in: false })
}

fn automaton(property: &Property) -> RuleKind {
    let names = property.locations().map(|location| property.location_name(Some(location)).into());
    RuleKind::Automaton(Automaton { locations: names.collect(), is_final: property.endings() })
}

fn action(property: &Property, label: &str) -> Action {
    let mut targets = vec![Target::Error; property.locations().len()];
    for (from, on, to) in property.transitions() {
        if on == label {
            targets[from.0] = to.map_or(Target::Error, Target::At);
        }
    }
    match targets[0] {
        _ if !property.is_pair() => Action::Move(targets.into()),
        Target::At(Location(0)) => Action::Release,
        _ => Action::Acquire,
    }
}
