//! A sweep as a line plot.

use sidecar::{Parameter, Reliability, readable};

use super::chart::{Axis, BOTTOM, LEFT, RIGHT, TOP, chart};
use crate::insight::Point;

/// Reliability this close to 1 is easier to read as its complement.
const NEARLY_CERTAIN: f64 = 0.9999;

type Measure<'a> = &'a dyn Fn(&Reliability) -> Option<f64>;

pub(super) fn plot(sweep: &[Point]) -> Option<String> {
    let first = sweep.iter().find_map(|point| point.reliability.as_ref())?;
    let bound = |cost: Option<&String>| {
        first
            .requirements
            .iter()
            .find(|requirement| requirement.cost.as_ref() == cost)
            .map(|requirement| requirement.bound)
    };
    let is_nearly_certain = sweep
        .iter()
        .filter_map(|point| point.reliability.as_ref()?.value)
        .all(|value| value > NEARLY_CERTAIN);
    let (title, bound, measure): (_, _, Measure<'_>) = match &sweep[0].assignment.parameter {
        Parameter::Cost(_, name) => (format!("expected {name}"), bound(Some(name)), &|result| {
            result.costs.get(name).copied()
        }),
        _ if is_nearly_certain => {
            ("unreliability".to_owned(), bound(None).map(|least| 1.0 - least), &|result| {
                result.unreliability
            })
        }
        _ => ("reliability".to_owned(), bound(None), &|result| result.value),
    };
    let point = |point: &Point| {
        Some((
            point.assignment.value.parse().ok()?,
            measure(point.reliability.as_ref()?).filter(|value| value.is_finite())?,
        ))
    };
    let points: Vec<(f64, f64)> = sweep.iter().filter_map(point).collect();
    let across = Axis::new(points.iter().map(|point| point.0), LEFT, RIGHT)?;
    let up = Axis::new(points.iter().map(|point| point.1), BOTTOM, TOP)?;
    let mut svg = String::new();
    if let Some(y) = bound.map(|bound| up.place(bound)).filter(|y| (TOP..=BOTTOM).contains(y)) {
        svg += &format!(
            "<path class=\"bound\" d=\"M{LEFT} {y:.1}H{RIGHT}\"/>\
             <text class=\"end\" x=\"{RIGHT}\" y=\"{:.1}\">required</text>\n",
            y - 5.0
        );
    }
    let placed: Vec<String> =
        points.iter().map(|&(x, y)| format!("{:.1} {:.1}", across.place(x), up.place(y))).collect();
    svg += &format!("<path class=\"curve\" d=\"M{}\"/>\n", placed.join("L"));
    for &(x, y) in points.iter().filter(|_| points.len() <= 50) {
        svg += &format!(
            "<circle cx=\"{:.1}\" cy=\"{:.1}\" r=\"3\"><title>{}: {}</title></circle>\n",
            across.place(x),
            up.place(y),
            readable(x),
            readable(y)
        );
    }
    Some(chart(&title, &sweep[0].assignment.name, across.ticks(), up.ticks(), &svg))
}
