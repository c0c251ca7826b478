//! Builds a counterexample on demand, by descending through the safety summaries.
//!
//! The run is made from start to end with concrete values. Each phrase is entered with a goal
//! that its summary says it can meet, and every choice is one that keeps the goal within reach.

use std::{cell::RefCell, collections::BTreeMap, rc::Rc, sync::Arc};

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use sidecar_attributes::{Attributed, Evaluator, Setting};
use sidecar_model::{
    Config, Counterexample, Effort, Location, MAX_TRACE_STEPS, Options, Property, Step, StepKind, Violation,
};
use sidecar_syntax::{Node, NodeId, TextRange};

use crate::{
    algebra::{Belief, Bits, Loop, Runner, Stop, Summary},
    behaviour::Behaviour,
    safety::{EndingsOf, Holds, Safety, any_start, ending},
    syntax::{Rule, called_name, head, on_one_line, recurse, word},
    usage::Uses,
    vars::{Var, VarSet},
};

type Phrase<'a> = Attributed<'a, Behaviour<Safety>>;
type Values = Vec<(Var, bool)>;

enum Goal {
    Violate,
    /// Get through, and leave these values.
    Reach(Values),
}

/// A short run that violates `property`. `None` if it holds, or if the run is too long to give.
pub fn counterexample(
    evaluator: Evaluator<'_>,
    config: &Config,
    options: &Options,
    property: &str,
) -> Option<Counterexample> {
    let safety = Safety { property: property.into(), unroll: options.unroll };
    let may_end = EndingsOf(safety.property.clone()).read(config);
    let root = evaluator.root(&Behaviour::new(safety, options.budget))?;
    if root.value().conclusion() != Some(&Ok(Holds(false))) {
        return None;
    }
    let values = RefCell::default();
    let mut tracer = Tracer {
        evaluator,
        options,
        property: config.property(property),
        values: &values,
        unread: evaluator.root(&Uses)?.value().reads.clone(),
        location: Location::default(),
        initial: BTreeMap::new(),
        steps: Vec::new(),
        texts: FxHashMap::default(),
        parts: FxHashMap::default(),
        violation: None,
    };
    tracer.program(&root, &ending(&may_end))?;
    Some(Counterexample::new(tracer.initial, tracer.steps, tracer.violation?))
}

struct Tracer<'a> {
    evaluator: Evaluator<'a>,
    options: &'a Options,
    property: Option<&'a Property>,
    /// Missing variables are false.
    values: &'a RefCell<FxHashMap<Var, bool>>,
    /// Variables that still have their starting value, and whose start the run has not relied on.
    unread: VarSet,
    location: Location,
    initial: BTreeMap<String, bool>,
    steps: Vec<Step>,
    /// A loop passes the same phrases again and again, so what is found for them is kept.
    texts: FxHashMap<TextRange, Arc<str>>,
    parts: FxHashMap<NodeId, Rc<[Phrase<'a>]>>,
    violation: Option<Violation>,
}

impl<'a> Tracer<'a> {
    fn program(&mut self, root: &Phrase<'a>, ending: &Summary<bool>) -> Option<()> {
        let block = root.parts().pop()?;
        let body = block.value().statement();
        let free: Vec<Var> = body.inputs().into_iter().filter(|var| !var.is_location()).collect();
        let start = any_start(free.iter().copied());
        let fails_inside = self.achieves(start.clone(), &[&body], &Goal::Violate)?;
        let rest: &[&Summary<bool>] = if fails_inside { &[&body] } else { &[&body, ending] };
        let chosen = self.choose(start, &free, rest, &Goal::Violate)?;
        self.values.borrow_mut().extend(chosen);
        if fails_inside {
            return self.phrase(&block, &Goal::Violate);
        }
        let exit = self.exit(&body, &[ending], &Goal::Violate)?;
        self.phrase(&block, &exit)?;
        let location = self.property?.location_name(Some(self.location));
        self.violation = Some(Violation::Unfinished(location.to_owned()));
        self.record(StepKind::End, root.node().terminals().last()?.range(), None)?.location = Some(location.into());
        Some(())
    }

    fn phrase(&mut self, phrase: &Phrase<'a>, goal: &Goal) -> Option<()> {
        let node = phrase.node();
        let parts = Rc::clone(self.parts.entry(node.id()).or_insert_with(|| phrase.parts().into()));
        recurse(|| match Rule::at(node) {
            Rule::Block => self.block(&parts, goal),
            Rule::Call => self.call(node, None, goal),
            Rule::AssignCall => self.call(node, Some(word(node)), goal),
            Rule::Assign => {
                let (var, test) = (Var::named(self.evaluator, word(node)), &parts[0]);
                let value = self.possible_values(test)?.find(|&value| goal.allows(var, value))?;
                self.evaluate(StepKind::Assign, node, value)?;
                self.assign(var, value);
                Some(())
            }
            Rule::Assert => {
                let holds = matches!(goal, Goal::Reach(_));
                self.violation = (!holds).then_some(Violation::Assertion);
                self.evaluate(StepKind::Assert, node, holds)
            }
            Rule::If => self.branch(node, &parts, goal),
            Rule::While => self.repeat(node, &parts, goal),
            _ => Some(()),
        })
    }

    fn block(&mut self, parts: &[Phrase<'a>], goal: &Goal) -> Option<()> {
        let owned: Vec<_> = parts.iter().map(|part| part.value().statement()).collect();
        let mut summaries: Vec<&Summary<bool>> = owned.iter().map(|summary| &**summary).collect();
        for (index, part) in parts.iter().enumerate() {
            // Aiming at the earliest part that can fail keeps the run short.
            while matches!(goal, Goal::Violate)
                && summaries.len() > index + 1
                && self.achieves(Belief::new(), &summaries[index..summaries.len() - 1], goal)?
            {
                summaries.pop();
            }
            if summaries.len() == index + 1 {
                return self.phrase(part, goal);
            }
            let exit = self.exit(summaries[index], &summaries[index + 1..], goal)?;
            self.phrase(part, &exit)?;
        }
        Some(())
    }

    fn call(&mut self, node: Node<'_>, target: Option<&str>, goal: &Goal) -> Option<()> {
        let moves = self.property.and_then(|property| property.moves(called_name(node), target));
        let (var, from) = (target.map(|name| Var::named(self.evaluator, name)), self.location);
        let next = |result: bool| moves.as_ref().map_or(Some(from), |moves| moves.get(from, result));
        let bits = Var::location_bits(self.property.map_or(0, |property| property.locations().len()));
        let result = [true, false].into_iter().find(|&result| match (goal, next(result)) {
            (Goal::Reach(_), Some(to)) => {
                var.is_none_or(|var| goal.allows(var, result))
                    && bits.iter().all(|&bit| goal.allows(bit, bit.bit_of(to)))
            }
            (Goal::Violate, None) => true,
            _ => false,
        })?;
        let matters = var.is_some() || moves.as_ref().is_some_and(|moves| moves.tells_results_apart(from));
        let watcher = self.property.filter(|_| moves.is_some());
        self.record(StepKind::Call, node.range(), matters.then_some(result))?.location =
            watcher.map(|property| property.location_name(next(result)).into());
        var.into_iter().for_each(|var| self.assign(var, result));
        match next(result) {
            Some(to) => self.location = to,
            None => self.violation = Some(Violation::Forbidden(self.property?.location_name(Some(from)).to_owned())),
        }
        self.values.borrow_mut().extend(bits.iter().map(|&bit| (bit, bit.bit_of(self.location))));
        Some(())
    }

    fn branch(&mut self, node: Node<'_>, parts: &[Phrase<'a>], goal: &Goal) -> Option<()> {
        let side = |value: bool| parts.get(if value { 1 } else { 2 });
        let mut values: Vec<bool> = self.possible_values(&parts[0])?.collect();
        values.sort_by_key(|&value| side(value).map(|side| side.node().range().len()));
        let first_works = values.len() == 1
            || self.achieves(
                Belief::new(),
                &[&side(values[0]).map(|side| side.value().statement()).unwrap_or_default()],
                goal,
            )?;
        let value = *values.get(usize::from(!first_works))?;
        self.evaluate(StepKind::Branch, node, value)?;
        side(value).map_or(Some(()), |side| self.phrase(side, goal))
    }

    /// Takes the fewest turns, found breadth first over the values at the loop's head.
    fn repeat(&mut self, node: Node<'_>, parts: &[Phrase<'a>], goal: &Goal) -> Option<()> {
        let repeat =
            Loop::new(&parts[0].value().condition(), &parts[1].value().statement(), self.options.unroll, &|var| {
                goal.wants(var).is_some()
            });
        let vars = &repeat.interface.inputs;
        let values_in =
            |state: &Bits| -> Values { vars.iter().enumerate().map(|(place, &var)| (var, state.get(place))).collect() };
        let mut start = Bits::zeros(vars.len());
        vars.iter().enumerate().for_each(|(place, &var)| start.set(place, self.value(var)));
        let mut parents: IndexMap<Bits, usize, FxBuildHasher> = [(start, 0)].into_iter().collect();
        let last = self.with_runner(|runner| {
            (0..).find_map(|index| {
                let Some((state, _)) = parents.get_index(index) else { return Some(None) };
                let Ok(turn) = runner.turn(&repeat, state) else { return Some(None) };
                let is_goal = match goal {
                    Goal::Violate => turn.stopped(Stop::Failed),
                    Goal::Reach(_) => {
                        turn.exit && values_in(state).into_iter().all(|(var, value)| goal.allows(var, value))
                    }
                };
                turn.next.into_iter().for_each(|(next, _)| _ = parents.entry(next).or_insert(index));
                is_goal.then_some(Some(index))
            })?
        })?;
        let path: Vec<usize> =
            std::iter::successors(Some(last), |&index| Some(parents[index])).take_while(|&index| index != 0).collect();
        for &index in path.iter().rev() {
            self.evaluate(StepKind::Branch, node, true)?;
            self.phrase(&parts[1], &Goal::Reach(values_in(parents.get_index(index)?.0)))?;
        }
        let fails_inside = matches!(goal, Goal::Violate);
        self.evaluate(StepKind::Branch, node, fails_inside)?;
        if fails_inside { self.phrase(&parts[1], goal) } else { Some(()) }
    }

    /// A goal for `first` from which `rest` can meet `goal`.
    fn exit(&self, first: &Summary<bool>, rest: &[&Summary<bool>], goal: &Goal) -> Option<Goal> {
        let written = first.outputs();
        if written.is_empty() {
            return Some(Goal::Reach(Values::new()));
        }
        let mut needed: FxHashSet<Var> = goal.values().iter().map(|&(var, _)| var).collect();
        for summary in rest.iter().rev() {
            summary.outputs().iter().for_each(|var| _ = needed.remove(var));
            needed.extend(summary.inputs());
        }
        let vars: Vec<Var> = written.into_iter().filter(|var| needed.contains(var)).collect();
        let mut belief = Belief::new();
        self.with_runner(|runner| runner.run(first, &mut belief, &|var| needed.contains(&var)).ok())?;
        self.choose(belief, &vars, rest, goal).map(Goal::Reach)
    }

    /// Fixes `vars` one at a time, so that `rest` can still meet `goal`.
    fn choose(&self, mut belief: Belief<bool>, vars: &[Var], rest: &[&Summary<bool>], goal: &Goal) -> Option<Values> {
        // Most variables can be either, so try many at once, and halve when that fails.
        let mut pending = vec![vars];
        while let Some(group) = pending.pop() {
            if group.iter().all(|&var| belief.weights_of(var) != [true; 2]) {
                continue;
            }
            let mut trial = belief.clone();
            group.iter().for_each(|&var| trial.assume(var, !trial.weights_of(var)[0]));
            if self.achieves(trial.clone(), rest, goal)? {
                belief = trial;
            } else if let [only] = group {
                belief.assume(*only, true);
            } else {
                let (low, high) = group.split_at(group.len() / 2);
                pending.extend([high, low]);
            }
        }
        Some(vars.iter().map(|&var| (var, belief.weights_of(var)[1])).collect())
    }

    fn achieves(&self, mut belief: Belief<bool>, summaries: &[&Summary<bool>], goal: &Goal) -> Option<bool> {
        let whole = Summary::concatenation(summaries);
        let wanted: FxHashSet<Var> = goal.values().iter().map(|&(var, _)| var).collect();
        self.with_runner(|runner| match goal {
            Goal::Violate => runner.run_to_end(&whole, &mut belief).ok(),
            Goal::Reach(_) => runner.run(&whole, &mut belief, &|var| wanted.contains(&var)).ok(),
        })?;
        for &(var, value) in goal.values() {
            belief.certain_or(var, &|var| self.value(var));
            belief.assume(var, value);
        }
        Some(if matches!(goal, Goal::Violate) { belief.stopped(Stop::Failed) } else { belief.mass })
    }

    fn possible_values(&self, test: &Phrase<'a>) -> Option<impl Iterator<Item = bool> + use<>> {
        let (condition, mut belief) = (test.value().condition(), Belief::new());
        self.with_runner(|runner| runner.run(&condition.steps, &mut belief, &|var| var == condition.result).ok())?;
        let weights = belief.weights_of(condition.result);
        Some([false, true].into_iter().filter(move |&value| weights[usize::from(value)]))
    }

    fn with_runner<T>(&self, work: impl FnOnce(&mut Runner<'_, bool>) -> T) -> T {
        let (default, check_cancelled) = (|var: Var| self.value(var), || self.evaluator.check_cancelled());
        let mut runner = Runner::new(Effort::new(self.options.budget, &check_cancelled));
        runner.default = &default;
        work(&mut runner)
    }

    /// Records a statement that evaluates its condition, and the starting values that it reads.
    fn evaluate(&mut self, kind: StepKind, statement: Node<'_>, value: bool) -> Option<()> {
        if !self.unread.is_empty() {
            for name in
                statement.parts().next()?.descendants().filter(|&node| Rule::at(node) == Rule::Variable).map(word)
            {
                let var = Var::named(self.evaluator, name);
                if self.unread.contains(var) {
                    self.initial.insert(name.to_owned(), self.value(var));
                    self.unread = self.unread.without(&VarSet::single(var));
                }
            }
        }
        self.record(kind, head(statement), Some(value)).map(drop)
    }

    fn record(&mut self, kind: StepKind, range: TextRange, value: Option<bool>) -> Option<&mut Step> {
        let source = self.evaluator.tree().text();
        let text = self.texts.entry(range).or_insert_with(|| on_one_line(source, range).into());
        let mut step = Step::new(kind, range, Arc::clone(text));
        step.value = value;
        (self.steps.len() < MAX_TRACE_STEPS).then(|| self.steps.push_mut(step))
    }

    fn assign(&mut self, var: Var, value: bool) {
        self.values.borrow_mut().insert(var, value);
        self.unread = self.unread.without(&VarSet::single(var));
    }

    fn value(&self, var: Var) -> bool {
        self.values.borrow().get(&var) == Some(&true)
    }
}

impl Goal {
    fn values(&self) -> &[(Var, bool)] {
        if let Self::Reach(values) = self { values } else { &[] }
    }

    fn wants(&self, var: Var) -> Option<bool> {
        self.values().iter().find(|&&(wanted, _)| wanted == var).map(|&(_, value)| value)
    }

    fn allows(&self, var: Var, value: bool) -> bool {
        self.wants(var) != Some(!value)
    }
}
