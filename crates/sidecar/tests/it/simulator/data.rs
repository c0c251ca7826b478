//! Random workflows that move data about, and an interpreter that runs them on real JSON.
//!
//! The input and every Task's result are given as examples, so all shapes are known, and the
//! analysis has to find exactly the reads that fail here.

use fastrand::Rng;
use serde_json::{Map, Value, json};

use super::list;

const SUCCESS: f64 = 0.75;

fn input() -> Value {
    json!({"a": {"a": 1, "b": {"a": 1}}, "b": {"a": {"b": 1}, "b": 1}})
}

fn returned() -> Value {
    json!({"a": {"b": {"a": 1}}, "b": 1})
}

pub(super) fn config(workflow: &Value) -> String {
    let toml = |example: Value| example.to_string().replace(':', "=");
    let mut config = format!("[workflow]\ninput = {}\n[functions]\n", toml(input()));
    let text = workflow.to_string();
    let before_tasks: Vec<&str> = text.split("\":{\"Type\":\"Task\"").collect();
    for before in &before_tasks[..before_tasks.len() - 1] {
        let name = before.rsplit('"').next().unwrap();
        config += &format!("{name} = {{ success = {SUCCESS}, returns = {} }}\n", toml(returned()));
    }
    config
}

pub(super) fn workflow(random: &mut Rng) -> Value {
    scope(random, &mut 0, true)
}

fn path(random: &mut Rng) -> String {
    let paths = ["$", "$", "$", "$.a", "$.a", "$.a", "$.b", "$.b", "$.a.b", "$.Error", "$[0]"];
    match random.usize(..14) {
        0 => "$$.Execution.Input.a".to_owned(),
        1 => "$v".to_owned(),
        _ => random.choice(paths).unwrap().to_owned(),
    }
}

fn template(random: &mut Rng) -> Value {
    match random.bool() {
        true => json!({"a.$": path(random), "b": {"a": 1}}),
        false => json!({"a": {"b.$": path(random)}, "b.$": path(random)}),
    }
}

fn result_path(random: &mut Rng) -> Value {
    random.choice([json!("$.a"), json!("$.b"), json!("$.a.b"), json!("$.c"), json!(null)]).unwrap()
}

fn scope(random: &mut Rng, named: &mut usize, is_top: bool) -> Value {
    let numbers = *named..*named + random.usize(1..if is_top { 6 } else { 3 });
    *named = numbers.end;
    let mut states = Map::new();
    for number in numbers.clone() {
        let is_last = number + 1 == numbers.end;
        let next = format!("S{}", number + 1);
        let later = format!("S{}", random.usize(number + 1..numbers.end.max(number + 2)));
        let mut state = match random.usize(..if is_top { 10 } else { 7 }) {
            0..=1 if !is_last => {
                let field = random.choice(["$.a", "$.c", "$.a.b", "$.Error"]);
                let rule = json!({"Variable": field, "IsPresent": random.bool(), "Next": later});
                let choice = json!({"Type": "Choice", "Choices": [rule], "Default": next});
                states.insert(format!("S{number}"), choice);
                continue;
            }
            0..=2 => json!({"Type": "Pass"}),
            3..=6 => json!({"Type": "Task"}),
            7 => {
                json!({"Type": "Map", "ItemsPath": "$.items", "ItemProcessor": scope(random, named, false)})
            }
            _ => {
                json!({"Type": "Parallel", "Branches": [scope(random, named, false), scope(random, named, false)]})
            }
        };
        let is_pass = state["Type"] == "Pass";
        let is_map = state["Type"] == "Map";
        let chance = |random: &mut Rng, one_in: usize| random.usize(..one_in) == 0;
        if chance(random, 3) {
            state[if is_map { "ItemSelector" } else { "Parameters" }] = template(random);
        }
        if chance(random, 2) {
            state["ResultPath"] = result_path(random);
        }
        for key in ["InputPath", "OutputPath"] {
            if !is_map && chance(random, 8) {
                state[key] = random.choice(["$.a", "$.b"]).into();
            }
        }
        if !is_pass && chance(random, 6) {
            state["ResultSelector"] = template(random);
        }
        if is_top && chance(random, 4) {
            state["Assign"] = json!({"v.$": "$"});
        }
        if !is_pass && !is_last && random.bool() {
            state["Catch"] = json!([{"ErrorEquals": ["States.ALL"], "Next": later}]);
            if random.bool() {
                state["Catch"][0]["ResultPath"] = result_path(random);
            }
        }
        if is_last {
            state["End"] = true.into();
        } else {
            state["Next"] = next.into();
        }
        if is_map {
            let items = json!([{"a": {"b": 1}, "b": {}}]);
            let name = format!("M{number}");
            let supply =
                json!({"Type": "Pass", "Result": items, "ResultPath": "$.items", "Next": name});
            states.insert(name, std::mem::replace(&mut state, supply));
        }
        states.insert(format!("S{number}"), state);
    }
    json!({"StartAt": format!("S{}", numbers.start), "States": states})
}

#[derive(Clone, Copy, PartialEq)]
enum Error {
    /// A path names nothing. That is `States.Runtime`, which nothing catches.
    Runtime,
    Catchable,
}

type Outcomes = Vec<(Result<Value, Error>, f64)>;

#[derive(Default)]
pub(super) struct Runs {
    pub(super) succeeding: f64,
    pub(super) misses_a_field: bool,
}

pub(super) fn execute(workflow: &Value) -> Runs {
    let mut runs = Runs::default();
    let outcomes = runs.state(workflow, &workflow["StartAt"], input(), None);
    runs.succeeding = outcomes.iter().filter(|(end, _)| end.is_ok()).map(|own| own.1).sum();
    runs
}

fn find(path: &str, dollar: &Value, variable: Option<&Value>) -> Option<Value> {
    match path {
        "$v" => variable.cloned(),
        "$[0]" => dollar.get(0).cloned(),
        "$$.Execution.Input.a" => Some(input()["a"].clone()),
        _ => path.split('.').skip(1).try_fold(dollar, |value, key| value.get(key)).cloned(),
    }
}

impl Runs {
    fn select(
        &mut self,
        path: &Value,
        dollar: &Value,
        variable: Option<&Value>,
    ) -> Result<Value, Error> {
        let found = find(path.as_str().unwrap_or("$"), dollar, variable);
        self.misses_a_field |= found.is_none();
        found.ok_or(Error::Runtime)
    }

    fn fill(
        &mut self,
        template: &Value,
        dollar: &Value,
        variable: Option<&Value>,
    ) -> Result<Value, Error> {
        let Value::Object(members) = template else {
            return Ok(if template.is_null() { dollar } else { template }.clone());
        };
        let mut filled = Map::new();
        for (key, value) in members {
            match key.strip_suffix(".$") {
                Some(name) => filled.insert(name.to_owned(), self.select(value, dollar, variable)?),
                None => filled.insert(key.clone(), self.fill(value, dollar, variable)?),
            };
        }
        Ok(filled.into())
    }

    fn store(&mut self, part: &Value, mut input: Value, result: Value) -> Result<Value, Error> {
        let path = match part.get("ResultPath") {
            None => return Ok(result),
            Some(Value::Null) => return Ok(input),
            Some(path) => path.as_str().unwrap(),
        };
        let mut target = &mut input;
        for key in path.split('.').skip(1) {
            self.misses_a_field |= !target.is_object();
            target =
                target.as_object_mut().ok_or(Error::Catchable)?.entry(key).or_insert(json!({}));
        }
        *target = result;
        Ok(input)
    }

    /// The results of a state's own work.
    fn work(
        &mut self,
        state: &Value,
        input: &Value,
        variable: Option<&Value>,
    ) -> Result<Outcomes, Error> {
        let selected = self.select(&state["InputPath"], input, variable)?;
        let argument = self.fill(&state["Parameters"], &selected, variable)?;
        let (scopes, argument) = match state["Type"].as_str().unwrap() {
            "Pass" => return Ok(vec![(Ok(state.get("Result").cloned().unwrap_or(argument)), 1.0)]),
            "Task" => {
                return Ok(vec![(Ok(returned()), SUCCESS), (Err(Error::Catchable), 1.0 - SUCCESS)]);
            }
            "Parallel" => (list(&state["Branches"]), argument),
            _ => {
                let item = match state.get("ItemSelector") {
                    Some(selector) => self.fill(selector, &selected, variable)?,
                    None => selected["items"][0].clone(),
                };
                (std::slice::from_ref(&state["ItemProcessor"]), item)
            }
        };
        let mut all: Outcomes = vec![(Ok(json!([])), 1.0)];
        for scope in scopes {
            let ends = self.state(scope, &scope["StartAt"], argument.clone(), variable);
            let mut longer = Outcomes::new();
            for (before, chance) in &all {
                for (end, share) in &ends {
                    let both = before
                        .clone()
                        .and_then(|outputs| Ok([list(&outputs), &[end.clone()?]].concat().into()));
                    longer.push((both, chance * share));
                }
            }
            all = longer;
        }
        Ok(all)
    }

    /// How the runs end that enter the state `name` of `scope`.
    fn state(
        &mut self,
        scope: &Value,
        name: &Value,
        input: Value,
        variable: Option<&Value>,
    ) -> Outcomes {
        let state = &scope["States"][name.as_str().unwrap()];
        if let [rule] = list(&state["Choices"]) {
            let is_present = find(rule["Variable"].as_str().unwrap(), &input, None).is_some();
            let next =
                if rule["IsPresent"] == is_present { &rule["Next"] } else { &state["Default"] };
            return self.state(scope, next, input, variable);
        }
        let mut ends = Outcomes::new();
        let results =
            self.work(state, &input, variable).unwrap_or_else(|error| vec![(Err(error), 1.0)]);
        for (result, chance) in results {
            let output = result.clone().and_then(|result| {
                let selected = self.fill(&state["ResultSelector"], &result, variable)?;
                let merged = self.store(state, input.clone(), selected)?;
                self.select(&state["OutputPath"], &merged, variable)
            });
            let (output, next, variable) = match (output, list(&state["Catch"])) {
                (Err(Error::Catchable), [catcher]) => {
                    let error = json!({"Error": "Failed", "Cause": "Unknown"});
                    (self.store(catcher, input.clone(), error), &catcher["Next"], variable)
                }
                (output, _) => {
                    let assigned = state.get("Assign").and(result.as_ref().ok());
                    (output, &state["Next"], assigned.or(variable))
                }
            };
            let rest = match output {
                Ok(output) if next.is_string() => self.state(scope, next, output, variable),
                end => vec![(end, 1.0)],
            };
            ends.extend(rest.into_iter().map(|(end, share)| (end, chance * share)));
        }
        ends
    }
}
