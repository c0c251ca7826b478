//! `sidecar init`: writes a starter configuration for each program of a file.

use std::path::{Path, PathBuf};

use sidecar::{Analysis, Config, Engine, Options, Session, Status};

use crate::{
    failure::{Failure, Result},
    files::{self, IfExists, Store},
    job::Loader,
    output::terminal,
};

pub(super) fn run(path: &Path, loader: Loader<'_>) -> Result<Status> {
    let (source, language, excerpts) = loader.open(path)?;
    let is_shared = excerpts.len() > 1 || loader.args.machine.is_some();
    let mut drafts: Vec<(PathBuf, String, Option<PathBuf>)> = Vec::new();
    for excerpt in &excerpts {
        let machine = excerpt.name.as_deref();
        let target = sidecar::config_paths_of(path, machine.filter(|_| is_shared)).swap_remove(0);
        let candidates = sidecar::config_paths_of(path, machine)
            .into_iter()
            .take_while(|candidate| !is_shared && !candidate.ends_with("sidecar.toml"));
        if let Some(existing) =
            candidates.chain([target.clone()]).find(|candidate| candidate.exists())
        {
            return Err(Failure::error(
                &existing,
                format!("{} exists already, and was left as it is", existing.display()),
            ));
        }
        let mut options = Options::default();
        options.only = Some(Analysis::Safety);
        let mut session = Session::new(
            Engine::Salsa,
            language.clone(),
            excerpt.text(),
            Config::default(),
            options,
        );
        let (mut report, _) = session.verify();
        if report.status() == Status::BadInput || !session.subject().tree().errors().is_empty() {
            for diagnostic in &mut report.diagnostics {
                excerpt.relocate(diagnostic);
            }
            return Err(Failure {
                file: loader.source_of(excerpt, &source)?,
                diagnostics: report.diagnostics,
            });
        }
        drafts.push((
            target,
            session.subject().starter_config(),
            Store::Disk.find_config(path, machine),
        ));
    }
    for (target, text, replaced) in drafts {
        files::write(&target, &text, IfExists::Refuse)?;
        let replaced = replaced
            .map(|old| format!(", which now applies instead of {}", old.display()))
            .unwrap_or_default();
        terminal::emit(
            &(sidecar::wording::printable(&format!("wrote {}{replaced}", target.display())) + "\n"),
        )?;
    }
    Ok(Status::Holds)
}
