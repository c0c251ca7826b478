//! Writes a starter configuration.

use sidecar_model::Inventory;

const HEADER: &str = "# SiDECAR configuration. Every number is a placeholder: replace it with your own.\n";

const FUNCTIONS: &str = "\
# The probability that a call succeeds. An entry can be a table with these keys:
#   success or failure, returns_true (when the result is assigned), cost = { time = 20 },
#   errors = { \"States.Timeout\" = 0.25, \"States.TaskFailed\" = 0.75 } (in a workflow)
[functions]";

const REQUIREMENTS: &str = "\
# A check fails if the result is outside these bounds.
# [require]
# reliability = 0.95
# cost = { time = 100 }";

/// TOML that lists all of `inventory`, and verifies as it stands.
pub(crate) fn write(inventory: &Inventory) -> String {
    let function = |(name, is_assigned): (&str, bool)| {
        entry(name, if is_assigned { "{ success = 0.99, returns_true = 0.5 }" } else { "0.99" })
    };
    let branch = |(name, targets): &(String, Vec<String>)| {
        let shares: Vec<String> =
            targets.iter().map(|target| entry(target, &format!("{:?}", 1.0 / targets.len() as f64))).collect();
        entry(name, &format!("{{ {} }}", shares.join(", ")))
    };
    let sections: [(&str, Vec<String>); 6] = [
        (
            "# Values in place of those that the program gives its constants.\n[constants]",
            inventory.constants.iter().map(|(name, value)| format!("# {}", entry(name, &value.to_string()))).collect(),
        ),
        (FUNCTIONS, inventory.functions().map(function).collect()),
        (
            "# The probability that a choice is true.\n[choices]",
            inventory.choices().map(|name| entry(name, "0.5")).collect(),
        ),
        (
            "# The probability that a variable starts true.\n[initial]",
            inventory.variables.iter().map(|name| entry(name, "0.5")).collect(),
        ),
        (
            "# Where each Choice state goes. The shares sum to 1.\n[branches]",
            inventory.branches.iter().map(branch).collect(),
        ),
        (
            "# How many items each Map state runs.\n[items]",
            inventory.maps.iter().map(|name| entry(name, "1")).collect(),
        ),
    ];
    let mut text = HEADER.to_owned();
    for (heading, entries) in sections.iter().filter(|(_, entries)| !entries.is_empty()) {
        text += &format!("\n{heading}\n{}\n", entries.join("\n"));
    }
    let mut names = inventory.functions().map(|(name, _)| name).chain(["first", "second"]).map(quoted);
    let (first, second) = (names.next().unwrap_or_default(), names.next().unwrap_or_default());
    format!(
        "{text}\n{REQUIREMENTS}\n\n\
         # A safety property: an automaton over calls. This one says that two calls alternate.\n\
         # [[property]]\n# name = \"alternation\"\n# initial = \"idle\"\n# final = [\"idle\"]\n\
         # transitions = [[\"idle\", {first}, \"busy\"], [\"busy\", {second}, \"idle\"]]\n"
    )
}

fn entry(key: &str, value: &str) -> String {
    let is_bare = !key.is_empty() && key.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    format!("{} = {value}", if is_bare { key.to_owned() } else { quoted(key) })
}

/// A TOML string on one line.
fn quoted(text: &str) -> String {
    let escape = |letter: char| match letter {
        '"' | '\\' => format!("\\{letter}"),
        _ if letter.is_control() => format!("\\u{:04X}", u32::from(letter)),
        _ => letter.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}
