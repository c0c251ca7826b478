//! The files of a Terraform module, in which locals and data sources are looked up.

use std::{cell::OnceCell, path::Path, rc::Rc};

use hcl_edit::{
    expr::Expression,
    structure::{Block, Body},
};
use sidecar_diagnostic::{Code, Diagnostic};
use sidecar_model::Files;

use super::value::Source;
use crate::stored::document::range;

pub(super) struct File {
    pub(super) source: Rc<Source>,
    pub(super) body: Body,
}

impl File {
    pub(super) fn parse(path: Option<&Path>, text: &str) -> Result<Self, Diagnostic> {
        let text = normalized(text);
        // The parser's dedenting can cut letters off a heredoc whose lines are not all indented.
        // Indentation means nothing to a definition, so it is kept.
        let undedented = text.replace("<<-", " <<");
        let body = hcl_edit::parser::parse_body(&undedented).map_err(|error| {
            let at = text.floor_char_boundary(error.location().offset());
            let message = format!("this is not valid Terraform: {}", error.message());
            Diagnostic::error(message, range(at, at)).with_code(&Code::SYNTAX)
        })?;
        Ok(Self { source: Rc::new(Source { path: path.map(Into::into), text }), body })
    }
}

/// The same offsets, with line ends and a start that the parser takes.
fn normalized(text: &str) -> String {
    let lines: Vec<String> = text.split("\r\n").map(|part| part.replace('\r', "\n")).collect();
    let text = lines.join("\r\n");
    text.strip_prefix('\u{feff}').map_or(text.clone(), |rest| format!("   {rest}"))
}

pub(super) struct Module<'a> {
    pub(super) main: File,
    path: &'a Path,
    files: &'a dyn Files,
    /// They are only read once a name is not found in the main file.
    others: OnceCell<Vec<File>>,
}

impl<'a> Module<'a> {
    pub(super) fn new(main: File, path: &'a Path, files: &'a dyn Files) -> Self {
        Self { main, path, files, others: OnceCell::new() }
    }

    pub(super) fn local(&self, name: &str) -> Option<(&Rc<Source>, &Expression)> {
        self.find("locals", |block| Some(&block.body.get_attribute(name)?.value))
    }

    pub(super) fn data(&self, kind: &str, name: &str) -> Option<(&Rc<Source>, &Body)> {
        self.find("data", |block| block.has_exact_labels(&[kind, name]).then_some(&block.body))
    }

    fn find<'m, T>(
        &'m self,
        kind: &str,
        pick: impl Fn(&'m Block) -> Option<T>,
    ) -> Option<(&'m Rc<Source>, T)> {
        let in_file = |file: &'m File| {
            let mut blocks = file.body.blocks().filter(|block| block.has_ident(kind));
            Some((&file.source, blocks.find_map(&pick)?))
        };
        in_file(&self.main).or_else(|| self.others().iter().find_map(in_file))
    }

    fn others(&self) -> &[File] {
        self.others.get_or_init(|| {
            let mut paths = self.files.list(self.path.parent().unwrap_or(Path::new("")));
            paths.retain(|path| {
                path.extension().is_some_and(|extension| extension == "tf")
                    && path.file_name() != self.path.file_name()
            });
            paths.sort();
            let parse =
                |path: &std::path::PathBuf| File::parse(Some(path), &self.files.read(path)?).ok();
            paths.iter().filter_map(parse).collect()
        })
    }
}
