//! Reads a `[[pair]]` table, as the property that whatever is acquired is released.

use sidecar_diagnostic::{Diagnostic, wording::quoted};

use super::{
    fields::{self, Read, Value, range},
    properties,
};
use crate::property::{Location, Property};

const KEYS: [&str; 3] = ["name", "acquire", "release"];
const FREE: Location = Location(0);
const HELD: Location = Location(1);

pub(super) fn read(table: &Value<'_>, earlier: &[Property]) -> Read<Property> {
    if let Some(field) = fields::table(table)?.find(|field| !KEYS.contains(&field.key)) {
        return Err(field.unknown(&KEYS));
    }
    let place = range(table.span());
    let require = |key: &str| {
        let lacking = || Diagnostic::error(format!("this pair has no `{key}`"), place);
        table.get_ref().get(key).ok_or_else(lacking)
    };
    let mut property = properties::named(require("name")?, earlier)?;
    property.is_pair = true;
    property.locations = [("free".to_owned(), place), ("held".to_owned(), place)].into();
    property.finals = Some([FREE].into());
    for (key, target) in [("acquire", HELD), ("release", FREE)] {
        let written = require(key)?;
        let names = fields::array(written).unwrap_or(std::slice::from_ref(written));
        if names.is_empty() {
            return Err(Diagnostic::error(format!("`{key}` needs a name"), range(written.span())));
        }
        for name in names {
            let label = property.label(name)?;
            for from in [FREE, HELD] {
                let earlier_target = property.transitions.insert((from, label), Some(target));
                if earlier_target.is_some_and(|earlier| earlier != Some(target)) {
                    let message =
                        format!("{} both acquires and releases", quoted(fields::string(name)?));
                    return Err(Diagnostic::error(message, range(name.span())));
                }
            }
        }
    }
    Ok(property)
}
