//! The functions of Terraform with which definitions are put together.

use std::{path::Path, rc::Rc};

use sidecar_model::Excerpt;

use super::{
    evaluate::Evaluator,
    value::{Data, Place, Source, Value, Writer},
};
use crate::stored::{beside, document::range, rewrite::spliced};

/// Longer lists are unknown, since each call can double one.
const MAX_ITEMS: usize = 100_000;
/// Terraform's own limit.
const MAX_RANGE: f64 = 1024.0;

impl Evaluator<'_> {
    /// `None` if the result is not known.
    pub(super) fn call(
        &mut self,
        function: &str,
        arguments: &[Value],
        place: &Place,
    ) -> Option<Value> {
        Some(match (function, arguments) {
            ("jsonencode", [value]) if !matches!(value.data, Data::Unknown(_)) => {
                let mut writer = Writer::new(&value.place);
                writer.encode(value, value.place.range);
                writer.finish()
            }
            ("file", [path]) => {
                let source = self.load(path)?;
                Place { range: range(0, source.text.len()), source: Rc::clone(&source) }
                    .text(&source.text)
            }
            ("templatefile", [path, variables]) => {
                self.render_file(&self.load(path)?, Some(variables))?
            }
            ("jsondecode", [Value { data: Data::Text(text), place }]) => {
                place.has(Data::Decoded(Rc::clone(text)))
            }
            ("yamldecode", [Value { data: Data::Text(text), place }]) => {
                let json = (self.read_file)(Path::new("decoded.yaml"), text.text()).ok()?;
                place.has(Data::Decoded(Rc::new(json.within(text))))
            }
            ("replace", [Value { data: Data::Text(text), place }, old, new]) => {
                place.has(Data::Text(Rc::new(replaced(text, old, new)?)))
            }
            ("merge", _) => {
                let mut members: indexmap::IndexMap<Option<String>, (Value, Value)> =
                    Default::default();
                for argument in
                    arguments.iter().filter(|argument| !matches!(argument.data, Data::Null))
                {
                    let Data::Object(more) = &argument.data else { return None };
                    members.extend(more.iter().map(|member| (member.0.spelling(), member.clone())));
                }
                place.has(Data::Object(members.into_values().collect()))
            }
            ("concat", _) => {
                let mut items = Vec::new();
                for argument in arguments {
                    let Data::List(more) = &argument.data else { return None };
                    items.extend_from_slice(more);
                }
                (items.len() <= MAX_ITEMS).then(|| place.has(Data::List(items.into())))?
            }
            ("join", [separator, Value { data: Data::List(items), .. }]) => {
                let mut writer = Writer::new(place);
                for (index, item) in items.iter().enumerate() {
                    if index > 0 {
                        writer.interpolate(separator, place.range);
                    }
                    writer.interpolate(item, place.range);
                }
                writer.finish()
            }
            ("range", [Value { data: Data::Number(end), .. }]) if *end <= MAX_RANGE => {
                let numbers = (0..end.ceil() as u32).map(|number| Data::Number(number.into()));
                place.has(Data::List(numbers.map(|number| place.has(number)).collect()))
            }
            ("length", [collection]) => place.has(Data::Number(collection.entries()?.len() as f64)),
            ("lookup", [object, key, ..]) => object.get(&key.known_spelling()?)?.clone(),
            (
                "abspath" | "chomp" | "sensitive" | "tolist" | "tomap" | "tonumber" | "tostring"
                | "trimspace",
                [value],
            ) => value.clone(),
            _ => return None,
        })
    }

    fn load(&self, path: &Value) -> Option<Rc<Source>> {
        let path = beside(self.folder, &path.known_spelling()?)?;
        let text = self.files.read(&path)?;
        Some(Rc::new(Source { path: Some(path.into()), text }))
    }
}

/// A pattern that is a regular expression, or is not known, is taken to match nothing.
fn replaced(text: &Excerpt, old: &Value, new: &Value) -> Option<Excerpt> {
    let Some(old) = old.known_spelling().filter(|old| !old.is_empty() && !old.starts_with('/'))
    else {
        return Some(text.clone());
    };
    let new = new.spelling()?;
    let matches: Vec<_> = text
        .text()
        .match_indices(&old)
        .map(|(start, _)| (start..start + old.len(), &new))
        .collect();
    (matches.len().saturating_mul(new.len()) <= Writer::MAX_BYTES)
        .then(|| spliced(text.text(), matches).within(text))
}
