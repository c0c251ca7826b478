//! One program of an open file: its current syntax, and its last version without syntax errors.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use sidecar::{
    Block, Config, Database, Diagnostic, Document, Edit, Excerpt, Language, Name, Options, Status,
    Subject, Summaries, TextLen, TextRange, TextSize, Tree,
};

use crate::{
    configuration::{Buffers, ConfigFile},
    uri::Uri,
};

/// After so many edits with no sound version among them, the last one is given up.
const MAX_EDITS_BEHIND: usize = 2000;
const MAX_REMEMBERED_RANGES: usize = 16;

/// Cloning is cheap.
#[derive(Clone)]
pub(crate) struct Program {
    pub(crate) language: Language,
    /// Where it stands in its file. If that is all of it, only `tree` has the current text.
    pub(crate) excerpt: Arc<Excerpt>,
    pub(crate) tree: Tree,
    names: Arc<OnceLock<Vec<Name>>>,
    pub(crate) setup: Arc<Setup>,
    /// It stays at the last version without syntax errors, so that hints and hovers outlive a slip.
    pub(crate) document: Document,
    /// Those of its unit, as its document has them.
    pub(crate) summaries: Option<Summaries>,
    /// Each edit since then: what it replaced, and the length of what it put there.
    behind: Arc<Vec<(TextRange, TextSize)>>,
    blocks: Arc<Mutex<Vec<Surveyed>>>,
}

type Surveyed = (TextRange, Arc<[Block]>);

#[derive(Default)]
pub(crate) struct Setup {
    pub(crate) file: Option<ConfigFile>,
    pub(crate) config: Config,
    pub(crate) diagnostics: Vec<Diagnostic>,
    /// The latest warnings about names that match nothing. Finding them reads the whole program.
    pub(crate) unmatched: Mutex<Vec<Diagnostic>>,
}

impl Setup {
    pub(crate) fn is_broken(&self) -> bool {
        Status::of(&self.diagnostics) > Status::Violated
    }
}

impl Program {
    pub(crate) fn new(db: &Database, language: &Language, excerpt: Excerpt) -> Self {
        let document = Document::new(db, language.clone(), excerpt.text(), Config::default());
        let language = language.clone();
        let tree = document.tree(db).clone();
        let excerpt = Arc::new(excerpt);
        let (names, setup, behind, blocks) = Default::default();
        Self { language, excerpt, tree, names, setup, document, summaries: None, behind, blocks }
    }

    /// Follow the last of several with [`Self::catch_up`].
    pub(crate) fn edit(&mut self, edit: &Edit) {
        let Ok(tree) = self.tree.edit(edit) else { return };
        let replaced =
            TextRange::new((edit.range.start as u32).into(), (edit.range.end as u32).into());
        Arc::make_mut(&mut self.behind).push((replaced, edit.text.text_len()));
        self.tree = tree;
        self.names = Arc::default();
    }

    pub(crate) fn catch_up(&mut self, db: &mut Database) {
        if self.is_behind() && (self.can_be_verified() || self.behind.len() > MAX_EDITS_BEHIND) {
            self.document.set_tree(db, self.tree.clone());
            (self.behind, self.blocks) = Default::default();
        }
    }

    /// Takes its new text and place from its file.
    pub(crate) fn replace(&mut self, excerpt: Excerpt) {
        for edit in &sidecar::edits_between(&self.tree.text().to_string(), excerpt.text()) {
            self.edit(edit);
        }
        self.excerpt = Arc::new(excerpt);
    }

    /// What it should have now, unless that is what it has.
    pub(crate) fn new_setup(&self, uri: &Uri, buffers: &Buffers) -> Option<Setup> {
        let file = ConfigFile::find(uri, self.excerpt.name.as_deref(), buffers);
        (file != self.setup.file).then(|| self.setup_from(file))
    }

    pub(crate) fn setup_from(&self, file: Option<ConfigFile>) -> Setup {
        let (mut config, diagnostics) =
            file.as_ref().map(|config_file| config_file.parse(&self.language)).unwrap_or_default();
        self.excerpt.complete(&mut config);
        Setup { file, config, diagnostics, unmatched: Mutex::default() }
    }

    pub(crate) fn configure(&mut self, db: &mut Database, setup: Setup) {
        self.document.set_config(db, setup.config.clone());
        // Whoever sets a deadline cares for the tail, which is then worked out anyway.
        let mut options = Options::default();
        options.percentiles = !setup.config.deadlines().is_empty();
        self.document.set_options(db, options);
        self.setup = Arc::new(setup);
        self.blocks = Arc::default();
    }

    pub(crate) fn can_be_verified(&self) -> bool {
        self.tree.errors().is_empty() || self.language.tolerates_syntax_errors()
    }

    pub(crate) fn is_behind(&self) -> bool {
        !self.behind.is_empty()
    }

    pub(crate) fn names(&self) -> &[Name] {
        self.names.get_or_init(|| self.language.assistant().names(&self.tree))
    }

    pub(crate) fn name_at(&self, offset: TextSize) -> Option<&Name> {
        let names = self.names();
        names[..names.partition_point(|name| name.range.start() <= offset)]
            .last()
            .filter(|name| offset <= name.range.end())
    }

    /// The blocks that overlap `range`, at their places in the current text. `before` runs if they
    /// must be worked out.
    pub(crate) fn blocks(
        &self,
        subject: Subject<'_>,
        range: TextRange,
        before: impl FnOnce(),
    ) -> Vec<Block> {
        let undo = |range, &(replaced, length): &(TextRange, TextSize)| {
            moved(range, TextRange::at(replaced.start(), length), replaced.len())
        };
        let old = self.behind.iter().rev().fold(range, undo);
        let known = self
            .blocks
            .lock()
            .iter()
            .find(|(range, _)| range.contains_range(old))
            .map(|(_, blocks)| Arc::clone(blocks));
        let blocks = known.unwrap_or_else(|| {
            before();
            let blocks: Arc<[Block]> = subject.blocks(old).into();
            let mut remembered = self.blocks.lock();
            remembered.truncate(MAX_REMEMBERED_RANGES);
            remembered.insert(0, (old, Arc::clone(&blocks)));
            blocks
        });
        let redo = |block: Block, &(replaced, length): &(TextRange, TextSize)| {
            let head = moved(block.head, replaced, length);
            let is_kept = head.len() == block.head.len()
                && replaced.intersect(block.head).is_none_or(|overlap| overlap.is_empty());
            is_kept.then(|| {
                Block::new(
                    head,
                    moved(block.range, replaced, length).cover(head),
                    block.reliability,
                )
            })
        };
        let overlapping = blocks.iter().filter(|block| block.range.intersect(old).is_some());
        overlapping.filter_map(|block| self.behind.iter().try_fold(block.clone(), redo)).collect()
    }
}

/// Where `range` is once `replaced` has become `length` bytes. What is put at its edge stays
/// outside it.
fn moved(range: TextRange, replaced: TextRange, length: TextSize) -> TextRange {
    let shifted = |offset: TextSize| offset.max(replaced.end()) - replaced.len() + length;
    let start = if range.start() < replaced.end() {
        range.start().min(replaced.start())
    } else {
        shifted(range.start())
    };
    TextRange::new(
        start,
        if range.end() <= replaced.start() { range.end().max(start) } else { shifted(range.end()) },
    )
}
