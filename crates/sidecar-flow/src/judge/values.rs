//! Resources that are the result of a call, such as files.
//!
//! One value from the site is followed through the variables that it is copied to. It leaks if the
//! function returns, or an iteration ends with no variable holding it, before it is released or
//! given away. A site in a loop makes many values, and any one of them may be the one followed.

use sidecar_model::{StepKind, Violation};

use super::finding::{Judge, Outcome, TOO_MANY_PATHS, TraceStep, title};
use crate::{
    graph::{Graph, Instruction, Point},
    pattern::Role,
    search::{Monitor, Progress, TooManyPaths, Valuation},
    slots::Origin,
    values::Values,
};

pub(super) fn judge(judge: &mut Judge<'_, '_>, site: Point) {
    let graph = judge.search.graph;
    let &Instruction::Open { rule, call, ref results } = graph.at(site) else { return };
    if results.iter().all(|(_, role)| *role != Role::Resource) {
        return;
    }
    if let Some(reason) = graph.obstacle {
        return judge.unchecked(rule, call, reason);
    }
    let run = match judge.search.find(&Leak { graph, site }) {
        Ok(Some(run)) => run,
        Ok(None) => return,
        Err(TooManyPaths) => return judge.unchecked(rule, call, TOO_MANY_PATHS),
    };
    let mut steps = vec![TraceStep::new(StepKind::Call, call.range())];
    let while_open = run.iter().filter(|(_, is_open)| *is_open);
    steps.extend(while_open.filter_map(|&(point, _)| judge.step_at(point)));
    let when = match run.last().map(|&(point, _)| graph.at(point)) {
        Some(Instruction::EndIteration { place, .. }) => {
            steps.push(TraceStep::new(StepKind::End, *place));
            "at the end of this turn, and nothing holds it"
        }
        _ => "here",
    };
    let noun = judge.syntax.0.noun(&judge.rules.get(rule).name);
    let reason = format!("the {noun} from `{}` is still open {when}", title(call));
    judge.add(rule, call, Outcome::Violated { steps, violation: Violation::Fault(reason) });
}

struct Leak<'a, 't> {
    graph: &'a Graph<'t>,
    site: Point,
}

impl Monitor for Leak<'_, '_> {
    /// Whether the value has been acquired.
    type State = bool;

    fn site(&self) -> Option<Point> {
        Some(self.site)
    }

    fn step(&self, point: Point, is_open: &mut bool, values: &mut Valuation) -> Progress {
        match self.graph.at(point) {
            Instruction::Open { .. } if point == self.site && *is_open => Progress::Stop,
            Instruction::Open { results, .. } if point == self.site => {
                *is_open = true;
                for &(slot, role) in results {
                    values.put(slot, on_success(role));
                }
                Progress::Continue
            }
            _ if !*is_open => Progress::Continue,
            Instruction::Give(slot) if values.holds(*slot, Values::RESOURCE) => Progress::Stop,
            Instruction::Consult(slot) if values.holds(*slot, Values::NO_ERROR) => Progress::Stop,
            Instruction::Exit { .. } => Progress::Goal,
            Instruction::EndIteration { head, first, .. }
                if *head <= self.site && self.site < point =>
            {
                let is_outer_variable = |slot| {
                    slot < *first && matches!(self.graph.slots.origin(slot), Origin::Variable(..))
                };
                if values.holders().any(is_outer_variable) {
                    Progress::Continue
                } else {
                    Progress::Goal
                }
            }
            _ => Progress::Continue,
        }
    }
}

fn on_success(role: Role) -> Values {
    match role {
        Role::Resource => Values::RESOURCE,
        Role::Error => Values::NO_ERROR,
        Role::Success => Values::TRUE.or(Values::OTHER),
        Role::Ignored => Values::UNKNOWN,
    }
}
