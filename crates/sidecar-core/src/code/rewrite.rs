//! Makes a step again with some of its parts changed.

use std::convert::Infallible;

use super::{
    Action, Amount, Array, Call, Code, Expr, Interval, Replace, Step, VarId, Variable, recurse,
};

struct Renaming<'r>(&'r dyn Fn(VarId) -> VarId);

impl Renaming<'_> {
    fn of(&self, variable: Variable) -> Variable {
        Variable { id: self.0(variable.id), ..variable }
    }
}

impl Replace for Renaming<'_> {
    type Error = Infallible;

    fn variable(&mut self, variable: Variable) -> Variable {
        self.of(variable)
    }

    fn elements(&mut self, _: Array, _: Interval) -> Result<Vec<Variable>, Infallible> {
        unreachable!("only code that has been specialised is renamed")
    }
}

impl Step {
    /// The same with other variables. It must have been specialised for safety.
    pub(crate) fn renamed(&self, rename: &dyn Fn(VarId) -> VarId) -> Self {
        let renaming = Renaming(rename);
        let expression = |expression: &Expr| {
            let Ok(renamed) = expression.rewritten(&mut Renaming(rename));
            renamed
        };
        let block =
            |code: &Code| code.iter().map(|step| recurse(|| step.renamed(rename))).collect();
        let action = match &self.action {
            Action::Table(table) => {
                let mut table = table.clone();
                for variable in table.inputs.iter_mut().chain(&mut table.outputs) {
                    *variable = renaming.of(*variable);
                }
                Action::Table(table)
            }
            Action::Assign(target, value) => {
                Action::Assign(renaming.of(*target), expression(value))
            }
            Action::Call(call) => {
                let result = call.result.map(|result| renaming.of(result));
                Action::Call(Box::new(Call { result, ..Call::clone(call) }))
            }
            Action::Spend(counter, Amount::Value(amount)) => {
                Action::Spend(*counter, Amount::Value(expression(amount)))
            }
            Action::Branch(test, sides) => {
                Action::Branch(expression(test), sides.each_ref().map(block))
            }
            Action::While { test, body, bound } => {
                Action::While { test: expression(test), body: block(body), bound: *bound }
            }
            _ => return self.with_blocks(&mut |code| block(code)),
        };
        Self::new(action, self.tag)
    }

    /// The same with each of its blocks changed.
    pub(crate) fn with_blocks(&self, change: &mut dyn FnMut(&Code) -> Code) -> Self {
        let action = match &self.action {
            Action::Branch(test, sides) => {
                Action::Branch(test.clone(), sides.each_ref().map(change))
            }
            Action::While { test, body, bound } => {
                Action::While { test: test.clone(), body: change(body), bound: *bound }
            }
            Action::For { counter, from, to, body } => Action::For {
                counter: *counter,
                from: from.clone(),
                to: to.clone(),
                body: change(body),
            },
            Action::Catch { body, exit, handler } => {
                Action::Catch { body: change(body), exit: *exit, handler: change(handler) }
            }
            Action::Group(body) => Action::Group(change(body)),
            Action::Timed(timed) => {
                let mut timed = timed.clone();
                timed.branches.codes = timed.branches.codes.iter().map(change).collect();
                Action::Timed(timed)
            }
            _ => return self.clone(),
        };
        Self::new(action, self.tag)
    }
}
