//! Writes a starter configuration.

mod pairs;
mod quoting;

use sidecar_model::{CLOCK, Inventory, PLACEHOLDER_MARK, PLACEHOLDER_SUCCESS, SECONDS, codes};

use self::quoting::{entry, quoted};

const HEADER: &str =
    "# SiDECAR configuration. Every number is a placeholder: replace it with your own.\n";

const FUNCTIONS: &str = "\
# The probability that a call succeeds. An entry can be a table with these keys:
#   success or failure, returns_true (when the result is assigned), cost = { time = 20 }
# A cost can be a distribution: cost = { time = { 20 = 0.9, 200 = 0.1 } }
[functions]";

const TASKS: &str = "\
# The probability that an attempt of a Task succeeds. An entry can be a table with these keys:
#   success or failure, errors (the share of each among failures), seconds, cost = { dollars = 0.01 },
#   returns (an example of its result)
# The seconds can be a distribution: seconds = { 2 = 0.9, 30 = 0.1 }
[functions]";

const REQUIREMENTS: &str = "\
# A check fails if the result is outside these bounds.
# [require]
# reliability = 0.95
# cost = { time = 100 }";

/// TOML that lists all of `inventory`, and verifies as it stands.
pub(crate) fn write(inventory: &Inventory) -> String {
    let is_open = |name: &&String| !inventory.decided.contains(name);
    let function = |(name, is_assigned): (&str, bool)| match inventory.errors.get(name) {
        Some(errors) => {
            let numbers =
                format!("{{ success = {PLACEHOLDER_SUCCESS}, errors = {} }}", equal_shares(errors));
            format!("{} {PLACEHOLDER_MARK}", entry(name, &numbers))
        }
        None if inventory.is_workflow => {
            format!("{} {PLACEHOLDER_MARK}", entry(name, &PLACEHOLDER_SUCCESS.to_string()))
        }
        None => {
            entry(name, if is_assigned { "{ success = 0.99, returns_true = 0.5 }" } else { "0.99" })
        }
    };
    let branches = inventory.branches.iter().filter(|(name, _)| is_open(&name));
    let whole = inventory.constants.iter().map(|(name, value)| entry(name, &value.to_string()));
    let real =
        inventory.real_constants.iter().map(|(name, value)| entry(name, &format!("{value:?}")));
    let constants = whole.chain(real);
    let sections: [(&str, Vec<String>); 6] = [
        (
            "# Values in place of those that the program gives its constants.\n[constants]",
            constants.map(|entry| format!("# {entry}")).collect(),
        ),
        (
            if inventory.is_workflow { TASKS } else { FUNCTIONS },
            inventory.functions().map(function).collect(),
        ),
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
            branches.map(|(name, targets)| entry(name, &equal_shares(targets))).collect(),
        ),
        (
            "# How many items each Map state runs.\n[items]",
            inventory.maps.iter().filter(is_open).map(|name| entry(name, "1")).collect(),
        ),
    ];
    let mut text = HEADER.to_owned();
    for (heading, entries) in sections.iter().filter(|(_, entries)| !entries.is_empty()) {
        text += &format!("\n{heading}\n{}\n", entries.join("\n"));
    }
    text += &format!("\n{REQUIREMENTS}\n");
    let (cost, at_most) = if inventory.is_workflow { (SECONDS, 60) } else { (CLOCK, 250) };
    text += &format!(
        "\n# It also fails if fewer runs than this succeed within this amount.\n\
         # [[deadline]]\n# cost = \"{cost}\"\n# at_most = {at_most}\n# probability = 0.99\n"
    );
    if inventory.is_workflow {
        text += "\n# Findings that are off unless they are named here.\n# [findings]\n";
        for code in codes::OFF_BY_DEFAULT {
            text += &format!("# {} = \"warn\" # {}\n", code.name, code.meaning);
        }
    }
    text + &pairs::suggested(inventory) + &property(inventory).unwrap_or_default()
}

/// An example, in comments. A workflow only gets one that fits it.
fn property(inventory: &Inventory) -> Option<String> {
    let (about, name, [first, second]) = match &inventory.compensation {
        Some((task, handler)) => (
            "a failure of the first Task is followed by the second",
            "handled",
            [task, handler].map(String::as_str),
        ),
        None if inventory.is_workflow => return None,
        None => {
            let mut names = inventory.functions().map(|(name, _)| name).chain(["first", "second"]);
            ("two calls alternate", "alternation", [names.next()?, names.next()?])
        }
    };
    let labels = [false, true].map(|result| format!("{first}={result}"));
    let [failed, succeeded] = labels.each_ref().map(String::as_str);
    let transitions: &[[&str; 3]] = if inventory.is_workflow {
        &[
            ["idle", failed, "owed"],
            ["idle", succeeded, "idle"],
            ["idle", second, "idle"],
            ["owed", failed, "owed"],
            ["owed", succeeded, "idle"],
            ["owed", second, "idle"],
        ]
    } else {
        &[["idle", first, "busy"], ["busy", second, "idle"]]
    };
    let transitions: Vec<String> = transitions
        .iter()
        .map(|transition| format!("[{}]", transition.map(quoted).join(", ")))
        .collect();
    Some(format!(
        "\n# A safety property: an automaton over calls. This one says that {about}.\n\
         # [[property]]\n# name = \"{name}\"\n# initial = \"idle\"\n# final = [\"idle\"]\n# transitions = [{}]\n",
        transitions.join(", ")
    ))
}

fn equal_shares(names: &[String]) -> String {
    let shares: Vec<String> =
        names.iter().map(|name| entry(name, &format!("{:?}", 1.0 / names.len() as f64))).collect();
    format!("{{ {} }}", shares.join(", "))
}
