//! `sidecar replay`: verifies after each line of an edit log.

use std::{
    io::{self, BufRead},
    path::{Path, PathBuf},
    time::Instant,
};

use serde_json::{Value, json};
use sidecar::{Edit, EditError, LoadError, Report, Session, Status};

use crate::{
    args::Replay,
    failure::{Failure, Result},
    findings::Findings,
    job::{Job, Loader},
    output::{json, terminal},
};

pub(super) fn run(args: &Replay, loader: Loader<'_>) -> Result<Status> {
    let job = loader.one(&args.file)?;
    let name = args.edits.as_deref().filter(|&path| path != Path::new("-"));
    // A pipe is answered line by line.
    let log: Box<dyn io::Read> = match name {
        Some(path) => {
            Box::new(std::fs::File::open(path).map_err(|error| Failure::io(path, "read", &error))?)
        }
        None => Box::new(io::stdin()),
    };
    let started = Instant::now();
    let mut player =
        Player { args, loader, session: job.start(args.engine.into()), job, broken: None };
    player.answer(started)?;
    let log = io::BufReader::new(crate::decoding::utf8(log));
    for (index, line) in log.split(b'\n').enumerate() {
        let line = line.map_err(|error| {
            Failure::io(
                args.edits.as_deref().unwrap_or(Path::new("standard input")),
                "read",
                &error,
            )
        })?;
        for line in
            sidecar::decode(&line).split('\r').map(str::trim).filter(|line| !line.is_empty())
        {
            let started = Instant::now();
            match player.apply(line) {
                Ok(()) => player.answer(started)?,
                Err(message) => terminal::emit(&json::line(
                    &json!({"version": json::VERSION, "error": message, "line": index + 1}),
                ))?,
            }
        }
        if terminal::is_closed() {
            break;
        }
    }
    std::mem::forget(player);
    Ok(Status::Holds)
}

struct Player<'a> {
    args: &'a Replay,
    loader: Loader<'a>,
    job: Job,
    session: Session,
    /// Why the program cannot be found in the file that holds it, as that now is.
    broken: Option<LoadError>,
}

impl Player<'_> {
    fn apply(&mut self, line: &str) -> std::result::Result<(), String> {
        let request: Value =
            serde_json::from_str(line).map_err(|error| format!("the line is not JSON: {error}"))?;
        let offset = |key: &str| {
            request[key]
                .as_f64()
                .filter(|&offset| offset >= 0.0 && offset.fract() == 0.0)
                .map(|offset| offset as usize)
        };
        match (offset("start"), offset("end"), request["text"].as_str(), request["config"].as_str())
        {
            (Some(start), Some(end), Some(text), None) => {
                self.edit(Edit::new(start..end, text)).map_err(|error| error.to_string())
            }
            (None, None, None, Some(path)) => {
                let loaded = self.loader.config(
                    Some(&self.locate(path)),
                    &self.job.language,
                    &self.job.excerpt,
                );
                (self.job.config_file, self.job.config) =
                    loaded.map_err(|failure| failure.to_string())?;
                self.session.set_config(self.job.config.clone());
                Ok(())
            }
            _ => Err(
                r#"expected {"start": OFFSET, "end": OFFSET, "text": STRING} or {"config": PATH}"#
                    .to_owned(),
            ),
        }
    }

    /// A path is relative to the working directory or, if nothing is there, to the log.
    fn locate(&self, path: &str) -> PathBuf {
        let beside_log =
            self.args.edits.as_deref().and_then(Path::parent).map(|folder| folder.join(path));
        beside_log
            .filter(|beside| !Path::new(path).exists() && beside.exists())
            .unwrap_or_else(|| path.into())
    }

    /// Offsets count in the user's file, so a program inside it is found anew.
    fn edit(&mut self, edit: Edit) -> std::result::Result<(), EditError> {
        let job = &mut self.job;
        if job.excerpt.is_whole() {
            self.session.edit(&[edit])?;
            job.source.text = Some(self.session.subject().tree().text().clone());
            return Ok(());
        }
        let text = job
            .source
            .text
            .insert(job.source.text.clone().unwrap_or_default().edited(&edit)?)
            .to_string();
        let found = job.language.excerpts(&job.source.path, &text);
        self.broken = found.as_ref().err().cloned();
        if let Some(mut excerpt) =
            found.into_iter().flatten().min_by_key(|excerpt| excerpt.name != job.excerpt.name)
        {
            if job.excerpt.file.is_some() {
                // These come from the template, which the edits do not touch.
                excerpt.file = job.excerpt.file.clone();
                excerpt.name = job.excerpt.name.clone();
                excerpt.workflow_type = job.excerpt.workflow_type;
            }
            self.session.edit(&sidecar::edits_between(job.excerpt.text(), excerpt.text()))?;
            let was = std::mem::replace(&mut job.excerpt, excerpt).workflow_type;
            let path = job.config_file.text.is_some().then_some(job.config_file.path.as_path());
            if was != job.excerpt.workflow_type
                && let Ok((_, config)) = self.loader.config(path, &job.language, &job.excerpt)
            {
                self.session.set_config(config);
            }
        }
        Ok(())
    }

    fn answer(&mut self, started: Instant) -> Result<()> {
        let (report, work) = self.session.verify();
        let elapsed = started.elapsed();
        let mut findings = Findings::new(&self.job, report);
        if let Some(error) = &self.broken {
            findings.report = Report::of_diagnostics(error.diagnostics.clone());
        }
        terminal::emit_json(&json::Checked::new(&findings).with_work(work, elapsed))
    }
}
