//! Builds a [`Config`] from TOML.

use std::sync::Arc;

use sidecar_diagnostic::{Diagnostic, LoadError};
use text_size::TextRange;
use toml::de::DeValue;

use super::{
    CLOCK, Config, Example, FindingLevel, Function, Histogram, Table, WorkflowType, deadline,
    fields::{self, Field, Read, Value},
    pair, properties, source,
};
use crate::{name::canonical, number::Real};

const MAX_BYTES: usize = 64 << 20;
const TABLES: [&str; 13] = [
    "functions",
    "defaults",
    "choices",
    "initial",
    "constants",
    "require",
    "deadline",
    "property",
    "pair",
    "branches",
    "items",
    "workflow",
    "findings",
];

pub(super) fn read(text: &str, own_tables: &[Table]) -> Result<Config, LoadError> {
    if text.len() > MAX_BYTES {
        return Err(Diagnostic::limit(
            "a configuration may take at most 64 MiB",
            TextRange::default(),
        )
        .in_config()
        .into());
    }
    let clean = source::normalize(text);
    let document = toml::de::DeTable::parse(&clean)
        .map_err(|error| source::syntax_error(&clean, &error).in_config())?;
    let document = Value::new(document.span(), DeValue::Table(document.into_inner()));
    let mut config = Config { text: text.into(), ..Config::default() };
    let mut errors = Vec::new();
    for section in fields::table(&document)? {
        if let Err(error) = config.section(&section, own_tables, &mut errors) {
            errors.push(error);
        }
    }
    errors.sort_by_key(|error| error.range.start());
    LoadError::unless_empty(errors.into_iter().map(Diagnostic::in_config).collect())?;
    Ok(config)
}

/// The mean of a cost, and its distribution if it is not a plain number.
fn amount(value: &Value<'_>) -> Read<(Real, Option<Histogram>)> {
    Ok(match Histogram::read(value)? {
        Some(histogram) => (Real(histogram.mean().value()), Some(histogram)),
        None => (Real(fields::cost(value)?), None),
    })
}

impl Config {
    fn section(
        &mut self,
        section: &Field<'_>,
        own_tables: &[Table],
        errors: &mut Vec<Diagnostic>,
    ) -> Read<()> {
        if let Some(table) = own_tables.iter().find(|table| table.name == section.key) {
            return (table.read)(section.value).map(|settings| self.own_tables.push(settings));
        }
        let unknown = || {
            section.unknown(
                &TABLES
                    .into_iter()
                    .chain(own_tables.iter().map(|table| table.name))
                    .collect::<Vec<_>>(),
            )
        };
        let table = *TABLES.iter().find(|&&table| table == section.key).ok_or_else(unknown)?;
        // An example of a result alone is for findings, and asks for no probabilities.
        let is_example_only = |field: Field<'_>| {
            fields::table(field.value).is_ok_and(|keys| keys.map(|key| key.key).eq(["returns"]))
        };
        let has_only_examples = fields::table(section.value).is_ok_and(|entries| {
            entries.map(is_example_only).reduce(|all, one| all && one) == Some(true)
        });
        self.asks_for_reliability |=
            matches!(table, "functions" | "defaults" | "require" | "deadline")
                && !has_only_examples;
        match table {
            "defaults" => {
                self.defaults = self.read_function(section.value)?;
                self.places.extend(
                    fields::table(section.value)?
                        .map(|field| ((table, field.key.to_owned()), field.range)),
                );
            }
            "deadline" => {
                let tables = fields::array(section.value)
                    .map_err(|error| error.with_help("start each deadline with `[[deadline]]`"))?;
                for table in tables {
                    match deadline::read(table) {
                        Ok((deadline, place)) => {
                            self.places.entry(("deadline", deadline.cost.clone())).or_insert(place);
                            self.deadlines.push(deadline);
                        }
                        Err(error) => errors.push(error),
                    }
                }
            }
            "property" | "pair" => {
                let read = if table == "pair" { pair::read } else { properties::read };
                let tables = fields::array(section.value).map_err(|error| {
                    error.with_help(format!("start each {table} with `[[{table}]]`"))
                })?;
                for table in tables {
                    match read(table, &self.properties) {
                        Ok(property) => self.properties.push(property),
                        Err(error) => errors.push(error),
                    }
                }
            }
            _ => errors.extend(
                fields::table(section.value)?.filter_map(|field| self.entry(table, &field).err()),
            ),
        }
        Ok(())
    }

    fn entry(&mut self, table: &'static str, field: &Field<'_>) -> Read<()> {
        let name = canonical(field.key).into_owned();
        let value = field.value;
        self.places.insert((table, name.clone()), field.range);
        match (table, field.key) {
            ("functions", _) => {
                let is_short = !value.get_ref().is_table();
                let function = if is_short {
                    Function { success: Some(fields::probability(value)?), ..Function::default() }
                } else {
                    self.read_function(value)?
                };
                self.functions.insert(name, function);
            }
            ("choices", _) => _ = self.choices.insert(name, fields::probability(value)?),
            ("initial", _) => {
                _ = self.initial.insert(
                    name,
                    value
                        .get_ref()
                        .as_bool()
                        .map_or_else(|| fields::probability(value), |certain| Ok(certain.into()))?,
                )
            }
            ("constants", _) => _ = self.constants.insert(name, fields::constant(value)?),
            ("branches", _) => _ = self.branches.insert(name, fields::shares(value)?),
            ("items", _) => _ = self.items.insert(name, fields::count(value)?),
            ("findings", _) => {
                let levels = [
                    ("allow", FindingLevel::Allow),
                    ("warn", FindingLevel::Warn),
                    ("deny", FindingLevel::Deny),
                ];
                self.findings.insert(name, fields::word(value, &levels)?);
            }
            ("workflow", "type") => {
                let types =
                    [("standard", WorkflowType::Standard), ("express", WorkflowType::Express)];
                self.workflow_type = Some(fields::word(value, &types)?);
            }
            ("workflow", "price") => self.price = Some(fields::cost(value)?),
            ("workflow", "limits") => self.ignores_limits = !fields::boolean(value)?,
            ("workflow", "input") => self.input = Some(Example::read(value)),
            ("workflow", _) => return Err(field.unknown(&["type", "price", "limits", "input"])),
            (_, "reliability") => self.least_reliability = Some(fields::probability(value)?),
            (_, "cost") => {
                for cost in self.named_costs(value)? {
                    self.greatest_costs.insert(cost.key.to_owned(), fields::cost(cost.value)?);
                }
                self.places.extend(
                    fields::table(value)?
                        .map(|cost| (("require.cost", cost.key.to_owned()), cost.range)),
                );
            }
            _ => return Err(field.unknown(&["reliability", "cost"])),
        }
        Ok(())
    }

    fn read_function(&mut self, value: &Value<'_>) -> Read<Function> {
        let mut function = Function::default();
        for field in fields::table(value)? {
            match field.key {
                "success" | "failure" if function.success.is_some() => {
                    return Err(Diagnostic::error(
                        "both `success` and `failure` are given",
                        field.range,
                    )
                    .with_help("keep one; each is 1 minus the other"));
                }
                "success" => function.success = Some(fields::probability(field.value)?),
                "failure" => {
                    function.success = Some(fields::probability(field.value)?.complement())
                }
                "returns_true" => function.returns_true = Some(fields::probability(field.value)?),
                "cost" => {
                    for cost in self.named_costs(field.value)? {
                        let (mean, histogram) = amount(cost.value)?;
                        function.costs.insert(cost.key.to_owned(), mean);
                        if let Some(histogram) = histogram {
                            if cost.key == CLOCK {
                                histogram.check_whole(cost.value)?;
                            }
                            function.drawn_costs.insert(cost.key.to_owned(), histogram);
                        }
                    }
                }
                "errors" => {
                    function.errors = Some(fields::shares(field.value)?);
                    for error in fields::table(field.value)? {
                        self.places
                            .entry(("errors", canonical(error.key).into_owned()))
                            .or_insert(error.range);
                    }
                }
                "returns" => function.returns = Some(Arc::new(Example::read(field.value))),
                "seconds" => {
                    let (mean, histogram) = amount(field.value)?;
                    function.seconds = Some(mean);
                    function.drawn_seconds = histogram;
                }
                "heartbeat_seconds" => {
                    function.heartbeat_seconds = Some(Real(fields::cost(field.value)?))
                }
                _ => {
                    return Err(field.unknown(&[
                        "success",
                        "failure",
                        "returns_true",
                        "cost",
                        "errors",
                        "seconds",
                        "heartbeat_seconds",
                        "returns",
                    ]));
                }
            }
        }
        Ok(function)
    }

    /// The entries of a table of costs, whose names are noted.
    fn named_costs<'v>(&mut self, value: &'v Value<'v>) -> Read<Vec<Field<'v>>> {
        let costs: Vec<Field<'v>> = fields::table(value)
            .map_err(|error| error.with_help("name the cost: `cost = { time = 20 }`"))?
            .collect();
        for cost in &costs {
            self.name_cost(cost.key);
        }
        Ok(costs)
    }

    pub(super) fn name_cost(&mut self, name: &str) {
        if !self.cost_names.iter().any(|known| known == name) {
            self.cost_names.push(name.to_owned());
        }
    }
}
