//! What each rule of Mini means in the core language.

use std::sync::Arc;

use sidecar_attributes::{Production, Scoping, Signature};
use sidecar_core::{Exit, Meaning, Operator, Place, Semantics, Statement, Term, Words};
use sidecar_model::Probability;
use sidecar_syntax::{Node, TextRange};

use crate::{
    entity::{Callee, Entity},
    scopes::{Scopes, procedure_name},
    syntax::{self, Rule},
};

/// The language. The fallbacks in its meanings only serve a text that has failed its checks.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Mini;

impl Semantics for Mini {
    fn meaning<V: Words, C>(node: &Production<'_, V, C>) -> Meaning {
        use Meaning::{Statement as Does, Term as Is};
        let text = |name| node.text(name).unwrap_or_default();
        let term = |name| node.position(name).map_or(Term::Constant(0), Term::Child);
        let ends = |name| {
            Box::new([0, 1].map(|end| {
                node.position(name).map_or(Term::Constant(0), |child| Term::Part(child, end))
            }))
        };
        let block = |name| node.position(name).map_or(Statement::SKIP, Statement::Child);
        let words = |name| node.field(name).map(V::words).unwrap_or_default();
        let first_word = |name| words(name).first().map_or("", |word| word);
        let all = || (0..node.children().len()).map(Term::Child).collect();
        let assign = |place: Option<Place>, value| {
            place.map_or(Statement::SKIP, |place| Statement::Assign(place, value))
        };
        let loop_body = || Box::new(block("body").until(Exit::CONTINUE));
        match Rule::of(node) {
            Rule::Program => Meaning::Program(block("body")),
            Rule::Procedure => Does(procedure(node, block("body"))),
            Rule::Block => Does(Statement::Children),
            Rule::Call => Does(call(node, text("function"), node.position("arguments"), None)),
            Rule::AssignCall => Does(call(
                node,
                first_word("call"),
                node.position("call"),
                place(node, text("target")),
            )),
            Rule::Assign => Does(assign(place(node, text("target")), term("value"))),
            Rule::If => Does(Statement::branch(term("condition"), block("then"), block("else"))),
            Rule::While => {
                Does(Statement::While(term("condition"), loop_body()).until(Exit::BREAK))
            }
            Rule::For => Does(match Entity::named(node, first_word("counter")) {
                Entity::Counter(counter) => {
                    Statement::For(counter, ends("counter"), loop_body()).until(Exit::BREAK)
                }
                _ => Statement::SKIP,
            }),
            Rule::Try => {
                Does(Statement::Catch(Exit::FAIL, Box::new([block("body"), block("handler")])))
            }
            Rule::Assert => Does(Statement::Assert(term("condition"))),
            Rule::Return if node.field("value").is_some() => {
                let result =
                    assign(Callee::around(node).result().map(Place::Variable), term("value"));
                Does(Statement::Sequence(vec![result, Statement::Exit(Exit::RETURN).silent()]))
            }
            Rule::Return => Does(Statement::Exit(Exit::RETURN)),
            Rule::Break => Does(Statement::Exit(Exit::BREAK)),
            Rule::Continue => Does(Statement::Exit(Exit::CONTINUE)),
            Rule::Fail => Does(Statement::Exit(Exit::FAIL)),
            Rule::Skip | Rule::Declarations | Rule::Declared | Rule::Constant | Rule::Unknown => {
                Does(Statement::SKIP)
            }
            Rule::Or => Is(Term::Any(all())),
            Rule::And => Is(Term::All(all())),
            Rule::Binary(operator) => Is(Term::binary(operator, term("left"), term("right"))),
            Rule::Not => Is(Term::Not(Box::new(term("operand")))),
            Rule::Negate => {
                Is(Term::binary(Operator::Subtract, Term::Constant(0), term("operand")))
            }
            Rule::Group => Is(term("inner")),
            Rule::Literal(value) => Is(Term::Constant(value.into())),
            Rule::Integer | Rule::MisplacedCall => {
                Is(Term::Constant(text("digits").parse().unwrap_or(0)))
            }
            Rule::Variable | Rule::Element => Is(match Entity::named(node, text("name")) {
                Entity::Constant(constant) => {
                    Term::Constant(constant.range().map_or(0, |range| range.low))
                }
                entity => {
                    place_of(entity, node.position("index")).map_or(Term::Constant(0), Term::Read)
                }
            }),
            Rule::Chance => Is(Term::Choice("*".into())),
            Rule::NamedChance => Is(Term::Choice(first_word("choice").into())),
            Rule::WeightedChance => {
                Is(Term::Chance(text("probability").parse().unwrap_or(Probability::ZERO)))
            }
            Rule::Uniform => Is(Term::Uniform(ends("range"))),
            Rule::WeightedDraw => Is(Term::Shares(shares(words("shares")))),
            Rule::Callee => Meaning::Parts(Some(text("function").into())),
            Rule::Choice | Rule::Counter => Meaning::Parts(Some(text("name").into())),
            Rule::Share => Meaning::Parts(Some(text("probability").into())),
            Rule::List | Rule::Range | Rule::Heading | Rule::Parameter | Rule::Bool => {
                Meaning::Parts(None)
            }
        }
    }

    /// Without declarations every name is a boolean, so the paper's own constructs always fit
    /// together.
    fn needs_checks<V, C>(node: &Production<'_, V, C>) -> bool {
        match Rule::of(node) {
            Rule::Call | Rule::Callee => node.children().len() > 0,
            Rule::Assign | Rule::AssignCall => node.position("index").is_some(),
            Rule::WeightedChance => {
                node.text("probability").is_none_or(|text| text.parse::<Probability>().is_err())
            }
            Rule::Program => node.position("declarations").is_some(),
            Rule::Block | Rule::If | Rule::While | Rule::Assert | Rule::Skip => false,
            Rule::Or
            | Rule::And
            | Rule::Not
            | Rule::Group
            | Rule::Binary(Operator::Equal | Operator::Unequal) => false,
            Rule::Literal(_) | Rule::Variable | Rule::Chance | Rule::NamedChance | Rule::Choice => {
                false
            }
            _ => true,
        }
    }

    fn head(node: Node<'_>) -> TextRange {
        syntax::head(node)
    }

    fn blocks(node: Node<'_>) -> Vec<(usize, TextRange)> {
        let keyword = |block: Node<'_>| {
            node.terminals().take_while(|token| token.range().end() <= block.range().start()).last()
        };
        let blocks = node
            .parts()
            .enumerate()
            .filter(|&(_, part)| !node.is_list() && Rule::at(part) == Rule::Block);
        blocks.filter_map(|(position, block)| Some((position, keyword(block)?.range()))).collect()
    }

    fn signature() -> Option<&'static Signature> {
        Some(syntax::signature())
    }

    fn scoping() -> Option<&'static dyn Scoping> {
        Some(&Scopes)
    }
}

fn place<V, C>(node: &Production<'_, V, C>, name: &str) -> Option<Place> {
    place_of(Entity::named(node, name), node.position("index"))
}

fn place_of(entity: Entity, index: Option<usize>) -> Option<Place> {
    match entity {
        Entity::Undeclared(variable) | Entity::Variable(variable) | Entity::Counter(variable) => {
            Some(Place::Variable(variable))
        }
        Entity::Array(array) => Some(Place::Element(array, Box::new(Term::Child(index?)))),
        Entity::Constant(_) | Entity::Broken(_) => None,
    }
}

/// `arguments` is the position of the child that has them.
fn call<V, C>(
    node: &Production<'_, V, C>,
    name: &str,
    arguments: Option<usize>,
    target: Option<Place>,
) -> Statement {
    let heading = match Callee::named(node, name) {
        Callee::Outside => return Statement::Call(name.into(), target),
        Callee::Procedure(heading) => heading,
        Callee::Broken(_) => return Statement::SKIP,
    };
    let pass = |(place, &parameter)| {
        Some(Statement::Assign(Place::Variable(parameter), Term::Part(arguments?, place)).silent())
    };
    let keep = target
        .zip(heading.result)
        .map(|(target, result)| Statement::Assign(target, Term::Read(Place::Variable(result))));
    let run = Statement::Run(heading.key.clone());
    Statement::Sequence(
        heading.parameters.iter().enumerate().filter_map(pass).chain([run]).chain(keep).collect(),
    )
}

fn procedure<V, C>(node: &Production<'_, V, C>, mut body: Statement) -> Statement {
    let Callee::Procedure(heading) = Callee::around(node) else { return Statement::SKIP };
    if heading.result.is_some() {
        let reason = format!("`{}` ends without returning a value", procedure_name(&heading.key));
        body = Statement::Sequence(vec![body, Statement::Fault(reason.into())]);
    }
    let start = |entity: Entity| match entity {
        Entity::Array(array) => Statement::Reset(array),
        Entity::Variable(variable) => {
            Statement::Assign(Place::Variable(variable), Term::Constant(variable.range().low))
                .silent()
        }
        _ => Statement::SKIP,
    };
    let variables =
        node.locals().skip(heading.parameters.len()).map(|name| Entity::named(node, name));
    // Writing the result first tells the analyses that no earlier value of it matters.
    let starts = variables.chain(heading.result.map(Entity::Variable)).map(start);
    Statement::Sequence(starts.chain([body.until(Exit::RETURN)]).collect())
}

/// They sum to 1 only up to the digits that were written.
fn shares(written: &[Arc<str>]) -> Vec<f64> {
    let shares = written.iter().map(|share| share.parse().map_or(0.0, Probability::get));
    let total: f64 = shares.clone().sum();
    shares.map(|share| if total > 0.0 { share / total } else { 1.0 }).collect()
}
