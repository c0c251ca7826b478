//! The automata of a configuration.

use toml::{Table, Value};

#[derive(Default)]
pub(crate) struct Watcher {
    pub(crate) name: String,
    pub(crate) initial: String,
    transitions: Vec<Vec<String>>,
    alphabet: Vec<String>,
    watches_all: bool,
    finals: Option<Vec<String>>,
}

pub(crate) fn watchers(config: &Table) -> Vec<Watcher> {
    let strings = |list: &Value| {
        list.as_array()
            .into_iter()
            .flatten()
            .map(|item| item.as_str().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    let watcher = |table: &Value| {
        let transitions: Vec<_> =
            table["transitions"].as_array().unwrap().iter().map(strings).collect();
        Watcher {
            name: table["name"].as_str().unwrap().to_owned(),
            initial: table["initial"].as_str().unwrap().to_owned(),
            alphabet: transitions
                .iter()
                .map(|transition| transition[1].clone())
                .chain(table.get("alphabet").into_iter().flat_map(strings))
                .collect(),
            watches_all: table.get("alphabet").is_some_and(Value::is_str),
            finals: table.get("final").map(strings),
            transitions,
        }
    };
    let properties =
        config.get("property").and_then(Value::as_array).into_iter().flatten().map(watcher);
    properties.chain([Watcher { name: "assertions".to_owned(), ..Watcher::default() }]).collect()
}

impl Watcher {
    /// Whether some label of its own is about `function`.
    pub(crate) fn names(&self, function: &str) -> bool {
        self.alphabet.iter().any(|label| label.contains(function))
    }

    /// `None` is ERR. A call without a result has failed.
    pub(crate) fn after<'a>(
        &'a self,
        location: &'a str,
        function: &str,
        target: Option<&str>,
        result: Option<bool>,
    ) -> Option<&'a str> {
        let labels: Vec<String> = match result {
            Some(result) => {
                let assigned = target.map(|target| format!("{target}:={function}"));
                assigned
                    .into_iter()
                    .chain([format!("{function}={result}"), function.to_owned()])
                    .collect()
            }
            None => vec![format!("{function}=failed")],
        };
        let is_named = labels.iter().any(|label| self.alphabet.contains(label));
        if !(is_named || self.watches_all && result.is_some()) {
            return Some(location);
        }
        labels
            .iter()
            .find_map(|label| {
                self.transitions.iter().find(|row| row[0] == location && row[1] == *label)
            })
            .map(|row| row[2].as_str())
    }

    pub(crate) fn may_end_at(&self, location: &str) -> bool {
        self.finals.as_ref().is_none_or(|finals| finals.iter().any(|end| end == location))
    }
}
