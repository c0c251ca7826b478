//! Storm, Spin, tree-sitter, Semgrep and numpy.

use std::{
    path::{Path, PathBuf},
    process::Command,
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::shell::{output, root, target, timed};

/// A Python that can import what a script in `xtask/peers` needs.
pub(crate) struct Python(PathBuf);

impl Python {
    pub(crate) fn with_storm() -> Result<Self> {
        Self::with("stormpy", &["stormpy>=2,<3"])
    }

    pub(crate) fn with_tree_sitter() -> Result<Self> {
        Self::with(
            "tree_sitter, tree_sitter_json, tree_sitter_lua, tree_sitter_go, tree_sitter_python",
            &[
                "tree-sitter",
                "tree-sitter-json",
                "tree-sitter-lua",
                "tree-sitter-go",
                "tree-sitter-python",
            ],
        )
    }

    pub(crate) fn with_numpy() -> Result<Self> {
        Self::with("numpy, tomllib", &["numpy"])
    }

    pub(crate) fn with_semgrep() -> Result<Self> {
        Self::with("semgrep", &["semgrep"])
    }

    /// The system's Python if it has `modules`, and otherwise one under `target` with `packages`
    /// installed.
    fn with(modules: &str, packages: &[&str]) -> Result<Self> {
        let environment = target().join("peers");
        let system = PathBuf::from("python3");
        let installed = environment.join("bin/python");
        let has_modules = |python: &PathBuf| {
            output(Command::new(python).args(["-c", &format!("import {modules}")])).is_ok()
        };
        if let Some(python) = [system.clone(), installed.clone()].into_iter().find(has_modules) {
            return Ok(Self(python));
        }
        eprintln!("installing {} into {}", packages.join(" and "), environment.display());
        let install = || {
            output(Command::new(&system).args(["-m", "venv"]).arg(&environment)).and_then(|_| {
                output(Command::new(&installed).args(["-m", "pip", "install"]).args(packages))
            })
        };
        install()
            .with_context(|| format!("needs Python 3 with {} from PyPI", packages.join(" and ")))?;
        Ok(Self(installed))
    }

    /// The JSON objects that `script` prints.
    pub(crate) fn script(&self, script: &str, mode: &str, files: &[PathBuf]) -> Result<Vec<Value>> {
        let printed = output(
            Command::new(&self.0)
                .arg(root().join("xtask/peers").join(script))
                .arg(mode)
                .args(files),
        )?;
        printed.lines().filter(|line| line.starts_with('{')).map(|line| Ok(line.parse()?)).collect()
    }

    /// The same for one file. `None` if the script fails, or `timeout` has to stop it.
    pub(crate) fn script_within(
        &self,
        limit: Duration,
        script: &str,
        mode: &str,
        file: &Path,
    ) -> Result<Option<Value>> {
        let mut command = Command::new("timeout");
        command.args(["-s", "KILL", &limit.as_secs_f64().to_string()]).arg(&self.0);
        let ran = command.arg(root().join("xtask/peers").join(script)).arg(mode).arg(file).output();
        let printed = String::from_utf8(ran.context("needs `timeout`")?.stdout)?;
        Ok(printed.lines().find(|line| line.starts_with('{')).map(str::parse).transpose()?)
    }
}

pub(crate) struct Spin;

pub(crate) struct Search {
    pub(crate) holds: bool,
    /// Seconds to generate and compile the verifier.
    pub(crate) build: f64,
    pub(crate) search: f64,
}

impl Spin {
    pub(crate) fn find() -> Result<Self> {
        output(Command::new("spin").arg("-V"))
            .and_then(|_| output(Command::new("gcc").arg("--version")))
            .context("needs `spin` and `gcc` (Debian: apt-get install spin gcc)")?;
        Ok(Self)
    }

    /// `optimisation` is gcc's flag, and `depth` the longest run that the search can follow.
    pub(crate) fn verify(&self, model: &Path, optimisation: &str, depth: usize) -> Result<Search> {
        let folder = model.parent().context("a model is in a folder")?;
        let (_, build) = timed(|| {
            output(Command::new("spin").arg("-a").arg(model).current_dir(folder))?;
            output(
                Command::new("gcc")
                    .args([optimisation, "-w", "-DSAFETY", "-o", "pan", "pan.c"])
                    .current_dir(folder),
            )
        })?;
        let (report, search) = timed(|| {
            output(
                Command::new(folder.join("pan"))
                    .args([&format!("-m{depth}"), "-w20", "-n"])
                    .current_dir(folder),
            )
        })?;
        let holds = report.contains("errors: 0");
        let is_violated = report.contains("assertion violated");
        ensure!(
            if holds {
                !report.contains("depth too small") && !report.contains("not completed")
            } else {
                is_violated
            },
            "Spin gave no verdict:\n{report}"
        );
        Ok(Search { holds, build, search })
    }
}

/// Whether a number of ours and a peer's agree. Null is infinity.
pub(crate) fn agree(ours: &Value, theirs: &Value, tolerance: f64) -> bool {
    ours.as_f64()
        .zip(theirs.as_f64())
        .map_or(ours == theirs, |(ours, theirs)| (ours - theirs).abs() <= tolerance * theirs.abs())
}
