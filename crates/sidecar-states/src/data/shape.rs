//! An expression as a *shape*: which fields a value has, whatever they hold.

use sidecar_model::Example;

use super::expr::{Expr, Form, Step};
use crate::Name;

/// A shape is cut down to these sizes, so that following it through a state takes constant time.
const MAX_DEPTH: usize = 6;
const MAX_FIELDS: usize = 48;
const MAX_SIZE: usize = 600;

/// The fields that an object is known to have, or to be able to have.
pub(crate) struct Fields {
    pub(crate) known: Vec<(Name, Expr)>,
    /// Whether it may have others.
    pub(crate) is_open: bool,
}

impl Fields {
    pub(crate) fn into_expr(self) -> Expr {
        if !self.is_open {
            return Expr::Object(self.known);
        }
        let mut object = Expr::Opaque(Form::Object);
        for (key, value) in self.known {
            object = object.with(&[Step::Key(key)], value);
        }
        object
    }
}

impl Expr {
    /// The shape of an example from the configuration. Its values say nothing.
    pub(crate) fn of_example(example: &Example) -> Self {
        match example {
            Example::Object(fields) => {
                let field = |(key, value): &(String, Example)| {
                    (Name::from(key.as_str()), Self::of_example(value))
                };
                Self::Object(fields.iter().map(field).collect())
            }
            Example::Array(items) => {
                let item = items.iter().map(Self::of_example).reduce(|all, item| all.join(&item));
                Self::ArrayOf(Box::new(item.unwrap_or(Self::Unknown)))
            }
            _ => Self::Opaque(Form::Scalar),
        }
    }

    /// `None` unless it is known to be an object.
    pub(crate) fn fields(&self) -> Option<Fields> {
        match self {
            Self::Object(members) => Some(Fields { known: members.clone(), is_open: false }),
            Self::Opaque(Form::Object | Form::Response) => {
                Some(Fields { known: Vec::new(), is_open: true })
            }
            Self::Put(parts, path) if let Some(step @ Step::Key(key)) = path.first() => {
                let base = &parts[0];
                let mut fields = base
                    .fields()
                    .unwrap_or(Fields { known: Vec::new(), is_open: *base != Self::MISSING });
                fields.known.retain(|(other, _)| other != key);
                fields.known.push((key.clone(), self.at(std::slice::from_ref(step))));
                Some(fields)
            }
            _ => None,
        }
    }

    /// What the items of an array have in common. `None` unless it is known to be one.
    pub(crate) fn item(&self) -> Option<Self> {
        match self {
            Self::ArrayOf(item) => Some((**item).clone()),
            Self::Array(items) => items.iter().cloned().reduce(|all, item| all.join(&item)),
            _ => None,
        }
    }

    /// The same, but an item of a known array is taken to be there. That suits what is shown to a
    /// user, and no verdict may rest on it.
    pub(crate) fn assuming_items(&self) -> Self {
        match self {
            Self::ItemOf(array) => {
                array.assuming_items().item().map_or(Self::Unknown, |item| item.assuming_items())
            }
            other => other.clone(),
        }
    }

    /// What holds of a value that is either of the two. A field that only one has may be absent.
    pub(crate) fn join(&self, other: &Self) -> Self {
        if self == other {
            return self.clone();
        }
        if let Some((left, right)) = self.fields().zip(other.fields()) {
            let mut known: Vec<(Name, Self)> = Vec::new();
            for (key, _) in left.known.iter().chain(&right.known) {
                if known.iter().all(|(seen, _)| seen != key) {
                    let step = [Step::Key(key.clone())];
                    known.push((key.clone(), self.at(&step).join(&other.at(&step))));
                }
            }
            return Fields { known, is_open: left.is_open || right.is_open }.into_expr();
        }
        if let Some((left, right)) = self.item().zip(other.item()) {
            return Self::ArrayOf(Box::new(left.join(&right)));
        }
        match self.form().zip(other.form()) {
            Some((left, right)) => Self::Opaque(if left == right { left } else { Form::Any }),
            None => Self::Unknown,
        }
    }

    /// The same, with each root for which `value_of` has a value replaced by that.
    pub(crate) fn substituted(&self, value_of: &dyn Fn(&Step) -> Option<Self>) -> Self {
        let both = |parts: &[Self; 2]| parts.each_ref().map(|part| part.substituted(value_of));
        match self {
            Self::Read(field) => {
                value_of(&field[0]).map_or_else(|| self.clone(), |root| root.at(&field[1..]))
            }
            Self::Object(members) => Self::Object(
                members
                    .iter()
                    .map(|(key, value)| (key.clone(), value.substituted(value_of)))
                    .collect(),
            ),
            Self::Array(items) => {
                Self::Array(items.iter().map(|item| item.substituted(value_of)).collect())
            }
            Self::ArrayOf(item) => Self::ArrayOf(Box::new(item.substituted(value_of))),
            Self::ItemOf(array) => Self::ItemOf(Box::new(array.substituted(value_of))),
            Self::Put(parts, path) => Self::Put(Box::new(both(parts)), path.clone()),
            Self::Sum(parts) => Self::Sum(Box::new(both(parts))),
            Self::Difference(parts) => Self::Difference(Box::new(both(parts))),
            Self::Unknown | Self::Literal(_) | Self::Opaque(_) => self.clone(),
        }
    }

    /// Fills in the result of the state's own work.
    pub(crate) fn set_result(&mut self, result: &Self) {
        *self = self.substituted(&|root| (*root == Step::Result).then(|| result.clone()));
    }

    /// The same shape, but the value may be absent, as the item of an array may.
    pub(crate) fn optional(self) -> Self {
        Self::ItemOf(Box::new(Self::ArrayOf(Box::new(self))))
    }

    /// The same if it is small, and otherwise with its deepest and oldest fields left unknown.
    pub(crate) fn widened(self) -> Self {
        let mut shape = self;
        let mut depth = MAX_DEPTH;
        while shape.size() > MAX_SIZE || shape.height() > 2 * MAX_FIELDS {
            shape = shape.cut_to(depth);
            depth = depth.saturating_sub(1);
        }
        shape
    }

    fn cut_to(&self, depth: usize) -> Self {
        let form_only = || self.form().map_or(Self::Unknown, Self::Opaque);
        match self {
            Self::Literal(_) | Self::Read(_) => self.clone(),
            _ if depth == 0 => form_only(),
            _ if let Some(Fields { known, is_open }) = self.fields() => {
                let dropped = known.len().saturating_sub(MAX_FIELDS);
                let kept = known.into_iter().skip(dropped);
                let known = kept.map(|(key, value)| (key, value.cut_to(depth - 1))).collect();
                Fields { known, is_open: is_open || dropped > 0 }.into_expr()
            }
            _ if let Some(item) = self.item() => Self::ArrayOf(Box::new(item.cut_to(depth - 1))),
            _ => form_only(),
        }
    }

    fn size(&self) -> usize {
        1 + self.parts().map(Self::size).sum::<usize>()
    }

    fn height(&self) -> usize {
        1 + self.parts().map(Self::height).max().unwrap_or(0)
    }

    fn parts(&self) -> impl Iterator<Item = &Self> {
        let members = if let Self::Object(members) = self { &members[..] } else { &[] };
        let others = match self {
            Self::Array(items) => &items[..],
            Self::ArrayOf(only) | Self::ItemOf(only) => std::slice::from_ref(&**only),
            Self::Put(parts, _) | Self::Sum(parts) | Self::Difference(parts) => &parts[..],
            _ => &[],
        };
        members.iter().map(|(_, value)| value).chain(others)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::Probe;

    fn object(keys: &[&str]) -> Expr {
        Expr::Object(keys.iter().map(|&key| (key.into(), Expr::Opaque(Form::Any))).collect())
    }

    fn lacks(shape: &Expr, key: &str) -> bool {
        shape.at(&[Step::Key(key.into()), Step::Probe(Probe::Exists)]) == Expr::MISSING
    }

    #[test]
    fn a_join_lacks_only_what_both_sides_lack() {
        let either = object(&["id", "left"]).join(&object(&["id", "right"]));
        assert_eq!(["id", "left", "other"].map(|key| lacks(&either, key)), [false, false, true]);
        assert_eq!(either.at(&[Step::Key("left".into())]), Expr::Unknown);
    }

    #[test]
    fn widening_never_makes_a_field_missing() {
        let mut shape = object(&["first"]);
        for number in 0..2000 {
            let key = Step::Key(format!("result{number}").into());
            shape = shape.with(&[key], object(&["a", "b"])).widened();
        }
        assert!(shape.size() <= MAX_SIZE);
        assert!(!lacks(&shape, "first") && !lacks(&shape, "result0"));
    }
}
