//! Writes counts into a configuration, and leaves the rest of it as it is.

use sidecar_diagnostic::wording::counted;
use sidecar_model::{ASSUMED_MARK, PLACEHOLDER_MARK, PLACEHOLDER_SUCCESS};
use toml_edit::{DocumentMut, InlineTable, Item, Table, TableLike, TomlError, Value};

use crate::{
    counts::{Counts, TaskCounts},
    interval::{interval, lower_bound},
};

/// What our own comments start with, so that the next update can replace them.
const MARK: &str = "# seen:";

/// `existing` with the numbers of `counts` in it. With `confidence`, each `success` is a lower
/// bound.
///
/// # Errors
///
/// If `existing` is not TOML.
pub fn configuration(
    existing: &str,
    counts: &Counts,
    confidence: Option<f64>,
) -> Result<String, TomlError> {
    let mut document: DocumentMut = existing.parse()?;
    for (name, task) in &counts.tasks {
        let entry = entry(&mut document, "functions", name);
        update(entry, &about(task), |old| with_task(old, task, confidence));
    }
    for (name, targets) in &counts.choices {
        let visits: u64 = targets.values().sum();
        let about: Vec<String> = targets.values().map(|&count| share(count, visits)).collect();
        update(entry(&mut document, "branches", name), &about.join("; "), |_| {
            shares(targets.iter()).into()
        });
    }
    for (name, map) in &counts.maps {
        let about = format!(
            "{} in {}",
            counted(map.items as usize, "item"),
            counted(map.runs as usize, "run")
        );
        let mean = (map.items as f64 / map.runs as f64).round().min(u32::MAX.into());
        update(entry(&mut document, "items", name), &about, |_| (mean as i64).into());
    }
    Ok(with_line_ends_of(existing, document.to_string()))
}

/// `existing` with a `success` under `[defaults]` for Tasks that were never seen: that of all
/// attempts in `counts` together. It is marked as assumed, so that `check` says which Tasks rest on
/// it. A default that the user wrote stays.
///
/// # Errors
///
/// If `existing` is not TOML.
pub fn with_assumed_success(
    existing: &str,
    counts: &Counts,
    confidence: Option<f64>,
) -> Result<String, TomlError> {
    let mut document: DocumentMut = existing.parse()?;
    let written = ["success", "failure"]
        .into_iter()
        .find_map(|key| document.get("defaults")?.get(key)?.as_value());
    let is_assumed = |value: &Value| value.to_string().contains(ASSUMED_MARK);
    if written.is_some_and(|value| !is_assumed(value)) {
        return Ok(existing.to_owned());
    }
    let successes: u64 = counts.tasks.values().map(TaskCounts::successes).sum();
    let attempts: u64 = counts.tasks.values().map(|task| task.attempts).sum();
    let success = match confidence {
        _ if attempts == 0 => PLACEHOLDER_SUCCESS,
        Some(confidence) => lower_bound(successes, attempts, confidence),
        None => successes as f64 / attempts as f64,
    };
    let comment = format!(" {ASSUMED_MARK} for a Task that was never seen");
    *entry(&mut document, "defaults", "success") = number(success).decorated(" ", comment).into();
    Ok(with_line_ends_of(existing, document.to_string()))
}

fn with_line_ends_of(existing: &str, text: String) -> String {
    if existing.contains("\r\n") { text.replace("\r\n", "\n").replace('\n', "\r\n") } else { text }
}

/// The entry that a configuration reads for `name`, however its accents are written.
fn entry<'a>(document: &'a mut DocumentMut, table: &str, name: &str) -> &'a mut Item {
    let item = &mut document[table];
    // An inline table has no room for comments.
    *item = Item::Table(std::mem::take(item).into_table().unwrap_or_default());
    let keys = item.as_table().filter(|_| !name.is_ascii()).into_iter().flat_map(Table::iter);
    let written = keys
        .map(|(key, _)| key)
        .find(|key| sidecar_model::canonical(key) == name)
        .unwrap_or(name)
        .to_owned();
    &mut item[&written]
}

/// Replaces an entry by what `change` makes of it, with `about` and the user's own comments beside
/// it.
fn update(entry: &mut Item, about: &str, change: impl FnOnce(Item) -> Item) {
    let old = std::mem::take(entry);
    let decor = old.as_value().map(|value| value.decor().clone());
    let table = old.as_table().filter(|table| !table.is_dotted()).cloned();
    *entry = match (change(old), table) {
        (Item::Value(Value::InlineTable(new)), Some(mut table)) => {
            table.retain(|key, _| new.contains_key(key));
            for (key, value) in new {
                set(&mut table, &key, value);
            }
            Item::Table(table)
        }
        (new, _) => new,
    };
    let value = match entry {
        Item::Table(table) => table.iter_mut().filter_map(|(_, item)| item.as_value_mut()).next(),
        other => other.as_value_mut(),
    };
    if let Some(value) = value {
        *value.decor_mut() = decor.unwrap_or_else(|| value.decor().clone());
        let comment = value.decor().suffix().and_then(|suffix| suffix.as_str()).unwrap_or_default();
        let users_comment = comment
            .split(MARK)
            .next()
            .unwrap_or_default()
            .trim_end()
            .trim_end_matches(PLACEHOLDER_MARK)
            .trim_end();
        let comment = format!("{users_comment} {MARK} {about}");
        value.decor_mut().set_suffix(comment);
    }
}

fn with_task(old: Item, task: &TaskCounts, confidence: Option<f64>) -> Item {
    let mut entry = if old.is_table_like() { old } else { Item::Value(InlineTable::new().into()) };
    if let Some(table) = entry.as_table_like_mut() {
        let successes = task.successes();
        let attempts = task.attempts;
        let bound = confidence.map(|confidence| lower_bound(successes, attempts, confidence));
        match (table.contains_key("failure"), bound) {
            (true, None) => {
                set(table, "failure", number((attempts - successes) as f64 / attempts as f64))
            }
            (true, Some(bound)) => set(table, "failure", number(1.0 - bound)),
            (false, _) => {
                set(table, "success", number(bound.unwrap_or(successes as f64 / attempts as f64)))
            }
        }
        if !task.errors.is_empty() {
            set(table, "errors", shares(task.errors.iter()));
        }
        if let Some(mean) = task.usual_seconds() {
            set(table, "seconds", seconds(task, mean));
        }
        if let Some(mean) = task.heartbeat_seconds() {
            set(table, "heartbeat_seconds", number(mean));
        }
    }
    entry
        .as_inline_table_mut()
        .filter(|table| !table.to_string().trim().contains('\n'))
        .into_iter()
        .for_each(InlineTable::fmt);
    entry
}

/// The distribution of a Task's attempts, or their `mean` if they all take the same time.
fn seconds(task: &TaskCounts, mean: f64) -> Value {
    let histogram = task.answered_lengths.histogram();
    if histogram.len() == 1 {
        return number(mean);
    }
    let named =
        |(milliseconds, count): (u64, u64)| ((milliseconds as f64 / 1000.0).to_string(), count);
    let buckets: Vec<(String, u64)> = histogram.into_iter().map(named).collect();
    shares(buckets.iter().map(|(seconds, count)| (seconds, count)))
}

/// Keeps the comments around the old value.
fn set(table: &mut dyn TableLike, key: &str, mut value: Value) {
    match table.get_mut(key) {
        Some(old) => {
            if let Some(old) = old.as_value() {
                *value.decor_mut() = old.decor().clone();
            }
            *old = value.into();
        }
        None => _ = table.insert(key, value.into()),
    }
}

fn shares<'a>(counts: impl Iterator<Item = (&'a String, &'a u64)> + Clone) -> Value {
    let total: u64 = counts.clone().map(|(_, count)| count).sum();
    counts
        .map(|(name, &count)| (name, number(count as f64 / total as f64)))
        .collect::<InlineTable>()
        .into()
}

/// Twelve digits keep a sum of shares within what a configuration allows.
fn number(number: f64) -> Value {
    format!("{number:.11e}").parse().unwrap_or(number).into()
}

fn about(task: &TaskCounts) -> String {
    let errors: Vec<String> = task.errors.values().map(u64::to_string).collect();
    let errors = if errors.len() > 1 {
        format!("; the errors {} times", errors.join(", "))
    } else {
        String::new()
    };
    share(task.successes(), task.attempts) + &errors
}

fn share(count: u64, total: u64) -> String {
    let digits = total.ilog10() as usize + 2;
    let [low, high] = interval(count, total, 0.95);
    format!("{count} of {total} (95%: {low:.digits$} to {high:.digits$})")
}
