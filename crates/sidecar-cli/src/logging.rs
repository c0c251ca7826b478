//! The log that `SIDECAR_LOG` asks for, on standard error.

use tracing::level_filters::LevelFilter;
use tracing_subscriber::{filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

/// Starts the log, if there is to be one. A filter that cannot be read gets a warning.
pub(crate) fn start() {
    let Some(filter) = std::env::var("SIDECAR_LOG").ok().filter(|filter| !filter.trim().is_empty())
    else {
        return;
    };
    let mut targets: Targets = match filter.parse() {
        Ok(targets) => targets,
        Err(error) => {
            return eprintln!("warning: SIDECAR_LOG is not a filter, such as `debug`: {error}");
        }
    };
    // salsa logs every query, which would bury the solver's few lines.
    if !filter.contains("salsa") {
        targets = targets.with_target("salsa", LevelFilter::WARN);
    }
    let log = tracing_subscriber::fmt()
        .with_max_level(LevelFilter::TRACE)
        .with_writer(std::io::stderr)
        .without_time();
    // A tool that has a subscriber of its own keeps it.
    _ = log.finish().with(targets).try_init();
}
