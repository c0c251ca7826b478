//! A property automaton, with the path of its counterexample.

use std::{collections::BTreeMap, f64::consts::TAU};

use sidecar::{Counterexample, Location, Property, Violation};

use super::markup::{Escaped, shortened};

/// A ring of more locations than this cannot be read.
const MAX_LOCATIONS: usize = 24;
const NODE_RADIUS: f64 = 30.0;
const MARGIN: [f64; 2] = [110.0, 95.0];

type Spot = [f64; 2];
/// `None` is ERR.
type Place = Option<Location>;

pub(super) fn drawing(property: &Property, run: Option<&Counterexample>) -> String {
    if property.locations().len() > MAX_LOCATIONS {
        return format!(
            "<p class=\"about\">The automaton has {} locations, too many to draw.</p>\n",
            property.locations().len()
        );
    }
    let named = |name: &str| {
        property.locations().find(|&location| property.location_name(Some(location)) == name)
    };
    let events = run
        .iter()
        .flat_map(|run| &run.steps)
        .filter(|step| step.kind == sidecar::StepKind::Call)
        .filter_map(|step| step.location.as_deref());
    let path: Vec<Place> =
        std::iter::once(Some(Location::default())).chain(events.map(named)).collect();

    let mut edges: BTreeMap<(Place, Place), Vec<&str>> = BTreeMap::new();
    for (from, label, to) in property.transitions() {
        edges.entry((Some(from), to)).or_default().push(label);
    }
    let implied = match (run, &path[..]) {
        (Some(run), &[.., from, None]) if !edges.contains_key(&(from, None)) => {
            Some(((from, None), run.steps.last().map_or("", |step| &step.text)))
        }
        _ => None,
    };
    edges.extend(implied.map(|(edge, label)| (edge, vec![label])));
    let places: Vec<Place> = property
        .locations()
        .map(Some)
        .chain(edges.keys().any(|(_, to)| to.is_none()).then_some(None))
        .collect();
    let radius = (34.0 * places.len() as f64).max(110.0);
    let outward = |place: Place| {
        let angle = TAU
            * (places.iter().position(|&other| other == place).unwrap_or(0) as f64
                / places.len() as f64
                + 0.5
                + 0.04 * (places.len() % 2) as f64);
        [angle.cos(), angle.sin()]
    };
    let spot = |place: Place| outward(place).map(|part| part * radius);

    let mut body = String::new();
    for (&(from, to), labels) in &edges {
        let is_taken = path.windows(2).any(|pair| pair == [from, to]);
        let class = [
            (is_taken, if to.is_none() { "fatal" } else { "taken" }),
            (implied.is_some_and(|(edge, _)| edge == (from, to)), "implied"),
        ];
        let class: Vec<&str> =
            class.into_iter().filter_map(|(applies, name)| applies.then_some(name)).collect();
        body += &format!(
            "<g class=\"{}\">{}</g>\n",
            class.join(" "),
            edge(spot(from), spot(to), labels)
        );
    }
    let unfinished = run.and_then(|run| {
        if let Violation::Unfinished(name) = &run.violation { named(name) } else { None }
    });
    for &place in &places {
        let [x, y] = spot(place);
        let name = property.location_name(place);
        let class = if run.is_none() || !path.contains(&place) {
            ""
        } else if place.is_none() || place == unfinished {
            "fatal"
        } else {
            "taken"
        };
        let is_final = place
            .zip(property.finals())
            .is_some_and(|(location, finals)| finals.contains(&location));
        let rings = [NODE_RADIUS, NODE_RADIUS - 4.0].into_iter().take(1 + usize::from(is_final));
        let rings: String = rings
            .map(|ring| format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{ring}\"/>"))
            .collect();
        body += &format!(
            "<g class=\"{class}\"><title>{}</title>{rings}<text class=\"name\" x=\"{x:.1}\" y=\"{:.1}\">{}</text></g>\n",
            Escaped(name),
            y + 4.0,
            Escaped(&shortened(name, 8))
        );
    }
    let start = spot(Some(Location::default()));
    let tail = [start[0] - NODE_RADIUS - 28.0, start[1]];
    let tip = [start[0] - NODE_RADIUS, start[1]];
    body += &format!("<path d=\"M{:.1} {:.1}h28\"/>{}\n", tail[0], tail[1], arrowhead(tail, tip));

    let extent = |axis: usize, pick: fn(f64, f64) -> f64| {
        places.iter().map(|&place| spot(place)[axis]).reduce(pick).unwrap_or(0.0)
    };
    let [left, top] = [0, 1].map(|axis| extent(axis, f64::min) - MARGIN[axis]);
    let [width, height] =
        [0, 1].map(|axis| extent(axis, f64::max) - extent(axis, f64::min) + 2.0 * MARGIN[axis]);
    format!(
        "<svg class=\"automaton\" role=\"img\" aria-label=\"automaton\" width=\"{width:.0}\" \
         viewBox=\"{left:.0} {top:.0} {width:.0} {height:.0}\">\n{body}</svg>\n"
    )
}

/// An arc that bends to its left, so that the two directions between a pair stay apart.
fn edge(from: Spot, to: Spot, labels: &[&str]) -> String {
    let (curve, before_tip, tip, label) = if from == to {
        let side = if from[1] > 1.0 { 1.0 } else { -1.0 };
        let at = |across: f64, out: f64| [from[0] + across, from[1] + side * out];
        let start = at(-13.0, 27.0);
        let first = at(-34.0, 78.0);
        let second = at(34.0, 78.0);
        let tip = at(13.0, 27.0);
        (
            format!("M{}C{} {} {}", pair(start), pair(first), pair(second), pair(tip)),
            second,
            tip,
            at(0.0, 78.0),
        )
    } else {
        let bent = |amount: f64| {
            [
                (from[0] + to[0]) / 2.0 + amount * (to[1] - from[1]),
                (from[1] + to[1]) / 2.0 - amount * (to[0] - from[0]),
            ]
        };
        let control = bent(0.2);
        let tip = toward(to, bent(0.2), NODE_RADIUS);
        (
            format!(
                "M{}Q{} {}",
                pair(toward(from, control, NODE_RADIUS)),
                pair(control),
                pair(tip)
            ),
            control,
            tip,
            bent(0.17),
        )
    };
    let all = labels.join(", ");
    let text = format!(
        "<text x=\"{:.1}\" y=\"{:.1}\">{}</text>",
        label[0],
        label[1] + 4.0,
        Escaped(&shortened(&all, 40))
    );
    format!(
        "<title>{}</title><path d=\"{curve}\"/>{}{text}",
        Escaped(&all),
        arrowhead(before_tip, tip)
    )
}

fn arrowhead(from: Spot, tip: Spot) -> String {
    let base = toward(tip, from, 10.0);
    let wing =
        |side: f64| [base[0] + side * (tip[1] - base[1]), base[1] - side * (tip[0] - base[0])];
    format!("<path class=\"head\" d=\"M{}L{}L{}z\"/>", pair(tip), pair(wing(0.4)), pair(wing(-0.4)))
}

fn toward(from: Spot, to: Spot, distance: f64) -> Spot {
    let length = (to[0] - from[0]).hypot(to[1] - from[1]);
    [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * distance / length)
}

fn pair([x, y]: Spot) -> String {
    format!("{x:.1} {y:.1}")
}
