//! Builds a [`Config`] from TOML.

use sidecar_diagnostic::{Diagnostic, LoadError};
use text_size::TextRange;
use toml::de::DeValue;

use super::{
    Config, Function,
    fields::{self, Field, Read, Value},
    properties, source,
};
use crate::{name::canonical, number::Real};

const MAX_BYTES: usize = 64 << 20;
const TABLES: [&str; 9] =
    ["functions", "defaults", "choices", "initial", "constants", "require", "property", "branches", "items"];

pub(super) fn read(text: &str) -> Result<Config, LoadError> {
    if text.len() > MAX_BYTES {
        return Err(Diagnostic::limit("a configuration may take at most 64 MiB", TextRange::default())
            .in_config()
            .into());
    }
    let clean = source::normalize(text);
    let document =
        toml::de::DeTable::parse(&clean).map_err(|error| source::syntax_error(&clean, &error).in_config())?;
    let document = Value::new(document.span(), DeValue::Table(document.into_inner()));
    let mut config = Config { text: text.into(), ..Config::default() };
    let mut errors = Vec::new();
    for section in fields::table(&document)? {
        if let Err(error) = config.section(&section, &mut errors) {
            errors.push(error);
        }
    }
    errors.sort_by_key(|error| error.range.start());
    LoadError::unless_empty(errors.into_iter().map(Diagnostic::in_config).collect())?;
    Ok(config)
}

impl Config {
    fn section(&mut self, section: &Field<'_>, errors: &mut Vec<Diagnostic>) -> Read<()> {
        let table = *TABLES.iter().find(|&&table| table == section.key).ok_or_else(|| section.unknown(&TABLES))?;
        self.asks_for_reliability |= matches!(table, "functions" | "defaults" | "require");
        match table {
            "defaults" => self.defaults = self.read_function(section.value)?,
            "property" => {
                let tables = fields::array(section.value)
                    .map_err(|error| error.with_help("start each property with `[[property]]`"))?;
                for table in tables {
                    match properties::read(table, &self.properties) {
                        Ok(property) => self.properties.push(property),
                        Err(error) => errors.push(error),
                    }
                }
            }
            _ => errors.extend(fields::table(section.value)?.filter_map(|field| self.entry(table, &field).err())),
        }
        Ok(())
    }

    fn entry(&mut self, table: &'static str, field: &Field<'_>) -> Read<()> {
        let (name, value) = (canonical(field.key).into_owned(), field.value);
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
            ("constants", _) => _ = self.constants.insert(name, fields::integer(value)?),
            ("branches", _) => _ = self.branches.insert(name, fields::shares(value)?),
            ("items", _) => _ = self.items.insert(name, fields::count(value)?),
            (_, "reliability") => self.least_reliability = Some(fields::probability(value)?),
            (_, "cost") => self.greatest_costs = self.read_costs(value)?.into_iter().collect(),
            _ => return Err(field.unknown(&["reliability", "cost"])),
        }
        Ok(())
    }

    fn read_function(&mut self, value: &Value<'_>) -> Read<Function> {
        let mut function = Function::default();
        for field in fields::table(value)? {
            match field.key {
                "success" | "failure" if function.success.is_some() => {
                    return Err(Diagnostic::error("both `success` and `failure` are given", field.range)
                        .with_help("keep one; each is 1 minus the other"));
                }
                "success" => function.success = Some(fields::probability(field.value)?),
                "failure" => function.success = Some(fields::probability(field.value)?.complement()),
                "returns_true" => function.returns_true = Some(fields::probability(field.value)?),
                "cost" => {
                    function.costs =
                        self.read_costs(field.value)?.into_iter().map(|(name, cost)| (name, Real(cost))).collect()
                }
                "errors" => function.errors = Some(fields::shares(field.value)?),
                _ => return Err(field.unknown(&["success", "failure", "returns_true", "cost", "errors"])),
            }
        }
        Ok(function)
    }

    fn read_costs(&mut self, value: &Value<'_>) -> Read<Vec<(String, f64)>> {
        let costs = fields::table(value).map_err(|error| error.with_help("name the cost: `cost = { time = 20 }`"))?;
        costs
            .map(|field| {
                self.name_cost(field.key);
                Ok((field.key.to_owned(), fields::cost(field.value)?))
            })
            .collect()
    }

    pub(super) fn name_cost(&mut self, name: &str) {
        if !self.cost_names.iter().any(|known| known == name) {
            self.cost_names.push(name.to_owned());
        }
    }
}
