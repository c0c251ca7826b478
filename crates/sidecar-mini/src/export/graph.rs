//! A program as a control-flow graph, with dead variables reset on its edges.
//!
//! Other checkers enumerate states, so without the resets they would tell apart states that
//! differ only in values that nothing reads.

use indexmap::IndexSet;
use sidecar_attributes::{Attributed, Evaluator};
use sidecar_syntax::Node;

use crate::{
    behaviour::Chance,
    syntax::{Operator, Rule, called_name, recurse, word},
    usage::Uses,
    vars::{Var, VarSet},
};

/// An index into [`Graph::points`].
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Point(pub(super) usize);

pub(super) const END: Point = Point(0);

/// A condition in the syntax that PRISM and Promela nearly share. Its last `*` is left as [`HOLE`].
pub(super) struct Test<'a> {
    template: String,
    pub(super) chance: Option<Chance<'a>>,
}

const HOLE: &str = "?";

impl Test<'_> {
    /// The condition, given the outcome of its chance.
    pub(super) fn given(&self, outcome: bool) -> String {
        self.template.replace(HOLE, &outcome.to_string())
    }

    /// The outcomes of its chance, or just one if it has none.
    pub(super) fn outcomes(&self) -> &'static [bool] {
        if self.chance.is_some() { &[true, false] } else { &[true] }
    }
}

pub(super) enum Action<'a> {
    End,
    Skip(Point),
    Call {
        function: &'a str,
        target: Option<(&'a str, Var)>,
        next: Point,
    },
    Assign {
        target: Var,
        value: Test<'a>,
        next: Point,
    },
    /// Where false and true lead. A false `assert` leads nowhere.
    Branch {
        test: Test<'a>,
        targets: [Option<Point>; 2],
    },
}

pub(super) struct Instruction<'a> {
    pub(super) action: Action<'a>,
    pub(super) live: VarSet,
}

/// How a checker writes `&&`, `||` and `==`.
pub(super) type Operators = [&'static str; 3];

pub(super) struct Graph<'a> {
    evaluator: Evaluator<'a>,
    operators: Operators,
    pub(super) points: Vec<Instruction<'a>>,
    pub(super) variables: IndexSet<Var>,
    pub(super) entry: Point,
}

impl<'a> Graph<'a> {
    pub(super) fn new(evaluator: Evaluator<'a>, program: &Attributed<'a, Uses>, operators: Operators) -> Self {
        let end = Instruction { action: Action::End, live: VarSet::EMPTY };
        let mut graph = Self { evaluator, operators, points: vec![end], variables: IndexSet::new(), entry: END };
        graph.entry = graph.statement(program, END);
        graph
    }

    /// An identifier that is valid in both languages, and still shows the Mini name.
    pub(super) fn identifier(&self, var: Var) -> String {
        let name =
            var.name(self.evaluator).unwrap_or_default().replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
        format!("x{}_{name}", self.variables.get_index_of(&var).unwrap_or_default())
    }

    /// The variables that may be read before they are assigned.
    pub(super) fn unassigned(&self) -> impl Iterator<Item = Var> {
        self.variables.iter().copied().filter(|&var| self.is_live(var, self.entry))
    }

    pub(super) fn is_live(&self, var: Var, at: Point) -> bool {
        self.points[at.0].live.contains(var)
    }

    /// The variables that die between two points.
    pub(super) fn resets(&self, from: Point, to: Point) -> Vec<String> {
        self.points[from.0].live.without(&self.points[to.0].live).iter().map(|var| self.identifier(var)).collect()
    }

    fn statement(&mut self, phrase: &Attributed<'a, Uses>, next: Point) -> Point {
        let (node, parts) = (phrase.node(), phrase.parts());
        let live = phrase.value().live_before(&self.points[next.0].live);
        recurse(|| match Rule::at(node) {
            Rule::Program | Rule::Block => parts.iter().rev().fold(next, |next, part| self.statement(part, next)),
            Rule::Call => self.add(Action::Call { function: word(node), target: None, next }, live),
            Rule::AssignCall => {
                let target = Some((word(node), self.variable(word(node))));
                self.add(Action::Call { function: called_name(node), target, next }, live)
            }
            Rule::Assign => {
                let target = self.variable(word(node));
                self.test(&parts[0], live, |value| Action::Assign { target, value, next })
            }
            Rule::Assert => self.test(&parts[0], live, |test| Action::Branch { test, targets: [None, Some(next)] }),
            Rule::If => {
                let targets = [2, 1].map(|side| Some(parts.get(side).map_or(next, |side| self.statement(side, next))));
                self.test(&parts[0], live, |test| Action::Branch { test, targets })
            }
            Rule::While => {
                let head = self.add(Action::End, live.clone());
                let body = self.statement(&parts[1], head);
                let test =
                    self.test(&parts[0], live, |test| Action::Branch { test, targets: [Some(next), Some(body)] });
                self.points[head.0] = self.points.remove(test.0);
                head
            }
            _ => self.add(Action::Skip(next), live),
        })
    }

    /// Adds what `action` makes of a condition, after points that draw all but its last chance.
    /// The point returned is the last one added.
    fn test(
        &mut self,
        condition: &Attributed<'a, Uses>,
        mut live: VarSet,
        action: impl FnOnce(Test<'a>) -> Action<'a>,
    ) -> Point {
        let is_chance =
            |node: &Node<'_>| matches!(Rule::at(*node), Rule::Chance | Rule::NamedChance | Rule::WeightedChance);
        let count = condition.node().descendants().filter(is_chance).count();
        let (mut template, mut chances) = (String::new(), Vec::new());
        self.write(condition.node(), count, &mut template, &mut chances);
        let last = chances.pop().map(|(_, chance)| chance);
        live = live.union(&chances.iter().map(|&(var, _)| var).collect());
        let mut next = self.add(action(Test { template, chance: last }), live.clone());
        for (target, chance) in chances {
            live = live.without(&VarSet::single(target));
            next = self.add(
                Action::Assign { target, value: Test { template: HOLE.to_owned(), chance: Some(chance) }, next },
                live.clone(),
            );
        }
        next
    }

    fn write(&mut self, node: Node<'a>, chance_count: usize, text: &mut String, chances: &mut Vec<(Var, Chance<'a>)>) {
        let [and, or, equal] = self.operators;
        let (opening, separator) = match Rule::at(node) {
            Rule::Literal(value) => return text.push_str(&value.to_string()),
            Rule::Variable => {
                let var = self.variable(word(node));
                return text.push_str(&self.identifier(var));
            }
            rule @ (Rule::Chance | Rule::NamedChance | Rule::WeightedChance) => {
                let is_last = chances.len() + 1 == chance_count;
                // No Mini variable has a `*` in its name.
                let var = if is_last { Var::NOWHERE } else { self.variable(&format!("*{}", chances.len())) };
                text.push_str(&if is_last { HOLE.to_owned() } else { self.identifier(var) });
                let name = if rule == Rule::Chance { "*" } else { called_name(node) };
                return chances.push((
                    var,
                    if rule == Rule::WeightedChance { Chance::Weighted(name) } else { Chance::Named(name) },
                ));
            }
            Rule::Not => ("(!", ""),
            Rule::Binary(Operator::And) => ("(", and),
            Rule::Binary(Operator::Or) => ("(", or),
            Rule::Binary(Operator::Equal) => ("(", equal),
            _ => ("(", " != "),
        };
        for (index, part) in node.parts().enumerate() {
            text.push_str(if index == 0 { opening } else { separator });
            recurse(|| self.write(part, chance_count, text, chances));
        }
        text.push(')');
    }

    fn variable(&mut self, name: &str) -> Var {
        let var = Var::named(self.evaluator, name);
        self.variables.insert(var);
        var
    }

    fn add(&mut self, action: Action<'a>, live: VarSet) -> Point {
        self.points.push(Instruction { action, live });
        Point(self.points.len() - 1)
    }
}
