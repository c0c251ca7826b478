//! Running other programs.

use std::{
    fs,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::Instant,
};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

pub(crate) fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is inside the workspace")
}

pub(crate) fn target() -> PathBuf {
    root().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))
}

pub(crate) fn cargo() -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    command.current_dir(root());
    // `cargo run` sets these for us, and build scripts that watch them would run again.
    for (name, _) in std::env::vars_os().filter(|(name, _)| {
        ["CARGO_PKG_", "CARGO_MANIFEST_"]
            .iter()
            .any(|prefix| name.to_string_lossy().starts_with(prefix))
    }) {
        command.env_remove(name);
    }
    command
}

pub(crate) fn run(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(status.success(), "{command:?} ended with {status}");
    Ok(())
}

/// The standard output of a command that must succeed.
pub(crate) fn output(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    let text = String::from_utf8_lossy(&output.stdout).into_owned();
    ensure!(
        output.status.success(),
        "{command:?} ended with {}\n{text}{}",
        output.status,
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(text)
}

/// The result of `work`, and the seconds that it took.
pub(crate) fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let started = Instant::now();
    Ok((work()?, started.elapsed().as_secs_f64()))
}

/// The most bytes that a running process has had in memory. Only Linux tells.
pub(crate) fn peak_memory(process: &Child) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{}/status", process.id())).ok()?;
    let kilobytes: f64 = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?
        .trim()
        .trim_end_matches(" kB")
        .parse()
        .ok()?;
    Some(kilobytes * 1024.0)
}

pub(crate) fn write_program(folder: &Path, program: &str, config: &str) -> Result<PathBuf> {
    fs::create_dir_all(folder)?;
    fs::write(folder.join("sidecar.toml"), config)?;
    fs::write(folder.join("program.mini"), program)?;
    Ok(folder.join("program.mini"))
}

/// The release binary.
pub(crate) struct Sidecar(pub(crate) PathBuf);

impl Sidecar {
    pub(crate) fn build() -> Result<Self> {
        Self::build_named("sidecar-cli", "sidecar")
    }

    pub(crate) fn build_named(package: &str, binary: &str) -> Result<Self> {
        run(cargo().args(["build", "--release", "--locked", "--package", package]))?;
        Ok(Self(target().join("release").join(format!("{binary}{}", std::env::consts::EXE_SUFFIX))))
    }

    pub(crate) fn command(&self) -> Command {
        Command::new(&self.0)
    }

    /// What `check` finds, which must be a verdict.
    pub(crate) fn check(&self, program: &Path) -> Result<(Value, f64)> {
        self.check_with(program, &[])
    }

    pub(crate) fn check_with(&self, program: &Path, options: &[&str]) -> Result<(Value, f64)> {
        let (output, seconds) = timed(|| {
            Ok(self
                .command()
                .args(["check", "--format", "json"])
                .args(options)
                .arg(program)
                .stderr(Stdio::inherit())
                .output()?)
        })?;
        ensure!(
            matches!(output.status.code(), Some(0 | 1)),
            "no verdict: {}",
            String::from_utf8_lossy(&output.stdout)
        );
        Ok((serde_json::from_slice(&output.stdout)?, seconds))
    }

    pub(crate) fn export(
        &self,
        program: &Path,
        to: &str,
        property: Option<&str>,
    ) -> Result<PathBuf> {
        let model = output(
            self.command()
                .arg("export")
                .arg(program)
                .args(["--to", to])
                .args(property.iter().flat_map(|name| ["--property", name])),
        )?;
        fs::write(program.with_extension(to), model)?;
        Ok(program.with_extension(to))
    }
}

/// The files under `folder` that have one of `extensions`, in order.
pub(crate) fn files_in(folder: &Path, extensions: &[&str]) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in
        fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?
    {
        let entry = entry?;
        let path = entry.path();
        let kind = entry.file_type()?;
        if kind.is_dir() {
            found.extend(files_in(&path, extensions)?);
        } else if kind.is_file()
            && path
                .extension()
                .is_some_and(|extension| extensions.iter().any(|wanted| extension == *wanted))
        {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
}
