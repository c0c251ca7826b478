//! Finds the conditions of a template that give a definition more than one form.

use sidecar_diagnostic::wording::quoted;

use super::document::{Content, Document, Id};

/// With more conditions than this, only the forms in which all hold, or none, are checked.
const MAX_COMBINED: usize = 2;

/// Whether each condition holds.
pub(super) type Assumptions<'a> = Vec<(&'a str, bool)>;

impl Document {
    /// The condition of an `Fn::If`, and its two values.
    pub(super) fn conditional(&self, id: Id) -> Option<(&str, Id, Id)> {
        match self.intrinsic(id)? {
            ("If", argument) if let &[condition, yes, no] = self.items(argument) => {
                Some((self.text(condition)?, yes, no))
            }
            _ => None,
        }
    }

    /// The value that a node has under `assumptions`.
    pub(super) fn assuming(&self, mut id: Id, assumptions: &[(&str, bool)]) -> Id {
        while let Some((condition, yes, no)) = self.conditional(id)
            && let Some(&(_, holds)) = assumptions.iter().find(|(name, _)| *name == condition)
        {
            id = if holds { yes } else { no };
        }
        id
    }

    /// Whether it stands for no value at all, so that its key or its place in a list is dropped.
    pub(super) fn is_no_value(&self, id: Id) -> bool {
        self.intrinsic(id).is_some_and(|(function, name)| {
            function == "Ref" && self.text(name) == Some("AWS::NoValue")
        })
    }

    /// The conditions in `definition` that choose its structure. One that only chooses a name or a
    /// number is a placeholder like any other.
    fn structural_conditions(&self, definition: Id) -> Vec<&str> {
        let mut conditions = Vec::new();
        let mut pending = vec![(definition, true)];
        while let Some((id, is_control)) = pending.pop() {
            if let Some((condition, yes, no)) = self.conditional(id) {
                let is_structure = |value: Id| match self.text(value) {
                    Some(text) => text.contains('"'),
                    None => self.intrinsic(value).is_none(),
                };
                if (is_control || is_structure(yes) || is_structure(no))
                    && !conditions.contains(&condition)
                {
                    conditions.push(condition);
                }
                pending.extend([(no, is_control), (yes, is_control)]);
            } else if let Content::Sequence(items) = &self[id].content {
                pending.extend(items.iter().rev().map(|&item| (item, false)));
            } else {
                for (key, value) in self.members(id).into_iter().rev() {
                    let is_control = matches!(
                        self.text(key),
                        Some("StartAt" | "Next" | "Default" | "End" | "Type")
                    );
                    pending.push((value, is_control));
                }
            }
        }
        conditions
    }
}

/// The forms of a definition that are checked, and what to say if those are not all.
pub(super) fn forms(document: &Document, definition: Id) -> (Vec<Assumptions<'_>>, Option<String>) {
    let conditions = document.structural_conditions(definition);
    if conditions.len() > MAX_COMBINED {
        let all = |holds: bool| conditions.iter().map(|&condition| (condition, holds)).collect();
        let note = format!(
            "this definition depends on {} and {} more conditions, and is only checked with all true and with all false",
            quoted(conditions[0]),
            conditions.len() - 1
        );
        return (vec![all(true), all(false)], Some(note));
    }
    let mut forms = vec![Assumptions::new()];
    for condition in conditions {
        let mut longer = Vec::new();
        for form in forms {
            for holds in [true, false] {
                longer.push([&form[..], &[(condition, holds)]].concat());
            }
        }
        forms = longer;
    }
    (forms, None)
}

/// What a machine's name gets in one of its forms, such as `-if-IsProd`.
pub(super) fn suffix(assumptions: &[(&str, bool)]) -> String {
    let word = |&(condition, holds): &(&str, bool)| {
        format!("-{}-{condition}", if holds { "if" } else { "unless" })
    };
    assumptions.iter().take(MAX_COMBINED).map(word).collect()
}
