//! One arm for each statement.

use sidecar::{
    Node, TextRange, TextSize,
    core::{Exit, Interval, Operator, Statement, Term},
};

use super::{Flow, Kind, Labels, Value, assign, either, not, read};
use crate::syntax::{declared_after, declared_inside, items, name, statements};

/// Statements further than this from the site are passed over, while no local can hold the handle.
const REACH: TextSize = TextSize::new(16 << 10);
/// It leaves an `if`, so that a long chain of `elseif` is not deep. Lua has no `continue`.
const DECIDED: Exit = Exit::CONTINUE;

impl<'t> Flow<'_, 't> {
    pub(super) fn block(&mut self, block: Option<Node<'t>>) {
        let all = statements(block);
        let names: Vec<&str> = all
            .iter()
            .filter(|statement| statement.label() == "label")
            .map(|&label| name(label))
            .collect();
        if names.is_empty() {
            return all.into_iter().for_each(|statement| self.statement(statement));
        }
        // The block is a loop, each turn of which starts at the label that `next` names.
        let Some(exit) = u8::try_from(self.labels.len()).ok().and_then(Exit::other) else {
            self.obstacle = Some("its blocks with labels nest more than 48 deep");
            return;
        };
        let end = names.len() as i64 + 1;
        let next = self.routine.variable(Interval::new(0, end));
        let is_before =
            |place: i64| Term::binary(Operator::Less, read(next), Term::Constant(place));
        self.labels.push(Labels { names, next, exit });
        let mut turn = Vec::new();
        let outer = std::mem::take(&mut self.code);
        let carried = self.carried;
        self.carried = self.locals.len();
        for (place, part) in (1..).zip(all.split(|statement| statement.label() == "label")) {
            let around = std::mem::take(&mut self.stretch.prologue);
            for &statement in part {
                self.statement(statement);
            }
            let facts = std::mem::replace(&mut self.stretch.prologue, around);
            turn.splice(..0, facts);
            turn.push(Statement::branch(
                is_before(place),
                Statement::Sequence(std::mem::take(&mut self.code)),
                Statement::SKIP,
            ));
        }
        turn.push(assign(next, Term::Constant(end)));
        self.labels.pop();
        self.code = outer;
        self.carried = carried;
        self.code.push(assign(next, Term::Constant(0)));
        self.code
            .push(Statement::While(is_before(end), Statement::Sequence(turn).until(exit).into()));
    }

    fn statement(&mut self, node: Node<'t>) {
        let is_far = node.range().end() + REACH < self.site.start()
            || self.site.end() + REACH < node.range().start();
        if !is_far || self.locals.iter().any(|local| local.may_be_handle) {
            self.is_passing_over = false;
            self.translate(node);
        } else {
            self.pass_over(node);
        }
        self.known = self.known.following(node).unwrap_or_else(|| self.known.clone());
    }

    /// A statement that is not read may assign any local, now or from a closure. What it declares
    /// stays a local.
    fn pass_over(&mut self, node: Node<'t>) {
        if !std::mem::replace(&mut self.is_passing_over, true) {
            self.scramble(|_| true);
            self.stretch.facts.clear();
            for local in &mut self.locals {
                local.is_volatile = true;
            }
        }
        for name in declared_after(node) {
            self.declare(name, Value::unknown());
            if let Some(local) = self.locals.last_mut() {
                local.is_volatile = true;
            }
        }
    }

    fn translate(&mut self, node: Node<'t>) {
        match node.label() {
            "call" => _ = self.call(node),
            "local" => self.local(node),
            "assignment" => self.assignment(node),
            "local-function" => {
                self.declare(node.field("name").map_or("", name), Value::of(Kind::Other));
                self.capture(node);
            }
            "function-declaration" => self.capture(node),
            "do" => {
                let body = self.nested(|flow| flow.block(node.field("body")));
                self.code.push(body);
            }
            "if" => self.branches(node),
            "while" | "repeat" | "numeric-for" | "generic-for" => self.repetition(node),
            "break" => self.jump(node, Exit::BREAK),
            "goto" => self.goto(node),
            "return" => {
                for value in &self.values(&items(node, "values")) {
                    self.release(value);
                }
                self.leave(if node.range().len() < 80.into() {
                    node.range()
                } else {
                    keyword(node)
                });
            }
            _ => {}
        }
    }

    fn local(&mut self, node: Node<'t>) {
        let declarations = items(node, "variables");
        let values = self.adjusted(node, declarations.len());
        for (declaration, value) in declarations.into_iter().zip(values) {
            if declaration.token("attribute").is_some_and(|attribute| attribute.text() == "close") {
                self.release(&value);
            }
            self.declare(name(declaration), value);
        }
    }

    fn assignment(&mut self, node: Node<'t>) {
        let targets = items(node, "targets");
        // All values are taken before any target changes.
        let values: Vec<Value> = self
            .adjusted(node, targets.len())
            .into_iter()
            .map(|value| self.kept(value).1)
            .collect();
        for (target, value) in targets.into_iter().zip(values) {
            let local = (target.label() == "variable").then(|| self.find(name(target))).flatten();
            if local.is_none_or(|index| self.locals[index].is_captured) {
                self.release(&value);
            }
            match local.map(|index| &mut self.locals[index]) {
                Some(local) => {
                    local.may_be_handle |= value.may_be_handle;
                    self.code.push(assign(local.variable, value.term));
                }
                None => _ = self.value(target),
            }
            self.forget(name(target.field("key").unwrap_or(target)));
        }
    }

    fn branches(&mut self, node: Node<'t>) {
        let chain = self.nested(|flow| {
            for clause in items(node, "clauses") {
                let (place, test) = flow.condition(clause);
                let then = flow.nested(|flow| {
                    flow.block(clause.field("body"));
                    flow.code.push(Statement::Exit(DECIDED));
                });
                flow.code
                    .push(flow.routine.show(place, Statement::branch(test, then, Statement::SKIP)));
            }
            flow.block(node.field("else"));
        });
        self.code.push(chain.until(DECIDED));
    }

    fn repetition(&mut self, node: Node<'t>) {
        // A closure that one iteration makes can be called in the next.
        self.note_closures(node);
        // The first value is the iterator, and only a later one can be closed for us.
        let header = node
            .field("bounds")
            .map_or_else(|| items(node, "values"), |bounds| bounds.children().collect());
        for value in self.values(&header).iter().skip(1) {
            self.release(value);
        }
        let holds_site = node.range().contains_range(self.site);
        let carried = self.carried;
        self.carried = if holds_site { self.locals.len() } else { carried };
        let turn = self.stretch(|flow| {
            let stop = || Statement::Exit(Exit::BREAK).silent();
            if node.label() == "repeat" {
                flow.block(node.field("body"));
                let (place, test) = flow.condition(node);
                return flow.code.push(
                    flow.routine.show(place, Statement::branch(test, stop(), Statement::SKIP)),
                );
            }
            let head = header.last().map(|last| (keyword(node).cover(last.range()), either()));
            let (place, test) = head.unwrap_or_else(|| flow.condition(node));
            flow.code
                .push(flow.routine.show(place, Statement::branch(test, Statement::SKIP, stop())));
            flow.declare_unknown(declared_inside(node));
            flow.block(node.field("body"));
        });
        self.carried = carried;
        // A closure that a loop makes is taken to be made, though the loop might not turn.
        let captured: Vec<_> =
            (0..self.locals.len()).filter(|&index| self.locals[index].is_captured).collect();
        for local in captured {
            self.release(&self.value_of(local));
        }
        // A loop that never ends leaks too.
        let check = self.nested(|flow| {
            let holders = (0..flow.locals.len())
                .map(|index| flow.value_of(index))
                .filter(|value| value.may_be_handle);
            let unheld = holders.map(|value| not(value.is(Kind::Handle))).collect();
            if let Some(last) = node.terminals().last()
                && holds_site
            {
                flow.check(last.range(), unheld, "at the end of this turn, and nothing holds it");
            }
        });
        self.code.push(
            Statement::While(Term::Constant(1), Statement::Sequence(vec![turn, check]).into())
                .until(Exit::BREAK),
        );
    }

    fn condition(&mut self, node: Node<'t>) -> (TextRange, Term) {
        (node.field("condition").unwrap_or(node).range(), self.field(node, "condition").is_truthy())
    }

    fn goto(&mut self, node: Node<'t>) {
        let wanted = node.token("label").map_or("", |token| token.text());
        let find = |labels: &Labels<'_>| {
            Some((labels.names.iter().position(|&name| name == wanted)?, labels.next, labels.exit))
        };
        match self.labels.iter().rev().find_map(find) {
            Some((place, next, exit)) => {
                self.code.push(assign(next, Term::Constant(place as i64 + 1)));
                self.jump(node, exit);
            }
            None => self.obstacle = Some("a `goto` in its function has no label"),
        }
    }

    fn jump(&mut self, node: Node<'t>, exit: Exit) {
        self.code.push(self.routine.show(node.range(), Statement::Exit(exit)));
    }
}

fn keyword(statement: Node<'_>) -> TextRange {
    statement.terminals().next().map_or(statement.range(), |token| token.range())
}
