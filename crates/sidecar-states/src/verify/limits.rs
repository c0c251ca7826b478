//! Decides a property under the limits that can end a run.
//!
//! Following a clock costs far more than ignoring it, so each is followed only if the survey says
//! that a run can reach its limit. The timeout is first tried loosely, as if it could strike
//! wherever time passes, since a property that holds then needs no clock.

use std::sync::Arc;

use sidecar_attributes::Evaluator;
use sidecar_model::{Budget, Config, Property};

use crate::{
    analysis::{Concluded, conclusion},
    safety::{Clock, Safety},
    survey::Survey,
    time::Time,
    usage::MAX_EVENTS,
};

/// Why a decision is not exact.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Caveat {
    /// The configuration leaves limits out.
    LimitsOff,
    /// The property holds, but the limit on events could not be followed.
    EventsUnchecked,
    /// The violation may be spurious, for this reason.
    Spurious(&'static str),
}

pub(super) struct Decision {
    pub(super) finding: Concluded<Safety>,
    /// The clock under which it was found.
    pub(super) clock: Clock,
    pub(super) caveat: Option<Caveat>,
}

impl Decision {
    fn holds(&self) -> bool {
        self.finding.as_ref().is_ok_and(|finding| finding.violation.is_none())
    }

    fn with(self, caveat: Caveat) -> Self {
        Self { caveat: Some(caveat), ..self }
    }
}

/// `None` if the text is no workflow.
pub(super) fn decide(
    evaluator: Evaluator<'_>,
    config: &Config,
    property: &Property,
    budget: Budget,
) -> Option<Decision> {
    let endings: Arc<[bool]> = property.endings().into();
    let under = |clock: Clock, budget: Budget| {
        let safety = Safety {
            property: property.name().into(),
            endings: Arc::clone(&endings),
            clock,
            budget,
        };
        Some(Decision { finding: conclusion(evaluator, safety)?, clock, caveat: None })
    };
    if !config.limits_end_runs() {
        return Some(under(Clock::Off, budget)?.with(Caveat::LimitsOff));
    }
    let overview = conclusion(evaluator, Survey::FOR_SAFETY)?.ok()?;
    let [most_seconds, most_events, _] = overview.usage_range.most();
    let may_time_out = match overview.limits.time {
        Some(timeout) => most_seconds.is_none_or(|most| Time::of(most) >= timeout),
        None => overview.limits.has_timeout,
    };
    let part_of_budget = Budget(budget.0 / 4);

    let mut by_time = under(if may_time_out { Clock::Loose } else { Clock::Off }, budget)?;
    if may_time_out && by_time.finding.is_ok() && !by_time.holds() {
        let exact =
            overview.limits.time.and_then(|timeout| under(Clock::Until(timeout), part_of_budget));
        by_time = match exact {
            Some(exact) if exact.finding.is_ok() => exact,
            _ => by_time.with(Caveat::Spurious(
                "the clock could not be followed, so the run may time out wherever time passes",
            )),
        };
    }

    let may_fill_history =
        overview.limits.counts_events && most_events.is_none_or(|most| most > MAX_EVENTS);
    let minds_being_stopped =
        endings.contains(&false) || property.labels().any(|(label, _)| label.ends_with("=aborted"));
    if !(by_time.holds() && may_fill_history && minds_being_stopped) {
        return Some(by_time);
    }
    let by_events = under(Clock::Events, part_of_budget)?;
    Some(if by_events.finding.is_err() {
        by_time.with(Caveat::EventsUnchecked)
    } else if by_events.holds() {
        by_time
    } else if may_time_out {
        by_events
            .with(Caveat::Spurious("the machine's timeout may come before the limit on events"))
    } else {
        by_events
    })
}
