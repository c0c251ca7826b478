//! The page of `sidecar explain --html`. It has no script, and loads nothing.

mod automaton;
mod chart;
mod distributions;
mod layers;
mod markup;
mod plot;
mod source;
mod states;
mod tree;

use sidecar::{Config, Counterexample, Diagnostic, Fate, Origin, codes, readable};

use self::markup::{Escaped, section, table};
use super::{
    explanation, rows,
    run::{self, Line},
};
use crate::{findings::Findings, insight::Insight, source::File};

const STYLE: &str = include_str!("html/page.css");
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

pub(crate) fn page(insight: &Insight, config: &Config) -> String {
    let name = insight.findings.title();
    let distributions = insight.findings.report.reliability.as_ref().map(distributions::sections);
    let sections = [
        Some(source::listing(insight)),
        distributions,
        tail(insight),
        ranking(insight),
        sweep(insight),
    ];
    let [listing, distributions, tail, ranking, sweep] = sections.map(Option::unwrap_or_default);
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         <title>{name} · SiDECAR</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n\
         <h1>{name}</h1>\n{}{}{}\
         <div class=\"columns\">\n{listing}<div>\n{distributions}{tail}{ranking}{sweep}</div>\n</div>\n{}{}</body>\n</html>\n",
        summary(insight),
        diagnostics(&insight.findings).unwrap_or_default(),
        states::section_of(insight).unwrap_or_default(),
        properties(insight, config),
        reuse(insight).unwrap_or_default(),
        name = Escaped(&name),
    )
}

fn summary(insight: &Insight) -> String {
    let card = |row: &rows::Row| {
        let class = row.is_good.map_or("", |is_good| if is_good { "good" } else { "bad" });
        format!(
            "<div><dt>{}</dt><dd class=\"{class}\">{}</dd><dd class=\"about\">{}</dd></div>\n",
            Escaped(&row.name),
            Escaped(&row.value),
            Escaped(&row.remark)
        )
    };
    format!(
        "<dl>\n{}</dl>\n",
        rows::rows(&insight.findings.report)
            .iter()
            .filter(|row| !row.is_ending)
            .map(card)
            .collect::<String>()
    )
}

/// They come right after the results, since some say what those rest on.
fn diagnostics(findings: &Findings) -> Option<String> {
    const MAX_SHOWN: usize = 50;
    let mut all: Vec<&Diagnostic> = findings.report.diagnostics.iter().collect();
    all.sort_by_key(|diagnostic| *diagnostic.code() != codes::PLACEHOLDER);
    let mut items = String::new();
    for diagnostic in all.iter().take(MAX_SHOWN) {
        let file = findings.file_of(diagnostic);
        let line = file.position(diagnostic.range.start()).line;
        let place = match diagnostic.origin {
            Origin::Config => format!("{}, line {line}", Escaped(&file.name())),
            _ => format!("<a href=\"#L{line}\">line {line}</a>"),
        };
        let text = diagnostic.to_string().replace('`', "");
        items += &format!(
            "<li>{} <span class=\"about\">{} · {place}</span></li>\n",
            Escaped(&text),
            diagnostic.code().name
        );
    }
    let about = if all.len() > MAX_SHOWN {
        format!("The first {MAX_SHOWN} of {}.", all.len())
    } else {
        String::new()
    };
    (!all.is_empty())
        .then(|| section("Findings", &about, &format!("<ul class=\"findings\">\n{items}</ul>\n")))
}

fn ranking(insight: &Insight) -> Option<String> {
    let all = explanation::all_ranked(insight);
    let largest = all.first()?.share.max(f64::MIN_POSITIVE);
    let bars: Vec<f64> = all.iter().map(|ranked| ranked.share / largest).collect();
    let scope = if all.len() > insight.top {
        format!(" The largest {} of {}.", insight.top, all.len())
    } else {
        String::new()
    };
    let about = format!(
        "How often a run ends by each cause, and what reliability would gain if it never failed.{scope}"
    );
    let remarks = explanation::blame(insight).into_iter().chain(explanation::best_gains(insight));
    let remarks: String =
        remarks.map(|remark| format!("<p class=\"about\">{}</p>\n", Escaped(&remark))).collect();
    Some(section("What fails", &about, &(table(&explanation::ranking(insight), &bars) + &remarks)))
}

fn tail(insight: &Insight) -> Option<String> {
    let owners = explanation::tail(insight)?;
    let actual = explanation::slow_time(insight)?;
    let bars: Vec<f64> = insight.tail.iter().map(|owner| 1.0 - owner.without / actual).collect();
    let about = "What the 99th percentile would be if each took no time. For a time-out, that is the wait for it to expire.";
    Some(section("What is slow", about, &table(&owners, &bars)))
}

fn sweep(insight: &Insight) -> Option<String> {
    let parameter = &insight.sweep.first()?.assignment.name;
    let numbers = format!(
        "<details><summary>The numbers</summary>\n{}</details>\n",
        table(&explanation::sweep(&insight.sweep, readable), &[])
    );
    Some(section(
        "What if",
        &format!("The result as {parameter} changes."),
        &(plot::plot(&insight.sweep).unwrap_or_default() + &numbers),
    ))
}

fn properties(insight: &Insight, config: &Config) -> String {
    let findings = &insight.findings;
    let property = |(index, verdict): (usize, &sidecar::Verdict)| {
        let run = findings.run(index);
        let about = match run {
            Some(run) => format!(
                "Violated at line {}: {}.",
                findings.source.position(run.place().start()).line,
                run.reason().replace('`', "")
            ),
            None if verdict.holds && verdict.bounded => "Holds within a bound.".to_owned(),
            None if verdict.holds => "Holds on every run.".to_owned(),
            None => "Violated, by a run too long to show.".to_owned(),
        };
        let drawing = config
            .property(&verdict.name)
            .map(|property| automaton::drawing(property, run))
            .unwrap_or_default();
        let steps = run.map(|run| steps(run, &findings.source)).unwrap_or_default();
        section(
            &format!("Property {}", verdict.name),
            &about,
            &format!("<div class=\"columns\">\n{drawing}{steps}</div>\n"),
        )
    };
    findings.report.safety.iter().enumerate().map(property).collect()
}

fn steps(run: &Counterexample, source: &File) -> String {
    let row = |line: &Line<'_>| match line {
        Line::Gap { steps, turns } => {
            format!(
                "<tr><td></td><td class=\"about\">{}</td><td></td></tr>\n",
                run::describe_gap(*steps, *turns)
            )
        }
        Line::Step(step) => {
            let line = source.position(step.range.start()).line;
            let location = step.location.as_deref().unwrap_or_default();
            format!(
                "<tr><td><a href=\"#L{line}\">{line}</a></td><td><code>{}</code></td><td>{}</td></tr>\n",
                Escaped(&run::describe(step)),
                Escaped(location)
            )
        }
    };
    let start = run
        .start()
        .map(|start| format!("<p class=\"about\">{}</p>", Escaped(&start)))
        .unwrap_or_default();
    let rows: String = run::folded(&run.steps).iter().map(row).collect();
    format!(
        "<div class=\"scroll\">{start}<table class=\"run\">\n\
         <tr><th>line</th><th>step</th><th>location</th></tr>\n{rows}</table></div>\n"
    )
}

fn reuse(insight: &Insight) -> Option<String> {
    let drawing = tree::drawing(insight.reuse.as_ref()?);
    let key = |fate: Fate| {
        format!(
            "<span class=\"key {}\">{} {}</span>",
            tree::class(fate),
            insight.count(fate),
            tree::class(fate)
        )
    };
    let legend =
        format!("<p>{}</p>\n", [Fate::Reused, Fate::Rebuilt, Fate::Reevaluated].map(key).join(" "));
    let about = "The syntax tree after the change, under the paper's scheme. A triangle is a subtree that was kept whole.";
    Some(section("What the change cost", about, &(legend + &drawing)))
}
