//! The frame of a plot: its axes, its grid and its titles.

use sidecar::readable;

use super::markup::{Escaped, shortened};

const WIDTH: f64 = 540.0;
const HEIGHT: f64 = 250.0;

// The edges of the plotting area.
pub(super) const LEFT: f64 = 80.0;
pub(super) const RIGHT: f64 = 510.0;
pub(super) const TOP: f64 = 26.0;
pub(super) const BOTTOM: f64 = 205.0;

/// A plot around `content`. Each tick is a place in pixels, and its label.
pub(super) fn chart(
    title: &str,
    subject: &str,
    across: impl Iterator<Item = (f64, String)>,
    up: impl Iterator<Item = (f64, String)>,
    content: &str,
) -> String {
    let title = Escaped(title);
    let mut svg = format!(
        "<svg class=\"plot\" role=\"img\" aria-label=\"{title}\" viewBox=\"0 0 {WIDTH} {HEIGHT}\">\n"
    );
    for (y, label) in up {
        svg += &format!(
            "<path class=\"grid\" d=\"M{LEFT} {y:.1}H{RIGHT}\"/>\
             <text class=\"faint end\" x=\"{}\" y=\"{:.1}\">{label}</text>\n",
            LEFT - 8.0,
            y + 4.0
        );
    }
    for (x, label) in across {
        svg += &format!(
            "<path d=\"M{x:.1} {BOTTOM}v5\"/><text class=\"faint\" x=\"{x:.1}\" y=\"{}\">{label}</text>\n",
            BOTTOM + 19.0
        );
    }
    svg + content
        + &format!(
            "<text class=\"start\" x=\"8\" y=\"12\">{title}</text><text x=\"{}\" y=\"{}\">{}</text>\n</svg>\n",
            LEFT.midpoint(RIGHT),
            HEIGHT - 6.0,
            Escaped(&shortened(subject, 60))
        )
}

/// Round numbers that span some values, and the pixels that they map to.
pub(super) struct Axis {
    step: f64,
    /// The first and last tick, in steps.
    ends: [f64; 2],
    pixels: [f64; 2],
}

impl Axis {
    pub(super) fn new(
        values: impl Iterator<Item = f64> + Clone,
        from: f64,
        to: f64,
    ) -> Option<Self> {
        let least = values.clone().reduce(f64::min)?;
        let most = values.reduce(f64::max)?;
        let rough = if most - least > 1e-12 * most.abs() {
            (most - least) / 5.0
        } else {
            most.abs().max(1e-12) / 10.0
        };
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

    pub(super) fn place(&self, value: f64) -> f64 {
        self.pixels[0]
            + (value / self.step - self.ends[0]) / (self.ends[1] - self.ends[0])
                * (self.pixels[1] - self.pixels[0])
    }

    pub(super) fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        (0..=(self.ends[1] - self.ends[0]) as u32)
            .map(|index| (self.ends[0] + f64::from(index)) * self.step)
            .map(|value| (self.place(value), readable(value)))
    }
}
