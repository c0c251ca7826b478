//! `sidecar replay`: verifies after each line of an edit log.

use std::{
    io::{self, BufRead},
    path::{Path, PathBuf},
    time::Instant,
};

use serde_json::{Value, json};
use sidecar::{Edit, Session, Status};

use crate::{
    args::Replay,
    failure::{Failure, Result},
    files::{self, File},
    findings::Findings,
    job::{self, Job},
    output::{json, terminal},
};

pub(super) fn run(args: &Replay) -> Result<Status> {
    let job = Job::load(&args.file, &args.analysis)?;
    let log: Box<dyn BufRead> = match args.edits.as_deref().filter(|&path| path != Path::new("-")) {
        Some(path) if path.is_file() => Box::new(io::Cursor::new(files::read(path)?)),
        // A named pipe is answered line by line, as standard input is.
        Some(path) => {
            Box::new(io::BufReader::new(std::fs::File::open(path).map_err(|error| Failure::io(path, "read", &error))?))
        }
        None => Box::new(io::stdin().lock()),
    };
    let started = Instant::now();
    let mut player = Player { args, session: job.start(args.engine.into()), config_file: job.config_file };
    player.answer(started)?;
    for (index, line) in log.split(b'\n').enumerate() {
        let line = line.map_err(|error| {
            Failure::io(args.edits.as_deref().unwrap_or(Path::new("standard input")), "read", &error)
        })?;
        for line in sidecar::decode(&line).split('\r').map(str::trim).filter(|line| !line.is_empty()) {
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
    session: Session,
    config_file: File,
}

impl Player<'_> {
    fn apply(&mut self, line: &str) -> std::result::Result<(), String> {
        let request: Value = serde_json::from_str(line).map_err(|error| format!("the line is not JSON: {error}"))?;
        let offset = |key: &str| {
            request[key].as_f64().filter(|&offset| offset >= 0.0 && offset.fract() == 0.0).map(|offset| offset as usize)
        };
        match (offset("start"), offset("end"), request["text"].as_str(), request["config"].as_str()) {
            (Some(start), Some(end), Some(text), None) => {
                self.session.edit(&[Edit::new(start..end, text)]).map_err(|error| error.to_string())
            }
            (None, None, None, Some(path)) => {
                let config;
                (self.config_file, config) = job::load_config(Some(&self.locate(path)), &self.args.analysis)
                    .map_err(|failure| failure.to_string())?;
                self.session.set_config(config);
                Ok(())
            }
            _ => Err(r#"expected {"start": OFFSET, "end": OFFSET, "text": STRING} or {"config": PATH}"#.to_owned()),
        }
    }

    /// A path is relative to the working directory or, if nothing is there, to the log.
    fn locate(&self, path: &str) -> PathBuf {
        let beside_log = self.args.edits.as_deref().and_then(Path::parent).map(|folder| folder.join(path));
        beside_log.filter(|beside| !Path::new(path).exists() && beside.exists()).unwrap_or_else(|| path.into())
    }

    fn answer(&mut self, started: Instant) -> Result<()> {
        let (report, work) = self.session.verify();
        let elapsed = started.elapsed();
        let findings = Findings::new(&self.args.file, &self.config_file, self.session.subject(), report);
        terminal::emit(&json::line(&json::Checked::new(&findings).with_work(work, elapsed)))
    }
}
