//! The schema behind both exact analyses.
//!
//! Each phrase's attribute is its *summary*: its code, with what is small turned into tables. The
//! root's rule also solves what is left. An edit makes new summaries along its path only, and stops
//! where one comes out equal.

use std::{marker::PhantomData, sync::Arc};

use sidecar_attributes::{Declaration, Lookup, Production, Queries, Schema, Scoping, Signature};
use sidecar_model::{
    Budget, Effort, Options,
    strategy::{Strategies, Strategy, THRESHOLDS},
};

use super::{
    analysis::{Analysis, EndingsOf, InitialOf},
    flow::{Assumptions, Flow, InheritedAttribute},
    lower::{CodeBuilder, Lowered, Lowering, Role},
    usage::UsageOf,
};
use crate::{
    code::{Action, Code, Step, Tag},
    meaning::{Meaning, Semantics, Words},
    memo::Memo,
    names::Names,
    program::{Conclusion, Method, Program, Refusal},
    summary::{self, Live, Tabulation},
};

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Summary {
    pub(crate) lowered: Lowered,
    /// Only the program has one.
    pub(crate) conclusion: Option<Box<Result<Conclusion, Refusal>>>,
}

impl Words for Summary {
    fn words(&self) -> &[Arc<str>] {
        self.lowered.words()
    }
}

/// `C` is [`Flow`], or `()` for a purely synthesized schema as in the paper.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Behaviour<L, C = Flow<L>> {
    analysis: Analysis,
    budget: Budget,
    strategies: Strategies,
    method: Method,
    types: PhantomData<(L, C)>,
}

impl<L, C> Behaviour<L, C> {
    pub(crate) fn new(analysis: Analysis, options: &Options) -> Self {
        let Options { budget, strategies, .. } = *options;
        Self { analysis, budget, strategies, method: Method::Any, types: PhantomData }
    }

    /// The same analysis, as a network of the statements as they are written.
    ///
    /// Fusing eliminates variables in the order of the text, and that can spoil every order for the
    /// rest.
    pub(crate) fn as_network(&self) -> Self {
        let strategies = self.strategies.without(Strategy::Tabulation).without(Strategy::Fusion);
        Self { strategies, method: Method::Network, ..self.in_context() }
    }

    fn in_context<D>(&self) -> Behaviour<L, D> {
        let Self { budget, strategies, method, .. } = *self;
        Behaviour {
            analysis: self.analysis.clone(),
            budget,
            strategies,
            method,
            types: PhantomData,
        }
    }

    fn tabulation<'a>(&self, queries: Queries<'a>) -> Tabulation<'a> {
        Tabulation {
            measure: self.analysis.measure(),
            budget: self.budget,
            strategies: self.strategies,
            queries,
        }
    }
}

impl<L: Semantics, C: InheritedAttribute> Schema for Behaviour<L, C> {
    type Value = Summary;
    type Context = C;

    fn rule(&self, node: &Production<'_, Summary, C>) -> Summary {
        let meaning = L::meaning(node);
        let lowered = self.lower(node, &meaning, None);
        let conclusion = matches!(meaning, Meaning::Program(_))
            .then(|| Box::new(self.conclude(node, lowered.code())));
        Summary { lowered, conclusion }
    }

    fn signature() -> Option<&'static Signature> {
        L::signature()
    }

    fn scoping() -> Option<&'static dyn Scoping> {
        L::scoping()
    }

    fn unvisited(&self) -> Option<Summary> {
        Some(Summary { lowered: Lowered::Code(Code::new()), conclusion: None })
    }
}

impl<L: Semantics, C: InheritedAttribute> Behaviour<L, C> {
    /// The procedures that `node` itself calls, each with the context that it is analysed in.
    pub(crate) fn calls(&self, node: &Production<'_, Summary, C>) -> Calls {
        let mut calls = Calls::new();
        self.lower(node, &L::meaning(node), Some(&mut calls));
        calls
    }

    fn lower(
        &self,
        node: &Production<'_, Summary, C>,
        meaning: &Meaning,
        calls: Option<&mut Calls>,
    ) -> Lowered {
        let assumptions = node.context().assumptions();
        let children: smallvec::SmallVec<[&Lowered; 8]> =
            node.children().map(|child| &child.lowered).collect();
        let mut lowering = Lowering {
            analysis: &self.analysis,
            settings: node,
            children: &children,
            known: assumptions.map(|assumed| &assumed.known),
            builder: &mut SummaryBuilder { schema: self, node, calls },
        };
        lowering.lower(
            meaning,
            &node.context().live(),
            assumptions.is_some_and(|assumed| assumed.catches),
        )
    }

    fn conclude(
        &self,
        node: &Production<'_, Summary, C>,
        code: &[Step],
    ) -> Result<Conclusion, Refusal> {
        let check_cancelled = || node.check_cancelled();
        let names = Names { symbol: &|name| node.symbol(name), name: &|symbol| node.name(symbol) };
        let effort = Effort::new(self.budget, &check_cancelled).with_strategies(self.strategies);
        let mut program = Program::new(Memo::new(names, Some(node.queries())), effort);
        program.method = self.method;
        if self.method == Method::Network {
            let statements = Step::effects_of(code).statement_count as usize;
            program.allow_for(statements.min(THRESHOLDS.max_network_steps));
        }
        let conclusion = match &self.analysis {
            Analysis::Reliability => {
                program.reliability(code, &|name| node.setting(InitialOf(name)))
            }
            Analysis::Safety { property, .. } => {
                program.safety(code, &node.setting(EndingsOf(property.clone())))
            }
        };
        node.queries().count_solver_units(program.finish());
        conclusion
    }
}

type Calls = Vec<(String, Assumptions)>;

struct SummaryBuilder<'s, 'a, L, C> {
    schema: &'s Behaviour<L, C>,
    node: &'s Production<'a, Summary, C>,
    calls: Option<&'s mut Calls>,
}

impl<L: Semantics, C: InheritedAttribute> CodeBuilder for SummaryBuilder<'_, '_, L, C> {
    fn tag(&mut self, tag: Tag, _: &dyn Fn() -> Role, _: bool) -> Tag {
        tag
    }

    fn step(&mut self, step: Step, live: &Live) -> Code {
        summary::tabulate(step, live, self.schema.tabulation(self.node.queries()))
    }

    fn sequence(&mut self, parts: &[&[Step]], live: &Live) -> Code {
        summary::sequence(
            parts.iter().copied().flatten(),
            live,
            self.schema.tabulation(self.node.queries()),
        )
    }

    fn procedure(&mut self, name: &str, live: &Live, catches: bool) -> Code {
        let usage = self.node.lookup(name, UsageOf::<L>::default());
        let live = live.among(&usage.access.writes);
        // Constants are left to the root: a chain of procedures could pass exponentially many
        // combinations.
        let assumptions = Assumptions {
            live: live.after,
            escaping: live.at_exits,
            catches,
            ..Assumptions::default()
        }
        .cut_to(&usage);
        if let Some(calls) = &mut self.calls {
            calls.push((name.to_owned(), assumptions.clone()));
        }
        self.node.lookup(name, SummaryOf(self.schema.in_context(), assumptions))
    }
}

/// The code of a procedure, in one context.
#[derive(Clone, PartialEq, Eq, Hash)]
struct SummaryOf<L>(Behaviour<L>, Assumptions);

impl<L: Semantics> Lookup for SummaryOf<L> {
    type Value = Code;

    fn read(&self, declaration: &Declaration<'_>) -> Code {
        let Self(schema, assumptions) = self;
        let read = |summary: &Summary| summary.lowered.code().to_vec();
        let code = declaration.node().and_then(|node| {
            declaration.attribute(schema, node, Flow(assumptions.clone(), PhantomData), read)
        });
        match code.unwrap_or_default() {
            code if code.len() <= THRESHOLDS.max_inlined_tables
                && code.iter().all(|step| step.table().is_some()) =>
            {
                code
            }
            code => {
                let live = Live::new(assumptions.live.clone(), assumptions.escaping.clone());
                summary::tabulate(
                    Action::Group(code).into(),
                    &live,
                    schema.tabulation(declaration.queries()),
                )
            }
        }
    }
}
