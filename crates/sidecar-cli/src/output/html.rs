//! The page of `sidecar explain --html`. It has no script, and loads nothing.

mod automaton;
mod plot;
mod source;
mod tree;

use std::fmt;

use sidecar::{Config, Counterexample, Fate, readable};

use super::{
    explanation::{self, Table},
    run::{self, Line},
    text,
};
use crate::{files::File, insight::Insight};

const STYLE: &str = include_str!("html/page.css");
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

/// Text that stays text, in an element or in a quoted attribute.
struct Escaped<'a>(&'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|letter| match letter {
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '&' => f.write_str("&amp;"),
            '"' => f.write_str("&quot;"),
            '\'' => f.write_str("&#39;"),
            _ => write!(f, "{}", if letter.is_control() && letter != '\t' { '\u{fffd}' } else { letter }),
        })
    }
}

/// `text` cut to so many characters.
fn shortened(text: &str, most: usize) -> String {
    text.chars().take(most).chain(text.chars().nth(most).map(|_| '…')).collect()
}

pub(crate) fn page(insight: &Insight, config: &Config) -> String {
    let source = &insight.findings.source;
    let name = source.name();
    let sections = [Some(source::listing(insight)), ranking(insight), sweep(insight)];
    let [listing, ranking, sweep] = sections.map(Option::unwrap_or_default);
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         <title>{name} · SiDECAR</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n\
         <h1>{name}</h1>\n{}\
         <div class=\"columns\">\n{listing}<div>\n{ranking}{sweep}</div>\n</div>\n{}{}</body>\n</html>\n",
        summary(insight),
        properties(insight, config),
        reuse(insight).unwrap_or_default(),
        name = Escaped(&name),
    )
}

fn section(title: &str, about: &str, body: &str) -> String {
    format!("<section>\n<h2>{}</h2>\n<p class=\"about\">{}</p>\n{body}</section>\n", Escaped(title), Escaped(about))
}

fn summary(insight: &Insight) -> String {
    let card = |row: &text::Row| {
        let class = row.is_good.map_or("", |is_good| if is_good { "good" } else { "bad" });
        format!(
            "<div><dt>{}</dt><dd class=\"{class}\">{}</dd><dd class=\"about\">{}</dd></div>\n",
            Escaped(&row.name),
            Escaped(&row.value),
            Escaped(&row.remark)
        )
    };
    format!("<dl>\n{}</dl>\n", text::rows(&insight.findings.report).iter().map(card).collect::<String>())
}

/// `bars` gives each row's first cell a bar of that share.
fn table((headings, rows): &Table, bars: &[f64]) -> String {
    let headings: String = headings.iter().map(|heading| format!("<th>{}</th>", Escaped(heading))).collect();
    let row = |(index, row): (usize, &Vec<String>)| {
        let cells: String = row.iter().map(|cell| format!("<td>{}</td>", Escaped(cell))).collect();
        format!("<tr style=\"--share:{:.1}%\">{cells}</tr>\n", 100.0 * bars.get(index).unwrap_or(&0.0))
    };
    format!(
        "<div class=\"scroll\"><table>\n<tr>{headings}</tr>\n{}</table></div>\n",
        rows.iter().enumerate().map(row).collect::<String>()
    )
}

fn ranking(insight: &Insight) -> Option<String> {
    let all = explanation::all_ranked(insight);
    let largest = all.first()?.share.max(f64::MIN_POSITIVE);
    let bars: Vec<f64> = all.iter().map(|ranked| ranked.share / largest).collect();
    let scope =
        if all.len() > insight.top { format!(" The largest {} of {}.", insight.top, all.len()) } else { String::new() };
    let about =
        format!("How often a run ends by each cause, and what reliability would gain if it never failed.{scope}");
    let best = explanation::best_gains(insight).map(|best| format!("<p class=\"about\">{}</p>\n", Escaped(&best)));
    Some(section("What fails", &about, &(table(&explanation::ranking(insight), &bars) + &best.unwrap_or_default())))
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
            None if verdict.holds && verdict.bounded => "Holds within the bound on loops.".to_owned(),
            None if verdict.holds => "Holds on every run.".to_owned(),
            None => "Violated, by a run too long to show.".to_owned(),
        };
        let drawing =
            config.property(&verdict.name).map(|property| automaton::drawing(property, run)).unwrap_or_default();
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
            format!("<tr><td></td><td class=\"about\">{}</td><td></td></tr>\n", run::describe_gap(*steps, *turns))
        }
        Line::Step(step) => {
            let (line, location) =
                (source.position(step.range.start()).line, step.location.as_deref().unwrap_or_default());
            format!(
                "<tr><td><a href=\"#L{line}\">{line}</a></td><td><code>{}</code></td><td>{}</td></tr>\n",
                Escaped(&run::describe(step)),
                Escaped(location)
            )
        }
    };
    let start = run.start().map(|start| format!("<p class=\"about\">{}</p>", Escaped(&start))).unwrap_or_default();
    let rows: String = run::folded(&run.steps).iter().map(row).collect();
    format!(
        "<div class=\"scroll\">{start}<table class=\"run\">\n\
         <tr><th>line</th><th>step</th><th>location</th></tr>\n{rows}</table></div>\n"
    )
}

fn reuse(insight: &Insight) -> Option<String> {
    let drawing = tree::drawing(insight.reuse.as_ref()?);
    let key = |fate: Fate| {
        format!("<span class=\"key {}\">{} {}</span>", tree::class(fate), insight.count(fate), tree::class(fate))
    };
    let legend = format!("<p>{}</p>\n", [Fate::Reused, Fate::Rebuilt, Fate::Reevaluated].map(key).join(" "));
    let about =
        "The syntax tree after the change, under the paper's scheme. A triangle is a subtree that was kept whole.";
    Some(section("What the change cost", about, &(legend + &drawing)))
}
