//! The distribution of each cost and of each query, as plots.

use sidecar::{DeadlineResult, Percentiles, QueryResult, Reliability, readable};

use super::{
    chart::{Axis, BOTTOM, LEFT, RIGHT, TOP, chart},
    markup::{Escaped, section},
};

/// The plot of a cost goes down to one run in ten to this power.
const NINES: f64 = 4.0;

const MAX_BARS: usize = 400;

pub(super) fn sections(reliability: &Reliability) -> String {
    let mut sections = String::new();
    for (cost, percentiles) in &reliability.percentiles {
        let deadlines = reliability.deadlines.iter().filter(|deadline| deadline.cost == *cost);
        if let Some(plot) = tail(cost, percentiles, &deadlines.collect::<Vec<_>>()) {
            let about = "The share of runs that take more than each amount, whether they succeed or fail. \
                         Each line of the grid is a tenth of the one above.";
            sections += &section(&format!("Distribution of {cost}"), about, &plot);
        }
    }
    for query in &reliability.queries {
        if let Some(plot) = bars(query) {
            let about = "The probability of each value, among the runs that reach the end.";
            sections += &section(&format!("Query {}", query.name), about, &plot);
        }
    }
    sections
}

/// The scale is logarithmic, since the tail is what matters and would otherwise be one pixel high.
fn tail(cost: &str, percentiles: &Percentiles, deadlines: &[&DeadlineResult]) -> Option<String> {
    let amounts: Vec<f64> = percentiles
        .curve()
        .map(|(amount, _)| amount)
        .chain(deadlines.iter().map(|deadline| deadline.at_most))
        .collect();
    let across = Axis::new(amounts.iter().copied().chain([0.0]), LEFT, RIGHT)
        .filter(|_| amounts.iter().any(|&amount| amount > 0.0))?;
    let height = |ended: f64| TOP + (BOTTOM - TOP) * (-(1.0 - ended).log10()).min(NINES) / NINES;
    let mut svg = format!("<path class=\"curve\" d=\"M{LEFT} {TOP}");
    for (amount, ended) in percentiles.curve() {
        svg += &format!("H{:.1}V{:.1}", across.place(amount), height(ended));
    }
    svg += "\"/>\n";
    for deadline in deadlines {
        let x = across.place(deadline.at_most);
        let class = if deadline.holds { "bound met" } else { "bound" };
        svg += &format!(
            "<path class=\"{class}\" d=\"M{x:.1} {TOP}V{BOTTOM}\"/><text x=\"{x:.1}\" y=\"{}\">deadline</text>\n",
            TOP - 3.0
        );
    }
    for (percentile, amount) in percentiles.iter() {
        let Some(amount) = amount else { continue };
        let x = across.place(amount);
        let y = height(percentile.share());
        let (class, label_x) =
            if x > LEFT + 0.8 * (RIGHT - LEFT) { ("end", x - 8.0) } else { ("start", x + 8.0) };
        let label_y = if class == "end" { y + 14.0 } else { y - 5.0 };
        svg += &format!(
            "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3\"/>\
             <text class=\"{class}\" x=\"{label_x:.1}\" y=\"{label_y:.1}\">p{}: {}</text>\n",
            percentile.name(),
            readable(amount)
        );
    }
    let up = (0..=NINES as i32).map(|nines| {
        let slower = 10_f64.powi(-nines);
        (height(1.0 - slower), format!("{}%", readable(100.0 * slower)))
    });
    Some(chart("runs that take more", cost, across.ticks(), up, &svg))
}

fn bars(query: &QueryResult) -> Option<String> {
    let mut values = query.distribution.clone();
    values.sort_by(|one, other| other.1.total_cmp(&one.1));
    values.truncate(MAX_BARS);
    let least = values.iter().map(|&(value, _)| value).min()? as f64;
    let most = values.iter().map(|&(value, _)| value).max()? as f64;
    let across = Axis::new([least - 0.5, most + 0.5].into_iter(), LEFT, RIGHT)?;
    let up = Axis::new(values.iter().map(|&(_, share)| share).chain([0.0]), BOTTOM, TOP)?;
    let width = (0.7 * (across.place(1.0) - across.place(0.0))).clamp(1.0, 60.0);
    let mut svg = String::new();
    for &(value, share) in &values {
        svg += &format!(
            "<rect class=\"bar\" x=\"{:.1}\" y=\"{:.1}\" width=\"{width:.1}\" height=\"{:.1}\"><title>{}: {}</title></rect>\n",
            across.place(value as f64) - width / 2.0,
            up.place(share),
            BOTTOM - up.place(share),
            Escaped(&query.spelling(value)),
            readable(share)
        );
    }
    const MAX_NAMED_VALUES: f64 = 12.0;
    let ticks: Vec<(f64, String)> = if most - least < MAX_NAMED_VALUES {
        (least as i64..=most as i64)
            .map(|value| (across.place(value as f64), query.spelling(value)))
            .collect()
    } else {
        across.ticks().collect()
    };
    Some(chart("probability", &query.name, ticks.into_iter(), up.ticks(), &svg))
}
