//! Finds the state machines of a Terraform file, and renders template files that stand alone.

mod evaluate;
mod functions;
mod heredocs;
mod module;
mod render;
mod value;

use std::{path::Path, rc::Rc};

use hcl_edit::{
    expr::Expression,
    structure::{Attribute, Block, Body},
};
use sidecar_diagnostic::Diagnostic;
use sidecar_model::{Excerpt, Files, NoFiles, Unread, WorkflowType, codes};
use sidecar_syntax::TextRange;

use self::{
    evaluate::{Evaluator, Frame, Progress},
    module::{File, Module},
    value::{Data, Source, Value},
};
use super::ReadFile;

const RESOURCES: [&str; 2] = ["aws_sfn_state_machine", "awscc_stepfunctions_state_machine"];
const DEFINITIONS: [&str; 2] = ["definition", "definition_string"];

/// The machines that a file has, and those that it declares but that cannot be read.
#[derive(Default)]
pub(super) struct Machines {
    pub(super) found: Vec<Excerpt>,
    pub(super) unread: Vec<Unread>,
}

struct Reader<'a> {
    module: Module<'a>,
    folder: &'a Path,
    files: &'a dyn Files,
    read_file: ReadFile<'a>,
}

pub(super) fn machines(
    path: &Path,
    text: &str,
    files: &dyn Files,
    read_file: ReadFile<'_>,
) -> Result<Machines, Diagnostic> {
    let main = match File::parse(None, text) {
        Ok(main) => main,
        // A slip elsewhere in the file need not hide a machine that is written out.
        Err(error) => {
            let mut found = heredocs::machines(text)?;
            if found.is_empty() {
                return Err(error);
            }
            let message = format!(
                "this file is not valid HCL ({}), so the machine's type and variables are guessed from its text",
                error.message
            );
            let warning = Diagnostic::warning(message, error.range).with_code(&codes::ASSUMED);
            for excerpt in &mut found {
                excerpt.notes.push(warning.clone());
            }
            return Ok(Machines { found, unread: Vec::new() });
        }
    };
    let folder = path.parent().unwrap_or(Path::new(""));
    Ok(Reader { module: Module::new(main, path, files), folder, files, read_file }.machines())
}

/// A template file without the values of its variables. `None` if it is no template.
pub(super) fn rendered(text: &str, read_file: ReadFile<'_>) -> Option<Excerpt> {
    let nowhere = Path::new("");
    let module = Module::new(File::parse(None, "").ok()?, nowhere, &NoFiles);
    let source = Rc::new(Source { path: None, text: text.to_owned() });
    Reader { module, folder: nowhere, files: &NoFiles, read_file }
        .text(|evaluator| evaluator.render_file(&source, None))
}

impl Reader<'_> {
    fn machines(&self) -> Machines {
        let File { source, body } = &self.module.main;
        let frame = Frame::of(source);
        let machine_in = |attribute: &Attribute| {
            let text = self.text(|evaluator| Some(evaluator.evaluate(&attribute.value, &frame)));
            text.filter(|excerpt| {
                excerpt.text().contains("\"StartAt\"") || excerpt.text().contains("\"States\"")
            })
        };
        let mut machines = Machines::default();
        let mut declarations = Vec::new();
        for block in body.blocks() {
            let is_resource = block.has_ident("resource")
                && RESOURCES.iter().any(|kind| block.has_labels(&[*kind]));
            let definition = DEFINITIONS.iter().find_map(|key| block.body.get_attribute(key));
            match definition.and_then(machine_in) {
                Some(mut excerpt) => {
                    excerpt.name = name_of(block);
                    excerpt.workflow_type = self.workflow_type(&block.body, &frame);
                    declarations.extend(definition.map(|definition| frame.place(definition).range));
                    machines.found.push(excerpt);
                }
                // A search comes to a file that is loaded, whether or not its name is known here.
                None if definition.is_some_and(|definition| {
                    source.text[frame.place(definition).range].contains("file(")
                }) => {}
                None if is_resource => {
                    let reason = "its definition is not known until it is deployed".to_owned();
                    machines.unread.push(Unread::new(
                        name_of(block),
                        reason,
                        frame.place(&block.ident).range,
                    ));
                }
                None => {}
            }
        }

        // A definition may also stand by itself, in a local or a variable's default.
        for (block, attribute) in attributes(body) {
            let range = frame.place(attribute).range;
            if declarations.contains(&range) || !source.text[range].contains("StartAt") {
                continue;
            }
            let is_template = ["template", "definition"].contains(&attribute.key.as_str());
            let name = block
                .filter(|_| is_template)
                .and_then(name_of)
                .or(Some(attribute.key.as_str().to_owned()));
            let is_heredoc = matches!(attribute.value, Expression::HeredocTemplate(_));
            match machines.found.iter_mut().find(|excerpt| starts_in(excerpt, range)) {
                // A heredoc goes by its own name, whichever resource deploys it.
                Some(user) if is_heredoc => user.name = name,
                Some(_) => {}
                None if let Some(mut excerpt) = machine_in(attribute) => {
                    excerpt.name = name;
                    excerpt.workflow_type =
                        block.and_then(|block| self.workflow_type(&block.body, &frame));
                    machines.found.push(excerpt);
                }
                None => {}
            }
        }
        machines
    }

    fn evaluator(&self, assumes_true: bool) -> Evaluator<'_> {
        let Self { module, folder, files, read_file } = self;
        Evaluator {
            module,
            folder,
            files: *files,
            read_file: *read_file,
            assumes_true,
            notes: Vec::new(),
            progress: Progress::default(),
        }
    }

    fn workflow_type(&self, body: &Body, frame: &Frame) -> Option<WorkflowType> {
        let written = body.get_attribute("type").or(body.get_attribute("state_machine_type"))?;
        let kind = self
            .evaluator(true)
            .evaluate(&written.value, &Frame { needs_value: false, ..frame.clone() });
        kind.text()?.eq_ignore_ascii_case("express").then_some(WorkflowType::Express)
    }

    /// The text that `evaluate` gives. Unknown conditions are taken to be true, unless only false
    /// ones give JSON, as where a directive writes the commas between items.
    fn text(&self, evaluate: impl Fn(&mut Evaluator<'_>) -> Option<Value>) -> Option<Excerpt> {
        let under = |assumes_true: bool| {
            let mut evaluator = self.evaluator(assumes_true);
            let Value { data: Data::Text(text), place } = evaluate(&mut evaluator)? else {
                return None;
            };
            let mut excerpt = Rc::unwrap_or_clone(text);
            excerpt.file = place.source.path.as_deref().map(Path::to_owned);
            for (at, message) in evaluator.notes {
                let range = if Rc::ptr_eq(&at.source, &place.source) {
                    at.range
                } else {
                    TextRange::empty(place.range.start())
                };
                let note = Diagnostic::note(message, range).with_code(&codes::ASSUMED);
                if !excerpt.notes.contains(&note) {
                    excerpt.notes.push(note);
                }
            }
            Some(excerpt)
        };
        let is_json = |excerpt: &Excerpt| super::is_json(excerpt.text());
        let first = under(true)?;
        if first.notes.is_empty() || is_json(&first) {
            return Some(first);
        }
        Some(under(false).filter(is_json).unwrap_or(first))
    }
}

fn name_of(block: &Block) -> Option<String> {
    block.labels.last().map(|label| label.as_str().to_owned())
}

/// Whether a machine's `StartAt` is written within `range` of the main file.
fn starts_in(excerpt: &Excerpt, range: TextRange) -> bool {
    let mut keys = excerpt.text().match_indices("StartAt");
    excerpt.file.is_none()
        && keys.any(|(offset, _)| {
            range.contains_range(excerpt.outward(super::document::range(offset, offset + 1)))
        })
}

/// Every attribute at any depth, with the block at the top of the file that it is in.
fn attributes(body: &Body) -> Vec<(Option<&Block>, &Attribute)> {
    let mut found: Vec<_> = body.attributes().map(|attribute| (None, attribute)).collect();
    for top in body.blocks() {
        let mut pending = vec![top];
        while let Some(block) = pending.pop() {
            found.extend(block.body.attributes().map(|attribute| (Some(top), attribute)));
            pending.extend(block.body.blocks());
        }
    }
    found
}
