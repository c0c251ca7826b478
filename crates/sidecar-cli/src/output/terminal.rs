//! Standard output and standard error: colour, closed pipes and progress.

use std::{
    io::{self, IsTerminal, Write},
    path::Path,
    sync::{
        atomic::{AtomicBool, Ordering},
        mpsc::{self, RecvTimeoutError},
    },
    thread,
    time::{Duration, Instant},
};

use indicatif::ProgressBar;

use super::snippet;
use crate::failure::{Failure, Result};

static IS_CLOSED: AtomicBool = AtomicBool::new(false);

/// Writes to standard output as it is, and flushes.
pub(crate) fn emit(text: &str) -> Result<()> {
    write_to(io::stdout().lock(), text)
}

/// Writes one line of JSON to standard output. A long trace is never held as text.
pub(crate) fn emit_json(value: &impl serde::Serialize) -> Result<()> {
    let mut out = io::BufWriter::with_capacity(1 << 16, io::stdout().lock());
    unless_closed(serde_json::to_writer(&mut out, value).map_err(io::Error::from))?;
    write_to(out, "\n")
}

/// Writes to standard output, without its colours unless that is a terminal that wants them.
pub(crate) fn emit_styled(text: &str) -> Result<()> {
    write_to(anstream::stdout().lock(), text)
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub(crate) fn complain(text: &str) {
    _ = anstream::stderr().write_all(text.as_bytes());
}

pub(crate) fn hint(text: &str) {
    const LABEL: anstyle::Style = anstyle::AnsiColor::Cyan.on_default().bold();
    complain(&format!("{LABEL}hint{LABEL:#}: {}\n", sidecar::wording::printable(text)));
}

pub(crate) fn warn(text: &str) {
    const LABEL: anstyle::Style = anstyle::AnsiColor::Yellow.on_default().bold();
    complain(&format!("{LABEL}warning{LABEL:#}: {}\n", sidecar::wording::printable(text)));
}

/// Says how the work went, beside its result.
pub(crate) fn inform(text: &str) {
    complain(&(sidecar::wording::printable(text) + "\n"));
}

pub(crate) fn report(failure: &Failure) -> sidecar::Status {
    complain(&snippet::diagnostics(&failure.diagnostics, &failure.file, &failure.file));
    failure.status()
}

/// A reader that has gone is no error, so the exit status is still the verdict's.
pub(crate) fn unless_closed(written: io::Result<()>) -> Result<()> {
    match written {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
            IS_CLOSED.store(true, Ordering::Relaxed);
            Ok(())
        }
        other => {
            other.map_err(|error| Failure::io(Path::new("standard output"), "write to", &error))
        }
    }
}

/// Whether the reader of standard output has gone, so that endless work should stop.
pub(crate) fn is_closed() -> bool {
    IS_CLOSED.load(Ordering::Relaxed)
}

fn write_to(mut out: impl Write, text: &str) -> Result<()> {
    unless_closed(out.write_all(text.as_bytes()).and_then(|()| out.flush()))
}

pub(crate) struct Progress;

impl Progress {
    const DELAY: Duration = Duration::from_secs(1);
    const TICK: Duration = Duration::from_millis(100);

    /// Runs `work`. If that takes over a second, a terminal shows `activity` until it ends.
    pub(crate) fn during<T>(activity: &str, work: impl FnOnce() -> T) -> T {
        Self::following(&|| activity.to_owned(), work)
    }

    /// The same, with an activity that changes.
    pub(crate) fn following<T>(
        activity: &(dyn Fn() -> String + Sync),
        work: impl FnOnce() -> T,
    ) -> T {
        if !io::stderr().is_terminal() {
            return work();
        }
        let (working, done) = mpsc::channel::<()>();
        let show = move || {
            let started = Instant::now();
            let spinner = std::cell::LazyCell::new(ProgressBar::new_spinner);
            while done.recv_timeout(Self::TICK) == Err(RecvTimeoutError::Timeout) {
                if started.elapsed() >= Self::DELAY {
                    spinner.set_message(format!(
                        "{} ({} s)",
                        activity(),
                        started.elapsed().as_secs()
                    ));
                    spinner.tick();
                }
            }
            spinner.finish_and_clear();
        };
        thread::scope(|scope| {
            _ = thread::Builder::new().spawn_scoped(scope, show);
            let _working = working;
            work()
        })
    }
}
