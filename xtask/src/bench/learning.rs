//! How fast `learn` reads, and in how much memory.

use std::{
    fs::File,
    io::{BufWriter, Write},
    process::Stdio,
    time::Duration,
};

use anyhow::{Result, ensure};
use sidecar_testkit::histories::Execution;

use super::{Bench, count, megabytes, table, time};
use crate::shell::{peak_memory, timed};

const BYTES: usize = 1_000_000_000;

pub(super) fn gigabyte(bench: &Bench) -> Result<String> {
    let log = |execution: &Execution| execution.log().into_iter().map(|line| line.1).collect();
    let rows = [row(bench, "Histories", Execution::history)?, row(bench, "A log", log)?];
    Ok(table(&["1 GB of", "Executions", "Time", "Rate", "Peak memory"], &rows))
}

fn row(bench: &Bench, name: &str, write: fn(&Execution) -> String) -> Result<Vec<String>> {
    let path = bench.folder.path().join("executions.json");
    let mut file = BufWriter::new(File::create(&path)?);
    let mut random = fastrand::Rng::with_seed(1);
    let mut bytes = 0;
    let mut executions = 0;
    while bytes < BYTES {
        let text = write(&Execution::simulate(&mut random, executions as u64));
        file.write_all(text.as_bytes())?;
        bytes += text.len();
        executions += 1;
    }
    file.into_inner()?.sync_all()?;
    let (memory, seconds) = timed(|| {
        let mut child =
            bench.sidecar.command().arg("learn").arg(&path).stdout(Stdio::null()).spawn()?;
        let mut memory = None;
        while child.try_wait()?.is_none() {
            memory = peak_memory(&child).or(memory);
            std::thread::sleep(Duration::from_millis(10));
        }
        ensure!(child.wait()?.success(), "`learn` failed");
        Ok(memory)
    })?;
    let rate = format!("{:.0} MB/s", bytes as f64 / 1e6 / seconds);
    Ok(vec![name.to_owned(), count(executions), time(seconds), rate, megabytes(memory)])
}
