//! Names in a configuration that match nothing in a program, and so would pass in silence.

use std::{cell::LazyCell, collections::BTreeSet};

use sidecar_diagnostic::{
    Diagnostic, Origin,
    wording::{closest, is_slip, quoted},
};
use sidecar_model::{Config, Inventory, Report, codes};

use crate::findings::apply_findings;

/// So many names of each table are reported, and so many are compared for spelling.
const MAX_REPORTED: usize = 20;
const MAX_COMPARISONS: usize = 200_000;

pub(crate) fn warnings(
    config: &Config,
    report: &Report,
    inventory: impl FnOnce() -> Inventory,
    is_own: &dyn Fn() -> bool,
) -> Vec<Diagnostic> {
    let inventory = LazyCell::new(inventory);
    let is_own = LazyCell::new(is_own);
    // Without defaults, a function that its entry misses is an error already. So is a choice.
    let has_defaults = config.function("").success.is_some();
    let tables = [
        ("functions", "call"),
        ("choices", "choice"),
        ("initial", "unset variable"),
        ("branches", "Choice"),
        ("items", "Map"),
    ];
    let mut found = Vec::new();
    for (table, noun) in
        tables.into_iter().filter(|&(table, _)| has_defaults || table != "functions")
    {
        let keys: BTreeSet<&str> =
            config.keys(table).map(|(key, _)| key).filter(|&key| key != "*").collect();
        if keys.is_empty() {
            continue;
        }
        let names: BTreeSet<&str> = match table {
            "functions" => inventory.functions().map(|(name, _)| name).collect(),
            "choices" => inventory.choices().collect(),
            "initial" => {
                inventory.variables.iter().chain(&inventory.assigned).map(String::as_str).collect()
            }
            "branches" => inventory.branches.iter().map(|(name, _)| name.as_str()).collect(),
            _ => inventory.maps.iter().map(String::as_str).collect(),
        };
        let lacking: Vec<&str> = names.difference(&keys).copied().collect();
        let is_told = |key: &str, place| {
            report.diagnostics.iter().any(|diagnostic| {
                diagnostic.origin == Origin::Config && diagnostic.range == place
                    || diagnostic.suggestion().is_some_and(|suggestion| suggestion.meant == key)
            })
        };
        let strays = config
            .keys(table)
            .filter(|&(key, place)| key != "*" && !names.contains(key) && !is_told(key, place));
        let warning = |(index, (key, place)): (usize, (&str, _))| {
            let near = lacking.iter().copied().take(if index * lacking.len() < MAX_COMPARISONS {
                usize::MAX
            } else {
                0
            });
            // A spare entry for a function does no harm while every call has its own.
            let is_suspect = || (table != "functions" || !lacking.is_empty()) && *is_own;
            (closest(key, near.clone().filter(|name| is_slip(key, name))).is_some() || is_suspect())
                .then(|| {
                    let message = format!(
                        "the program has no {noun} {}, so this entry under [{table}] has no effect",
                        quoted(key)
                    );
                    Diagnostic::warning(message, place)
                        .in_config()
                        .with_code(&codes::UNMATCHED_NAME)
                        .with_suggestion(key, near)
                })
        };
        found.extend(strays.enumerate().filter_map(warning).take(MAX_REPORTED));
    }
    for (label, place) in config
        .properties()
        .iter()
        .flat_map(|property| property.labels())
        .filter(|(label, _)| label.contains(":="))
    {
        let is_called = |function: &str| {
            !inventory.is_workflow && inventory.functions().any(|(name, _)| name == function)
        };
        if label.split_once(":=").is_some_and(|(_, function)| is_called(function))
            && !inventory.assignments.contains(label)
        {
            let message = format!(
                "the label {} never occurs: the program has no such assignment",
                quoted(label)
            );
            let warning =
                Diagnostic::warning(message, place).in_config().with_code(&codes::UNMATCHED_NAME);
            found.push(
                warning.with_suggestion(label, inventory.assignments.iter().map(String::as_str)),
            );
        }
    }
    apply_findings(config, &mut found);
    found
}
