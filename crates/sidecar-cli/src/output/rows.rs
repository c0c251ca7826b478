//! A report's results, one to a row.

use sidecar::{
    DeadlineResult, Ending, Execution, Extent, Model, QueryResult, Reliability, Report,
    Requirement, Verdict, readable, wording::counted,
};

/// So many endings get a row, and the others share one.
const MAX_ENDINGS: usize = 8;

/// One result, for a terminal or a page.
#[derive(Clone)]
pub(crate) struct Row {
    pub(crate) name: String,
    pub(crate) value: String,
    pub(crate) remark: String,
    /// `None` if nothing is required of it.
    pub(crate) is_good: Option<bool>,
    pub(crate) is_ending: bool,
}

impl Row {
    /// What makes a change.
    pub(super) fn gist(&self) -> (&str, Option<bool>, bool, &str) {
        // A query's distribution can change while its mean stays.
        let values = if self.name.starts_with("query ") { &self.remark } else { "" };
        (&self.value, self.is_good, self.remark.starts_with("bounded"), values)
    }
}

pub(crate) fn rows(report: &Report) -> Vec<Row> {
    let bound = if report.execution.is_some() {
        if report.diagnostics.iter().any(|diagnostic| diagnostic.message.contains("items at once"))
        {
            "bounded: only with a few items at once"
        } else {
            "bounded: not every run was tried"
        }
    } else {
        "bounded: only within the --unroll limit"
    };
    let verdict = |Verdict { name, holds, bounded, unchecked, .. }: &Verdict| Row {
        name: format!("property {name}"),
        value: if *holds { "holds" } else { "violated" }.to_owned(),
        remark: match (bounded, unchecked) {
            (false, _) => String::new(),
            (true, 0) => bound.to_owned(),
            (true, &sites) => format!(
                "bounded: it leaves out {} that could not be checked",
                counted(sites, "site")
            ),
        },
        is_good: Some(*holds),
        is_ending: false,
    };
    let results = report
        .reliability
        .iter()
        .flat_map(reliability_rows)
        .chain(report.safety.iter().map(verdict));
    results
        .chain(
            report.execution.iter().flat_map(|execution| {
                amount_rows(execution).into_iter().chain(ending_rows(execution))
            }),
        )
        .collect()
}

fn reliability_rows(reliability: &Reliability) -> Vec<Row> {
    let row = |name: &str, value: String, requirement: Option<&Requirement>| Row {
        name: name.to_owned(),
        value,
        remark: requirement.map_or(String::new(), |requirement| {
            let verdict = match (requirement.holds, requirement.is_tight) {
                (false, _) => "does not meet",
                (true, false) => "meets",
                (true, true) => "exactly meets",
            };
            format!(
                "{verdict} the requirement of at {} {}",
                if requirement.cost.is_some() { "most" } else { "least" },
                requirement.bound
            )
        }),
        is_good: requirement.map(|requirement| requirement.holds),
        is_ending: false,
    };
    let required = |cost: Option<&String>| {
        reliability.requirements.iter().find(|requirement| requirement.cost.as_ref() == cost)
    };
    let name =
        if reliability.model == Model::Paper { "reliability (paper)" } else { "reliability" };
    let mut rows = vec![row(
        name,
        reliability.value.map(readable).or(reliability.formula.clone()).unwrap_or_default(),
        required(None),
    )];
    rows.extend(
        reliability.unreliability.map(|chance| row("unreliability", readable(chance), None)),
    );
    rows.extend(
        reliability
            .nontermination
            .filter(|&chance| chance > 0.0)
            .map(|chance| row("nontermination", readable(chance), None)),
    );
    rows.extend(reliability.costs.iter().map(|(name, &cost)| {
        row(&format!("expected {name}"), readable(cost), required(Some(name)))
    }));
    rows.extend(percentile_rows(reliability));
    rows.extend(reliability.deadlines.iter().map(deadline_row));
    rows.extend(reliability.queries.iter().map(query_row));
    rows
}

fn percentile_rows(reliability: &Reliability) -> Vec<Row> {
    let mut rows = Vec::new();
    for (cost, percentiles) in &reliability.percentiles {
        for (percentile, amount) in percentiles.iter() {
            let name = format!("p{} {cost}", percentile.name());
            rows.push(match amount {
                Some(amount) => plain(&name, readable(amount), String::new()),
                None => plain(&name, "none".to_owned(), "(too many runs never end)".to_owned()),
            });
        }
    }
    rows
}

fn deadline_row(deadline: &DeadlineResult) -> Row {
    let verdict = if deadline.holds { "meets" } else { "does not meet" };
    let remark = format!("{verdict} the deadline's {}", deadline.required);
    Row {
        is_good: Some(deadline.holds),
        ..plain(&deadline_name(deadline), readable(deadline.probability), remark)
    }
}

pub(super) fn deadline_name(deadline: &DeadlineResult) -> String {
    format!("success with {} <= {}", deadline.cost, readable(deadline.at_most))
}

/// A boolean is shown by its chance, and an integer by its mean and its likeliest values.
fn query_row(query: &QueryResult) -> Row {
    const MAX_VALUES: usize = 6;
    let name = format!("query {}", query.name);
    let Some(mean) = query.mean else {
        return plain(&name, "none".to_owned(), "(no run reaches the end)".to_owned());
    };
    let shown = readable(mean);
    if query.is_boolean {
        return plain(&name, shown, "is the chance of true".to_owned());
    }
    let mut values = query.distribution.clone();
    values.sort_by(|one, other| other.1.total_cmp(&one.1));
    values.truncate(MAX_VALUES);
    values.sort_by_key(|&(value, _)| value);
    let brief = |share: f64| readable(format!("{share:.3e}").parse().unwrap_or(share));
    let mut parts: Vec<String> =
        values.iter().map(|&(value, share)| format!("{value}: {}", brief(share))).collect();
    if query.distribution.len() > MAX_VALUES {
        parts.push(format!("{} more", query.distribution.len() - MAX_VALUES));
    }
    plain(&name, shown, format!("on average ({})", parts.join(", ")))
}

fn plain(name: &str, value: String, remark: String) -> Row {
    Row { name: name.to_owned(), value, remark, is_good: None, is_ending: false }
}

pub(super) fn amount_rows(execution: &Execution) -> Vec<Row> {
    let brief = |number: f64| readable(format!("{number:.5e}").parse().unwrap_or(number));
    let amount = |name: &str, Extent { least, most, expected, caveat, .. }: Extent| {
        let range = match most {
            Some(most) if most == least => brief(most),
            Some(most) => format!("{} to {}", brief(least), brief(most)),
            None => format!("{} or more", brief(least)),
        };
        let mean = expected
            .filter(|_| most != Some(least))
            .map(|mean| format!(", {} expected", brief(mean)));
        let caveat = caveat
            .or((name == "seconds" && expected.is_none())
                .then_some("of waits, back-off and timeouts"));
        plain(
            name,
            range + &mean.unwrap_or_default(),
            caveat.map(|caveat| format!("({caveat})")).unwrap_or_default(),
        )
    };
    let price = execution.price.map(|price| {
        plain("price", format!("${}", brief(price)), "per 1,000 executions".to_owned())
    });
    let amounts = [
        ("seconds", execution.seconds),
        ("transitions", execution.transitions),
        ("history events", execution.events),
    ];
    amounts.into_iter().map(|(name, extent)| amount(name, extent)).chain(price).collect()
}

pub(super) fn ending_rows(execution: &Execution) -> Vec<Row> {
    let all = execution.endings.as_deref().unwrap_or_default();
    let (shown, others) =
        all.split_at(if all.len() > MAX_ENDINGS + 1 { MAX_ENDINGS } else { all.len() });
    let row = |(name, chance): (String, f64)| Row {
        is_ending: true,
        ..plain(&name, readable(chance), String::new())
    };
    let rest = (!others.is_empty()).then(|| {
        (
            format!("{} other endings", others.len()),
            others.iter().map(|ending| ending.probability).sum(),
        )
    });
    shown
        .iter()
        .map(|ending| (ending_name(ending), ending.probability))
        .chain(rest)
        .map(row)
        .collect()
}

pub(super) fn ending_name(Ending { state, failed, error, .. }: &Ending) -> String {
    match (failed, error) {
        (false, _) => format!("succeeds at {state}"),
        (true, None) => format!("fails at {state}"),
        (true, Some(error)) => format!("fails at {state} with {error}"),
    }
}
