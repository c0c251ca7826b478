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
    /// The result of the state's own work, until its shape is filled in.
    Result,
    /// Something that is not evaluated. It only stays the same within one Choice.
    Computed(Arc<Computed>),
    Key(Name),
    Index(usize),
    /// JSONata's key, which also reaches into each item of an array.
    Member(Name),
    /// JSONata's index, which takes any other value for an array of one.
    Position(usize),
    /// Any item of an array. Only a probe follows it, since the items' values differ.
    AnyItem,
    /// The last step, which asks a question of the value and does not lead into it.
    Probe(Probe),
    /// The number of an array's items.
    Length,
}

/// What a state needs of a value. The answer is missing if the value will not do, and else unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Probe {
    Exists,
    /// A `ResultPath` can store in it: it is an object, or it is absent.
    TakesFields,
    IsArray,
}

/// What is known of a value that exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Form {
    Any,
    Scalar,
    Array,
    Object,
    /// An object from an API of AWS. Step Functions starts each of its keys with a capital.
    Response,
}

impl Step {
    pub(crate) fn key(&self) -> Option<&Name> {
        if let Self::Key(key) | Self::Member(key) = self { Some(key) } else { None }
    }

    /// Whether it leads where the step of a `ResultPath` does.
    fn follows(&self, stored_at: &Self) -> bool {
        match (self, stored_at) {
            (Self::Position(position), Self::Index(index)) => position == index,
            (Self::Member(member), Self::Key(key)) => member == key,
            _ => self == stored_at,
        }
    }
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
    /// A value of which only the form is known.
    Opaque(Form),
    /// An array of any length, whose items all have this shape.
    ArrayOf(Box<Self>),
    /// Some item of this array, which may have none.
    ItemOf(Box<Self>),
    /// The first, with the second at this path, which is not empty.
    Put(Box<[Self; 2]>, Field),
    Sum(Box<[Self; 2]>),
    Difference(Box<[Self; 2]>),
}

impl Expr {
    pub(crate) const MISSING: Self = Self::Literal(Datum::Absent);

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
        let or_missing = |part: Option<&Self>| part.unwrap_or(&Self::MISSING).at(rest);
        let is_probe = matches!(path.last(), Some(Step::Probe(_)));
        match (self, step) {
            (Self::Read(field), _) if field.len() + path.len() <= MAX_STEPS => {
                Self::Read([field, path].concat())
            }
            (Self::ItemOf(array), _) if is_probe => array.at(&[&[Step::AnyItem], path].concat()),
            // JSONata counts no items in nothing. Everywhere else the read itself fails.
            (Self::Literal(Datum::Absent), Step::Length) => Self::number(0.0),
            (Self::Literal(Datum::Absent), Step::AnyItem | Step::Probe(Probe::TakesFields)) => {
                Self::Unknown
            }
            (Self::Literal(Datum::Absent), _) => self.at(rest),
            (_, Step::Probe(probe)) => self.probed(*probe),
            (Self::Object(members), Step::Key(key) | Step::Member(key)) => or_missing(
                members.iter().rfind(|(member, _)| member == key).map(|(_, value)| value),
            ),
            (Self::Array(items), Step::Index(index) | Step::Position(index)) => {
                or_missing(items.get(*index))
            }
            (Self::Array(items), Step::Length) => Self::number(items.len() as f64),
            (Self::Array(items), Step::AnyItem) => {
                let answers = items.iter().map(|item| item.at(rest));
                let common =
                    answers.reduce(|all, one| if all == one { all } else { Self::Unknown });
                common.unwrap_or(Self::Unknown)
            }
            (Self::ArrayOf(item), Step::AnyItem) => item.at(rest),
            (Self::ArrayOf(_), Step::Index(_) | Step::Position(_)) => {
                Self::ItemOf(Box::new(self.clone())).at(rest)
            }
            (Self::Put(parts, stored_at), _) => match stored_at.split_first() {
                Some((first, [])) if step.follows(first) => parts[1].at(rest),
                Some((first, below)) if step.follows(first) => {
                    parts[0].at(std::slice::from_ref(first)).with(below, parts[1].clone()).at(rest)
                }
                // Storing at an index changes what the items have in common.
                _ if matches!(step, Step::AnyItem | Step::Position(_)) => Self::Unknown,
                _ => parts[0].at(path),
            },
            (Self::Opaque(Form::Response), Step::Key(key) | Step::Member(key))
                if key.starts_with(char::is_lowercase) =>
            {
                or_missing(None)
            }
            _ => match (self.form(), step) {
                (Some(Form::Scalar), Step::Key(_) | Step::Member(_) | Step::Index(_))
                | (Some(Form::Array), Step::Key(_))
                | (Some(Form::Object | Form::Response), Step::Index(_)) => or_missing(None),
                _ => Self::Unknown,
            },
        }
    }

    /// What kind of value it is. `None` if it may not even exist.
    pub(crate) fn form(&self) -> Option<Form> {
        match self {
            Self::Unknown | Self::Read(_) | Self::ItemOf(_) | Self::Literal(Datum::Absent) => None,
            Self::Literal(_) | Self::Sum(_) | Self::Difference(_) => Some(Form::Scalar),
            Self::Opaque(form) => Some(*form),
            Self::Array(_) | Self::ArrayOf(_) => Some(Form::Array),
            Self::Put(_, path) if matches!(path.first(), Some(Step::Index(_))) => Some(Form::Array),
            Self::Object(_) | Self::Put(..) => Some(Form::Object),
        }
    }

    fn probed(&self, probe: Probe) -> Self {
        match (probe, self.form()) {
            // What AWS makes of a `ResultPath` into null is not specified.
            (Probe::TakesFields, _) if *self == Self::Literal(Datum::Null) => Self::Unknown,
            (Probe::TakesFields, Some(Form::Scalar | Form::Array))
            | (Probe::IsArray, Some(Form::Scalar | Form::Object | Form::Response)) => Self::MISSING,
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
    /// The start of an execution: the machine's own, or that of a distributed Map's item.
    Execution { input: Expr, keeps_variables: bool },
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
            Self::Execution { input, keeps_variables } => {
                return match field {
                    [Step::Input | Step::Execution, path @ ..] => input.at(path),
                    [Step::Variable(_), ..] if *keeps_variables => Expr::Read(field.to_vec()),
                    [Step::Variable(_), path @ ..] => Expr::MISSING.at(path),
                    _ => Expr::Unknown,
                };
            }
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
