//! Drives `sidecar replay` one line at a time, as an editor would.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    path::Path,
    process::{Child, ChildStdout, Stdio},
};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use sidecar::{Edit, Engine};

use crate::shell::Sidecar;

pub(super) struct Answer {
    pub(super) seconds: f64,
    pub(super) rules: f64,
    /// `None` if the text does not parse.
    pub(super) unreliability: Option<f64>,
}

pub(super) struct Replay {
    child: Child,
    answers: BufReader<ChildStdout>,
    /// The first version.
    pub(super) text: String,
}

impl Replay {
    /// Also gives the answer for the first version.
    pub(super) fn start(
        sidecar: &Sidecar,
        program: &Path,
        engine: Engine,
    ) -> Result<(Self, Answer)> {
        Self::start_with(sidecar, program, engine, &[])
    }

    /// The same with more options of `replay`.
    pub(super) fn start_with(
        sidecar: &Sidecar,
        program: &Path,
        engine: Engine,
        options: &[&str],
    ) -> Result<(Self, Answer)> {
        let mut child = sidecar
            .command()
            .args(["replay", "--engine", engine.name()])
            .args(options)
            .arg(program)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let answers = BufReader::new(child.stdout.take().context("no pipe")?);
        let mut replay = Self { child, answers, text: fs::read_to_string(program)? };
        let cold = replay.answer()?;
        Ok((replay, cold))
    }

    pub(super) fn edit(&mut self, edit: &Edit) -> Result<Answer> {
        self.send(&json!({"start": edit.range.start, "end": edit.range.end, "text": edit.text}))
    }

    /// Makes an edit of the first version and takes it back, with the answers to both.
    pub(super) fn try_edit(&mut self, edit: &Edit) -> Result<[Answer; 2]> {
        let undo = Edit::new(
            edit.range.start..edit.range.start + edit.text.len(),
            &self.text[edit.range.clone()],
        );
        Ok([self.edit(edit)?, self.edit(&undo)?])
    }

    pub(super) fn send(&mut self, line: &Value) -> Result<Answer> {
        self.child.stdin.as_mut().context("no pipe")?.write_all(format!("{line}\n").as_bytes())?;
        self.answer()
    }

    pub(super) fn peak_memory(&self) -> Option<f64> {
        crate::shell::peak_memory(&self.child)
    }

    fn answer(&mut self) -> Result<Answer> {
        let mut line = String::new();
        self.answers.read_line(&mut line)?;
        let answer: Value = line.parse()?;
        ensure!(answer.get("error").is_none(), "{line}");
        let work = |key: &str| answer["work"][key].as_f64().context("no work in the answer");
        Ok(Answer {
            seconds: work("micros")? / 1e6,
            rules: work("rules_evaluated")?,
            unreliability: answer["reliability"]["unreliability"].as_f64(),
        })
    }
}

impl Drop for Replay {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it.
        _ = self.child.wait();
    }
}
