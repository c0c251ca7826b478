//! A program that is stored inside a file of another kind.

use std::path::{Path, PathBuf};

use sidecar_diagnostic::{Diagnostic, Origin};
use text_size::{TextRange, TextSize};

use crate::config::{Config, WorkflowType};

/// The files that a container may name, such as the definition that a template points to.
pub trait Files {
    /// The text of a file. `None` if it cannot be read.
    fn read(&self, path: &Path) -> Option<String>;

    /// The paths of the files in a folder.
    fn list(&self, folder: &Path) -> Vec<PathBuf>;
}

/// No [`Files`] at all.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoFiles;

impl Files for NoFiles {
    fn read(&self, _: &Path) -> Option<String> {
        None
    }

    fn list(&self, _: &Path) -> Vec<PathBuf> {
        Vec::new()
    }
}

/// A program that a file seems to have, and that cannot be taken out of it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unread {
    /// Its name in the file, if it has one.
    pub name: Option<String>,
    /// Why, as a clause such as "its definition is in S3".
    pub reason: String,
    /// Where the file has it.
    pub range: TextRange,
}

impl Unread {
    /// One with these parts.
    pub fn new(name: Option<String>, reason: String, range: TextRange) -> Self {
        Self { name, reason, range }
    }

    /// Whether it has been read after all, in one of its forms.
    pub fn is_among(&self, found: &[Excerpt]) -> bool {
        let is_form = |excerpt: &Excerpt| {
            let suffix = excerpt.name.as_deref()?.strip_prefix(self.name.as_deref()?)?;
            Some(suffix.starts_with("-if-") || suffix.starts_with("-unless-"))
        };
        found.iter().any(|excerpt| excerpt.name == self.name || is_form(excerpt) == Some(true))
    }
}

/// The text to verify, and where each part of it stands in the user's file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Excerpt {
    /// Its name in the file, if it has one.
    pub name: Option<String>,
    /// What the file around it says that it is.
    pub workflow_type: Option<WorkflowType>,
    /// The file that it stands in, if the one that was opened only names that. Its places are
    /// there.
    pub file: Option<PathBuf>,
    /// What had to be assumed to take it out, at places in the file.
    pub notes: Vec<Diagnostic>,
    text: String,
    /// Where each piece starts in `text`, and what it stands for. Empty if the text is the whole
    /// file.
    pieces: Vec<(TextSize, TextRange)>,
}

impl Excerpt {
    /// All of a file.
    pub fn whole(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    /// Appends `text`, which stands for `source` in the file.
    pub fn push(&mut self, text: &str, source: TextRange) {
        let end = TextSize::of(&self.text);
        match self.pieces.last_mut() {
            _ if text.is_empty() => {}
            Some((start, last))
                if last.end() == source.start()
                    && last.len() == end - *start
                    && source.len() == TextSize::of(text) =>
            {
                *last = last.cover(source);
            }
            _ => self.pieces.push((end, source)),
        }
        self.text.push_str(text);
    }

    /// Appends the text of `other`, which points into the same file.
    pub fn append(&mut self, other: &Self) {
        for (text, source) in other.parts() {
            self.push(text, source);
        }
    }

    /// The same, if what it points into is the text of `outer`. It then points into the file of
    /// that.
    #[must_use]
    pub fn within(mut self, outer: &Self) -> Self {
        let mut composed = Self::default();
        for (text, source) in self.parts() {
            if outer.is_whole() || TextSize::of(text) != source.len() {
                composed.push(text, outer.outward(source));
                continue;
            }
            for (offset, letter) in text.char_indices() {
                let written = TextRange::at(
                    source.start() + TextSize::new(offset as u32),
                    TextSize::of(letter),
                );
                composed.push(letter.encode_utf8(&mut [0; 4]), outer.outward(written));
            }
        }
        for note in &mut self.notes {
            outer.relocate(note);
        }
        self.notes.extend_from_slice(&outer.notes);
        Self { file: outer.file.clone(), pieces: composed.pieces, ..self }
    }

    /// Each piece of the text, with what it stands for.
    fn parts(&self) -> impl Iterator<Item = (&str, TextRange)> {
        let whole =
            self.is_whole().then(|| (self.text(), TextRange::up_to(TextSize::of(&self.text))));
        let piece = |(index, &(start, source)): (usize, &(TextSize, TextRange))| {
            (&self.text[TextRange::at(start, self.length_of(index))], source)
        };
        whole.into_iter().chain(self.pieces.iter().enumerate().map(piece))
    }

    /// The text to verify.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether offsets in the text are offsets in the file.
    pub fn is_whole(&self) -> bool {
        self.pieces.is_empty()
    }

    /// Where `range` of the text stands in the file.
    pub fn outward(&self, range: TextRange) -> TextRange {
        if self.is_whole() {
            return range;
        }
        let first = self.source_of(range.start());
        let last = range.end().checked_sub(1.into()).filter(|_| !range.is_empty());
        last.map_or(TextRange::empty(first.start()), |last| first.cover(self.source_of(last)))
    }

    /// Moves a diagnostic about the text to its place in the file.
    pub fn relocate(&self, diagnostic: &mut Diagnostic) {
        if diagnostic.origin == Origin::Source {
            diagnostic.range = self.outward(diagnostic.range);
            for related in &mut diagnostic.related {
                related.range = self.outward(related.range);
            }
        }
    }

    /// Where `offset` of the file stands in the text, if it is a part of it.
    pub fn inward(&self, offset: TextSize) -> Option<TextSize> {
        if self.is_whole() {
            return Some(offset);
        }
        let around = (0..self.pieces.len()).filter(|&index| {
            let source = self.pieces[index].1;
            !source.is_empty() && source.contains_inclusive(offset)
        });
        let index = around.min_by_key(|&index| self.pieces[index].1.end() == offset)?;
        let (start, source) = self.pieces[index];
        let length = self.length_of(index);
        // A piece that was rewritten has gained or lost quotes, so aim inside it.
        let into =
            (offset - source.start() + TextSize::new((length > source.len()).into())).min(length);
        Some(TextSize::new(self.text.floor_char_boundary((start + into).into()) as u32))
    }

    /// Fills in what the file says and `config` does not.
    pub fn complete(&self, config: &mut Config) {
        config.workflow_type = config.workflow_type.or(self.workflow_type);
    }

    fn source_of(&self, offset: TextSize) -> TextRange {
        let index = self.pieces.partition_point(|&(start, _)| start <= offset).saturating_sub(1);
        let (start, source) = self.pieces[index];
        if self.length_of(index) == source.len() && offset - start < source.len() {
            TextRange::at(source.start() + (offset - start), 1.into())
        } else {
            source
        }
    }

    fn length_of(&self, index: usize) -> TextSize {
        self.pieces.get(index + 1).map_or(TextSize::of(&self.text), |next| next.0)
            - self.pieces[index].0
    }
}
