//! Builds the targets in `xtask/fuzz` with libFuzzer's coverage, and runs them. Needs a C++
//! compiler.

use std::{fs, process::Command};

use anyhow::{Context, Result};

use crate::shell::{self, cargo, output, root, target};

const TARGETS: [&str; 3] = ["grammar", "parser", "edits"];
const COVERAGE_FLAGS: &str = "-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=3 \
    -Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Which to fuzz [default: each in turn]
    #[arg(value_parser = TARGETS)]
    targets: Vec<String>,
    /// For how long to run each
    #[arg(long, default_value_t = 600)]
    seconds: u32,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let version = output(cargo().args(["--version", "--verbose"]))?;
    // Naming the target keeps the coverage flags away from build scripts.
    let host = version
        .lines()
        .find_map(|line| line.strip_prefix("host: "))
        .context("cargo does not name its host")?;
    let folder = target().join("fuzz");
    let build = [
        "build",
        "--release",
        "--manifest-path",
        "xtask/fuzz/Cargo.toml",
        "--target",
        host,
        "--target-dir",
    ];
    shell::run(cargo().args(build).arg(&folder).env("RUSTFLAGS", COVERAGE_FLAGS))?;

    for name in TARGETS
        .into_iter()
        .filter(|name| args.targets.is_empty() || args.targets.iter().any(|wanted| wanted == name))
    {
        let corpus = folder.join("corpus").join(name);
        fs::create_dir_all(&corpus)?;
        let seeds: &[&str] = if name == "grammar" {
            &["test-data/grammars", "test-data/languages"]
        } else {
            &[
                "test-data/syntax",
                "test-data/check",
                "test-data/cases",
                "test-data/lua",
                "test-data/languages",
            ]
        };
        let limits = [
            format!("-max_total_time={}", args.seconds),
            format!("-max_len={}", if name == "grammar" { 2400 } else { 800 }),
            "-timeout=20".to_owned(),
            "-rss_limit_mb=4096".to_owned(),
        ];
        let findings = format!("-artifact_prefix={}/{name}-", folder.display());
        shell::run(
            Command::new(folder.join(host).join("release").join(name))
                .args(limits)
                .arg(findings)
                .arg(corpus)
                .args(seeds)
                .current_dir(root()),
        )?;
    }
    Ok(())
}
