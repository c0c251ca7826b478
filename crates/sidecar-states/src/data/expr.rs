//! How data after a state comes from data before it.

use std::{collections::BTreeMap, sync::Arc};

use super::value::Datum;
use crate::Name;

/// A loop could make a field ever longer.
const MAX_STEPS: usize = 24;

/// The first step of a [`Field`] is a root, and the others lead into it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Step {
    /// The state's input.
    Input,
    Variable(Name),
    /// The execution's input, which never changes.
    Execution,
    /// Something that is not evaluated. It only stays the same within one Choice.
    Computed(Arc<Computed>),
    Key(Name),
    Index(usize),
    /// The number of an array's items.
    Length,
}

pub(crate) type Field = Vec<Step>;

/// What tells one value that is not evaluated from another, so that two tests of it agree.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Computed {
    /// A call of a function, or a placeholder, as it is written.
    Written(Name),
    Arithmetic(Expr),
    /// How much later a time is than the one that is written.
    TimeSince(Expr, Name),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Expr {
    Unknown,
    Literal(Datum),
    Read(Field),
    Object(Vec<(Name, Self)>),
    Array(Vec<Self>),
    /// The first, with the second at this path, which is not empty.
    Put(Box<[Self; 2]>, Field),
    Sum(Box<[Self; 2]>),
    Difference(Box<[Self; 2]>),
}

impl Expr {
    pub(crate) fn input() -> Self {
        Self::Read(vec![Step::Input])
    }

    pub(crate) fn computed(identity: Computed) -> Self {
        Self::Read(vec![Step::Computed(Arc::new(identity))])
    }

    pub(crate) fn number(number: f64) -> Self {
        Self::Literal(Datum::of(number))
    }

    /// This with `value` at `path`.
    pub(crate) fn with(self, path: &[Step], value: Self) -> Self {
        if path.is_empty() { value } else { Self::Put(Box::new([self, value]), path.to_vec()) }
    }

    /// The part of this at `path`.
    pub(crate) fn at(&self, path: &[Step]) -> Self {
        let Some((step, rest)) = path.split_first() else { return self.clone() };
        let or_absent =
            |part: Option<&Self>| part.map_or(Self::Literal(Datum::Absent), |part| part.at(rest));
        match (self, step) {
            (Self::Read(field), _) if field.len() + path.len() <= MAX_STEPS => {
                Self::Read([field, path].concat())
            }
            (Self::Object(members), Step::Key(key)) => {
                or_absent(members.iter().rfind(|(member, _)| member == key).map(|(_, value)| value))
            }
            (Self::Array(items), Step::Index(index)) => or_absent(items.get(*index)),
            (Self::Array(items), Step::Length) => Self::number(items.len() as f64),
            (Self::Put(parts, stored_at), _) => {
                match (path.strip_prefix(&stored_at[..]), stored_at.strip_prefix(path)) {
                    (Some(inside), _) => parts[1].at(inside),
                    (_, Some(below)) => parts[0].at(path).with(below, parts[1].clone()),
                    _ => parts[0].at(path),
                }
            }
            (Self::Literal(_), Step::Key(_)) => Self::Literal(Datum::Absent),
            _ => Self::Unknown,
        }
    }

    /// This, and the operands of its arithmetic.
    pub(crate) fn terms(&self) -> Vec<&Self> {
        match self {
            Self::Sum(parts) | Self::Difference(parts) => {
                parts.iter().flat_map(Self::terms).collect()
            }
            only => vec![only],
        }
    }

    pub(crate) fn is_arithmetic(&self) -> bool {
        matches!(self, Self::Sum(_) | Self::Difference(_))
    }
}

/// What a transition does to the data.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Effect {
    Written {
        output: Expr,
        /// `None` if any variable may be assigned.
        assigned: Option<Vec<(Name, Expr)>>,
    },
    /// The sources of some fields. Any other is unknown afterwards.
    Sliced(BTreeMap<Field, Expr>),
}

impl Effect {
    pub(crate) fn of_output(output: Expr) -> Self {
        Self::Written { output, assigned: Some(Vec::new()) }
    }

    /// The same, as far as `wanted` can tell.
    pub(crate) fn sliced<'a>(&self, wanted: impl Iterator<Item = &'a Field>) -> Self {
        Self::Sliced(wanted.map(|field| (field.clone(), self.source(field))).collect())
    }

    /// Where the value that `field` has afterwards comes from.
    pub(crate) fn source(&self, field: &[Step]) -> Expr {
        let (output, assigned) = match self {
            Self::Written { output, assigned } => (output, assigned),
            Self::Sliced(sources) => return sources.get(field).cloned().unwrap_or(Expr::Unknown),
        };
        match (field, assigned) {
            ([Step::Input, path @ ..], _) => output.at(path),
            ([Step::Variable(name), path @ ..], Some(assigned)) => {
                let value = assigned.iter().rfind(|(variable, _)| variable == name);
                value.map_or_else(|| Expr::Read(field.to_vec()), |(_, value)| value.at(path))
            }
            ([Step::Execution, ..], _) => Expr::Read(field.to_vec()),
            _ => Expr::Unknown,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn field(keys: &[&str]) -> Field {
        [Step::Input].into_iter().chain(keys.iter().map(|&key| Step::Key(key.into()))).collect()
    }

    /// What `"ResultPath": "$.KEY"` does.
    fn storing_under(key: &str) -> Effect {
        Effect::of_output(Expr::input().with(&field(&[key])[1..], Expr::Unknown))
    }

    #[test]
    fn a_result_hides_only_what_is_under_its_path() {
        let effect = storing_under("result");
        assert_eq!(effect.source(&field(&["result", "id"])), Expr::Unknown);
        assert_eq!(effect.source(&field(&["order", "id"])), Expr::Read(field(&["order", "id"])));
    }

    #[test]
    fn sliced_effects_differ_only_if_a_wanted_field_can_tell() {
        let wanted = [field(&["order", "id"])];
        let sliced = |key| storing_under(key).sliced(wanted.iter());
        assert!(sliced("first") == sliced("second"));
        assert!(sliced("first") != sliced("order"));
    }
}
