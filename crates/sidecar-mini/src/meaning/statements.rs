//! The meanings of statements and declarations.

use sidecar_core::{Exit, Place, Statement, Term, Words};
use sidecar_model::canonical;

use super::expressions::Reader;
use crate::{
    entity::{Callee, Entity},
    lookups::{IsBoolean, Members},
    scopes::{INITIALISED, QUERIES, procedure_name, query_key},
    syntax::{BuiltIn, Rule, TimedBlock},
};

impl<'a, V: Words + 'a, C> Reader<'_, 'a, V, C> {
    /// A global's initial value reads no variable, so their order does not matter.
    pub(super) fn program(&self) -> Statement {
        if self.node.position("declarations").is_none() {
            return self.block("body");
        }
        let run_all = |group| {
            let members = self.node.lookup(group, Members);
            members.into_iter().map(|key| Statement::Run(key.into()).silent())
        };
        let parts: Vec<Statement> =
            run_all(INITIALISED).chain([self.block("body")]).chain(run_all(QUERIES)).collect();
        if parts.len() == 1 { self.block("body") } else { Statement::Sequence(parts) }
    }

    pub(super) fn statement(&self, rule: Rule) -> Statement {
        let loop_body = || Box::new(self.block("body").until(Exit::CONTINUE));
        match rule {
            Rule::Procedure => self.procedure(),
            Rule::Initialised => match Entity::named(self.node, self.first_word("variable")) {
                Entity::Array(array, _) => Statement::Fill(array, self.term("value")),
                entity => assign(self.place_of(entity), self.term("value")),
            },
            Rule::Query => Statement::Query {
                name: canonical(self.text("name")).into(),
                value: self.term("value"),
                is_boolean: self.node.lookup(&query_key(self.text("name")), IsBoolean),
            },
            Rule::Block => Statement::Children,
            Rule::Call if self.built_in() == Some(BuiltIn::Observe) => {
                Statement::Observe(self.part("arguments", 0))
            }
            Rule::Call => self.call(self.text("function"), "arguments", None),
            // A callee that is built in has no name, and is a term.
            Rule::AssignCall if self.words("call").is_empty() => {
                assign(self.target(), self.term("call"))
            }
            Rule::AssignCall => self.call(self.first_word("call"), "call", self.target()),
            Rule::Assign => assign(self.target(), self.term("value")),
            Rule::Update(operator) => {
                let update = |place| Statement::Update(place, operator, self.term("value"));
                self.target().map_or(Statement::SKIP, update)
            }
            Rule::If => {
                Statement::branch(self.term("condition"), self.block("then"), self.block("else"))
            }
            Rule::While => Statement::While(self.term("condition"), loop_body()).until(Exit::BREAK),
            Rule::For => self.counted(|counter, bounds| {
                Statement::For(counter, bounds, loop_body()).until(Exit::BREAK)
            }),
            Rule::Try => {
                Statement::Catch(Exit::FAIL, Box::new([self.block("body"), self.block("handler")]))
            }
            Rule::Assert => Statement::Assert(self.term("condition")),
            Rule::Observe => Statement::Observe(self.term("condition")),
            Rule::Spend => Statement::Spend(self.text("cost").into(), self.term("amount")),
            Rule::Timed(block) => self.timed_block(block),
            // A long list of branches is a tree, and both kinds of block are associative.
            Rule::Branches(block) => {
                side_by_side(block, (0..self.node.children().len()).map(Statement::Child).collect())
                    .silent()
            }
            Rule::Return if self.node.field("value").is_some() => {
                let result = Callee::around(self.node).result().map(Place::Variable);
                Statement::Sequence(vec![
                    assign(result, self.term("value")),
                    Statement::Exit(Exit::RETURN).silent(),
                ])
            }
            Rule::Return => Statement::Exit(Exit::RETURN),
            Rule::Break => Statement::Exit(Exit::BREAK),
            Rule::Continue => Statement::Exit(Exit::CONTINUE),
            Rule::Fail => Statement::Exit(Exit::FAIL),
            _ => Statement::SKIP,
        }
    }

    fn block(&self, field: &str) -> Statement {
        self.node.position(field).map_or(Statement::SKIP, Statement::Child)
    }

    fn target(&self) -> Option<Place> {
        self.place_of(Entity::named(self.node, self.text("target")))
    }

    fn counted(
        &self,
        make: impl FnOnce(sidecar_core::Variable, Box<[Term; 2]>) -> Statement,
    ) -> Statement {
        match Entity::named(self.node, self.first_word("counter")) {
            Entity::Counter(counter) => make(counter, self.ends("counter")),
            _ => Statement::SKIP,
        }
    }

    fn timed_block(&self, block: TimedBlock) -> Statement {
        let body = self.block("body");
        match block {
            TimedBlock::Within => Statement::Within(self.term("limit"), Box::new(body)),
            TimedBlock::ForAll => {
                self.counted(|counter, bounds| Statement::ForAll(counter, bounds, Box::new(body)))
            }
            TimedBlock::Parallel | TimedBlock::Race => side_by_side(block, vec![body]),
        }
    }

    /// `arguments` is the field that has them.
    pub(super) fn call(&self, name: &str, arguments: &str, target: Option<Place>) -> Statement {
        let heading = match Callee::named(self.node, name) {
            Callee::Outside => return Statement::Call(name.into(), target),
            Callee::Procedure(heading) => heading,
            Callee::Broken(_) => return Statement::SKIP,
        };
        let mut parts = Vec::new();
        for (place, &parameter) in heading.parameters.iter().enumerate() {
            parts.push(
                Statement::Assign(Place::Variable(parameter), self.part(arguments, place)).silent(),
            );
        }
        parts.push(Statement::Run(heading.key.clone()));
        if let Some((target, result)) = target.zip(heading.result) {
            parts.push(Statement::Assign(target, Term::Read(Place::Variable(result))));
        }
        Statement::Sequence(parts)
    }

    fn procedure(&self) -> Statement {
        let Callee::Procedure(heading) = Callee::around(self.node) else { return Statement::SKIP };
        let mut body = self.block("body");
        if heading.result.is_some() {
            let reason =
                format!("`{}` ends without returning a value", procedure_name(&heading.key));
            body = Statement::Sequence(vec![body, Statement::Fault(reason.into())]);
        }
        let start = |entity: Entity| match entity {
            Entity::Array(array, _) => Statement::Reset(array),
            Entity::Variable(variable) => {
                Statement::Assign(Place::Variable(variable), Term::Constant(variable.range().low))
                    .silent()
            }
            _ => Statement::SKIP,
        };
        let locals = self.node.locals().skip(heading.parameters.len());
        let variables = locals.map(|name| Entity::named(self.node, name));
        // Writing the result first tells the analyses that no earlier value of it matters.
        let starts = variables.chain(heading.result.map(Entity::Variable)).map(start);
        Statement::Sequence(starts.chain([body.until(Exit::RETURN)]).collect())
    }
}

fn assign(place: Option<Place>, value: Term) -> Statement {
    place.map_or(Statement::SKIP, |place| Statement::Assign(place, value))
}

fn side_by_side(block: TimedBlock, branches: Vec<Statement>) -> Statement {
    if block == TimedBlock::Race {
        Statement::Race(branches)
    } else {
        Statement::Parallel(branches)
    }
}
