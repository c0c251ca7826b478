//! A workflow's states, shaded by failures, with the path of its counterexample.

use std::collections::{HashMap, HashSet, VecDeque, hash_map::Entry};

use sidecar::{Diagram, FailureSite, StepKind, readable};

use super::{
    layers::{self, Spot},
    markup::{Escaped, section, shortened, table},
};
use crate::{insight::Insight, output::rows::ending_name};

const MAX_STATES: usize = 300;
const MAX_ENDINGS: usize = 40;
const LAYER_HEIGHT: f64 = 74.0;
const BOX_HEIGHT: f64 = 38.0;
const MARGIN: f64 = 26.0;
const MAX_LETTERS: usize = 30;

#[derive(Clone, Copy, PartialEq)]
enum Stroke {
    Next,
    Catch,
    Inner,
}

/// The states, and then one node for each Parallel and Map, where its scopes meet again.
struct Graph {
    edges: Vec<(usize, usize)>,
    strokes: Vec<Stroke>,
    count: usize,
}

impl Graph {
    fn of(Diagram { states, .. }: &Diagram) -> Self {
        let nesting = (0..states.len()).filter(|&state| !states[state].inner.is_empty());
        let joins: HashMap<usize, usize> = nesting.zip(states.len()..).collect();
        let mut all = Vec::new();
        for (index, state) in states.iter().enumerate() {
            let exit = joins.get(&index).copied().unwrap_or(index);
            let join = state.parent.filter(|_| state.next.is_empty()).map(|parent| joins[&parent]);
            all.extend(state.inner.iter().map(|&to| ((index, to), Stroke::Inner)));
            all.extend(state.next.iter().map(|&to| ((exit, to), Stroke::Next)));
            all.extend(state.caught.iter().map(|&to| ((exit, to), Stroke::Catch)));
            all.extend(join.map(|to| ((exit, to), Stroke::Inner)));
        }
        let (edges, strokes) = all.into_iter().unzip();
        Self { edges, strokes, count: states.len() + joins.len() }
    }

    /// The edges of a shortest way to `to` from the latest of `before` that has one through no
    /// other step.
    fn way(&self, before: &[usize], to: usize, is_step: impl Fn(usize) -> bool) -> Vec<usize> {
        let mut onward = HashMap::new();
        let mut queue = VecDeque::from([to]);
        while let Some(node) = queue.pop_front() {
            for (edge, &(from, _)) in
                self.edges.iter().enumerate().filter(|(_, edge)| edge.1 == node)
            {
                if let Entry::Vacant(entry) = onward.entry(from) {
                    entry.insert(edge);
                    if !is_step(from) {
                        queue.push_back(from);
                    }
                }
            }
        }
        let first = before.iter().rev().find_map(|from| onward.get(from).copied());
        std::iter::successors(first, |&edge| {
            onward.get(&self.edges[edge].1).copied().filter(|_| self.edges[edge].1 != to)
        })
        .collect()
    }
}

pub(super) fn section_of(insight: &Insight) -> Option<String> {
    let diagram = insight.diagram.as_ref()?;
    let endings = insight
        .findings
        .report
        .execution
        .as_ref()
        .and_then(|execution| execution.endings.as_deref())
        .unwrap_or_default();
    let about_endings = if endings.len() > MAX_ENDINGS {
        format!("The likeliest {MAX_ENDINGS} of {}.", endings.len())
    } else {
        String::new()
    };
    let endings = &endings[..endings.len().min(MAX_ENDINGS)];
    let rows = endings
        .iter()
        .map(|ending| vec![ending_name(ending), readable(ending.probability)])
        .collect();
    let bars: Vec<f64> =
        endings.iter().map(|ending| if ending.failed { ending.probability } else { 0.0 }).collect();
    let list = (!endings.is_empty())
        .then(|| table(&(vec!["a run".to_owned(), "probability".to_owned()], rows), &bars));
    let drawing = if diagram.states.len() <= MAX_STATES {
        drawing(diagram, insight)
    } else {
        format!(
            "<p class=\"about\">The workflow has {} states, too many to draw.</p>\n",
            diagram.states.len()
        )
    };
    let about = "A state is shaded by the failures that end or begin there. Dashed lines are catchers, dotted ones enter \
        and leave branches, and a thick one is the run that violates a property.";
    Some(
        section("States", about, &drawing)
            + &list.map(|list| section("How runs end", &about_endings, &list)).unwrap_or_default(),
    )
}

fn drawing(diagram: &Diagram, insight: &Insight) -> String {
    let states = &diagram.states;
    let graph = Graph::of(diagram);
    let captions: Vec<String> =
        (0..states.len()).map(|state| caption(diagram, state, insight)).collect();
    let width = |state: usize| {
        (7.3 * states[state].name.chars().count().min(MAX_LETTERS + 1) as f64)
            .max(5.9 * captions[state].chars().count() as f64)
            + 20.0
    };
    let widths: Vec<f64> =
        (0..graph.count).map(|node| if node < states.len() { width(node) } else { 10.0 }).collect();
    let layout = layers::layout(&widths, &graph.edges, diagram.start);
    let (taken_states, taken_edges) = path(diagram, &graph, insight);
    let point = |(across, layer): Spot| {
        (across + MARGIN, MARGIN + BOX_HEIGHT / 2.0 + layer as f64 * LAYER_HEIGHT)
    };
    let half_height = |node: usize| if node < states.len() { BOX_HEIGHT / 2.0 } else { 5.0 };

    let mut body = String::new();
    for (edge, (&(from, to), route)) in graph.edges.iter().zip(&layout.routes).enumerate() {
        let is_back = layout.nodes[from].1 > layout.nodes[to].1;
        let mut points: Vec<(f64, f64)> = route.iter().copied().map(point).collect();
        let ends = if is_back { [to, from] } else { [from, to] };
        let curve = match &mut points[..] {
            [first, .., last] => {
                // An edge that leads back keeps to the right of the one that it returns along.
                let aside =
                    |node: usize| if is_back { (widths[node] / 4.0).min(24.0) } else { 0.0 };
                *first = (first.0 + aside(ends[0]), first.1 + half_height(ends[0]));
                *last = (last.0 + aside(ends[1]), last.1 - half_height(ends[1]));
                curve(&points, is_back)
            }
            _ => {
                let (x, y) = point(layout.nodes[from]);
                format!("M{:.1} {:.1}c26 -14 26 30 0 16", x + widths[from] / 2.0, y - 8.0)
            }
        };
        let class = match graph.strokes[edge] {
            Stroke::Next => "",
            Stroke::Catch => "caught",
            Stroke::Inner => "inner",
        };
        let taken = if taken_edges.contains(&edge) { " taken" } else { "" };
        body +=
            &format!("<path class=\"{class}{taken}\" d=\"{curve}\" marker-end=\"url(#tip)\"/>\n");
    }
    let heat = |sites: &[FailureSite], state: usize| {
        sites
            .iter()
            .filter(|site| site.range == states[state].range)
            .fold(0.0, |sum, site| sum + site.probability)
    };
    let heat = |state: usize| {
        insight.explanation.as_ref().map_or(0.0, |explanation| {
            heat(&explanation.sites, state).max(heat(&explanation.origins, state))
        })
    };
    let hottest = (0..states.len()).map(heat).fold(f64::MIN_POSITIVE, f64::max);
    for (node, (x, y)) in layout.nodes.iter().copied().map(point).enumerate() {
        let Some(state) = states.get(node) else {
            body += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"5\"/>\n");
            continue;
        };
        let shape = format!(
            "x=\"{:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{BOX_HEIGHT}\" rx=\"{}\"",
            x - widths[node] / 2.0,
            y - BOX_HEIGHT / 2.0,
            widths[node],
            if state.kind == "Choice" { 19 } else { 5 }
        );
        let level = if heat(node) > 0.0 { 0.1 + 0.45 * heat(node) / hottest } else { 0.0 };
        let name_offset = if captions[node].is_empty() { 4.0 } else { -2.0 };
        body += &format!(
            "<a href=\"#L{}\" class=\"{}\"><title>{}: a failure ends or begins here with probability {}</title><rect {shape}/>\
             <rect class=\"heat\" style=\"--heat-level:{level:.2}\" {shape}/><text x=\"{x:.1}\" y=\"{:.1}\">{}</text>\
             <text class=\"caption\" x=\"{x:.1}\" y=\"{:.1}\">{}</text></a>\n",
            insight.findings.source.position(state.range.start()).line,
            if taken_states.contains(&node) { "taken" } else { "" },
            Escaped(&state.name),
            readable(heat(node)),
            y + name_offset,
            Escaped(&shortened(&state.name, MAX_LETTERS)),
            y + 12.0,
            Escaped(&captions[node]),
        );
    }
    let layers = layout.nodes.iter().map(|spot| spot.1).max().unwrap_or(0) as f64;
    let width = layout.width + 2.0 * MARGIN;
    let height = 2.0 * MARGIN + BOX_HEIGHT + layers * LAYER_HEIGHT;
    format!(
        "<input type=\"checkbox\" id=\"full-size\"> <label for=\"full-size\" class=\"about\">full size</label>\n\
         <div class=\"scroll\"><svg class=\"states\" role=\"img\" aria-label=\"states\" width=\"{width:.0}\" \
         viewBox=\"0 0 {width:.0} {height:.0}\">\n\
         <marker id=\"tip\" viewBox=\"0 0 10 10\" refX=\"9\" refY=\"5\" markerWidth=\"9\" markerHeight=\"9\" \
         markerUnits=\"userSpaceOnUse\" orient=\"auto\"><path d=\"M0 1L10 5L0 9z\"/></marker>\n{body}</svg></div>\n"
    )
}

/// A state's type, and the chance of ending there.
fn caption(diagram: &Diagram, state: usize, insight: &Insight) -> String {
    let drawn = &diagram.states[state];
    let endings = insight
        .findings
        .report
        .execution
        .iter()
        .flat_map(|execution| execution.endings.iter().flatten());
    let chance = |(failed, word): (bool, &str)| {
        let chance: f64 = endings
            .clone()
            .filter(|ending| ending.state == drawn.name && ending.failed == failed)
            .map(|ending| ending.probability)
            .sum();
        (chance > 0.0).then(|| {
            format!(
                "{word} {}",
                readable(
                    format!("{chance:.2e}")
                        .parse()
                        .ok()
                        .filter(|&short| short < 1.0)
                        .unwrap_or(chance)
                )
            )
        })
    };
    let kind = (!drawn.inner.is_empty()).then(|| drawn.kind.to_owned());
    kind.into_iter()
        .chain([(false, "succeeds"), (true, "fails")].into_iter().filter_map(chance))
        .collect::<Vec<_>>()
        .join(" · ")
}

/// The states and the edges of the first counterexample.
fn path(diagram: &Diagram, graph: &Graph, insight: &Insight) -> (HashSet<usize>, HashSet<usize>) {
    let numbers: HashMap<_, usize> =
        diagram.states.iter().enumerate().map(|(number, state)| (state.range, number)).collect();
    let Some(run) = insight.findings.runs.iter().flatten().flatten().next() else {
        return Default::default();
    };
    let is_step = |node: usize| {
        diagram.states.get(node).is_some_and(|state| matches!(state.kind, "Task" | "Choice"))
    };
    let mut visited = vec![diagram.start];
    let mut edges = HashSet::new();
    let mut known = HashSet::new();
    for step in run.steps.iter().filter(|step| step.kind != StepKind::Timeout) {
        let chosen = diagram.states.iter().position(|state| {
            step.kind == StepKind::Branch && step.detail.as_deref() == Some(&state.name)
        });
        for state in numbers.get(&step.range).copied().into_iter().chain(chosen) {
            if visited.last() != Some(&state) && known.insert((visited.last().copied(), state)) {
                edges.extend(graph.way(&visited, state, is_step));
            }
            visited.retain(|&earlier| earlier != state);
            visited.push(state);
        }
    }
    (edges.iter().map(|&edge| graph.edges[edge].1).chain(visited).collect(), edges)
}

/// Through `points`, upright at each.
fn curve(points: &[(f64, f64)], is_reversed: bool) -> String {
    // An edge runs straight past the boxes of a layer that it crosses.
    let crossing = |(index, &(x, y)): (usize, &(f64, f64))| {
        if index == 0 || index + 1 == points.len() {
            vec![(x, y)]
        } else {
            vec![(x, y - BOX_HEIGHT / 2.0), (x, y + BOX_HEIGHT / 2.0)]
        }
    };
    let mut points: Vec<(f64, f64)> = points.iter().enumerate().flat_map(crossing).collect();
    if is_reversed {
        points.reverse();
    }
    let bend = |pair: &[(f64, f64)]| {
        let middle = (pair[0].1 + pair[1].1) / 2.0;
        format!(
            "C{:.1} {middle:.1} {:.1} {middle:.1} {1:.1} {:.1}",
            pair[0].0, pair[1].0, pair[1].1
        )
    };
    format!("M{:.1} {:.1}", points[0].0, points[0].1)
        + &points.windows(2).map(bend).collect::<String>()
}
