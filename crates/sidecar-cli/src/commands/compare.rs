//! `sidecar compare`: the work of each engine, from version to version.

use std::{
    collections::HashSet,
    path::Path,
    time::{Duration, Instant},
};

use serde_json::json;
use sidecar::{Config, Engine, Report, Session, Status, Work};

use crate::{
    args::{Compare, CompareFormat},
    failure::{Failure, Result},
    findings::Findings,
    job::{Change, Job, Loader},
    output::{
        json, table,
        terminal::{self, Progress},
        text,
    },
};

struct Measurement {
    engine: Engine,
    work: Work,
    nodes_reused: usize,
    elapsed: Duration,
    report: Report,
}

pub(super) fn run(args: &Compare, loader: Loader<'_>) -> Result<Status> {
    let mut jobs: Vec<Job> = Vec::new();
    for path in std::iter::once(&args.old).chain(&args.new) {
        let mut job = loader.one(path)?;
        if let Some(last) = jobs.last() {
            if last.language.grammar() != job.language.grammar() {
                return Err(Failure::error(
                    path,
                    format!(
                        "{} is not in the language of {}",
                        path.display(),
                        last.path().display()
                    ),
                ));
            }
            if job.config_file.text.is_none() {
                job.config_file = last.config_file.clone();
                job.config = last.config.clone();
            }
        }
        jobs.push(job);
    }
    let changes: Vec<Option<Change>> = std::iter::once(None)
        .chain(jobs.windows(2).map(|pair| Some(pair[1].change_from(&pair[0]))))
        .collect();
    // One engine at a time, so that none runs in a cache that another has just filled.
    let runs: Vec<Vec<Measurement>> = Engine::ALL
        .iter()
        .map(|&engine| Progress::during(engine.name(), || measure(engine, &jobs[0], &changes)))
        .collect();

    let mut status = Status::Holds;
    for (index, job) in jobs.iter().enumerate() {
        let step = Step {
            job,
            before: changes[index].as_ref().map(|change| (&jobs[index - 1], change)),
            measurements: runs.iter().map(|run| &run[index]).collect(),
        };
        let findings = step.findings();
        match args.format {
            CompareFormat::Json => terminal::emit(&step.json(&findings))?,
            CompareFormat::Text => {
                step.print(&findings, index.checked_sub(1).map(|before| &runs[0][before].report))?
            }
        }
        if !step.agrees() {
            return Err(Failure::error(
                job.path(),
                format!(
                    "the engines disagree on {}; this is a fault in SiDECAR",
                    job.path().display()
                ),
            ));
        }
        status = status.max(findings.report.status());
    }
    Ok(status)
}

fn measure(engine: Engine, first: &Job, changes: &[Option<Change>]) -> Vec<Measurement> {
    // What a process sets up once, such as the lexer, is no engine's work.
    Session::new(engine, first.language.clone(), "", Config::default(), first.options).verify();
    let mut session: Option<Session> = None;
    let mut measurements = Vec::new();
    for change in changes {
        let old_tree = session.as_ref().map(|session| session.subject().tree().clone());
        let started = Instant::now();
        let session = session.get_or_insert_with(|| first.start(engine));
        if let Some(change) = change {
            change.apply(session);
        }
        let (report, work) = session.verify();
        let elapsed = started.elapsed();
        let old_nodes: HashSet<_> = old_tree
            .iter()
            .flat_map(|tree| tree.root().descendants())
            .map(|node| node.id())
            .collect();
        let nodes_reused = session
            .subject()
            .tree()
            .root()
            .descendants()
            .filter(|node| old_nodes.contains(&node.id()))
            .count();
        measurements.push(Measurement { engine, work, nodes_reused, elapsed, report });
    }
    measurements
}

struct Step<'a> {
    job: &'a Job,
    /// The version before, and how this one differs from it.
    before: Option<(&'a Job, &'a Change)>,
    measurements: Vec<&'a Measurement>,
}

impl Step<'_> {
    fn findings(&self) -> Findings {
        Findings::new(self.job, self.measurements[0].report.clone())
    }

    fn agrees(&self) -> bool {
        self.measurements.iter().all(|other| other.report.agrees_with(&self.measurements[0].report))
    }

    fn json(&self, findings: &Findings) -> String {
        let change = self.before.map(|(_, change)| change);
        let engine = |measurement: &&Measurement| {
            let mut work = json!(json::Effort::new(measurement.work, measurement.elapsed));
            work["nodes_reused"] = measurement.nodes_reused.into();
            (measurement.engine.name().to_owned(), work)
        };
        let mut object = json!(json::Checked::new(findings));
        object["from"] = json!(self.before.map(|(before, _)| before.path().display().to_string()));
        let edits = change.iter().flat_map(|change| &change.edits);
        object["edits"] = edits
            .map(
                |edit| json!({"start": edit.range.start, "end": edit.range.end, "text": edit.text}),
            )
            .collect();
        object["config_changed"] = change.is_some_and(|change| change.config.is_some()).into();
        object["engines"] = self.measurements.iter().map(engine).collect();
        object["agree"] = self.agrees().into();
        json::line(&object)
    }

    fn print(&self, findings: &Findings, before: Option<&Report>) -> Result<()> {
        let name = Path::display;
        let heading =
            self.before.map_or(format!("{}, cold", name(self.job.path())), |(before, change)| {
                let config = if change.config.is_some() { " and a new configuration" } else { "" };
                format!(
                    "{} → {}: {}{config}",
                    name(before.path()),
                    name(self.job.path()),
                    sidecar::wording::counted(change.edits.len(), "edit")
                )
            });
        let row = |Measurement { engine, work, nodes_reused, elapsed, .. }: &Measurement| {
            let counts = [work.tokens_lexed, work.nodes_built, *nodes_reused, work.rules_evaluated]
                .map(|count| count.to_string());
            [
                &[engine.name().to_owned()][..],
                &counts,
                &[work.solver_units.to_string(), text::duration(*elapsed)],
            ]
            .concat()
        };
        let rows: Vec<Vec<String>> = self.measurements.iter().copied().map(row).collect();
        let table = table::text(
            &[
                "engine",
                "tokens lexed",
                "nodes built",
                "nodes reused",
                "rules evaluated",
                "solver units",
                "time",
            ],
            &rows,
        );
        crate::output::complain_of(findings);
        let agreement = if self.agrees() { "  the engines agree\n" } else { "" };
        terminal::emit_styled(&format!(
            "{}\n{table}{}{agreement}\n",
            text::heading(&heading),
            text::results(&findings.report, before)
        ))
    }
}
