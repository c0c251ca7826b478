//! Writes a wide `&&`, `||` or sum as a chain of narrow ones.
//!
//! A potential over n operands has 2^n entries, and makes all of them neighbours. A chain has a few
//! entries for each operand, and elimination may take it apart wherever that suits the rest.

use crate::code::{Action, Code, Expr, Kind, Step, VarId, VarSet, Variable, recurse};

/// An expression that reads no more variables is left whole.
const MAX_READS: usize = 2;

/// A link with more values would cost more than it saves.
const MAX_LINK_VALUES: usize = 64;

/// Steps that do what `step` does. `None` if it is no wide assignment.
pub(super) fn narrowed(step: &Step) -> Option<Code> {
    let Action::Assign(target, value) = &step.action else { return None };
    // Operands that are worked out ahead must not fault where they would have been skipped.
    if value.can_fault || value.reads.has_at_most(MAX_READS + 1) {
        return None;
    }
    let mut chain = Chain { step, code: Code::new(), held: Vec::new() };
    let value = chain.narrow(value);
    let Chain { mut code, held, .. } = chain;
    code.push(Step::new(Action::Assign(*target, value), step.tag));
    (!held.is_empty()).then(|| {
        code.push(Action::Marginalise(held.into_iter().collect::<VarSet>()).into());
        code
    })
}

struct Chain<'s> {
    step: &'s Step,
    code: Code,
    /// The variables that hold the links.
    held: Vec<VarId>,
}

impl Chain<'_> {
    /// An equal expression that reads few variables, given the code so far.
    fn narrow(&mut self, expression: &Expr) -> Expr {
        if expression.reads.has_at_most(MAX_READS) {
            return expression.clone();
        }
        recurse(|| match &expression.kind {
            Kind::Not(operand) => self.narrow(operand).not(),
            Kind::Binary(operator, left, right) if expression.range.count() <= MAX_LINK_VALUES => {
                Expr::checked(*operator, self.hold(left), self.hold(right))
            }
            Kind::Junction(connective, operands) => {
                let mut whole = operands[0].clone();
                for operand in &operands[1..] {
                    whole = Expr::junction(*connective, [self.hold(&whole), self.hold(operand)]);
                }
                whole
            }
            _ => expression.clone(),
        })
    }

    /// An equal expression that reads one variable.
    fn hold(&mut self, expression: &Expr) -> Expr {
        if expression.reads.has_at_most(1) || expression.range.count() > MAX_LINK_VALUES {
            return expression.clone();
        }
        let value = self.narrow(expression);
        let link = Variable::counting(VarId::link(self.held.len()), value.range);
        self.held.push(link.id);
        self.code.push(Step::new(Action::Assign(link, value), self.step.tag));
        Expr::variable(link)
    }
}
