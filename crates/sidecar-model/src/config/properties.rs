//! Reads a `[[property]]` table.

use indexmap::IndexMap;
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use text_size::TextRange;

use super::fields::{self, Read, Value, range};
use crate::{
    name::canonical,
    property::{ASSERTIONS, Location, Property},
};

const KEYS: [&str; 5] = ["name", "initial", "transitions", "final", "alphabet"];
const MAX_LOCATIONS: usize = 1024;

pub(super) fn read(table: &Value<'_>, earlier: &[Property]) -> Read<Property> {
    if let Some(field) = fields::table(table)?.find(|field| !KEYS.contains(&field.key)) {
        return Err(field.unknown(&KEYS));
    }
    let get = |key: &str| table.get_ref().get(key);
    let require = |key: &str| {
        get(key).ok_or_else(|| {
            Diagnostic::error(format!("this property has no `{key}`"), range(table.span()))
        })
    };

    let mut property = named(require("name")?, earlier)?;
    property.source_location(require("initial")?)?;
    for transition in fields::array(require("transitions")?)? {
        property.transition(transition)?;
    }
    if let Some(finals) = get("final") {
        property.finals = Some(
            fields::array(finals)?
                .iter()
                .map(|location| property.source_location(location))
                .collect::<Read<_>>()?,
        );
    }
    match get("alphabet") {
        Some(all) if all.get_ref().as_str() == Some("all") => property.watches_all = true,
        Some(labels) => {
            for label in fields::array(labels)
                .map_err(|_| fields::expected("an array of labels, or \"all\"", labels))?
            {
                property.label(label)?;
            }
        }
        None => {}
    }
    Ok(property)
}

/// A property with nothing but its name.
pub(super) fn named(name: &Value<'_>, earlier: &[Property]) -> Read<Property> {
    let property = Property { name: fields::string(name)?.to_owned(), ..Property::default() };
    if property.name == ASSERTIONS || earlier.iter().any(|other| other.name == property.name) {
        let message = format!("the property name {} is taken", quoted(&property.name));
        return Err(Diagnostic::error(message, range(name.span())));
    }
    Ok(property)
}

impl Property {
    fn transition(&mut self, value: &Value<'_>) -> Read<()> {
        let Ok([from, label, to]) = fields::array(value) else {
            return Err(Diagnostic::error(
                "a transition is [\"from\", \"label\", \"to\"]",
                range(value.span()),
            ));
        };
        let key = (self.source_location(from)?, self.label(label)?);
        let target = self.location(to)?;
        if self.transitions.insert(key, target).is_some() {
            let message = format!(
                "a second transition from {} on {}",
                quoted(fields::string(from)?),
                quoted(fields::string(label)?)
            );
            return Err(Diagnostic::error(message, range(value.span()))
                .with_help("a property is deterministic; keep one"));
        }
        Ok(())
    }

    pub(super) fn label(&mut self, value: &Value<'_>) -> Read<usize> {
        Ok(number(&mut self.labels, fields::string(value)?, value))
    }

    fn location(&mut self, value: &Value<'_>) -> Read<Option<Location>> {
        let name = fields::string(value)?;
        let location = (name != Self::ERROR_LOCATION)
            .then(|| Location(number(&mut self.locations, name, value)));
        if self.locations.len() > MAX_LOCATIONS {
            return Err(Diagnostic::limit(
                format!("a property may have at most {MAX_LOCATIONS} locations"),
                range(value.span()),
            ));
        }
        Ok(location)
    }

    fn source_location(&mut self, value: &Value<'_>) -> Read<Location> {
        self.location(value)?.ok_or_else(|| {
            Diagnostic::error(
                "`ERR` is the error location, and can only be the target of a transition",
                range(value.span()),
            )
        })
    }
}

/// The number of `name`, which is added with its place if it is new.
fn number(names: &mut IndexMap<String, TextRange>, name: &str, written: &Value<'_>) -> usize {
    let entry = names.entry(canonical(name).into_owned());
    let index = entry.index();
    entry.or_insert(range(written.span()));
    index
}
