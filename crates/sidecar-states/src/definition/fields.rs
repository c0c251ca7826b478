//! Which fields each part of a definition may have, in each query language.

use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::codes;
use sidecar_syntax::TextRange;

use crate::{json::is_computed, role::Dialect};

/// Names, parted by spaces.
pub(crate) struct Vocabulary {
    /// What messages call the part.
    noun: &'static str,
    both: &'static str,
    jsonpath: &'static str,
    jsonata: &'static str,
}

const fn part(
    noun: &'static str,
    both: &'static str,
    jsonpath: &'static str,
    jsonata: &'static str,
) -> Vocabulary {
    Vocabulary { noun, both, jsonpath, jsonata }
}

pub(crate) const MACHINE: Vocabulary =
    part("a state machine", "StartAt States QueryLanguage TimeoutSeconds Version", "", "");
pub(crate) const SCOPE: Vocabulary =
    part("a branch or a processor", "StartAt States QueryLanguage ProcessorConfig", "", "");
pub(super) const RETRIER: Vocabulary = part(
    "a retrier",
    "ErrorEquals IntervalSeconds MaxAttempts BackoffRate MaxDelaySeconds JitterStrategy",
    "",
    "",
);
pub(super) const CATCHER: Vocabulary =
    part("a catcher", "ErrorEquals Next Assign", "ResultPath", "Output");
pub(super) const RULE: Vocabulary = part(
    "a rule",
    "Next Assign",
    "Variable And Or Not IsBoolean IsNull IsNumeric IsPresent IsString IsTimestamp BooleanEquals \
     BooleanEqualsPath NumericEquals NumericEqualsPath NumericGreaterThan NumericGreaterThanPath \
     NumericGreaterThanEquals NumericGreaterThanEqualsPath NumericLessThan NumericLessThanPath \
     NumericLessThanEquals NumericLessThanEqualsPath StringEquals StringEqualsPath \
     StringGreaterThan StringGreaterThanPath StringGreaterThanEquals StringGreaterThanEqualsPath \
     StringLessThan StringLessThanPath StringLessThanEquals StringLessThanEqualsPath StringMatches \
     TimestampEquals TimestampEqualsPath TimestampGreaterThan TimestampGreaterThanPath \
     TimestampGreaterThanEquals TimestampGreaterThanEqualsPath TimestampLessThan \
     TimestampLessThanPath TimestampLessThanEquals TimestampLessThanEqualsPath",
    "Condition Output",
);
const STATES: [Vocabulary; 8] = [
    part(
        "a Task state",
        "Type QueryLanguage Next End Assign Retry Catch Resource Credentials TimeoutSeconds \
         HeartbeatSeconds",
        "InputPath OutputPath Parameters ResultSelector ResultPath TimeoutSecondsPath \
         HeartbeatSecondsPath",
        "Arguments Output",
    ),
    part(
        "a Choice state",
        "Type QueryLanguage Choices Default Assign",
        "InputPath OutputPath",
        "Output",
    ),
    part(
        "a Pass state",
        "Type QueryLanguage Next End Assign",
        "InputPath OutputPath Parameters Result ResultPath",
        "Output",
    ),
    part(
        "a Wait state",
        "Type QueryLanguage Next End Assign Seconds Timestamp",
        "InputPath OutputPath SecondsPath TimestampPath",
        "Output",
    ),
    part("a Succeed state", "Type QueryLanguage", "InputPath OutputPath", "Output"),
    part("a Fail state", "Type QueryLanguage Error Cause", "ErrorPath CausePath", ""),
    part(
        "a Parallel state",
        "Type QueryLanguage Next End Assign Retry Catch Branches",
        "InputPath OutputPath Parameters ResultSelector ResultPath",
        "Arguments Output",
    ),
    part(
        "a Map state",
        "Type QueryLanguage Next End Assign Retry Catch ItemProcessor Iterator ItemSelector \
         ItemReader ItemBatcher ResultWriter Label MaxConcurrency ToleratedFailureCount \
         ToleratedFailurePercentage",
        "InputPath OutputPath Parameters ResultSelector ResultPath ItemsPath MaxConcurrencyPath \
         ToleratedFailureCountPath ToleratedFailurePercentagePath",
        "Items Output",
    ),
];
/// Fields that do the same job in JSONPath and in JSONata.
const COUNTERPARTS: [(&str, &str); 4] = [
    ("Parameters", "Arguments"),
    ("ItemsPath", "Items"),
    ("OutputPath", "Output"),
    ("Variable", "Condition"),
];

impl Vocabulary {
    pub(super) fn of_state(kind: &str) -> Option<&'static Self> {
        STATES.iter().find(|state| state.noun.split(' ').nth(1) == Some(kind))
    }

    fn names(&self, dialect: Dialect) -> impl Iterator<Item = &'static str> {
        let special = if dialect == Dialect::Jsonata { self.jsonata } else { self.jsonpath };
        self.both.split(' ').chain(special.split_terminator(' ')).chain(["Comment"])
    }

    pub(super) fn has(&self, key: &str, dialect: Dialect) -> bool {
        self.names(dialect).any(|name| name == key)
    }

    /// The warning for `key`, if it is none of these.
    pub(crate) fn check(&self, key: &str, dialect: Dialect) -> Option<Diagnostic> {
        if self.has(key, dialect) || is_computed(key) {
            return None;
        }
        let warning = |message: String| {
            Diagnostic::warning(message, TextRange::default()).with_code(&codes::UNKNOWN_FIELD)
        };
        let other = if dialect == Dialect::Jsonata { Dialect::JsonPath } else { Dialect::Jsonata };
        if self.has(key, other) {
            let counterpart = COUNTERPARTS.iter().find_map(|&(jsonpath, jsonata)| {
                let names = [jsonpath, jsonata];
                names.into_iter().find(|name| names.contains(&key) && self.has(name, dialect))
            });
            let instead =
                counterpart.map_or("remove it".to_owned(), |name| format!("use `{name}`"));
            let message = format!("{} is {other}, but this state is in {dialect}", quoted(key));
            let help = format!("{instead}, or give the state `\"QueryLanguage\": \"{other}\"`");
            return Some(warning(message).with_help(help));
        }
        let warning = warning(format!("{} has no field {}", self.noun, quoted(key)));
        let as_path = key.strip_suffix(".$").map(|name| format!("{name}Path"));
        Some(match as_path.filter(|name| self.has(name, dialect)) {
            Some(meant) => warning.with_fix(key, &meant),
            None => warning
                .with_help("AWS refuses to deploy it")
                .with_suggestion(key, self.names(dialect)),
        })
    }
}
