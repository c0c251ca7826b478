//! Counts what the states of a Step Functions workflow did, in the histories that AWS gives.
//!
//! ```
//! let history = r#"{"events": [
//!   {"id": 1, "previousEventId": 0, "timestamp": 0, "type": "ExecutionStarted"},
//!   {"id": 2, "previousEventId": 0, "timestamp": 0, "type": "TaskStateEntered", "stateEnteredEventDetails": {"name": "Pay"}},
//!   {"id": 3, "previousEventId": 2, "timestamp": 1, "type": "TaskScheduled"},
//!   {"id": 4, "previousEventId": 3, "timestamp": 4, "type": "TaskTimedOut"}]}"#;
//! let mut learner = sidecar_history::Learner::default();
//! learner.read(history.as_bytes(), &mut |_| ())?;
//! let counts = learner.finish();
//! assert_eq!((counts.tasks["Pay"].attempts, counts.tasks["Pay"].seconds), (1, 3.0));
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! Input is read as a stream, and of a payload nothing is kept.

mod counts;
mod event;
mod executions;
mod interval;
mod lengths;
mod record;
mod scanner;
mod writing;

use std::io::{self, Read};

pub use crate::{
    counts::{Counts, Machine, MapCounts, Outcomes, TaskCounts},
    interval::{interval, lower_bound},
    scanner::BadRecord,
    writing::{configuration, with_assumed_success},
};
use crate::{
    executions::Executions,
    record::Names,
    scanner::{Piece, Scanner},
};

/// Reads any number of inputs, in any order.
#[derive(Default)]
pub struct Learner {
    names: Names,
    executions: Executions,
}

impl Learner {
    /// Reads one input of UTF-8. What is not an event is passed to `complain`, and the rest is
    /// used.
    ///
    /// # Errors
    ///
    /// If `input` fails. What it gave until then counts.
    pub fn read(
        &mut self,
        input: impl Read,
        complain: &mut dyn FnMut(BadRecord),
    ) -> io::Result<()> {
        let mut scanner = Scanner::new(input);
        let Self { names, executions } = self;
        let mut has_guessed = false;
        while let Some(piece) = scanner.next() {
            match piece {
                Piece::Record(bytes) => match record::read(bytes, names) {
                    Ok(Some(record)) => {
                        if record.is_name_guessed && !std::mem::replace(&mut has_guessed, true) {
                            complain(
                                scanner
                                    .blame("this is not UTF-8, so names were read as windows-1252; save it as UTF-8"),
                            );
                        }
                        executions.add(record, names);
                    }
                    Ok(None) => {}
                    Err(reason) => complain(scanner.blame(reason)),
                },
                Piece::Bad(reason) => complain(scanner.blame(reason)),
                Piece::EndOfList => executions.end_page(names),
            }
        }
        executions.end_page(names);
        scanner.finish()
    }

    /// The counts, with what executions that are cut off have finished. Those of several machines
    /// are added up.
    pub fn finish(self) -> Counts {
        self.finish_by_machine().into_iter().map(|machine| machine.counts).sum()
    }

    /// The same, with each state machine that a log names kept apart.
    pub fn finish_by_machine(self) -> Vec<Machine> {
        self.executions.finish(&self.names)
    }
}
