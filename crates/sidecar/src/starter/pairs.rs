//! Recognises calls that acquire and release one thing, by their names.

use std::collections::BTreeMap;

use sidecar_model::Inventory;

use super::quoting::quoted;

/// Verbs that acquire, each with those that undo them.
const VERBS: [(&[&str], &[&str]); 7] = [
    (&["acquire", "lock", "obtain", "take"], &["release", "unlock", "free"]),
    (&["start", "launch", "resume"], &["stop", "terminate", "shutdown", "pause"]),
    (
        &["create", "provision", "allocate"],
        &["delete", "destroy", "terminate", "remove", "deprovision"],
    ),
    (&["open"], &["close"]),
    (&["attach", "mount"], &["detach", "unmount"]),
    (&["connect"], &["disconnect"]),
    (&["reserve"], &["release", "cancel"]),
];

/// A `[[pair]]` in comments, for each that the names suggest.
pub(super) fn suggested(inventory: &Inventory) -> String {
    // For each kind of verb and each thing, the names that acquire it and those that release it.
    let mut pairs: BTreeMap<(String, usize), (Vec<String>, Vec<String>)> = BTreeMap::new();
    for (name, _) in inventory.functions() {
        let words = words(name);
        let Some((verb, thing)) = words.split_first() else { continue };
        for (kind, (acquiring, releasing)) in VERBS.iter().enumerate() {
            let (acquires, releases) = pairs.entry((thing.join("-"), kind)).or_default();
            if acquiring.contains(&verb.as_str()) {
                acquires.push(quoted(name));
            } else if releasing.contains(&verb.as_str()) {
                releases.push(quoted(name));
            }
        }
    }
    let list = |names: &[String]| {
        if let [only] = names { only.clone() } else { format!("[{}]", names.join(", ")) }
    };
    let mut text = String::new();
    for ((thing, kind), (acquires, releases)) in &pairs {
        if !acquires.is_empty() && !releases.is_empty() {
            let name = quoted(if thing.is_empty() { VERBS[*kind].1[0] } else { thing });
            text += "\n# No run ends with this acquired and not released.\n# [[pair]]\n";
            text += &format!(
                "# name = {name}\n# acquire = {}\n# release = {}\n",
                list(acquires),
                list(releases)
            );
        }
    }
    text
}

/// The words of `StartCluster`, `start_cluster` or `Start the cluster`, in lower case.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for letter in name.chars() {
        if letter.is_uppercase() && previous.is_lowercase() {
            spaced.push(' ');
        }
        spaced.push(if letter.is_alphanumeric() { letter } else { ' ' });
        previous = letter;
    }
    let words = spaced.split_whitespace().map(str::to_lowercase);
    words.filter(|word| !["a", "an", "the", "try"].contains(&word.as_str())).collect()
}
