//! A ranking and a sweep as text, CSV and JSON.

use serde_json::{Value, json};
use sidecar::{CulpritKind, Fate, Ranked, readable};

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
        if ranked.culprit.kind == CulpritKind::Choice {
            return vec![label(ranked), String::new(), String::new(), gain];
        }
        vec![label(ranked), percentage, brief(ranked.share), gain]
    };
    (
        ["cause", "of failures", "probability", "gain if perfect"].map(str::to_owned).into(),
        all_ranked(insight).iter().take(insight.top).map(row).collect(),
    )
}

pub(super) fn sweep(points: &[Point], show: fn(f64) -> String) -> Table {
    let results = || points.iter().filter_map(|point| point.reliability.as_ref());
    let costs: Vec<&String> =
        results().next().iter().flat_map(|result| result.costs.keys()).collect();
    let is_required = results().any(|result| result.holds().is_some());
    let mut headings = vec![
        points[0].assignment.name.clone(),
        "reliability".to_owned(),
        "unreliability".to_owned(),
    ];
    headings.extend(costs.iter().copied().cloned().chain(is_required.then(|| "holds".to_owned())));
    let row = |point: &Point| {
        let result = point.reliability.as_ref();
        let numbers = [
            point.assignment.value.parse().ok(),
            result.and_then(|result| result.value),
            result.and_then(|result| result.unreliability),
        ];
        let costs = costs.iter().map(|&name| result?.costs.get(name).copied());
        let holds = is_required.then(|| {
            result
                .and_then(|result| result.holds())
                .map(|holds| holds.to_string())
                .unwrap_or_default()
        });
        numbers
            .into_iter()
            .chain(costs)
            .map(|number| number.map(show).unwrap_or_default())
            .chain(holds)
            .collect()
    };
    (headings, points.iter().map(row).collect())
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
