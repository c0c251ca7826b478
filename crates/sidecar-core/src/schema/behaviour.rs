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
    analysis::{Analysis, EndingsOf, InitialOf, QuestionOf},
    flow::{Assumptions, Enclosure, Flow, InheritedAttribute},
    lower::{Around, CodeBuilder, Lowered, Lowering, Role},
    usage::UsageOf,
};
use crate::{
    code::{Action, Code, Step, Tag, cells},
    meaning::{Meaning, Semantics, Words},
    memo::Memo,
    names::Names,
    prepare::{Purpose, Specialiser},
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
    /// If the root is asked for the tail of a cost, and not for the outcome.
    tail: Option<QuestionOf>,
    types: PhantomData<(L, C)>,
}

impl<L, C> Behaviour<L, C> {
    pub(crate) fn new(analysis: Analysis, options: &Options) -> Self {
        let Options { budget, strategies, .. } = *options;
        Self { analysis, budget, strategies, method: Method::Any, tail: None, types: PhantomData }
    }

    /// The same analysis, as a network of the statements as they are written.
    ///
    /// Fusing eliminates variables in the order of the text, and that can spoil every order for the
    /// rest.
    pub(crate) fn as_network(&self) -> Self {
        let strategies = self.strategies.without(Strategy::Tabulation).without(Strategy::Fusion);
        Self { strategies, method: Method::Network, ..self.in_context() }
    }

    /// The same analysis by the timed solver, which may also be asked for a tail.
    pub(crate) fn timed(&self, tail: Option<QuestionOf>) -> Self {
        Self { method: Method::Timed, tail, ..self.in_context() }
    }

    /// The schema for a procedure, whose code is the same whatever the root is asked.
    fn in_context<D>(&self) -> Behaviour<L, D> {
        let Self { budget, strategies, method, .. } = *self;
        Behaviour {
            analysis: self.analysis.clone(),
            budget,
            strategies,
            method,
            tail: None,
            types: PhantomData,
        }
    }

    fn tabulation<'a>(&self, queries: Queries<'a>, enclosure: Enclosure) -> Tabulation<'a> {
        Tabulation {
            measure: self.analysis.measure(),
            budget: self.budget,
            strategies: self.strategies,
            keeps_detail: enclosure.is_timed || self.method == Method::Timed,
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
            assumptions.map(|assumed| assumed.enclosure).unwrap_or_default(),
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
        program.method = match self.method {
            Method::Any if may_be_unfused(code) => Method::First,
            other => other,
        };
        if self.method == Method::Network {
            let statements = Step::effects_of(code).statement_count as usize;
            program.allow_for(statements.min(THRESHOLDS.max_network_steps));
        }
        let initial = |name| node.setting(InitialOf(name));
        let conclusion = match &self.analysis {
            _ if let Some(question) = self.tail.clone().and_then(|tail| node.setting(tail)) => {
                program.tail(
                    code,
                    self.analysis.cost_number(node, &question.cost),
                    &question,
                    &initial,
                )
            }
            Analysis::Reliability { .. } => {
                program.reliability(code, self.analysis.clock(node), &initial)
            }
            Analysis::Safety { property, .. } => {
                program.safety(code, &node.setting(EndingsOf(property.clone())))
            }
        };
        node.queries().count_solver_units(program.finish());
        conclusion
    }
}

/// Whether the root's `code` gets a second try, [as a network](Behaviour::as_network), if it is too
/// wide.
pub(crate) fn may_be_unfused(code: &[Step]) -> bool {
    !code.iter().any(|step| step.effects.has_loop || step.effects.side_effects.counts)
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

    fn step(&mut self, step: Step, around: Around<'_>) -> Code {
        let tabulation = self.schema.tabulation(self.node.queries(), around.enclosure);
        if matches!(step.action, Action::Timed(_))
            && !tabulation.keeps_detail
            && let Some(code) = solved_in_place(&step, tabulation)
        {
            return code;
        }
        summary::tabulate(step, around.live, tabulation)
    }

    fn sequence(&mut self, parts: &[&[Step]], around: Around<'_>) -> Code {
        let tabulation = self.schema.tabulation(self.node.queries(), around.enclosure);
        summary::sequence(parts.iter().copied().flatten(), around.live, tabulation)
    }

    fn keeps_amounts(&self) -> bool {
        self.schema.method == Method::Timed
    }

    fn procedure(&mut self, name: &str, Around { live, enclosure, .. }: Around<'_>) -> Code {
        let usage = self.node.lookup(name, UsageOf::<L>::default());
        let live = live.among(&usage.access.writes);
        // Constants are left to the root: a chain of procedures could pass exponentially many
        // combinations.
        let assumptions = Assumptions {
            live: live.after,
            escaping: live.at_exits,
            enclosure,
            ..Assumptions::default()
        }
        .cut_to(&usage);
        if let Some(calls) = &mut self.calls {
            calls.push((name.to_owned(), assumptions.clone()));
        }
        self.node.lookup(name, SummaryOf(self.schema.in_context(), assumptions))
    }
}

/// What a timed block comes to, if it reads few values and is soon solved. It can then be part of a
/// table, and an edit elsewhere never meets it.
fn solved_in_place(block: &Step, tabulation: Tabulation<'_>) -> Option<Code> {
    let Tabulation { queries, budget, strategies, .. } = tabulation;
    let reads = &block.effects.access.reads;
    let mut inputs = if reads.is_empty() { Default::default() } else { summary::variables(block)? };
    inputs.retain(|variable| reads.contains(variable.id));
    // An array or a real parameter is read too, and is not among those.
    if !reads.has_at_most(inputs.len())
        || cells(&inputs) > THRESHOLDS.max_tabulated_block_inputs
        || !strategies.allows(Strategy::Tabulation)
    {
        return None;
    }
    let check_cancelled = || queries.check_cancelled();
    let names =
        Names { symbol: &|name| queries.symbol(name), name: &|symbol| queries.name(symbol) };
    let mut memo = Memo::new(names, Some(queries));
    let mut effort = Effort::new(budget, &check_cancelled).with_strategies(strategies);
    let code = effort.within(THRESHOLDS.block_units, |effort| {
        Specialiser::new(Purpose::Solving, &mut memo, effort)
            .part(std::slice::from_ref(block), &inputs)
    });
    queries.count_solver_units(memo.finish(effort.spent()));
    code.ok()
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
                    schema.tabulation(declaration.queries(), assumptions.enclosure),
                )
            }
        }
    }
}
