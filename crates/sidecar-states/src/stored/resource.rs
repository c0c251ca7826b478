//! Reads one state machine of a template: its definition in each form, its type, and the values
//! that the template puts into it.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::{Excerpt, Files, WorkflowType, codes};

use super::{
    conditions,
    document::{Document, Id},
    emit::Emitter,
    rewrite::substituted,
};

/// Reads the one machine of a file that a template names.
pub(super) type ReadFile<'a> = &'a dyn Fn(&Path, &str) -> Result<Excerpt, Diagnostic>;

pub(super) struct Template<'a> {
    pub(super) document: &'a Document,
    pub(super) source: &'a str,
    pub(super) folder: &'a Path,
    pub(super) files: &'a dyn Files,
    pub(super) read_file: ReadFile<'a>,
    /// The logical names of its activities.
    pub(super) activities: FxHashSet<&'a str>,
}

impl Template<'_> {
    /// The text of a definition that is written in the template.
    pub(super) fn emit(&self, id: Id, assumptions: &[(&str, bool)]) -> Excerpt {
        let document = self.document;
        let id = document.assuming(id, assumptions);
        let mut emitter =
            Emitter { document, source: self.source, assumptions, excerpt: Excerpt::default() };
        match document.intrinsic(id) {
            Some(("ToJsonString", inner)) if inner != id => emitter.value(inner, ""),
            None if document.text(id).is_none() => emitter.value(id, ""),
            _ => emitter.text(id),
        }
        emitter.excerpt
    }

    /// Each form of the machine with these `properties`, whose definition is written in them.
    pub(super) fn inline(
        &self,
        properties: Id,
        definition: Id,
        name: Option<&str>,
    ) -> Vec<Excerpt> {
        let (forms, note) = conditions::forms(self.document, definition);
        let mut excerpts = Vec::new();
        for assumptions in forms {
            let mut excerpt = self.emit(definition, &assumptions);
            if !["\"StartAt\"", "\"States\""].iter().any(|key| excerpt.text().contains(key)) {
                continue;
            }
            let suffix = conditions::suffix(&assumptions);
            excerpt.name = name.map(|name| format!("{name}{suffix}"));
            excerpt.notes.extend(note.iter().map(|note| {
                let start =
                    sidecar_syntax::TextRange::empty(self.document[definition].range.start());
                Diagnostic::note(note, start).with_code(&codes::ASSUMED)
            }));
            let variables =
                match self.document.intrinsic(self.document.assuming(definition, &assumptions)) {
                    Some(("Sub", argument)) => self.document.items(argument).get(1).copied(),
                    _ => None,
                };
            excerpts.push(self.completed(excerpt, properties, variables, &assumptions));
        }
        excerpts
    }

    /// The machine with these `properties`, if `location` names a local file that can be read.
    pub(super) fn in_file(
        &self,
        properties: Id,
        location: Id,
        name: Option<&str>,
    ) -> Option<Result<Excerpt, Diagnostic>> {
        let written = local_file(self.document, location)?;
        let path = super::beside(self.folder, written)?;
        let text = self
            .files
            .read(&path)
            .filter(|text| text.contains("States") || text.contains("StartAt"))?;
        // CloudFormation reads the file as YAML, which allows a comma before a closing bracket.
        let as_named = (self.read_file)(&path, &text);
        let is_json = |excerpt: &Excerpt| super::is_json(excerpt.text());
        let as_yaml = || (self.read_file)(&path.with_extension("yaml"), &text);
        let read =
            if as_named.as_ref().is_ok_and(is_json) { as_named } else { as_yaml().or(as_named) };
        Some(match read {
            Ok(mut excerpt) => {
                excerpt.file = Some(path);
                excerpt.name = name.map(str::to_owned);
                Ok(self.completed(excerpt, properties, None, &[]))
            }
            Err(cause) => {
                let message = format!("{} cannot be read: {}", quoted(written), cause.message);
                Err(Diagnostic::error(message, self.document[location].range)
                    .with_code(cause.code()))
            }
        })
    }

    /// Fills in the machine's type, its substitutions, and the `variables` of its `Fn::Sub`.
    fn completed(
        &self,
        mut excerpt: Excerpt,
        properties: Id,
        variables: Option<Id>,
        assumptions: &[(&str, bool)],
    ) -> Excerpt {
        let document = self.document;
        let kind = ["StateMachineType", "Type", "type"]
            .iter()
            .find_map(|key| document.get(properties, key));
        let kind = kind.map(|kind| document.assuming(kind, assumptions));
        if kind
            .and_then(|kind| document.text(kind))
            .is_some_and(|kind| kind.eq_ignore_ascii_case("express"))
        {
            excerpt.workflow_type = Some(WorkflowType::Express);
        }
        if let Some(kind) = kind.filter(|_| excerpt.file.is_none())
            && let Some((condition, ..)) = document.conditional(kind)
        {
            let message = format!(
                "the machine's type depends on {}, so it is taken to be Standard",
                quoted(condition)
            );
            let start = sidecar_syntax::TextRange::empty(document[kind].range.start());
            let note = Diagnostic::note(message, start).with_help("say `type` under [workflow]");
            excerpt.notes.push(note.with_code(&codes::ASSUMED));
        }

        let tables =
            document.get(properties, "DefinitionSubstitutions").into_iter().chain(variables);
        let mut values = FxHashMap::default();
        for (key, value) in tables.flat_map(|table| document.members(table)) {
            let mut flat =
                Emitter { document, source: self.source, assumptions, excerpt: Excerpt::default() };
            flat.text(value);
            let text = flat.excerpt.text();
            // Other text would have to be escaped, in a way that depends on where it is put.
            let is_plain = !text.is_empty()
                && !text.contains(|letter: char| letter.is_control() || "\"\\".contains(letter));
            if let Some(key) = document.text(key).filter(|_| is_plain) {
                values.insert(key, text.to_owned());
            }
        }
        let excerpt = substituted(excerpt, |name| values.get(name).cloned());
        substituted(excerpt, |name| {
            let resource = name.split('.').next()?;
            self.activities.contains(resource).then(|| format!("${{{resource}:activity:}}"))
        })
    }
}

/// The path that a `DefinitionUri`, or the Serverless Framework's `${file(…)}`, names.
pub(super) fn local_file(document: &Document, location: Id) -> Option<&str> {
    let text = document.text(location).filter(|_| document.intrinsic(location).is_none())?;
    match text.strip_prefix("${file(") {
        Some(rest) => rest.strip_suffix(")}").map(|path| path.trim_matches(['"', '\''])),
        None => Some(text).filter(|text| !text.contains("://") && !text.contains("${")),
    }
}
