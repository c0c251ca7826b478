//! One arm for each expression.

use sidecar::{
    Node,
    core::{Statement, Term},
    recurse,
};

use super::{Flow, Kind, STOP, Stage, Value, assign, either, equals, not, read};
use crate::{
    known::{Meaning, USES},
    syntax::{arguments, free_names, items, method, name, string, text},
};

/// A longer expression is not looked for again.
const MAX_FACT_BYTES: u32 = 120;

impl<'t> Flow<'_, 't> {
    pub(super) fn value(&mut self, node: Node<'t>) -> Value {
        let operator = node.token("operator").map_or("", |token| token.text());
        match (node.label(), operator) {
            ("nil", _) => Value::of(Kind::Nil),
            ("false", _) => Value::of(Kind::False),
            ("true", _) => Value::of(Kind::True),
            ("variable", _) if let Some(local) = self.find(name(node)) => self.value_of(local),
            ("variable", _) => self.stable(node, text),
            ("member" | "index", _) => {
                let table = self.field(node, "table");
                let key = (node.label() == "index").then(|| self.field(node, "key"));
                if let Some(key) = &key {
                    self.release(key);
                }
                let value = self.stable(node, text);
                self.truthy_for_handle(&table, value)
            }
            ("group", _) => self.field(node, "inner"),
            ("call", _) => {
                recurse(|| self.call(node)).into_iter().next().unwrap_or_else(Value::unknown)
            }
            ("vararg", _) => Value::unknown(),
            ("unary", "not") => Value::boolean(not(self.field(node, "operand").is_truthy())),
            ("binary", "and" | "or") => self.junction(node, operator == "and"),
            ("binary", "==") => Value::boolean(self.equality(node)),
            ("binary", "~=") => Value::boolean(not(self.equality(node))),
            ("function", _) => {
                self.capture(node);
                Value::of(Kind::Other)
            }
            ("identifier", _) => Value::of(Kind::Other),
            // A table keeps its values. Arithmetic on a handle raises an error, so it may as well
            // keep it too.
            _ => {
                for part in node.children() {
                    let value = recurse(|| self.value(part));
                    self.release(&value);
                }
                let is_test = matches!(operator, "<" | "<=" | ">" | ">=");
                if is_test {
                    Value::boolean(self.stable(node, text).is_truthy())
                } else {
                    Value::of(Kind::Other)
                }
            }
        }
    }

    pub(super) fn field(&mut self, node: Node<'t>, field: &str) -> Value {
        node.field(field).map_or_else(Value::unknown, |operand| recurse(|| self.value(operand)))
    }

    /// Only a call that comes last gives all its results.
    pub(super) fn values(&mut self, nodes: &[Node<'t>]) -> Vec<Value> {
        let mut values = Vec::new();
        for (place, &node) in (1..).zip(nodes) {
            match node.label() {
                "call" if place == nodes.len() => values.extend(recurse(|| self.call(node))),
                _ => values.push(self.value(node)),
            }
        }
        values
    }

    /// The first `count` values on the right of an assignment.
    pub(super) fn adjusted(&mut self, assignment: Node<'t>, count: usize) -> Vec<Value> {
        let nodes = items(assignment, "values");
        let is_open_ended =
            nodes.last().is_some_and(|last| matches!(last.label(), "call" | "vararg"));
        let mut values = self.values(&nodes);
        values.resize(count, if is_open_ended { Value::unknown() } else { Value::of(Kind::Nil) });
        values
    }

    /// Those of its results that are known.
    pub(super) fn call(&mut self, node: Node<'t>) -> Vec<Value> {
        let callee = self.known.callee(node);
        let method = method(node);
        let receiver = self.receiver(node);
        let values = self.values(&arguments(node));
        let borrowed = match callee {
            Meaning::Borrow(bits) => bits,
            Meaning::Assert | Meaning::Type(_) => u32::MAX,
            _ => 0,
        };
        let given = (0..)
            .zip(&values)
            .filter(|(place, _)| borrowed.checked_shr(*place).unwrap_or(0) & 1 == 0);
        for (_, value) in given {
            self.release(value);
        }
        let runs_lua = matches!(callee, Meaning::Unknown | Meaning::ProtectedCall)
            && method.is_none_or(|method| !USES.contains(&method) && method != "close");
        if runs_lua {
            self.scramble(|local| local.is_volatile);
        }
        match (callee, method, values.first()) {
            _ if node.range() == self.site => self.open(node, callee == Meaning::ProtectedCall),
            (Meaning::Raise, ..) => {
                self.code.push(STOP);
                Vec::new()
            }
            (Meaning::Assert, _, Some(first)) => {
                self.when(not(first.is_truthy()), STOP);
                values
            }
            (Meaning::Type(_), _, Some(first)) => {
                vec![self.truthy_for_handle(first, Value::unknown())]
            }
            // The iterator keeps the handle, so it stands for it.
            (_, Some("lines"), _) if receiver.may_be_handle => vec![receiver],
            (_, Some(method), _) if !USES.contains(&method) => {
                self.release(&receiver);
                Vec::new()
            }
            _ => Vec::new(),
        }
    }

    /// `write` gives its file back. That only counts in a chain of calls: elsewhere it is taken for
    /// a success.
    fn receiver(&mut self, call: Node<'t>) -> Value {
        let mut callee = call.field("callee").unwrap_or(call);
        let mut later = Vec::new();
        while method(call).is_some() {
            let given = arguments(callee);
            callee = match (callee.label(), self.known.callee(callee), given.first()) {
                ("group", ..) if let Some(inner) = callee.field("inner") => inner,
                ("call", Meaning::Assert, Some(&first)) if method(first).is_some() => first,
                ("call", ..)
                    if let (Some("write" | "flush"), Some(file)) =
                        (method(callee), callee.field("callee")) =>
                {
                    later.push(given);
                    file
                }
                _ => break,
            };
        }
        let receiver = recurse(|| self.value(callee));
        later.iter().rev().for_each(|given| _ = self.values(given));
        receiver
    }

    fn open(&mut self, call: Node<'t>, is_protected: bool) -> Vec<Value> {
        let kinds = [Kind::True, Kind::Handle, Kind::Nil, Kind::Nil]
            .into_iter()
            .skip(usize::from(!is_protected));
        let mut opened = Vec::new();
        let mut results = Vec::new();
        opened.push(self.routine.show(call.range(), Statement::Call("io.open".into(), None)));
        opened.push(assign(self.stage, Term::Constant(Stage::Open as i64)));
        for value in kinds.map(Value::of) {
            let (variable, result) = self.kept(Value::unknown());
            results.push(Value { may_be_handle: value.may_be_handle, ..result });
            opened.push(assign(variable, value.term));
        }
        let is_followed =
            Term::All(vec![equals(read(self.stage), Stage::Unopened as i64), either()]);
        self.when(is_followed, Statement::Sequence(opened));
        results
    }

    pub(super) fn capture(&mut self, function: Node<'t>) {
        self.note_closures(function);
        free_names(function, &mut |name| {
            if let Some(local) = self.find(name) {
                self.locals[local].is_captured = true;
                self.release(&self.value_of(local));
            }
        });
    }

    fn junction(&mut self, node: Node<'t>, is_and: bool) -> Value {
        let left = self.field(node, "left");
        let (variable, mut result) = self.kept(left);
        let test = if is_and { result.is_truthy() } else { not(result.is_truthy()) };
        let right = self.nested(|flow| {
            let right = flow.field(node, "right");
            result.may_be_handle |= right.may_be_handle;
            flow.code.push(assign(variable, right.term));
        });
        self.when(test, right);
        result
    }

    fn equality(&mut self, node: Node<'t>) -> Term {
        let (Some(left), Some(right)) = (node.field("left"), node.field("right")) else {
            return either();
        };
        let is_literal = |operand: Node<'_>| {
            matches!(operand.label(), "nil" | "false" | "true" | "string" | "number")
        };
        let [left, right] = if is_literal(left) { [right, left] } else { [left, right] };
        let asked = match (self.known.callee(left), &arguments(left)[..], string(right)) {
            (Meaning::Type(of_file), &[only], Some(wanted)) => Some((only, of_file, wanted)),
            _ => None,
        };
        let [first, second] = [asked.map_or(left, |asked| asked.0), right]
            .map(|operand| recurse(|| self.value(operand)));
        let for_handle = match (asked, right.label()) {
            (Some((_, "userdata", "nil")), _) | (_, "nil") => return first.is(Kind::Nil),
            (_, "false") => return first.is(Kind::False),
            (_, "true") => return first.is(Kind::True),
            (Some((_, of_file, wanted)), _) => Term::Constant((of_file == wanted).into()),
            (None, _) => Term::All(vec![first.is(Kind::Handle), second.is(Kind::Handle)]),
        };
        let has_handle = Term::Any(vec![first.is(Kind::Handle), second.is(Kind::Handle)]);
        let otherwise =
            self.stable(node, |_| format!("{} == {}", text(left), text(right))).is_truthy();
        let otherwise = match (asked, right.label()) {
            (Some((_, _, "boolean")), _) => otherwise,
            (_, "string" | "number") => Term::All(vec![first.is(Kind::Other), otherwise]),
            _ => otherwise,
        };
        Term::Any(vec![
            Term::All(vec![has_handle.clone(), for_handle]),
            Term::All(vec![not(has_handle), otherwise]),
        ])
    }

    /// An unknown value, which is the same each time unless the expression calls something.
    fn stable(&mut self, node: Node<'t>, key: impl FnOnce(Node<'t>) -> String) -> Value {
        let is_pure = |operand: Node<'_>| {
            operand.label() != "call" || matches!(self.known.callee(operand), Meaning::Type(_))
        };
        let is_stable =
            u32::from(node.range().len()) <= MAX_FACT_BYTES && node.descendants().all(is_pure);
        if is_stable { self.fact(key(node)) } else { Value::unknown() }
    }

    /// `value`, unless `subject` is the handle, whose methods and type exist.
    fn truthy_for_handle(&mut self, subject: &Value, value: Value) -> Value {
        if !subject.may_be_handle {
            return value;
        }
        let (variable, value) = self.kept(value);
        self.when(subject.is(Kind::Handle), assign(variable, Value::of(Kind::Other).term));
        value
    }
}
