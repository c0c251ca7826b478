//! The graphs of the states that take time themselves.

use super::{
    clock::{Clock, Lapse},
    graph::{Edge, EdgeLabel, Exit, Graph, Target},
    labels::Numbers,
    run::{Event, Run},
};
use crate::{
    Name,
    definition::{State, Task},
    handlers::{Error, HEARTBEAT_TIMEOUT, TIMEOUT},
    time::{Time, TimeRange},
    unfolding::Given,
};

pub(super) fn wait(state: &State, length: Option<Time>, clock: Clock) -> Graph {
    let entered = Run::from(Event::Lasts(state.name.clone(), length));
    let Some(lapse) = clock.lapse(TimeRange::of(length)) else { return Graph::succeeding(entered) };
    Graph(vec![
        vec![Edge { run: entered, label: EdgeLabel::Timed(lapse), to: Target::Node(1) }],
        vec![Edge {
            run: Run::nothing(),
            label: EdgeLabel::Resumed,
            to: Target::Exit(Exit::Success),
        }],
    ])
}

/// One attempt, with each error that its handlers, the property or the clock tell apart.
pub(super) fn attempt(
    state: &State,
    task: &Task,
    numbers: &Numbers,
    given: &Given,
    clock: Clock,
) -> Graph {
    const STOPPED: usize = 1;
    let timeouts = [TIMEOUT, HEARTBEAT_TIMEOUT]
        .into_iter()
        .filter(|&error| clock.measures_time() && given.timeout(state, Some(error)).is_some());
    let named =
        Error::any_and(timeouts.map(Name::from).chain(numbers.errors.keys().cloned()).collect());
    let mut errors: Vec<Error> =
        named.iter().flat_map(|error| error.cases(&state.handlers)).collect();
    // A trace shows the first error that does, and this one is only a special case of another.
    errors.sort_by_key(|error| error.as_str() == Some(HEARTBEAT_TIMEOUT));
    let abort = numbers.abort.clone().map(|moves| Edge {
        run: Event::Abort(state.name.clone()).into(),
        label: EdgeLabel::Abort(moves),
        to: Target::Node(STOPPED),
    });
    let mut nodes = vec![Vec::new(), Vec::new()];
    let mut lapses: Vec<(Lapse, usize)> = Vec::new();
    for error in std::iter::once(None).chain(errors.into_iter().map(Some)) {
        let name = error.as_ref().and_then(Error::name).cloned();
        let moves = match &error {
            None => &numbers.success,
            Some(_) => {
                name.as_ref().and_then(|name| numbers.errors.get(name)).unwrap_or(&numbers.failure)
            }
        };
        let range = given.attempt_range(task, name.as_deref(), Time::of(numbers.seconds.0));
        // A run that ends in the instant of an unwatched Task could as well end in the next watched
        // one.
        let lapse =
            if numbers.is_watched() { clock.lapse_of_attempt(range) } else { clock.lapse(range) };
        let from = match lapse {
            None => 0,
            Some(lapse)
                if let Some(&(_, node)) = lapses.iter().find(|(known, _)| *known == lapse) =>
            {
                node
            }
            Some(lapse) => {
                let in_flight = nodes.len();
                nodes[0].push(Edge {
                    run: Event::Lasts(state.name.clone(), range.most).into(),
                    label: EdgeLabel::Timed(lapse),
                    to: Target::Node(in_flight),
                });
                nodes.push(abort.iter().cloned().collect());
                lapses.push_mut((lapse, in_flight)).1
            }
        };
        let run =
            Event::Attempt { task: state.name.clone(), succeeded: error.is_none(), error: name }
                .into();
        let label = moves.clone().map_or(
            if from == 0 { EdgeLabel::Silent } else { EdgeLabel::Resumed },
            EdgeLabel::Watched,
        );
        nodes[from].push(Edge {
            run,
            label,
            to: Target::Exit(error.map_or(Exit::Success, Exit::Raise)),
        });
    }
    nodes[0].extend(abort);
    Graph(nodes)
}
