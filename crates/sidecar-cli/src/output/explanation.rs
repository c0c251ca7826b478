//! A ranking and a sweep as text, CSV and JSON.

use super::rows::deadline_name;
use serde_json::{Value, json};
use sidecar::{CulpritKind, Fate, Percentile, Ranked, Reliability, TailOwner, readable};

use super::{json, table, text};
use crate::insight::{Insight, Point};

/// Headings and rows.
pub(super) type Table = (Vec<String>, Vec<Vec<String>>);

pub(crate) fn text(insight: &Insight) -> String {
    let mut out = text::findings(&insight.findings, None);
    if !insight.sweep.is_empty() {
        let (headings, rows) = sweep(&insight.sweep, readable);
        out += &format!("\n{}", table::text(&headings, &rows));
    } else if let Some(explanation) =
        insight.explanation.as_ref().filter(|explanation| !explanation.ranking.is_empty())
    {
        let (headings, rows) = ranking(insight);
        out += &format!("\n{}", table::text(&headings, &rows));
        if rows.len() < explanation.ranking.len() {
            out += &format!(
                "  … and {} more; raise --top to see them\n",
                explanation.ranking.len() - rows.len()
            );
        }
        out.extend(
            blame(insight).into_iter().chain(best_gains(insight)).map(|line| format!("\n{line}\n")),
        );
    }
    if let Some((headings, rows)) = tail(insight).filter(|_| insight.sweep.is_empty()) {
        out += &format!("\n{}", table::text(&headings, &rows));
    }
    if insight.reuse.is_some() {
        let [reused, rebuilt, evaluated] =
            [Fate::Reused, Fate::Rebuilt, Fate::Reevaluated].map(|fate| insight.count(fate));
        out += &format!(
            "\nnodes since the older version: {reused} reused, {rebuilt} rebuilt, {evaluated} re-evaluated\n"
        );
    }
    out
}

pub(crate) fn csv(insight: &Insight) -> String {
    if !insight.sweep.is_empty() {
        let (headings, rows) = sweep(&insight.sweep, exact);
        return table::csv(&headings, &rows);
    }
    let row = |ranked: &Ranked| {
        vec![
            ranked.culprit.name.clone(),
            ranked.culprit.kind.name().to_owned(),
            exact(ranked.share),
            ranked.gain.map(exact).unwrap_or_default(),
        ]
    };
    table::csv(
        &["name", "kind", "share", "gain"],
        &all_ranked(insight).iter().map(row).collect::<Vec<_>>(),
    )
}

pub(crate) fn json(insight: &Insight) -> String {
    let mut object = json!(json::Checked::new(&insight.findings));
    let ranked = |Ranked { culprit, share, gain, best_outcome, .. }: &Ranked| {
        let mut object = json!({
            "name": culprit.name,
            "kind": culprit.kind.name(),
            "share": share,
            "gain": gain,
        });
        if let Some(outcome) = best_outcome {
            object["best_outcome"] = (*outcome).into();
        }
        object
    };
    object["ranking"] = all_ranked(insight).iter().map(ranked).collect();
    let blamed = |ranked: &Ranked| json!({"name": ranked.culprit.name, "kind": ranked.culprit.kind.name(), "share": ranked.share});
    object["blame"] =
        insight.explanation.iter().flat_map(|explanation| &explanation.blame).map(blamed).collect();
    let owner = |owner: &TailOwner| {
        let sidecar::Position { line, column } =
            insight.findings.source.position(owner.range.start());
        json!({"name": owner.name, "line": line, "column": column, "without": json::amount(owner.without)})
    };
    object["tail"] = insight.tail.iter().map(owner).collect();
    let point = |point: &Point| {
        json!({
            "value": point.assignment.value.parse::<f64>().ok(),
            "reliability": point.reliability.as_ref().map(json::Reliability::new),
            "rules_evaluated": point.rules_evaluated,
        })
    };
    let points: Value = insight.sweep.iter().map(point).collect();
    let sweep = insight
        .sweep
        .first()
        .map(|first| json!({"parameter": first.assignment.name, "points": points}));
    object["sweep"] = sweep.into();
    json::line(&object)
}

pub(super) fn all_ranked(insight: &Insight) -> &[Ranked] {
    insight.explanation.as_ref().map_or(&[], |explanation| &explanation.ranking)
}

pub(super) fn ranking(insight: &Insight) -> Table {
    let total: f64 = all_ranked(insight).iter().map(|ranked| ranked.share).sum();
    let row = |ranked: &Ranked| {
        let percentage = if total > 0.0 {
            format!("{:.1}%", 100.0 * ranked.share / total)
        } else {
            String::new()
        };
        let gain = ranked.gain.map(brief).unwrap_or_default();
        if matches!(ranked.culprit.kind, CulpritKind::Choice | CulpritKind::Constant) {
            return vec![label(ranked), String::new(), String::new(), gain];
        }
        vec![label(ranked), percentage, brief(ranked.share), gain]
    };
    (
        ["cause", "of failures", "probability", "gain if perfect"].map(str::to_owned).into(),
        all_ranked(insight).iter().take(insight.top).map(row).collect(),
    )
}

/// What owns the tail: the 99th percentile if each statement took no time.
pub(super) fn tail(insight: &Insight) -> Option<Table> {
    let actual = slow_time(insight).filter(|_| !insight.tail.is_empty())?;
    let row = |owner: &TailOwner| {
        let line = insight.findings.source.position(owner.range.start()).line;
        let share = format!("{:.1}%", 100.0 * (actual - owner.without) / actual);
        vec![owner.name.clone(), line.to_string(), share, readable(owner.without)]
    };
    let headings =
        ["owner of the tail", "line", "of p99", "p99 without its time"].map(str::to_owned);
    Some((headings.into(), insight.tail.iter().take(insight.top).map(row).collect()))
}

/// The 99th percentile of time.
pub(super) fn slow_time(insight: &Insight) -> Option<f64> {
    let report = &insight.findings.report;
    let cost = if report.execution.is_some() { sidecar::SECONDS } else { sidecar::CLOCK };
    report.reliability.as_ref()?.percentiles.get(cost)?.get(Percentile::P99)
}

/// Each number of a result that a sweep shows, with its heading.
pub(super) fn swept_numbers(result: &Reliability) -> Vec<(String, Option<f64>)> {
    let mut numbers = vec![
        ("reliability".to_owned(), result.value),
        ("unreliability".to_owned(), result.unreliability),
    ];
    numbers.extend(result.costs.iter().map(|(name, &cost)| (name.clone(), Some(cost))));
    for (cost, percentiles) in &result.percentiles {
        numbers.extend(
            percentiles
                .iter()
                .map(|(percentile, amount)| (format!("p{} {cost}", percentile.name()), amount)),
        );
    }
    numbers.extend(
        result
            .deadlines
            .iter()
            .map(|deadline| (deadline_name(deadline), Some(deadline.probability))),
    );
    numbers
        .extend(result.queries.iter().map(|query| (format!("query {}", query.name), query.mean)));
    numbers
}

pub(super) fn sweep(points: &[Point], show: fn(f64) -> String) -> Table {
    let results = || points.iter().filter_map(|point| point.reliability.as_ref());
    let columns = results().map(swept_numbers).max_by_key(Vec::len).unwrap_or_default();
    let mut names: Vec<String> = columns.into_iter().map(|(name, _)| name).collect();
    if names.is_empty() {
        names = vec!["reliability".to_owned(), "unreliability".to_owned()];
    }
    let is_required = results().any(|result| result.holds().is_some());
    let row = |point: &Point| {
        let result = point.reliability.as_ref();
        let numbers = result.map(swept_numbers).unwrap_or_default();
        let number = |name: &String| numbers.iter().find(|(heading, _)| heading == name)?.1;
        let all =
            std::iter::once(point.assignment.value.parse().ok()).chain(names.iter().map(number));
        let mut cells: Vec<String> =
            all.map(|number| number.map(show).unwrap_or_default()).collect();
        if is_required {
            cells.push(
                result
                    .and_then(Reliability::holds)
                    .map(|holds| holds.to_string())
                    .unwrap_or_default(),
            );
        }
        cells
    };
    let rows = points.iter().map(row).collect();
    let mut headings = [vec![points[0].assignment.name.clone()], names].concat();
    headings.extend(is_required.then(|| "holds".to_owned()));
    (headings, rows)
}

/// What begins the failures, if that is not what ends them.
pub(super) fn blame(insight: &Insight) -> Option<String> {
    let blame = &insight.explanation.as_ref()?.blame;
    let is_same = |blamed: &Ranked| {
        all_ranked(insight).iter().any(|other| {
            other.culprit == blamed.culprit
                && (other.share - blamed.share).abs() <= 1e-9 * blamed.share
        })
    };
    let total: f64 = blame.iter().map(|ranked| ranked.share).sum();
    let part = |ranked: &Ranked| {
        format!(
            "{} ({:.1}%)",
            sidecar::wording::printable(&ranked.culprit.name),
            100.0 * ranked.share / total
        )
    };
    let parts: Vec<String> =
        blame.iter().take(5).filter(|ranked| ranked.share >= 5e-4 * total).map(part).collect();
    (!blame.iter().take(100).all(is_same)).then(|| {
        format!("Followed through handlers, failures are caused by: {}.", parts.join(", "))
    })
}

/// The functions and choices that would gain the most by being perfect, which need not be those
/// that fail the most.
pub(super) fn best_gains(insight: &Insight) -> Option<String> {
    let mut gains: Vec<(f64, String)> = all_ranked(insight)
        .iter()
        .filter_map(|ranked| Some((ranked.gain.filter(|&gain| gain > 0.0)?, label(ranked))))
        .collect();
    gains.sort_by(|left, right| right.0.total_cmp(&left.0));
    let best: Vec<String> = gains
        .iter()
        .take(5)
        .map(|(gain, name)| format!("{} (+{})", sidecar::wording::printable(name), brief(*gain)))
        .collect();
    (!best.is_empty()).then(|| format!("Most to gain: {}.", best.join(", ")))
}

/// A choice is named with the outcome that would be best.
fn label(ranked: &Ranked) -> String {
    match ranked.best_outcome {
        Some(is_one) if ranked.culprit.kind == CulpritKind::Constant => {
            format!("{} = {}", ranked.culprit.name, u8::from(is_one))
        }
        Some(outcome) => format!("{} = {outcome}", ranked.culprit.name),
        None => ranked.culprit.name.clone(),
    }
}

/// Four digits are enough to rank by.
fn brief(number: f64) -> String {
    readable(format!("{number:.3e}").parse().unwrap_or(number))
}

fn exact(number: f64) -> String {
    format!("{number:?}")
}
