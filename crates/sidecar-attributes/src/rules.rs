//! Runs a schema's semantic functions on their inputs, for either engine.

use std::sync::LazyLock;

use sidecar_grammar::Grammar;
use sidecar_syntax::Node;

use crate::{
    engine::Engine,
    production::{Inherited, Inputs, Production},
    schema::{Context, GuideValue, Schema, is_guided},
    scoping::Scope,
    shared::{Data, Erased, Shared},
};

impl<V: Data, C: Context> Inputs<V, C> {
    /// `S` is the schema whose signature and scoping apply.
    pub(crate) fn with<S: Schema, T>(
        &self,
        grammar: &Grammar,
        engine: Engine<'_>,
        function: impl FnOnce(&Production<'_, V, C>) -> T,
    ) -> T {
        let default = C::default();
        let context = self.context.as_deref().unwrap_or(&default);
        function(&Production {
            inputs: self,
            context,
            grammar,
            signature: S::signature(),
            scoping: S::scoping(),
            engine,
            reported: None,
        })
    }

    pub(crate) fn synthesize<S: Schema<Value = V, Context = C>>(
        &self,
        schema: &S,
        grammar: &Grammar,
        engine: Engine<'_>,
    ) -> Shared<V> {
        engine.count_evaluation();
        let function = |node: &Production<'_, V, C>| {
            if node.is_list() { schema.concat(node) } else { schema.rule(node) }
        };
        Shared::new(self.with::<S, _>(grammar, engine, function))
    }
}

/// The inputs of [`Context::for_children`]. Without a guide, `guides` is not read.
pub(crate) fn guided_inputs<C: Context>(
    node: Node<'_>,
    scope: &Scope,
    context: &Inherited<C>,
    guides: impl Iterator<Item = Shared<GuideValue<C>>>,
) -> Inputs<GuideValue<C>, C> {
    static NOTHING: LazyLock<Erased> = LazyLock::new(|| Shared::new(()).erase());
    let children = if is_guided::<C>() {
        guides.collect()
    } else {
        node.parts().map(|_| NOTHING.restore()).collect()
    };
    Inputs::new(node, scope.clone(), context.clone(), children)
}

pub(crate) fn inherited<C: Context>(context: C) -> Inherited<C> {
    (context != C::default()).then(|| Shared::new(context))
}

pub(crate) fn inherit<C: Context>(
    inputs: &Inputs<GuideValue<C>, C>,
    grammar: &Grammar,
    engine: Engine<'_>,
) -> Box<[Inherited<C>]> {
    engine.count_evaluation();
    let share = |context: C| match &inputs.context {
        Some(parent_context) if **parent_context == context => Some(parent_context.clone()),
        _ => inherited(context),
    };
    let contexts =
        inputs.with::<C::Guide, _>(grammar, engine, C::for_children).into_iter().map(share);
    contexts.chain(std::iter::repeat(None)).take(inputs.children.len()).collect()
}
