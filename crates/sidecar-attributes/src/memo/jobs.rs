//! The queries of an attribute evaluation.
//!
//! A [`NodeJob`] is keyed by a subtree's identity, and lets an edit skip that subtree. The nodes on
//! an edited path are new, so semantic functions sit in a second query, keyed by their inputs:
//! once a value comes out the same, every ancestor finds its result already there.

use std::{any::TypeId, hash::BuildHasher};

use rustc_hash::FxBuildHasher;
use sidecar_syntax::{Node, Subtree, TextSize};

use super::slots::{Caller, Job};
use crate::{
    engine::Engine,
    lookup::{Lookup, Question},
    production::{Inherited, Inputs, Values},
    rules,
    schema::{Context, GuideValue, Schema, inherits, is_guided, unvisited},
    scoping::{InGrammar, Scope},
    settings::Setting,
    shared::Shared,
};

/// A subtree shorter than this gets no [`NodeJob`]: looking up its few rules costs less than the
/// memo.
const MIN_NODE_BYTES: TextSize = TextSize::new(200);

/// A subtree, and all that reaches it from above.
#[derive(PartialEq, Eq, Hash)]
struct SubtreeInContext<C> {
    grammar: InGrammar,
    subtree: Subtree,
    /// That of its parent.
    scope: Scope,
    context: Inherited<C>,
}

impl<C> SubtreeInContext<C> {
    fn new(node: Node<'_>, scope: &Scope, context: Inherited<C>) -> Self {
        Self {
            grammar: InGrammar(node.grammar().clone()),
            subtree: node.detach(),
            scope: scope.clone(),
            context,
        }
    }

    fn node(&self) -> Node<'_> {
        self.subtree.node(&self.grammar.0)
    }
}

#[derive(PartialEq, Eq, Hash)]
struct NodeJob<S: Schema>(S, SubtreeInContext<S::Context>);

impl<S: Schema> Job for NodeJob<S> {
    type Output = S::Value;

    fn run(&self, caller: &Caller<'_>) -> Shared<S::Value> {
        let Self(schema, located) = self;
        let contexts = inherits::<S::Context>().then(|| {
            caller.call(ContextsJob(SubtreeInContext::new(
                located.node(),
                &located.scope,
                located.context.clone(),
            )))
        });
        let mut below = contexts.iter().flat_map(|contexts| contexts.iter());
        caller.evaluate(schema, located.node(), &located.scope, located.context.clone(), &mut below)
    }
}

/// The contexts below a node, down to the next [`NodeJob`]s, parents first. Schemas with one type
/// of context share it.
#[derive(PartialEq, Eq, Hash)]
struct ContextsJob<C: Context>(SubtreeInContext<C>);

impl<C: Context> Job for ContextsJob<C> {
    type Output = Box<[Inherited<C>]>;

    fn run(&self, caller: &Caller<'_>) -> Shared<Self::Output> {
        Shared::new(caller.contexts_below(self.0.node(), &self.0.scope, &self.0.context).into())
    }
}

#[derive(PartialEq, Eq, Hash)]
struct RuleJob<S: Schema> {
    schema: S,
    grammar: InGrammar,
    inputs: Inputs<S::Value, S::Context>,
}

impl<S: Schema> Job for RuleJob<S> {
    type Output = S::Value;

    fn run(&self, caller: &Caller<'_>) -> Shared<S::Value> {
        self.inputs.synthesize(&self.schema, &self.grammar.0, Engine::Salsa(caller))
    }
}

#[derive(PartialEq, Eq, Hash)]
struct InheritJob<C: Context> {
    grammar: InGrammar,
    inputs: Inputs<GuideValue<C>, C>,
}

impl<C: Context> Job for InheritJob<C> {
    type Output = Box<[Inherited<C>]>;

    fn run(&self, caller: &Caller<'_>) -> Shared<Self::Output> {
        Shared::new(rules::inherit(&self.inputs, &self.grammar.0, Engine::Salsa(caller)))
    }
}

#[derive(PartialEq, Eq, Hash)]
struct SettingJob<K>(K);

impl<K: Setting> Job for SettingJob<K> {
    type Output = K::Value;

    fn run(&self, caller: &Caller<'_>) -> Shared<K::Value> {
        caller.input.settings(caller.db).read(&self.0)
    }
}

impl<Q: Lookup> Job for Question<Q> {
    type Output = Q::Value;

    fn run(&self, caller: &Caller<'_>) -> Shared<Q::Value> {
        self.answer(Engine::Salsa(caller))
    }

    fn global(&self) -> Option<crate::Symbol> {
        Self::global(self)
    }
}

/// A guide's value, with those below it down to the next [`NodeJob`], so that each is looked up
/// once.
struct Guided<C: Context> {
    value: Shared<GuideValue<C>>,
    children: Vec<Self>,
}

type Part<S> = (Inherited<<S as Schema>::Context>, Shared<<S as Schema>::Value>);

/// In all of these, `outer` is the scope of the node's parent.
impl Caller<'_> {
    pub(crate) fn setting<K: Setting>(&self, key: K) -> Shared<K::Value> {
        self.call(SettingJob(key))
    }

    pub(crate) fn lookup<Q: Lookup>(&self, question: Question<Q>) -> Shared<Q::Value> {
        self.call(question)
    }

    pub(crate) fn root<S: Schema>(&self, schema: &S, node: Node<'_>) -> Shared<S::Value> {
        let job = NodeJob(schema.clone(), SubtreeInContext::new(node, &Scope::default(), None));
        self.call_as_root(FxBuildHasher.hash_one((TypeId::of::<S>(), schema)), job)
    }

    pub(crate) fn attribute<S: Schema>(
        &self,
        schema: &S,
        node: Node<'_>,
        outer: &Scope,
        context: Inherited<S::Context>,
    ) -> Shared<S::Value> {
        self.call(NodeJob(schema.clone(), SubtreeInContext::new(node, outer, context)))
    }

    pub(crate) fn parts<S: Schema>(
        &self,
        schema: &S,
        node: Node<'_>,
        outer: &Scope,
        context: &Inherited<S::Context>,
    ) -> Vec<Part<S>> {
        let contexts = if inherits::<S::Context>() {
            self.contexts_below(node, outer, context)
        } else {
            Vec::new()
        };
        let mut contexts = contexts.iter();
        let scope = outer.entering(S::scoping(), node);
        node.parts()
            .map(|part| self.part(schema, part, scope.around(part.id()), &mut contexts))
            .collect()
    }

    fn evaluate<'c, S: Schema>(
        &self,
        schema: &S,
        node: Node<'_>,
        outer: &Scope,
        context: Inherited<S::Context>,
        below: &mut impl Iterator<Item = &'c Inherited<S::Context>>,
    ) -> Shared<S::Value> {
        let mut children = Values::new();
        let scope = outer.entering(S::scoping(), node);
        for part in node.parts() {
            children.push(self.part(schema, part, scope.around(part.id()), below).1);
        }
        self.apply(schema, Inputs::new(node, scope, context, children), node)
    }

    fn part<'c, S: Schema>(
        &self,
        schema: &S,
        part: Node<'_>,
        outer: &Scope,
        contexts: &mut impl Iterator<Item = &'c Inherited<S::Context>>,
    ) -> Part<S> {
        let context = contexts.next().cloned().flatten();
        let value = match unvisited(schema, part) {
            Some(value) => value,
            None if has_job::<S::Context>(part) => {
                self.attribute(schema, part, outer, context.clone())
            }
            None => self.evaluate(schema, part, outer, context.clone(), contexts),
        };
        (context, value)
    }

    fn apply<S: Schema>(
        &self,
        schema: &S,
        inputs: Inputs<S::Value, S::Context>,
        node: Node<'_>,
    ) -> Shared<S::Value> {
        self.call(RuleJob {
            schema: schema.clone(),
            grammar: InGrammar(node.grammar().clone()),
            inputs,
        })
    }

    fn contexts_below<C: Context>(
        &self,
        node: Node<'_>,
        outer: &Scope,
        context: &Inherited<C>,
    ) -> Vec<Inherited<C>> {
        let mut contexts = Vec::new();
        let scope = outer.entering(C::Guide::scoping(), node);
        self.hand_down(node, &scope, context, &self.guides(node, &scope), &mut contexts);
        contexts
    }

    fn hand_down<C: Context>(
        &self,
        node: Node<'_>,
        scope: &Scope,
        context: &Inherited<C>,
        guides: &[Guided<C>],
        found: &mut Vec<Inherited<C>>,
    ) {
        let mut contexts = None;
        for (index, part) in node.parts().enumerate() {
            let contexts = contexts.get_or_insert_with(|| {
                let guides = guides.iter().map(|guide| guide.value.clone());
                let inputs = rules::guided_inputs(node, scope, context, guides);
                self.call(InheritJob { grammar: InGrammar(node.grammar().clone()), inputs })
            });
            found.push(contexts[index].clone());
            if !has_job::<C>(part) {
                let scope = scope.around(part.id()).entering(C::Guide::scoping(), part);
                self.hand_down(
                    part,
                    &scope,
                    &contexts[index],
                    guides.get(index).map_or(&[], |guide| &guide.children),
                    found,
                );
            }
        }
    }

    fn guides<C: Context>(&self, node: Node<'_>, scope: &Scope) -> Vec<Guided<C>> {
        if !is_guided::<C>() {
            return Vec::new();
        }
        let schema = C::Guide::default();
        let guide = |part: Node<'_>| {
            let outer = scope.around(part.id());
            if has_job::<C>(part) {
                let value = unvisited(&schema, part)
                    .unwrap_or_else(|| self.attribute(&schema, part, outer, None));
                return Guided { value, children: Vec::new() };
            }
            let scope = outer.entering(C::Guide::scoping(), part);
            let children = self.guides::<C>(part, &scope);
            let values = children.iter().map(|child| child.value.clone()).collect();
            Guided {
                value: self.apply(&schema, Inputs::new(part, scope, None, values), part),
                children,
            }
        };
        node.parts().map(guide).collect()
    }
}

/// Declarations always have one, so that a schema can leave them out without upsetting the order of
/// contexts.
#[inline]
fn has_job<C: Context>(node: Node<'_>) -> bool {
    node.range().len() >= MIN_NODE_BYTES
        || C::Guide::scoping().is_some_and(|scoping| scoping.holds_globals(node))
}
