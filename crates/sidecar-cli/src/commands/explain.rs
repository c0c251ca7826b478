//! `sidecar explain`: what drives the result, and what would change it.

use sidecar::{
    CulpritKind, Diagnostic, Engine, Explanation, Model, Reuse, Session, Severity, Status,
};

use crate::{
    args::{Explain, ExplainFormat, Sweep},
    failure::{Failure, Result},
    files::{self, IfExists},
    findings::Findings,
    insight::{Insight, Point},
    job::{Job, Loader},
    output::{
        explanation, html,
        terminal::{self, Progress},
    },
};

/// Beyond `--top`, gains are found while the program's length times their number stays below this.
const GAIN_BYTES: usize = 10_000_000;

pub(super) fn run(args: &Explain, loader: Loader<'_>) -> Result<Status> {
    let job = loader.one(&args.file)?;
    let old_text = args.against.as_deref().map(|old| older_text(old, &job)).transpose()?;
    let inputs = [Some(job.path()), Some(&job.config_file.path), args.against.as_ref()];
    if let Some(page) = &args.html
        && inputs.into_iter().flatten().any(|input| files::are_same(input, page))
    {
        return Err(Failure::error(
            page,
            format!("{} is an input, and would be overwritten", page.display()),
        ));
    }
    let mut session = job.start(Engine::Salsa);
    let mut insight = Progress::during("explaining", || {
        let mut findings = Findings::verified(&job, &mut session, true);
        let swept = args.sweep.iter().map(|sweep| &sweep.0[0]);
        findings.check_assignments(
            session.subject(),
            args.analysis.assignments.iter().chain(swept),
            Severity::Error,
        );
        let reuse = old_text.map(|old| {
            Reuse::between(
                &job.language,
                &old,
                job.excerpt.text(),
                job.config.clone(),
                &job.options,
            )
        });
        let mut diagram = args.html.as_ref().and_then(|_| session.subject().diagram());
        for state in diagram.iter_mut().flat_map(|diagram| &mut diagram.states) {
            state.range = job.excerpt.outward(state.range);
        }
        let mut insight = Insight {
            findings,
            diagram,
            explanation: None,
            tail: Vec::new(),
            top: args.top,
            sweep: Vec::new(),
            reuse,
        };
        if insight.findings.report.status() <= Status::Violated {
            if args.sweep.is_none() || args.html.is_some() {
                investigate_tail(&mut insight, &job, &session);
            }
            investigate(&mut insight, args, &job, &mut session);
        }
        insight
    });
    crate::output::complain_of(&insight.findings);
    let status = insight.findings.report.status();
    if status > Status::Violated {
        if matches!(args.format, ExplainFormat::Json) {
            terminal::emit(&explanation::json(&insight))?;
        }
        return Ok(status);
    }
    if let Some(page) = &args.html {
        files::write(page, &html::page(&insight, &job.config), IfExists::Replace)?;
    }
    // The page always plots a sweep, but the terminal shows only one that was asked for.
    insight.sweep.retain(|_| args.sweep.is_some());
    match args.format {
        ExplainFormat::Text => terminal::emit_styled(&explanation::text(&insight)),
        ExplainFormat::Json => terminal::emit(&explanation::json(&insight)),
        ExplainFormat::Csv => terminal::emit(&explanation::csv(&insight)),
    }?;
    std::mem::forget(session);
    Ok(status)
}

/// The same program in an older version of the file. If that cannot be read as such, all of it.
fn older_text(path: &std::path::Path, job: &Job) -> Result<String> {
    let text = files::read(path)?;
    let excerpts = job.language.excerpts(job.path(), &text).unwrap_or_default();
    let same =
        excerpts.iter().find(|excerpt| excerpt.name == job.excerpt.name).or(excerpts.first());
    Ok(same.map_or(text.clone(), |excerpt| excerpt.text().to_owned()))
}

/// Percentiles that were not asked for get a part of the budget, and are left out if they need
/// more.
fn investigate_tail(insight: &mut Insight, job: &Job, session: &Session) {
    const SHARE_OF_BUDGET: u64 = 10;
    let report = &mut insight.findings.report;
    let Some(reliability) = &mut report.reliability else { return };
    let takes_time =
        report.execution.as_ref().is_some_and(|execution| execution.seconds.expected > Some(0.0));
    if reliability.costs.is_empty() && !takes_time {
        return;
    }
    let owners = if job.options.percentiles {
        session.subject().tail_owners()
    } else {
        let mut options = job.options;
        options.only = Some(sidecar::Analysis::Reliability);
        options.percentiles = true;
        options.budget.0 /= SHARE_OF_BUDGET;
        let mut session = Session::new(
            Engine::Salsa,
            job.language.clone(),
            job.excerpt.text(),
            job.config.clone(),
            options,
        );
        reliability.percentiles =
            session.verify().0.reliability.map(|result| result.percentiles).unwrap_or_default();
        session.subject().tail_owners()
    };
    match owners {
        Ok(owners) => insight.tail = owners,
        Err(refusal) => {
            let note = Diagnostic::note(refusal.message, insight.findings.opening);
            report.diagnostics.push(note.with_code(&sidecar::codes::NOT_SHOWN));
        }
    }
    for owner in &mut insight.tail {
        owner.range = job.excerpt.outward(owner.range);
    }
}

fn investigate(insight: &mut Insight, args: &Explain, job: &Job, session: &mut Session) {
    let report = &mut insight.findings.report;
    let wants_ranking =
        args.sweep.is_none() || args.html.is_some() || matches!(args.format, ExplainFormat::Json);
    match report.reliability.as_ref().map(|reliability| reliability.model) {
        Some(Model::Exact) if wants_ranking => {
            match session.explain(args.top.max(GAIN_BYTES / job.excerpt.text().len().max(1))) {
                Ok(mut explanation) => {
                    for site in explanation.sites.iter_mut().chain(&mut explanation.origins) {
                        site.range = job.excerpt.outward(site.range);
                    }
                    insight.explanation = Some(explanation);
                }
                Err(diagnostic) => {
                    report.diagnostics.extend(job.failure(vec![diagnostic]).diagnostics)
                }
            }
        }
        None | Some(Model::Paper) if wants_ranking => {
            report.diagnostics.push(
                Diagnostic::note(
                    "a ranking needs the reliability under the exact model",
                    insight.findings.opening,
                )
                .with_code(&sidecar::codes::NOT_SHOWN),
            );
        }
        _ => {}
    }
    let sweep =
        args.sweep.clone().map(|sweep| sweep.fitted(&session.subject().inventory().real_constants));
    let sweep = sweep.or_else(|| {
        sweep_of_worst(insight.explanation.as_ref().filter(|_| args.html.is_some())?, job)
    });
    for assignment in sweep.into_iter().flat_map(|sweep| sweep.0) {
        let mut config = job.config.clone();
        assignment.apply(&mut config);
        session.set_config(config);
        let (result, work) = session.verify();
        // Say once why a point has no result.
        let fresh = job.failure(result.diagnostics).diagnostics.into_iter().filter(|diagnostic| {
            diagnostic.severity >= Severity::Error && !report.diagnostics.contains(diagnostic)
        });
        report.diagnostics.extend(fresh.collect::<Vec<_>>());
        insight.sweep.push(Point {
            assignment,
            reliability: result.reliability,
            rules_evaluated: work.rules_evaluated,
        });
    }
}

/// Takes the function with the largest share from twice its failure rate to perfect.
fn sweep_of_worst(explanation: &Explanation, job: &Job) -> Option<Sweep> {
    let name = &explanation
        .ranking
        .iter()
        .find(|ranked| ranked.culprit.kind == CulpritKind::Function)?
        .culprit
        .name;
    let failure = job.config.function(name).success?.complement().get();
    format!("{name}.failure=0:{}:11", if failure > 0.0 { (2.0 * failure).min(1.0) } else { 0.1 })
        .parse()
        .ok()
}
