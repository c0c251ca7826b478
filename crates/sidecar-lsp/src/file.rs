//! An open file, and the programs in it.

use std::sync::Arc;

use lsp_types::{Position, Range, TextDocumentContentChangeEvent};
use parking_lot::Mutex;
use sidecar::{Code, Database, Diagnostic, Language, Text, TextRange, TextSize};

use crate::{
    configuration::{Buffers, ConfigFile},
    convert,
    program::Program,
    uri::Uri,
};

/// A file that is longer than this puts off work that follows its size, until typing pauses.
const SMALL_BYTES: usize = 64 << 10;

/// One version of a file. Cloning is cheap, and a clone holds up no edit.
#[derive(Clone)]
pub(crate) struct File {
    pub(crate) uri: Uri,
    pub(crate) version: i32,
    pub(crate) text: Text,
    language: Language,
    /// Whether its name or the editor says that it is in that language. If not, it only might hold
    /// a program.
    is_claimed: bool,
    pub(crate) programs: Vec<Program>,
    /// Why its programs cannot be found now. Those of an earlier version are kept for when they
    /// can.
    pub(crate) errors: Vec<Diagnostic>,
    /// The semantic tokens that were last sent, with their number.
    pub(crate) tokens: Arc<Mutex<(u64, Vec<u32>)>>,
}

impl File {
    pub(crate) fn new(
        uri: Uri,
        version: i32,
        text: &str,
        language: Language,
        is_claimed: bool,
    ) -> Self {
        let (programs, errors, tokens) = Default::default();
        Self { uri, version, text: text.into(), language, is_claimed, programs, errors, tokens }
    }

    pub(crate) fn is_small(&self) -> bool {
        self.text.len() <= SMALL_BYTES
    }

    pub(crate) fn is_ours(&self) -> bool {
        self.is_claimed || !self.programs.is_empty() || !self.errors.is_empty()
    }

    /// Its one program, if that is all of it.
    pub(crate) fn whole(&self) -> Option<&Program> {
        self.programs().first().filter(|program| program.excerpt.is_whole())
    }

    /// Those whose places are known.
    pub(crate) fn programs(&self) -> &[Program] {
        if self.errors.is_empty() { &self.programs } else { &[] }
    }

    /// The program at a position, and the offset in it.
    pub(crate) fn at(&self, position: Position) -> Option<(&Program, TextSize)> {
        self.at_offset(convert::offset(&self.text, position))
    }

    pub(crate) fn at_offset(&self, offset: TextSize) -> Option<(&Program, TextSize)> {
        self.programs().iter().find_map(|program| Some((program, program.excerpt.inward(offset)?)))
    }

    /// Where a range of one of its programs stands in it.
    pub(crate) fn range(&self, program: &Program, range: TextRange) -> Range {
        convert::range(&self.text, program.excerpt.outward(range))
    }

    pub(crate) fn change(
        &mut self,
        db: &mut Database,
        changes: Vec<TextDocumentContentChangeEvent>,
        buffers: &Buffers,
    ) {
        let is_direct = self.is_claimed && self.whole().is_some();
        for change in changes {
            for edit in convert::edits(&self.text, change) {
                self.text = self.text.edited(&edit).unwrap_or_else(|_| self.text.clone());
                for program in self.programs.iter_mut().filter(|_| is_direct) {
                    program.edit(&edit);
                }
            }
        }
        if !is_direct {
            self.find_programs(db, buffers);
        }
        for program in &mut self.programs {
            program.catch_up(db);
        }
    }

    pub(crate) fn find_programs(&mut self, db: &mut Database, buffers: &Buffers) {
        let text = self.text.to_string();
        let may_hold = self.is_claimed
            || self.language.container().is_some_and(|container| container.may_hold(&text));
        let excerpts = match may_hold.then(|| self.language.excerpts(&self.uri.path(), &text)) {
            Some(Ok(excerpts)) => excerpts,
            Some(Err(error))
                if self.is_ours()
                    || error
                        .diagnostics
                        .iter()
                        .any(|diagnostic| *diagnostic.code() == Code::SYNTAX) =>
            {
                self.errors = error.diagnostics;
                return;
            }
            _ => Vec::new(),
        };
        self.errors.clear();
        let mut old = std::mem::take(&mut self.programs);
        for excerpt in excerpts {
            let is_same = |program: &Program| {
                (&program.excerpt.name, program.excerpt.workflow_type)
                    == (&excerpt.name, excerpt.workflow_type)
            };
            self.programs.push(match old.iter().position(is_same).map(|place| old.remove(place)) {
                Some(mut program) => {
                    program.replace(excerpt);
                    program
                }
                None => {
                    let file = ConfigFile::find(&self.uri, excerpt.name.as_deref(), buffers);
                    let mut program = Program::new(db, &self.language, excerpt);
                    program.configure(db, program.setup_from(file));
                    program
                }
            });
        }
        for program in &old {
            program.document.close(db);
        }
    }
}
