//! The queries of an attribute evaluation.
//!
//! A [`NodeJob`] is keyed by a subtree's identity, and lets an edit skip that subtree. The nodes on
//! an edited path are new, so semantic functions sit in a second query, keyed by their inputs:
//! once a value comes out the same, every ancestor finds its result already there.

use std::{
    any::TypeId,
    hash::{BuildHasher, Hash, Hasher},
};

use rustc_hash::FxBuildHasher;
use sidecar_grammar::Grammar;
use sidecar_syntax::{Node, Subtree, TextSize};

use super::slots::{Caller, Job};
use crate::{
    environment::Setting,
    evaluator::Engine,
    production::{self, Inherited, Inputs, Values},
    schema::{Context, GuideValue, Schema, inherits, is_guided},
    shared::Shared,
};

/// A subtree shorter than this gets no [`NodeJob`]: looking up its few rules costs less than the memo.
const MIN_NODE_BYTES: TextSize = TextSize::new(200);

/// Rule numbers only mean something within one grammar.
#[derive(Clone, PartialEq, Eq)]
struct InGrammar(Grammar);

impl Hash for InGrammar {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

#[derive(PartialEq, Eq, Hash)]
struct NodeJob<S: Schema> {
    schema: S,
    grammar: InGrammar,
    subtree: Subtree,
    context: Inherited<S::Context>,
}

impl<S: Schema> NodeJob<S> {
    fn new(schema: &S, node: Node<'_>, context: Inherited<S::Context>) -> Self {
        Self { schema: schema.clone(), grammar: InGrammar(node.grammar().clone()), subtree: node.detach(), context }
    }
}

impl<S: Schema> Job for NodeJob<S> {
    type Output = S::Value;

    fn run(&self, caller: &Caller<'_>) -> Shared<S::Value> {
        let node = self.subtree.node(&self.grammar.0);
        let contexts = inherits::<S::Context>().then(|| {
            caller.call(ContextsJob {
                grammar: self.grammar.clone(),
                subtree: self.subtree.clone(),
                context: self.context.clone(),
            })
        });
        caller.evaluate(
            &self.schema,
            node,
            self.context.clone(),
            &mut contexts.iter().flat_map(|contexts| contexts.iter()),
        )
    }
}

/// The contexts below a node, down to the next [`NodeJob`]s, parents first. Schemas with one type
/// of context share it.
#[derive(PartialEq, Eq, Hash)]
struct ContextsJob<C: Context> {
    grammar: InGrammar,
    subtree: Subtree,
    context: Inherited<C>,
}

impl<C: Context> Job for ContextsJob<C> {
    type Output = Box<[Inherited<C>]>;

    fn run(&self, caller: &Caller<'_>) -> Shared<Self::Output> {
        Shared::new(caller.contexts_below(self.subtree.node(&self.grammar.0), &self.context).into())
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
        Shared::new(production::inherit(&self.inputs, &self.grammar.0, Engine::Salsa(caller)))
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

/// A guide's value, with those below it down to the next [`NodeJob`], so that each is looked up once.
struct Guided<C: Context> {
    value: Shared<GuideValue<C>>,
    children: Vec<Self>,
}

type Part<S> = (Inherited<<S as Schema>::Context>, Shared<<S as Schema>::Value>);

impl Caller<'_> {
    pub(crate) fn setting<K: Setting>(&self, key: K) -> Shared<K::Value> {
        self.call(SettingJob(key))
    }

    pub(crate) fn root<S: Schema>(&self, schema: &S, node: Node<'_>) -> Shared<S::Value> {
        self.call_as_root(FxBuildHasher.hash_one((TypeId::of::<S>(), schema)), NodeJob::new(schema, node, None))
    }

    pub(crate) fn parts<S: Schema>(&self, schema: &S, node: Node<'_>, context: &Inherited<S::Context>) -> Vec<Part<S>> {
        let contexts = if inherits::<S::Context>() { self.contexts_below(node, context) } else { Vec::new() };
        let mut contexts = contexts.iter();
        node.parts().map(|part| self.part(schema, part, &mut contexts)).collect()
    }

    fn evaluate<'c, S: Schema>(
        &self,
        schema: &S,
        node: Node<'_>,
        context: Inherited<S::Context>,
        below: &mut impl Iterator<Item = &'c Inherited<S::Context>>,
    ) -> Shared<S::Value> {
        let mut children = Values::new();
        for part in node.parts() {
            children.push(self.part(schema, part, below).1);
        }
        self.apply(schema, node, context, children)
    }

    fn part<'c, S: Schema>(
        &self,
        schema: &S,
        part: Node<'_>,
        contexts: &mut impl Iterator<Item = &'c Inherited<S::Context>>,
    ) -> Part<S> {
        let context = contexts.next().cloned().flatten();
        let value = if has_job(part) {
            self.call(NodeJob::new(schema, part, context.clone()))
        } else {
            self.evaluate(schema, part, context.clone(), contexts)
        };
        (context, value)
    }

    fn apply<S: Schema>(
        &self,
        schema: &S,
        node: Node<'_>,
        context: Inherited<S::Context>,
        children: Values<S::Value>,
    ) -> Shared<S::Value> {
        self.call(RuleJob {
            schema: schema.clone(),
            grammar: InGrammar(node.grammar().clone()),
            inputs: Inputs::new(node, context, children),
        })
    }

    fn contexts_below<C: Context>(&self, node: Node<'_>, context: &Inherited<C>) -> Vec<Inherited<C>> {
        let mut contexts = Vec::new();
        self.hand_down(node, context, &self.guides(node), &mut contexts);
        contexts
    }

    fn hand_down<C: Context>(
        &self,
        node: Node<'_>,
        context: &Inherited<C>,
        guides: &[Guided<C>],
        found: &mut Vec<Inherited<C>>,
    ) {
        let mut contexts = None;
        for (index, part) in node.parts().enumerate() {
            let contexts = contexts.get_or_insert_with(|| {
                let inputs = production::guided_inputs(node, context, guides.iter().map(|guide| guide.value.clone()));
                self.call(InheritJob { grammar: InGrammar(node.grammar().clone()), inputs })
            });
            found.push(contexts[index].clone());
            if !has_job(part) {
                self.hand_down(part, &contexts[index], guides.get(index).map_or(&[], |guide| &guide.children), found);
            }
        }
    }

    fn guides<C: Context>(&self, node: Node<'_>) -> Vec<Guided<C>> {
        if !is_guided::<C>() {
            return Vec::new();
        }
        let schema = C::Guide::default();
        let guide = |part: Node<'_>| {
            if has_job(part) {
                return Guided { value: self.call(NodeJob::new(&schema, part, None)), children: Vec::new() };
            }
            let children = self.guides::<C>(part);
            Guided {
                value: self.apply(&schema, part, None, children.iter().map(|child| child.value.clone()).collect()),
                children,
            }
        };
        node.parts().map(guide).collect()
    }
}

fn has_job(node: Node<'_>) -> bool {
    node.range().len() >= MIN_NODE_BYTES
}
