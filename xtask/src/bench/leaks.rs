//! The Lua leak checker, cold and after an edit.

use std::fs;

use anyhow::Result;
use sidecar::{Edit, Engine};

use super::{Bench, parsing, quantile, ratio, replay::Replay, table, time};
use crate::shell::Sidecar;

const FUNCTIONS: usize = 2000;

pub(super) fn lua(bench: &Bench) -> Result<String> {
    let checker = Sidecar::build_named("sidecar-lua", "sidecar-lua")?;
    let path = bench.folder.path().join("checked.lua");
    let mut rows = Vec::new();
    let cold_check = || -> Result<f64> {
        let times = (0..3).map(|_| Ok(checker.check(&path)?.1)).collect::<Result<Vec<_>>>()?;
        Ok(quantile(times, 0.0))
    };
    if let Ok(text) = parsing::debian_lua() {
        fs::write(&path, text)?;
        rows.push(vec![
            "5 MB of Debian's Lua, as one file".to_owned(),
            time(cold_check()?),
            String::new(),
            String::new(),
        ]);
    }
    let function = |index: usize| {
        format!(
            "function M.load{index}(path)\n  local f, why = io.open(path)\n  if not f then return nil, why end\n  \
             local text = f:read({index})\n  f:close()\n  return text\nend\n"
        )
    };
    let text =
        format!("local M = {{}}\n{}return M\n", (0..FUNCTIONS).map(function).collect::<String>());
    fs::write(&path, &text)?;
    let cold = cold_check()?;
    let (mut replay, _) = Replay::start(&checker, &path, Engine::Salsa)?;
    let deletions = text
        .match_indices("f:close()")
        .step_by(10)
        .map(|(start, call)| Edit::new(start..start + call.len(), ""));
    let edits =
        deletions.map(|edit| Ok(replay.try_edit(&edit)?[0].seconds)).collect::<Result<Vec<_>>>()?;
    let median = quantile(edits, 0.5);
    rows.push(vec![
        "2,000 generated functions".to_owned(),
        time(cold),
        time(median),
        ratio(cold, median),
    ]);
    Ok(table(
        &["`sidecar-lua` on", "Cold check", "Deleting one `f:close()`", "Faster than cold"],
        &rows,
    ))
}
