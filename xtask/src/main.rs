//! The project's chores. Run `cargo xtask --help`.

mod bench;
mod crosscheck;
mod fuzz;
mod install;
mod libraries;
mod lua;
mod peers;
mod shell;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Parser;
use sidecar_testkit::workloads::Family;

use crate::shell::{cargo, run};

/// The allocator of the `sidecar` binary, so that what is timed here matches it.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
#[command(name = "cargo xtask")]
enum Task {
    /// Run every test, and the examples
    Test,
    /// Check the snapshots of trees, diagnostics and results
    Snapshots {
        /// Rewrite them instead; read the difference before committing it
        #[arg(long)]
        update: bool,
    },
    /// Measure SiDECAR and its peers
    Bench(bench::Args),
    /// Compare random programs with Storm's exact mode and with Spin
    Crosscheck(crosscheck::Args),
    /// Compare the Lua grammar with luac and tree-sitter, on real code
    Lua(lua::Args),
    /// Compare the Go and Python grammars with gofmt, Python and tree-sitter, on their libraries
    Libraries(libraries::Args),
    /// Fuzz the grammar loader, the parser and edit sequences
    Fuzz(fuzz::Args),
    /// Install from git and from packaged crates, and use both outside the checkout
    InstallCheck,
    /// Write a benchmark program and its configuration
    Workload {
        /// local, same, settings, flags, locks, counter, nested or procedures
        family: String,
        size: usize,
        folder: PathBuf,
    },
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Test => run(cargo().args(["test", "--workspace", "--locked"])),
        Task::Snapshots { update } => run(cargo()
            .args(["test", "--workspace", "--locked", "--test", "it"])
            .envs(update.then_some(("UPDATE_EXPECT", "1")))
            .args(["--", "snapshots", "paper"])),
        Task::Bench(args) => bench::run(&args),
        Task::Crosscheck(args) => crosscheck::run(&args),
        Task::Lua(args) => lua::run(&args),
        Task::Libraries(args) => libraries::run(&args),
        Task::Fuzz(args) => fuzz::run(&args),
        Task::InstallCheck => install::check(),
        Task::Workload { family, size, folder } => {
            let family = Family::ALL
                .into_iter()
                .find(|known| known.name() == family)
                .context("no such family")?;
            shell::write_program(
                &folder,
                &family.program(size),
                &sidecar_testkit::workloads::config(),
            )
            .map(drop)
        }
    }
}
