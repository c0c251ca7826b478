//! The source, shaded by where failures arise.

use std::collections::{BTreeMap, BTreeSet};

use sidecar::readable;

use super::{
    super::run::{Line, folded},
    markup::{Escaped, section, shortened},
};
use crate::insight::Insight;

/// A longer program shows only its hottest lines and those of its counterexamples.
const MAX_LINES: usize = 2000;
const HOT_LINES: usize = 200;
const CONTEXT_LINES: usize = 2;
const MAX_LINE_WIDTH: usize = 240;

pub(super) fn listing(insight: &Insight) -> String {
    let findings = &insight.findings;
    let text = findings.source.text.clone().unwrap_or_default();
    let line_of = |range: sidecar::TextRange| text.position(range.start()).line;
    let mut heat: BTreeMap<usize, f64> = BTreeMap::new();
    for site in insight.explanation.iter().flat_map(|explanation| &explanation.sites) {
        *heat.entry(line_of(site.range)).or_default() += site.probability;
    }
    let runs = || findings.runs.iter().flatten().flatten();
    let violations: BTreeSet<usize> = runs().map(|run| line_of(run.place())).collect();

    let count = text.line_count() - usize::from(text.line(text.line_count()).is_empty());
    let shown: BTreeSet<usize> = if count <= MAX_LINES {
        (1..=count).collect()
    } else {
        let mut hottest: Vec<usize> = heat.keys().copied().collect();
        hottest.sort_by(|left, right| heat[right].total_cmp(&heat[left]));
        let steps = runs().flat_map(|run| folded(&run.steps)).filter_map(|line| {
            if let Line::Step(step) = line { Some(line_of(step.range)) } else { None }
        });
        let wanted = hottest.into_iter().take(HOT_LINES).chain(steps).chain([1]);
        wanted
            .flat_map(|line| {
                line.saturating_sub(CONTEXT_LINES).max(1)..=count.min(line + CONTEXT_LINES)
            })
            .collect()
    };

    let total = heat.values().sum::<f64>();
    let hottest = heat.values().copied().fold(0.0, f64::max);
    let mut body =
        format!("<div class=\"source\" style=\"--digits:{}ch\">\n", count.to_string().len());
    for &line in &shown {
        if line > 1 && !shown.contains(&(line - 1)) {
            body += "<div><b>⋮</b></div>\n";
        }
        let (shade, share) = heat.get(&line).map_or_else(Default::default, |&chance| {
            let shade = format!(
                " style=\"--heat-level:{:.2}\" title=\"a run fails here with probability {}\"",
                0.08 + 0.42 * chance / hottest,
                readable(chance)
            );
            (
                shade,
                if chance < 0.001 * total {
                    "&lt;0.1%".to_owned()
                } else {
                    format!("{:.1}%", 100.0 * chance / total)
                },
            )
        });
        let class = if violations.contains(&line) { " class=\"violation\"" } else { "" };
        let code = shortened(&text.slice(text.line(line)), MAX_LINE_WIDTH);
        body += &format!(
            "<div id=\"L{line}\"{shade}><b>{line}</b><i>{share}</i><span{class}>{}</span></div>\n",
            Escaped(&code)
        );
    }
    let scope = if shown.len() < count {
        format!(
            " Of {count} lines, those around the {HOT_LINES} hottest and the counterexamples are shown."
        )
    } else {
        String::new()
    };
    section(
        "Where failures arise",
        &format!("Each line's share of all failures.{scope}"),
        &(body + "</div>\n"),
    )
}
