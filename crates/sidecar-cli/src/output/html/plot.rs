//! A sweep as a line plot.

use sidecar::{Parameter, Reliability, readable};

use super::markup::{Escaped, shortened};
use crate::insight::Point;

const WIDTH: f64 = 540.0;
const HEIGHT: f64 = 250.0;
/// The plotting area: left, right, top, bottom.
const AREA: [f64; 4] = [80.0, 510.0, 26.0, 205.0];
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
    let [left, right, top, bottom] = AREA;
    let across = Axis::new(points.iter().map(|point| point.0), left, right)?;
    let up = Axis::new(points.iter().map(|point| point.1), bottom, top)?;

    let mut svg = format!(
        "<svg class=\"plot\" role=\"img\" aria-label=\"{}\" viewBox=\"0 0 {WIDTH} {HEIGHT}\">\n",
        Escaped(&title)
    );
    for (y, label) in up.ticks() {
        svg += &format!(
            "<path class=\"grid\" d=\"M{left} {y:.1}H{right}\"/>\
             <text class=\"faint end\" x=\"{}\" y=\"{:.1}\">{label}</text>\n",
            left - 8.0,
            y + 4.0
        );
    }
    for (x, label) in across.ticks() {
        svg += &format!(
            "<path d=\"M{x:.1} {bottom}v5\"/><text class=\"faint\" x=\"{x:.1}\" y=\"{}\">{label}</text>\n",
            bottom + 19.0
        );
    }
    if let Some(y) = bound.map(|bound| up.place(bound)).filter(|y| (top..=bottom).contains(y)) {
        svg += &format!(
            "<path class=\"bound\" d=\"M{left} {y:.1}H{right}\"/>\
             <text class=\"end\" x=\"{right}\" y=\"{:.1}\">required</text>\n",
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
    let parameter = shortened(&sweep[0].assignment.name, 60);
    svg += &format!(
        "<text x=\"{left}\" y=\"12\">{}</text><text x=\"{}\" y=\"{}\">{}</text>\n",
        Escaped(&title),
        (left + right) / 2.0,
        HEIGHT - 6.0,
        Escaped(&parameter)
    );
    Some(svg + "</svg>\n")
}

/// Round numbers that span some values, and the pixels that they map to.
struct Axis {
    step: f64,
    /// The first and last tick, in steps.
    ends: [f64; 2],
    pixels: [f64; 2],
}

impl Axis {
    fn new(values: impl Iterator<Item = f64> + Clone, from: f64, to: f64) -> Option<Self> {
        let least = values.clone().reduce(f64::min)?;
        let most = values.reduce(f64::max)?;
        let rough =
            if most - least > 1e-12 * most { (most - least) / 5.0 } else { most.max(1e-12) / 10.0 };
        let power = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .map(|factor| factor * power)
            .find(|&step| step >= rough * 0.999)
            .unwrap_or(10.0 * power);
        let first = (least / step + 1e-6).floor();
        Some(Self {
            step,
            ends: [first, (most / step - 1e-6).ceil().max(first + 1.0)],
            pixels: [from, to],
        })
    }

    fn place(&self, value: f64) -> f64 {
        self.pixels[0]
            + (value / self.step - self.ends[0]) / (self.ends[1] - self.ends[0])
                * (self.pixels[1] - self.pixels[0])
    }

    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        (0..=(self.ends[1] - self.ends[0]) as u32)
            .map(|index| (self.ends[0] + f64::from(index)) * self.step)
            .map(|value| (self.place(value), readable(value)))
    }
}
