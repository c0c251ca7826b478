//! The values of Terraform expressions, each with its place.

use std::{path::Path, rc::Rc};

use sidecar_model::Excerpt;
use sidecar_syntax::TextRange;

use crate::stored::rewrite::json_string;

/// A file of the module, or one that it loads.
pub(super) struct Source {
    /// `None` for the file that is being checked.
    pub(super) path: Option<Box<Path>>,
    pub(super) text: String,
}

#[derive(Clone)]
pub(super) struct Place {
    pub(super) source: Rc<Source>,
    pub(super) range: TextRange,
}

#[derive(Clone)]
pub(super) enum Data {
    /// It is only known at deployment. This is what its placeholder says.
    Unknown(String),
    Null,
    Bool(bool),
    Number(f64),
    /// The excerpt points into the source of the value's place.
    Text(Rc<Excerpt>),
    /// Structure that was decoded from a file, as JSON text.
    Decoded(Rc<Excerpt>),
    List(Rc<[Value]>),
    /// Each key is text, or unknown.
    Object(Rc<[(Value, Value)]>),
}

#[derive(Clone)]
pub(super) struct Value {
    pub(super) data: Data,
    pub(super) place: Place,
}

impl Place {
    pub(super) fn has(&self, data: Data) -> Value {
        Value { data, place: self.clone() }
    }

    /// A value that stands for whatever is written here.
    pub(super) fn unknown(&self) -> Value {
        const MAX_LETTERS: usize = 80;
        let written = self.source.text.get(std::ops::Range::from(self.range)).unwrap_or_default();
        let is_safe = |letter: &char| !letter.is_control() && !"{}\"'\\".contains(*letter);
        self.has(Data::Unknown(written.chars().filter(is_safe).take(MAX_LETTERS).collect()))
    }

    pub(super) fn text(&self, text: &str) -> Value {
        let mut excerpt = Excerpt::default();
        excerpt.push(text, self.range);
        self.has(Data::Text(Rc::new(excerpt)))
    }
}

impl Value {
    pub(super) fn text(&self) -> Option<&str> {
        if let Data::Text(excerpt) = &self.data { Some(excerpt.text()) } else { None }
    }

    /// What it is within a string. `None` for structure.
    pub(super) fn spelling(&self) -> Option<String> {
        Some(match &self.data {
            Data::Unknown(label) => format!("${{{label}}}"),
            Data::Null => String::new(),
            Data::Bool(truth) => truth.to_string(),
            Data::Number(number) => number.to_string(),
            Data::Text(excerpt) => excerpt.text().to_owned(),
            Data::Decoded(_) | Data::List(_) | Data::Object(_) => return None,
        })
    }

    /// The same, if it has no placeholder.
    pub(super) fn known_spelling(&self) -> Option<String> {
        self.spelling().filter(|text| !text.contains("${"))
    }

    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        match &self.data {
            Data::Object(members) => {
                members.iter().rfind(|(name, _)| name.text() == Some(key)).map(|(_, value)| value)
            }
            Data::List(items) => items.get(key.parse::<usize>().ok()?),
            _ => None,
        }
    }

    /// The keys and values that a `for` goes through.
    pub(super) fn entries(&self) -> Option<Vec<(Self, Self)>> {
        let indexed = |(index, item): (usize, &Self)| {
            (item.place.has(Data::Number(index as f64)), item.clone())
        };
        match &self.data {
            Data::List(items) => Some(items.iter().enumerate().map(indexed).collect()),
            Data::Object(members) => {
                let mut members = members.to_vec();
                members.sort_by_cached_key(|(key, _)| key.spelling());
                Some(members)
            }
            _ => None,
        }
    }
}

/// Builds text that points into one file. What comes from another is put down to `fallback`.
pub(super) struct Writer {
    pub(super) fallback: Place,
    pub(super) excerpt: Excerpt,
}

impl Writer {
    /// Values can be shared, so their text can be exponentially longer than the file.
    pub(super) const MAX_BYTES: usize = 16 << 20;

    pub(super) fn new(place: &Place) -> Self {
        Self { fallback: place.clone(), excerpt: Excerpt::default() }
    }

    pub(super) fn finish(self) -> Value {
        if self.is_full() {
            self.fallback.unknown()
        } else {
            self.fallback.has(Data::Text(Rc::new(self.excerpt)))
        }
    }

    fn is_full(&self) -> bool {
        self.excerpt.text().len() > Self::MAX_BYTES
    }

    fn is_here(&self, value: &Value) -> bool {
        Rc::ptr_eq(&value.place.source, &self.fallback.source)
    }

    /// Appends `value` as a template does, which has it at `range`.
    pub(super) fn interpolate(&mut self, value: &Value, range: TextRange) {
        match &value.data {
            _ if self.is_full() => {}
            Data::Text(text) if self.is_here(value) && text.text().contains('"') => {
                self.excerpt.append(text)
            }
            _ => {
                let spelling = value.spelling().or_else(|| value.place.unknown().spelling());
                self.excerpt.push(&spelling.unwrap_or_default(), range);
            }
        }
    }

    /// Appends `value` as JSON. `outer` is the range of what it stands in.
    pub(super) fn encode(&mut self, value: &Value, outer: TextRange) {
        let range = if self.is_here(value) { value.place.range } else { outer };
        let start = TextRange::empty(range.start());
        let end = TextRange::empty(range.end());
        match &value.data {
            _ if self.is_full() => {}
            Data::Null => self.excerpt.push("null", range),
            Data::Bool(_) | Data::Number(_) => self.interpolate(value, range),
            Data::Unknown(_) | Data::Text(_) => {
                self.excerpt.push(&json_string(&value.spelling().unwrap_or_default()), range)
            }
            Data::Decoded(json) if self.is_here(value) => self.excerpt.append(json),
            Data::Decoded(json) => self.excerpt.push(json.text(), range),
            Data::List(items) => {
                self.excerpt.push("[", start);
                for (index, item) in items.iter().enumerate() {
                    self.excerpt.push(if index > 0 { "," } else { "" }, self.before(item, range));
                    crate::recurse(|| self.encode(item, range));
                }
                self.excerpt.push("]", end);
            }
            Data::Object(members) => {
                self.excerpt.push("{", start);
                for (index, (key, member)) in members.iter().enumerate() {
                    self.excerpt.push(if index > 0 { "," } else { "" }, self.before(key, range));
                    let key_range = if self.is_here(key) { key.place.range } else { range };
                    self.excerpt.push(&json_string(&key.spelling().unwrap_or_default()), key_range);
                    self.excerpt.push(":", TextRange::empty(key_range.end()));
                    crate::recurse(|| self.encode(member, key_range));
                }
                self.excerpt.push("}", end);
            }
        }
    }

    fn before(&self, value: &Value, outer: TextRange) -> TextRange {
        TextRange::empty(if self.is_here(value) { value.place.range } else { outer }.start())
    }
}
