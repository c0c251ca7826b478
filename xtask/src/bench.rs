//! The benchmark. Each section makes one table of the docs.

mod cold;
mod editor;
mod edits;
mod engines;
mod go;
mod latency;
mod leaks;
mod learning;
mod model_edits;
mod models;
mod parsing;
mod plot;
mod replay;
mod workflows;

use std::{fs, path::PathBuf};

use anyhow::{Context, Result};
use sidecar_testkit::workloads::{self, Family};

use crate::shell::{self, Sidecar, cargo, root, write_program};

type Section = (&'static str, fn(&Bench) -> Result<String>);

const SECTIONS: [Section; 19] = [
    ("machine", machine),
    ("models", models::against_storm),
    ("model-edits", model_edits::outside_loops),
    ("latency", latency::percentiles),
    ("edits", edits::kinds),
    ("editor", editor::keystrokes),
    ("growth", engines::growth),
    ("engines", engines::side_by_side),
    ("long-use", edits::long_use),
    ("scale", cold::scale),
    ("families", cold::families),
    ("peers", cold::peers),
    ("workflows", workflows::sizes),
    ("learning", learning::gigabyte),
    ("go", go::million_lines),
    ("go-edits", go::keystrokes),
    ("leaks", leaks::lua),
    ("parsing", parsing::json),
    ("parsing-lua", parsing::lua),
];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Which sections to run [default: all]
    #[arg(value_parser = SECTIONS.map(|section| section.0))]
    sections: Vec<String>,
    /// Put the tables and the plot into docs/performance.md
    #[arg(long)]
    write: bool,
}

struct Bench {
    sidecar: Sidecar,
    folder: tempfile::TempDir,
    writes_docs: bool,
}

impl Bench {
    fn program(&self, family: Family, size: usize) -> Result<PathBuf> {
        write_program(
            &self.folder.path().join(format!("{}-{size}", family.name())),
            &family.program(size),
            &workloads::config(),
        )
    }
}

pub(crate) fn run(args: &Args) -> Result<()> {
    if cfg!(debug_assertions) {
        // The parser is timed in this process.
        return shell::run(
            cargo()
                .args(["run", "--release", "--quiet", "--package", "xtask", "--"])
                .args(std::env::args_os().skip(1)),
        );
    }
    let bench =
        Bench { sidecar: Sidecar::build()?, folder: tempfile::tempdir()?, writes_docs: args.write };
    for (name, measure) in SECTIONS.into_iter().filter(|(name, _)| {
        args.sections.is_empty() || args.sections.iter().any(|wanted| wanted == name)
    }) {
        let figures = measure(&bench).with_context(|| format!("in the section `{name}`"))?;
        println!("## {name}\n\n{figures}");
        if args.write {
            let path = root().join("docs/performance.md");
            let page = fs::read_to_string(&path)?;
            let marker = format!("<!-- {name} -->\n");
            let (before, rest) = page.split_once(&marker).context("the page lacks this section")?;
            let (_, after) = rest.split_once("<!-- end -->").context("the section has no end")?;
            fs::write(path, format!("{before}{marker}{figures}<!-- end -->{after}"))?;
        }
    }
    Ok(())
}

fn machine(_: &Bench) -> Result<String> {
    let about = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = about
        .lines()
        .find_map(|line| line.strip_prefix("model name"))
        .map_or("", |rest| rest.trim_start_matches(['\t', ' ', ':']));
    let compiler = shell::output(std::process::Command::new("rustc").arg("--version"))?;
    let version = compiler.split_whitespace().nth(1).unwrap_or_default();
    Ok(format!(
        "Measured on {} cores of {model}, {}, Rust {version}.\n",
        std::thread::available_parallelism()?,
        std::env::consts::OS
    ))
}

fn table(headings: &[&str], rows: &[Vec<String>]) -> String {
    let lines = rows.iter().map(|row| format!("| {} |\n", row.join(" | ")));
    format!(
        "| {} |\n|---|{}\n{}",
        headings.join(" | "),
        "--:|".repeat(headings.len() - 1),
        lines.collect::<String>()
    )
}

/// The value that `share` of `values` are at or below.
fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut sorted: Vec<f64> = values.into_iter().collect();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * share).round() as usize]
}

fn time(seconds: f64) -> String {
    let (scaled, unit) = [(1.0, "s"), (1e3, "ms"), (1e6, "µs")]
        .into_iter()
        .map(|(factor, unit)| (seconds * factor, unit))
        .find(|&(scaled, unit)| scaled >= 1.0 || unit == "µs")
        .unwrap_or_default();
    format!("{scaled:.*} {unit}", usize::from(scaled < 100.0) + usize::from(scaled < 10.0))
}

fn ratio(larger: f64, smaller: f64) -> String {
    let ratio = larger / smaller;
    format!("{ratio:.*}×", if ratio < 1.0 { 2 } else { usize::from(ratio < 100.0) })
}

fn megabytes(bytes: Option<f64>) -> String {
    bytes.map_or("n/a".to_owned(), |bytes| format!("{:.0} MB", bytes / 1e6))
}

fn count(number: usize) -> String {
    if number < 1000 {
        number.to_string()
    } else {
        format!("{},{:03}", count(number / 1000), number % 1000)
    }
}
