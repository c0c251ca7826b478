//! Reports the programs that a file seems to have, and that were not checked.

use std::path::Path;

use sidecar::{Config, Language, Severity, Unread};

use crate::{findings::Findings, job::Loader, source::File};

impl Loader<'_> {
    /// The programs that a file seems to have, and that cannot be read.
    pub(crate) fn unread(self, path: &Path) -> Vec<Findings> {
        // A file that is named for its language is one program.
        let language =
            self.languages.for_named(path).filter(|_| self.languages.for_path(path).is_none());
        let Some(container) = language.and_then(Language::container) else { return Vec::new() };
        let Ok((file, text)) = self.store.read(path) else { return Vec::new() };
        let mut unread = container.unread(path, &text);
        if !unread.is_empty()
            && let Ok(found) = container.excerpts_among(path, &text, self.store)
        {
            unread.retain(|program| !program.is_among(&found));
        }
        unread.retain(|program| self.args.machine.is_none() || program.name == self.args.machine);
        unread
            .into_iter()
            .map(|program| self.unchecked(file.clone(), program, Severity::Warning))
            .collect()
    }

    /// Says that `program` was not checked, as loudly as its configuration's `[findings]` want.
    pub(crate) fn unchecked(self, file: File, program: Unread, severity: Severity) -> Findings {
        let path = self
            .args
            .config
            .clone()
            .or_else(|| self.configs.find_config(&file.path, program.name.as_deref()));
        let config = path.and_then(|path| Config::parse(&self.configs.read(&path).ok()?.1).ok());
        let mut findings = Findings::of_unread(file, program, severity);
        sidecar::apply_findings(&config.unwrap_or_default(), &mut findings.report.diagnostics);
        findings
    }
}
