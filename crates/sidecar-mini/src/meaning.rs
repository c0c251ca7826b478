//! What each rule of Mini means in the core language.

mod expressions;
mod statements;

use sidecar_attributes::{Production, Scoping, Signature};
use sidecar_core::{Meaning, Operator, Semantics, Words};
use sidecar_model::Probability;
use sidecar_syntax::{Node, TextRange};

use self::expressions::Reader;
use crate::{
    scopes::Scopes,
    syntax::{self, Rule},
};

/// The language. The fallbacks in its meanings only serve a text that has failed its checks.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Mini;

impl Semantics for Mini {
    fn meaning<V: Words, C>(node: &Production<'_, V, C>) -> Meaning {
        let reader = Reader { node };
        let word = |field| Meaning::Parts(Some(reader.text(field).into()));
        match Rule::of(node) {
            Rule::Program => Meaning::Program(reader.program()),
            Rule::Callee => reader.built_in_value().map_or_else(|| word("function"), Meaning::Term),
            Rule::Choice | Rule::Counter | Rule::Declared => word("name"),
            Rule::Share => word("probability"),
            Rule::List
            | Rule::Range
            | Rule::Heading
            | Rule::Parameter
            | Rule::Bool
            | Rule::Real => Meaning::Parts(None),
            rule => match reader.expression(rule) {
                Some(term) => Meaning::Term(term),
                None => Meaning::Statement(reader.statement(rule)),
            },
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
        let blocks = node.parts().enumerate().filter(|&(_, part)| {
            !node.is_list() && matches!(Rule::at(part), Rule::Block | Rule::Branches(_))
        });
        blocks.filter_map(|(position, block)| Some((position, keyword(block)?.range()))).collect()
    }

    fn signature() -> Option<&'static Signature> {
        Some(syntax::signature())
    }

    fn scoping() -> Option<&'static dyn Scoping> {
        Some(&Scopes)
    }
}
