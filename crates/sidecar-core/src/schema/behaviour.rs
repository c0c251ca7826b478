//! The schema behind both exact analyses.

use std::{marker::PhantomData, sync::Arc};

use sidecar_attributes::{Declaration, Lookup, Production, Schema, Scoping, Signature};
use sidecar_model::{Budget, Effort};

use super::{
    analysis::{Analysis, EndingsOf, InitialOf},
    flow::{Assumptions, Flow, Surroundings},
    lower::{Lowered, Lowering, Maker, Role},
    usage::UsageOf,
};
use crate::{
    cache::Cache,
    code::{Action, Code, Step, Tag},
    meaning::{Meaning, Semantics, Words},
    prepare::Names,
    program::{Conclusion, Program, Refusal},
    summary::{self, Live, Tabulation},
};

/// A procedure of more steps stays one, which its callers share.
const MAX_INLINED_STEPS: usize = 4;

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
    types: PhantomData<(L, C)>,
}

impl<L, C> Behaviour<L, C> {
    pub(crate) fn new(analysis: Analysis, budget: Budget) -> Self {
        Self { analysis, budget, types: PhantomData }
    }

    fn tabulation(&self) -> Tabulation {
        Tabulation { measure: self.analysis.measure(), budget: self.budget }
    }
}

impl<L: Semantics, C: Surroundings> Schema for Behaviour<L, C> {
    type Value = Summary;
    type Context = C;

    fn rule(&self, node: &Production<'_, Summary, C>) -> Summary {
        let meaning = L::meaning(node);
        let lowered = self.lower(node, &meaning, None);
        let conclusion = matches!(meaning, Meaning::Program(_)).then(|| Box::new(self.conclude(node, lowered.code())));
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

impl<L: Semantics, C: Surroundings> Behaviour<L, C> {
    /// The procedures that `node` itself calls, each with the context that it is analysed in.
    pub(crate) fn calls(&self, node: &Production<'_, Summary, C>) -> Calls {
        let mut calls = Calls::new();
        self.lower(node, &L::meaning(node), Some(&mut calls));
        calls
    }

    fn lower(&self, node: &Production<'_, Summary, C>, meaning: &Meaning, calls: Option<&mut Calls>) -> Lowered {
        let assumptions = node.context().assumptions();
        let children: smallvec::SmallVec<[&Lowered; 8]> = node.children().map(|child| &child.lowered).collect();
        let mut lowering = Lowering {
            analysis: &self.analysis,
            settings: node,
            children: &children,
            known: assumptions.map(|own| &own.known),
            maker: &mut Summariser { schema: self, node, calls },
        };
        lowering.lower(meaning, &node.context().live(), assumptions.is_some_and(|own| own.catches))
    }

    fn conclude(&self, node: &Production<'_, Summary, C>, code: &[Step]) -> Result<Conclusion, Refusal> {
        let (cache, check_cancelled) = (node.cache::<Cache>(), || node.check_cancelled());
        let names = Names { symbol: &|name| node.symbol(name), name: &|symbol| node.name(symbol) };
        let mut program = Program::new(names, cache.open(&self.analysis), Effort::new(self.budget, &check_cancelled));
        let conclusion = match &self.analysis {
            Analysis::Reliability => program.reliability(code, &|name| node.setting(InitialOf(name))),
            Analysis::Safety { property, .. } => program.safety(code, &node.setting(EndingsOf(property.clone()))),
        };
        cache.keep(&self.analysis, program.memo, program.effort.spent());
        conclusion
    }
}

type Calls = Vec<(String, Assumptions)>;

struct Summariser<'s, 'a, L, C> {
    schema: &'s Behaviour<L, C>,
    node: &'s Production<'a, Summary, C>,
    calls: Option<&'s mut Calls>,
}

impl<L: Semantics, C: Surroundings> Maker for Summariser<'_, '_, L, C> {
    fn tag(&mut self, tag: Tag, _: &dyn Fn() -> Role, _: bool) -> Tag {
        tag
    }

    fn step(&mut self, step: Step, live: &Live) -> Code {
        summary::condense(step, live, self.schema.tabulation())
    }

    fn sequence(&mut self, parts: &[&[Step]], live: &Live) -> Code {
        summary::sequence(parts.iter().copied().flatten(), live, self.schema.tabulation())
    }

    fn procedure(&mut self, name: &str, live: &Live, catches: bool) -> Code {
        let usage = self.node.lookup(name, UsageOf::<L>::default());
        let [live, escaping] = live.among(&usage.writes);
        // Constants are left to the root: a chain of procedures could pass exponentially many combinations.
        let assumptions = Assumptions { live, escaping, catches, ..Assumptions::default() }.cut_to(&usage);
        self.calls.iter_mut().for_each(|calls| calls.push((name.to_owned(), assumptions.clone())));
        self.node
            .lookup(name, SummaryOf(Behaviour::<L>::new(self.schema.analysis.clone(), self.schema.budget), assumptions))
    }
}

/// The code of a procedure, in one context.
#[derive(Clone, PartialEq, Eq, Hash)]
struct SummaryOf<L>(Behaviour<L>, Assumptions);

impl<L: Semantics> Lookup for SummaryOf<L> {
    type Value = Code;

    fn read(&self, declaration: &Declaration<'_>) -> Code {
        let (Self(schema, assumptions), read) = (self, |summary: &Summary| summary.lowered.code().to_vec());
        let code = declaration
            .node()
            .and_then(|node| declaration.attribute(schema, node, Flow(assumptions.clone(), PhantomData), read));
        match code.unwrap_or_default() {
            code if code.len() <= MAX_INLINED_STEPS && code.iter().all(|step| step.table().is_some()) => code,
            code => {
                let live = Live::new(assumptions.live.clone(), assumptions.escaping.clone());
                summary::condense(Action::Group(code).into(), &live, schema.tabulation())
            }
        }
    }
}
