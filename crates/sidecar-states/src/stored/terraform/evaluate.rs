//! Evaluates Terraform expressions, as far as the module's own text decides them.
//!
//! Variables, resources and most functions are unknown, and become placeholders. Where an unknown
//! condition chooses between two structures, one is assumed, and a note says which.

use std::{path::Path, rc::Rc};

use hcl_edit::{
    Span,
    expr::{
        BinaryOperator, Conditional, Expression, ForExpr, ForIntro, ObjectKey, Traversal,
        TraversalOperator, UnaryOperator,
    },
};
use rustc_hash::FxHashMap;
use sidecar_model::Files;

use super::{
    module::Module,
    render::located,
    value::{Data, Place, Source, Value},
};
use crate::stored::{ReadFile, document::range};

/// A `for` within a `for` can make any number of values from a short text.
const MAX_STEPS: usize = 500_000;
/// Locals and template files can lead to each other, in a circle too.
const MAX_DEPTH: usize = 200;

pub(super) struct Evaluator<'a> {
    pub(super) module: &'a Module<'a>,
    pub(super) folder: &'a Path,
    pub(super) files: &'a dyn Files,
    pub(super) read_file: ReadFile<'a>,
    /// What an unknown condition is taken to be.
    pub(super) assumes_true: bool,
    /// Each assumption that was made, with its place.
    pub(super) notes: Vec<(Place, String)>,
    pub(super) progress: Progress,
}

#[derive(Default)]
pub(super) struct Progress {
    locals: FxHashMap<String, Value>,
    steps: usize,
    depth: usize,
}

/// The file that an expression is in, and the variables that it sees.
#[derive(Clone)]
pub(super) struct Frame {
    pub(super) source: Rc<Source>,
    pub(super) variables: Vec<(String, Value)>,
    /// Whether a placeholder would not do here, as for a `Next` or a whole definition.
    pub(super) needs_value: bool,
}

impl Frame {
    pub(super) fn of(source: &Rc<Source>) -> Self {
        Self { source: Rc::clone(source), variables: Vec::new(), needs_value: true }
    }

    pub(super) fn place(&self, node: &impl Span) -> Place {
        let span = node.span().unwrap_or_default();
        Place { source: Rc::clone(&self.source), range: range(span.start, span.end) }
    }

    /// The same within one iteration of a `for`.
    pub(super) fn with(&self, names: (Option<&str>, &str), (key, value): (Value, Value)) -> Self {
        let mut inner = self.clone();
        inner.variables.extend(names.0.map(|name| (name.to_owned(), key)));
        inner.variables.push((names.1.to_owned(), value));
        inner
    }
}

impl Evaluator<'_> {
    pub(super) fn evaluate(&mut self, expression: &Expression, frame: &Frame) -> Value {
        let place = frame.place(expression);
        if !self.may_go_on() {
            return place.unknown();
        }
        self.progress.depth += 1;
        let value = crate::recurse(|| self.known(expression, frame, &place));
        self.progress.depth -= 1;
        value.unwrap_or_else(|| place.unknown())
    }

    /// Counts one step.
    pub(super) fn may_go_on(&mut self) -> bool {
        self.progress.steps += 1;
        self.progress.steps <= MAX_STEPS && self.progress.depth <= MAX_DEPTH
    }

    fn known(&mut self, expression: &Expression, frame: &Frame, place: &Place) -> Option<Value> {
        Some(match expression {
            Expression::Null(_) => place.has(Data::Null),
            Expression::Bool(truth) => place.has(Data::Bool(*truth.value())),
            Expression::Number(number) => place.has(Data::Number(number.value().as_f64()?)),
            Expression::String(text) => {
                let quoted = place.range;
                let inside = range(
                    usize::from(quoted.start()) + 1,
                    usize::from(quoted.end()).saturating_sub(1),
                );
                let text = located(text.value(), &Place { range: inside, ..place.clone() });
                place.has(Data::Text(Rc::new(text)))
            }
            Expression::StringTemplate(template) => self.render(template.iter(), frame, place),
            Expression::HeredocTemplate(heredoc) => {
                self.render(heredoc.template.iter(), frame, place)
            }
            Expression::Array(items) => {
                place.has(Data::List(items.iter().map(|item| self.evaluate(item, frame)).collect()))
            }
            Expression::Object(members) => {
                let mut inner = frame.clone();
                let mut evaluated = Vec::new();
                for (key, value) in members.iter() {
                    let key = match key {
                        ObjectKey::Ident(name) => frame.place(name).text(name.as_str()),
                        ObjectKey::Expression(key) => self.evaluate(key, frame),
                    };
                    inner.needs_value =
                        matches!(key.text(), Some("StartAt" | "Next" | "Default" | "End" | "Type"));
                    evaluated.push((key, self.evaluate(value.expr(), &inner)));
                }
                place.has(Data::Object(evaluated.into()))
            }
            Expression::Parenthesis(inner) => self.evaluate(inner.inner(), frame),
            Expression::Variable(name) => {
                frame.variables.iter().rfind(|(known, _)| known == name.as_str())?.1.clone()
            }
            Expression::Conditional(conditional) => self.conditional(conditional, frame)?,
            Expression::FuncCall(call) => {
                // `range(wanted ? 1 : 0)` is the usual way to leave states out.
                let needs_value = frame.needs_value || call.name.name.as_str() == "range";
                let inner = Frame { needs_value, ..frame.clone() };
                let arguments: Vec<Value> =
                    call.args.iter().map(|argument| self.evaluate(argument, &inner)).collect();
                let arguments = match (arguments.split_last(), call.args.expand_final()) {
                    (Some((last, first)), true) => first
                        .iter()
                        .cloned()
                        .chain(last.entries()?.into_iter().map(|(_, item)| item))
                        .collect(),
                    _ => arguments,
                };
                self.call(call.name.name.as_str(), &arguments, place)?
            }
            Expression::Traversal(traversal) => self.traverse(traversal, frame, place)?,
            Expression::ForExpr(comprehension) => {
                place.has(self.comprehension(comprehension, frame)?)
            }
            Expression::UnaryOp(operation) => place.has(
                match (operation.operator.value(), self.evaluate(&operation.expr, frame).data) {
                    (UnaryOperator::Not, Data::Bool(truth)) => Data::Bool(!truth),
                    (UnaryOperator::Neg, Data::Number(number)) => Data::Number(-number),
                    _ => return None,
                },
            ),
            Expression::BinaryOp(operation) => {
                let left = self.evaluate(&operation.lhs_expr, frame);
                let right = self.evaluate(&operation.rhs_expr, frame);
                place.has(binary(*operation.operator.value(), &left, &right)?)
            }
        })
    }

    fn conditional(&mut self, conditional: &Conditional, frame: &Frame) -> Option<Value> {
        let condition = self.evaluate(&conditional.cond_expr, frame);
        let branch =
            |holds: bool| if holds { &conditional.true_expr } else { &conditional.false_expr };
        if let Data::Bool(holds) = condition.data {
            return Some(self.evaluate(branch(holds), frame));
        }
        let value = self.evaluate(branch(self.assumes_true), frame);
        let is_structure = value.spelling().is_none_or(|text| text.contains('"'));
        (is_structure || frame.needs_value).then(|| {
            self.assume(frame.place(&conditional.cond_expr), "this condition");
            value
        })
    }

    /// Notes that the condition at `place` is not known, and gives what it is taken to be.
    pub(super) fn assume(&mut self, place: Place, subject: &str) -> bool {
        let written = sidecar_diagnostic::wording::quoted(&place.source.text[place.range]);
        let note =
            format!("{subject} depends on {written}, which is taken to be {}", self.assumes_true);
        self.notes.push((place, note));
        self.assumes_true
    }

    fn comprehension(&mut self, comprehension: &ForExpr, frame: &Frame) -> Option<Data> {
        let ForIntro { key_var, value_var, collection_expr, .. } = &comprehension.intro;
        let names = (key_var.as_ref().map(|name| name.as_str()), value_var.as_str());
        let mut items = Vec::new();
        let mut members = Vec::new();
        for entry in self.evaluate(collection_expr, frame).entries()? {
            let inner = frame.with(names, entry);
            match comprehension.cond.as_ref().map(|filter| self.evaluate(&filter.expr, &inner).data)
            {
                None | Some(Data::Bool(true)) if !comprehension.grouping && self.may_go_on() => {}
                Some(Data::Bool(false)) => continue,
                _ => return None,
            }
            let value = self.evaluate(&comprehension.value_expr, &inner);
            match &comprehension.key_expr {
                Some(key) => members.push((self.evaluate(key, &inner), value)),
                None => items.push(value),
            }
        }
        Some(if comprehension.key_expr.is_some() {
            Data::Object(members.into())
        } else {
            Data::List(items.into())
        })
    }

    fn traverse(&mut self, traversal: &Traversal, frame: &Frame, place: &Place) -> Option<Value> {
        let mut keys = Vec::new();
        for operator in &traversal.operators {
            keys.push(match operator.value() {
                TraversalOperator::GetAttr(name) => name.as_str().to_owned(),
                TraversalOperator::LegacyIndex(index) => index.value().to_string(),
                TraversalOperator::Index(index) => self.evaluate(index, frame).known_spelling()?,
                TraversalOperator::AttrSplat(_) | TraversalOperator::FullSplat(_) => return None,
            });
        }
        let keys: Vec<&str> = keys.iter().map(String::as_str).collect();
        let root = traversal.expr.as_variable().map(|name| name.as_str());
        let (start, rest) = match (root, &keys[..]) {
            (Some("local"), [name, rest @ ..]) => (self.local(name, frame.needs_value)?, rest),
            (Some("path"), ["module" | "root" | "cwd"]) => return Some(place.text(".")),
            (Some("data"), ["template_file", name, "rendered"]) => return self.template_file(name),
            _ => (self.evaluate(&traversal.expr, frame), &keys[..]),
        };
        rest.iter().try_fold(&start, |value, key| value.get(key)).cloned()
    }

    fn local(&mut self, name: &str, needs_value: bool) -> Option<Value> {
        if let Some(value) = self.progress.locals.get(name) {
            return Some(value.clone());
        }
        let (source, expression) = self.module.local(name)?;
        let value = self.evaluate(expression, &Frame { needs_value, ..Frame::of(source) });
        if !matches!(value.data, Data::Unknown(_)) {
            self.progress.locals.insert(name.to_owned(), value.clone());
        }
        Some(value)
    }

    fn template_file(&mut self, name: &str) -> Option<Value> {
        let (source, body) = self.module.data("template_file", name)?;
        let frame = Frame::of(source);
        let template = self.evaluate(&body.get_attribute("template")?.value, &frame);
        let variables =
            body.get_attribute("vars").map(|variables| self.evaluate(&variables.value, &frame));
        // A heredoc has been rendered already, but a file has only been read.
        if Rc::ptr_eq(&template.place.source, source) {
            return Some(template);
        }
        self.render_file(&template.place.source, variables.as_ref())
    }
}

fn binary(operator: BinaryOperator, left: &Value, right: &Value) -> Option<Data> {
    use BinaryOperator::{And, Eq, Greater, GreaterEq, Less, LessEq, Minus, Mul, NotEq, Or, Plus};
    Some(match (operator, &left.data, &right.data) {
        (Eq | NotEq, ..) => {
            Data::Bool((left.known_spelling()? == right.known_spelling()?) == (operator == Eq))
        }
        (And, Data::Bool(left), Data::Bool(right)) => Data::Bool(*left && *right),
        (Or, Data::Bool(left), Data::Bool(right)) => Data::Bool(*left || *right),
        (_, &Data::Number(left), &Data::Number(right)) => match operator {
            Less => Data::Bool(left < right),
            LessEq => Data::Bool(left <= right),
            Greater => Data::Bool(left > right),
            GreaterEq => Data::Bool(left >= right),
            Plus => Data::Number(left + right),
            Minus => Data::Number(left - right),
            Mul if (left * right).is_finite() => Data::Number(left * right),
            _ => return None,
        },
        _ => return None,
    })
}
