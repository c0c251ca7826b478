//! What a schema needs of a grammar, and whether a grammar fits.

use std::{fmt, sync::Arc};

use indexmap::IndexMap;
use parking_lot::Mutex;
use rustc_hash::FxBuildHasher;
use sidecar_diagnostic::{Diagnostic, LoadError, wording::quoted};
use sidecar_grammar::{
    Grammar,
    tables::{Body, NonterminalId, Place, Rule, RuleId, Rules, Tables},
};
use sidecar_syntax::{Node, TextRange, Token};

/// The rules of one label, as a schema reads them.
///
/// A *sort* is a name of your choice for the labels that can stand in for each other, such as all
/// statements.
#[derive(Clone, Debug)]
pub struct Form {
    label: &'static str,
    sort: &'static str,
    children: Vec<Field>,
    words: Vec<Field>,
    items: Option<&'static str>,
    is_needed: bool,
}

#[derive(Clone, Copy, Debug)]
struct Field {
    name: &'static str,
    sort: &'static str,
    is_optional: bool,
}

impl Form {
    /// A label with no fields, which the grammar may lack.
    pub fn new(label: &'static str, sort: &'static str) -> Self {
        Self { label, sort, children: Vec::new(), words: Vec::new(), items: None, is_needed: false }
    }

    /// Says that a grammar without this label does not fit.
    #[must_use]
    pub fn needed(mut self) -> Self {
        self.is_needed = true;
        self
    }

    /// Adds a child node of `sort`. A rule that names no field gives its children in this order.
    #[must_use]
    pub fn child(mut self, name: &'static str, sort: &'static str) -> Self {
        self.children.push(Field { name, sort, is_optional: false });
        self
    }

    /// Adds a child node that may be absent.
    #[must_use]
    pub fn optional_child(mut self, name: &'static str, sort: &'static str) -> Self {
        self.children.push(Field { name, sort, is_optional: true });
        self
    }

    /// Adds a token whose text is read.
    #[must_use]
    pub fn word(mut self, name: &'static str) -> Self {
        self.words.push(Field { name, sort: Signature::ANY, is_optional: false });
        self
    }

    /// Adds a token that may be absent.
    #[must_use]
    pub fn optional_word(mut self, name: &'static str) -> Self {
        self.words.push(Field { name, sort: Signature::ANY, is_optional: true });
        self
    }

    /// Takes any number of children of `sort`, as a list has.
    #[must_use]
    pub fn items(mut self, sort: &'static str) -> Self {
        self.items = Some(sort);
        self
    }

    fn place(&self, rule: &Rule, name: &str) -> Option<Place> {
        if !rule.fields.is_empty() {
            return rule.field(name);
        }
        let position = |fields: &[Field], count: usize| {
            // Optional fields take what the others leave over, first come first served.
            let mut spare =
                count.checked_sub(fields.iter().filter(|field| !field.is_optional).count())?;
            let is_present = |field: &&Field| {
                !field.is_optional || spare.checked_sub(1).map(|left| spare = left).is_some()
            };
            fields.iter().filter(is_present).position(|field| field.name == name)
        };
        (position(&self.children, child_count(rule)).map(Place::Child))
            .or_else(|| position(&self.words, rule.words).map(Place::Word))
    }

    /// The sort that each child of `rule` must have, or why the rule does not fit.
    fn sorts_of_children(&self, rule: &Rule) -> Result<Vec<&'static str>, String> {
        let mut sorts = vec![self.items; child_count(rule)];
        if matches!(rule.body, Body::List(_)) && self.items.is_none() {
            return Err("is a list".to_owned());
        }
        for field in &self.children {
            match self.place(rule, field.name) {
                Some(Place::Child(index)) => sorts[index] = Some(field.sort),
                None if field.is_optional => {}
                _ => return Err(format!("has no child for the field `{}`", field.name)),
            }
        }
        for field in &self.words {
            match self.place(rule, field.name) {
                Some(Place::Word(_) | Place::Literal(_)) => {}
                None if field.is_optional => {}
                _ => return Err(format!("has no token for the field `{}`", field.name)),
            }
        }
        sorts
            .into_iter()
            .collect::<Option<_>>()
            .ok_or_else(|| "has a child that no field takes".to_owned())
    }
}

fn child_count(rule: &Rule) -> usize {
    if matches!(rule.body, Body::List(_)) {
        1
    } else {
        (0..).map_while(|index| rule.operand(index)).count()
    }
}

/// A rule that a schema would misread, or a label that it needs and no rule has.
pub(crate) struct Misfit {
    pub(crate) rule: Option<RuleId>,
    pub(crate) diagnostic: Diagnostic,
}

/// The labels and fields that a schema reads. See [`Schema::signature`](crate::Schema::signature).
pub struct Signature {
    top: &'static str,
    forms: IndexMap<&'static str, Form, FxBuildHasher>,
    /// The grammars that were checked last.
    checked: Mutex<Vec<(Grammar, Arc<[Misfit]>)>>,
}

impl Signature {
    /// The sort of a child that may have any label, known or not.
    pub const ANY: &'static str = "*";

    /// A signature whose top phrase is of sort `top`.
    pub fn new(top: &'static str, forms: impl IntoIterator<Item = Form>) -> Self {
        Self {
            top,
            forms: forms.into_iter().map(|form| (form.label, form)).collect(),
            checked: Mutex::default(),
        }
    }

    /// Checks every rule of `grammar`.
    ///
    /// # Errors
    ///
    /// If it lacks a needed label, or has a rule that a schema would misread. Places are in the
    /// grammar's text.
    pub fn check(&self, grammar: &Grammar) -> Result<(), LoadError> {
        LoadError::unless_empty(
            self.misfits(grammar).iter().map(|misfit| misfit.diagnostic.clone()).collect(),
        )
    }

    /// [`Node::field`], which also works if the node's rule names no field.
    pub fn field<'t>(&self, node: Node<'t>, name: &str) -> Option<Node<'t>> {
        node.child_at(self.place_in(node, name)?)
    }

    /// [`Node::token`], which also works if the node's rule names no field.
    pub fn token<'t>(&self, node: Node<'t>, name: &str) -> Option<Token<'t>> {
        node.token_at(self.place_in(node, name)?)
    }

    fn place_in(&self, node: Node<'_>, name: &str) -> Option<Place> {
        place(Some(self), Tables::of(node.grammar()).rules.rule(node.rule()?), name)
    }

    pub(crate) fn misfits(&self, grammar: &Grammar) -> Arc<[Misfit]> {
        const REMEMBERED: usize = 8;
        let mut checked = self.checked.lock();
        if let Some((_, misfits)) = checked.iter().find(|(known, _)| known == grammar) {
            return Arc::clone(misfits);
        }
        let misfits: Arc<[Misfit]> = self.find_misfits(&Tables::of(grammar).rules).into();
        checked.insert(0, (grammar.clone(), Arc::clone(&misfits)));
        checked.truncate(REMEMBERED);
        misfits
    }

    fn find_misfits(&self, rules: &Rules) -> Vec<Misfit> {
        let mut causes: IndexMap<RuleId, String> = IndexMap::new();
        let mut check_sort = |parent: Option<RuleId>, operand: NonterminalId, sort: &str| {
            for (child, rule) in rules
                .iter()
                .filter(|&(child, _)| sort != Self::ANY && rules.derives(operand, child))
            {
                let (culprit, cause) = match (self.forms.get(rule.label.as_str()), parent) {
                    (Some(form), _) if form.sort == sort => continue,
                    (None, _) => (child, "is not one that the analyses know".to_owned()),
                    (Some(_), Some(parent)) => (
                        parent,
                        format!("can have {} where a `{sort}` belongs", quoted(&rule.label)),
                    ),
                    (Some(_), None) => {
                        (child, format!("can be the whole text, which must be a `{sort}`"))
                    }
                };
                causes.entry(culprit).or_insert(cause);
            }
        };
        check_sort(None, rules.start(), self.top);
        let mut malformed = Vec::new();
        for (id, rule) in rules.iter() {
            match self.forms.get(rule.label.as_str()).map(|form| form.sorts_of_children(rule)) {
                Some(Ok(sorts)) => {
                    for (operand, sort) in (sorts.into_iter().enumerate())
                        .filter_map(|(index, sort)| Some((rule.operand(index)?, sort)))
                    {
                        check_sort(Some(id), operand, sort);
                    }
                }
                Some(Err(cause)) => malformed.push((id, cause)),
                None => {}
            }
        }
        causes.extend(malformed);
        let wrong = causes.into_iter().map(|(id, cause)| {
            let rule = rules.rule(id);
            let error = Diagnostic::error(
                format!("the grammar rule {} {cause}", quoted(&rule.label)),
                rule.range,
            );
            Misfit { rule: Some(id), diagnostic: self.with_advice(error, &rule.label) }
        });
        let is_absent =
            |form: &&Form| form.is_needed && rules.iter().all(|(_, rule)| rule.label != form.label);
        let absent = self.forms.values().filter(is_absent).map(|form| {
            let message =
                format!("no grammar rule has the label `{}`, which the analyses need", form.label);
            Misfit { rule: None, diagnostic: Diagnostic::error(message, TextRange::default()) }
        });
        absent.chain(wrong).collect()
    }

    fn with_advice(&self, error: Diagnostic, label: &str) -> Diagnostic {
        let Some(form) = self.forms.get(label) else {
            return error.with_suggestion(label, self.forms.keys().copied());
        };
        let show = |field: &Field| format!("`{}:`", field.name);
        let fields: Vec<String> = form.words.iter().chain(&form.children).map(show).collect();
        if fields.is_empty() {
            error
        } else {
            error.with_help(format!("name its parts: {}", fields.join(", ")))
        }
    }
}

impl fmt::Debug for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.forms.values()).finish()
    }
}

/// Where `rule` has the field `name`.
#[inline]
pub(crate) fn place(signature: Option<&Signature>, rule: &Rule, name: &str) -> Option<Place> {
    if rule.fields.is_empty() {
        signature?.forms.get(rule.label.as_str())?.place(rule, name)
    } else {
        rule.field(name)
    }
}
