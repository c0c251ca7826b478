//! The `sidecar` command.

mod args;
mod commands;
mod failure;
mod files;
mod findings;
mod insight;
mod job;
mod output;

use std::process::ExitCode;

use clap::Parser;
use sidecar::Status;

/// Trees and summaries are millions of small allocations.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let status = commands::run(args::Cli::parse().command).unwrap_or_else(failure::Failure::report);
    ExitCode::from(match status {
        Status::Holds => 0,
        Status::Violated => 1,
        Status::Limit => 3,
        _ => 2,
    })
}
