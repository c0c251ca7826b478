//! Probabilities that may depend on those of variables: the paper's symbolic γ and δ.

use std::{
    hash::{Hash, Hasher},
    sync::Arc,
};

use rustc_hash::FxHashMap;
use sidecar_attributes::Symbol;
use sidecar_core::NameSet;
use sidecar_model::{Approx, Bernoulli, Probability, rounded};
use xxhash_rust::xxh3::Xxh3Default;

use crate::syntax::recurse;

/// A printed formula is cut here: sharing can make it exponentially longer than the program.
const MAX_PRINTED_BYTES: usize = 10_000;

#[derive(Clone, Copy, PartialEq, Hash)]
enum Operation {
    Number(Bernoulli),
    Variable(Symbol),
    Not,
    Product,
    /// `δ·a + (1 − δ)·b`
    Mix,
    /// `(1 − δ) / (1 − δ·γ)`
    Loop,
}

struct Term {
    /// Stands in for the structure, whose comparison could take exponential time.
    fingerprint: u128,
    operation: Operation,
    operands: Vec<Formula>,
    variables: NameSet,
    /// Whether a loop with δ = 1 went into it.
    is_endless: bool,
}

/// Parts without variables are always folded to numbers.
#[derive(Clone)]
pub(super) struct Formula(Arc<Term>);

impl Formula {
    pub(super) fn number(probability: Probability) -> Self {
        Self::term(Operation::Number(probability.into()), Vec::new(), false)
    }

    pub(super) fn variable(var: Symbol) -> Self {
        Self::term(Operation::Variable(var), Vec::new(), false)
    }

    pub(super) fn not(&self) -> Self {
        Self::apply(Operation::Not, vec![self.clone()])
    }

    pub(super) fn times(&self, other: &Self) -> Self {
        Self::apply(Operation::Product, vec![self.clone(), other.clone()])
    }

    pub(super) fn choose(&self, if_true: &Self, if_false: &Self) -> Self {
        Self::apply(Operation::Mix, vec![self.clone(), if_true.clone(), if_false.clone()])
    }

    pub(super) fn repeat(&self, body: &Self) -> Self {
        Self::apply(Operation::Loop, vec![self.clone(), body.clone()])
    }

    pub(super) fn as_number(&self) -> Option<Bernoulli> {
        if let Operation::Number(probability) = self.0.operation { Some(probability) } else { None }
    }

    pub(super) fn variables(&self) -> &NameSet {
        &self.0.variables
    }

    pub(super) fn is_endless(&self) -> bool {
        self.0.is_endless
    }

    /// The paper's `γ | ϑ`. `known` holds the variables that `knowledge` has a formula for.
    pub(super) fn given(&self, known: &NameSet, knowledge: &dyn Fn(Symbol) -> Self) -> Self {
        self.rewrite(
            &|term| !term.variables.intersection(known).is_empty(),
            &mut FxHashMap::default(),
            &|term, operands| match term.operation {
                Operation::Variable(var) => knowledge(var),
                operation => Self::apply(operation, operands),
            },
        )
    }

    /// With each product that has a zero in it folded. Doing that any earlier would hide endless
    /// loops or not, depending on how a list happens to be chunked.
    pub(super) fn settled(&self) -> Self {
        self.rewrite(
            &|term| !term.operands.is_empty(),
            &mut FxHashMap::default(),
            &|term, operands| {
                let zero = operands.iter().find(|operand| {
                    term.operation == Operation::Product
                        && operand.as_number() == Some(Bernoulli::NEVER)
                });
                zero.cloned().unwrap_or_else(|| Self::apply(term.operation, operands))
            },
        )
    }

    pub(super) fn print(&self, name: &dyn Fn(Symbol) -> String) -> String {
        let mut text = String::new();
        self.write(name, &mut text);
        if text.len() > MAX_PRINTED_BYTES {
            text.truncate(text.floor_char_boundary(MAX_PRINTED_BYTES));
            text.push('…');
        }
        text
    }

    fn write(&self, name: &dyn Fn(Symbol) -> String, text: &mut String) {
        // The letters a, b and c stand for the operands.
        let template = match self.0.operation {
            Operation::Number(probability) => {
                return text.push_str(&rounded(probability.yes.value()).to_string());
            }
            Operation::Variable(var) => return text.push_str(&format!("P({})", name(var))),
            Operation::Not => "(1 - a)",
            Operation::Product => "a * b",
            Operation::Mix => "(b * a + c * (1 - a))",
            Operation::Loop => "((1 - a) / (1 - a * b))",
        };
        for character in template.chars() {
            match "abc".find(character) {
                _ if text.len() > MAX_PRINTED_BYTES => return,
                Some(index) => recurse(|| self.0.operands[index].write(name, text)),
                None => text.push(character),
            }
        }
    }

    fn rewrite(
        &self,
        is_affected: &dyn Fn(&Term) -> bool,
        done: &mut FxHashMap<u128, Self>,
        rebuild: &dyn Fn(&Term, Vec<Self>) -> Self,
    ) -> Self {
        if let Some(known) =
            done.get(&self.0.fingerprint).or((!is_affected(&self.0)).then_some(self))
        {
            return known.clone();
        }
        let operands = recurse(|| {
            self.0
                .operands
                .iter()
                .map(|operand| operand.rewrite(is_affected, done, rebuild))
                .collect()
        });
        done.entry(self.0.fingerprint).or_insert(rebuild(&self.0, operands)).clone()
    }

    fn apply(operation: Operation, operands: Vec<Self>) -> Self {
        let numbers: Vec<Option<Bernoulli>> = operands.iter().map(Self::as_number).collect();
        let is = |index: usize, value: Bernoulli| numbers[index] == Some(value);
        let is_endless = operands.iter().any(Self::is_endless);
        let odds = |yes: Approx, no: Approx| {
            Self::term(Operation::Number(Bernoulli::from_odds(yes, no)), Vec::new(), is_endless)
        };
        match (operation, &numbers[..]) {
            (Operation::Loop, _) if is(0, Bernoulli::ALWAYS) => {
                Self::term(Operation::Number(Bernoulli::NEVER), Vec::new(), true)
            }
            (Operation::Loop, _) if is(0, Bernoulli::NEVER) => Self::number(Probability::ONE),
            (Operation::Mix, _) if is(0, Bernoulli::ALWAYS) || operands[1] == operands[2] => {
                operands[1].clone()
            }
            (Operation::Mix, _) if is(0, Bernoulli::NEVER) => operands[2].clone(),
            (Operation::Product, _) if is(0, Bernoulli::ALWAYS) => operands[1].clone(),
            (Operation::Product, _) if is(1, Bernoulli::ALWAYS) => operands[0].clone(),
            (Operation::Not, [Some(only)]) => {
                Self::term(Operation::Number(only.complement()), Vec::new(), false)
            }
            (Operation::Product, &[Some(left), Some(right)]) => {
                odds(left.yes * right.yes, left.no + left.yes * right.no)
            }
            (Operation::Mix, &[Some(test), Some(left), Some(right)]) => odds(
                test.yes * left.yes + test.no * right.yes,
                test.yes * left.no + test.no * right.no,
            ),
            (Operation::Loop, &[Some(test), Some(body)]) => odds(test.no, test.yes * body.no),
            _ => Self::term(operation, operands, is_endless),
        }
    }

    fn term(operation: Operation, operands: Vec<Self>, is_endless: bool) -> Self {
        let mut hasher = Xxh3Default::new();
        (operation, &operands, is_endless).hash(&mut hasher);
        let itself = if let Operation::Variable(var) = operation {
            NameSet::single(var)
        } else {
            NameSet::default()
        };
        let variables = operands.iter().fold(itself, |all, operand| all.union(operand.variables()));
        Self(Arc::new(Term {
            fingerprint: hasher.digest128(),
            operation,
            operands,
            variables,
            is_endless,
        }))
    }
}

impl PartialEq for Formula {
    fn eq(&self, other: &Self) -> bool {
        self.0.fingerprint == other.0.fingerprint
    }
}

impl Eq for Formula {}

impl Hash for Formula {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u128(self.0.fingerprint);
    }
}

impl Drop for Term {
    fn drop(&mut self) {
        let mut orphans = std::mem::take(&mut self.operands);
        while let Some(orphan) = orphans.pop() {
            if let Some(mut last_owner) = Arc::into_inner(orphan.0) {
                orphans.append(&mut last_owner.operands);
            }
        }
    }
}
