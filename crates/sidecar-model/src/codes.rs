//! The codes of the built-in warnings and notes, which `[findings]` can allow or deny.

use sidecar_diagnostic::Code;

macro_rules! codes {
    ($($constant:ident $name:literal $meaning:literal $advice:literal)*) => {
        $(#[doc = $meaning] pub const $constant: Code = Code::new($name, $meaning, $advice);)*

        /// All of them.
        pub const ALL: &[&Code] = &[$(&$constant),*];
    };
}

/// Those that are only reported if `[findings]` names them.
pub const OFF_BY_DEFAULT: &[&Code] = &[&NO_RETRY, &SWALLOWED_FAILURE];

codes! {
    MISSING_FIELD "missing-field" "On some route, a path or a variable cannot exist."
        "Read it where it is, or keep it with a `ResultPath`."
    BAD_PATH "bad-path" "A path, an intrinsic or a field of the context object is malformed or unknown."
        "Correct it. A key ends in `.$` only if its value is a path or an intrinsic."
    LITERAL_PATH "literal-path" "A value looks like a path or an expression, but is passed on as text."
        "End its key in `.$`, or in JSONata put it between `{%` and `%}`."
    UNKNOWN_FIELD "unknown-field" "A state's type or query language has no such field."
        "Correct it, or remove it."
    ENDLESS_LOOP "endless-loop" "Nothing in a loop can change the test that would leave it."
        "Lead the loop through the state that sets what is tested."
    NO_RETRY "no-retry" "A call of Lambda or of another service is not retried after a passing error."
        "Add a `Retry` for that service's errors."
    SWALLOWED_FAILURE "swallowed-failure" "A catch-all can lead to a successful end, with the work undone."
        "End that route in a Fail state."
    NO_DEFAULT "no-default" "A Choice can match nothing, which fails the run."
        "Add a `Default`."
    UNBOUNDED_WAIT "unbounded-wait" "A task token or an activity is awaited with no timeout or heartbeat."
        "Give the Task `TimeoutSeconds` or `HeartbeatSeconds`."
    UNBOUNDED_LOOP "unbounded-loop" "A loop polls so fast that it soon reaches the limit on events."
        "Wait longer, count the turns, or give the machine `TimeoutSeconds`."
    UNKNOWN_ERROR "unknown-error" "An error's name is nearly, but not, a known one."
        "Correct it. Names are compared exactly, in case too."
    RETRY_UNREACHED "retry-unreached" "A Task can fail, but none of its configured errors reaches its `Retry`."
        "Give the Task's `errors` in the configuration, or retry the errors that it has."
    OVER_LIMIT "over-limit" "The times or events that the definition states can pass a limit."
        "Shorten the waits and retries, or raise the machine's `TimeoutSeconds`."
    UNREACHABLE_STATE "unreachable-state" "No transition leads to a state, so AWS will not deploy the workflow."
        "Lead to it, or remove it."
    UNCHECKED "unchecked" "A file or a site could not be checked, so no verdict covers it."
        "The message says why. Deny this code to make that fail the check."
    MISSPELT_NAME "misspelt-name" "An undeclared variable is only written or only read, and is nearly another's name."
        "Correct it, or declare it."
    OUT_OF_RANGE "out-of-range" "Some runs fail because a value leaves its range, or is divided by zero."
        "Widen the range, or guard the statement."
    ASSUMED "assumed" "A number is not known, so the results assume one."
        "Give it in the configuration or the definition."
    INEXACT "inexact" "A result is a bound, or holds only within one."
        "The message says on which side the true result lies."
    PLACEHOLDER "placeholder" "A result rests on the numbers that `init` made up."
        "Replace them with your own, or with those that `learn` finds."
    MISSING_NUMBER "missing-number" "Reliability needs a number that the configuration lacks."
        "Add it. `init` writes a starter configuration."
    UNMATCHED_NAME "unmatched-name" "A name in the configuration matches nothing, so it has no effect."
        "Correct its spelling, or remove it."
    PAPER_MODEL "paper-model" "The paper's model differs from the exact one here, or does not apply."
        "Leave out `--model paper`."
    ENCODING "encoding" "A file is not UTF-8, so its encoding was guessed."
        "Save it as UTF-8."
    NOT_SHOWN "not-shown" "Something was left out of the output."
        "The message says what, and why."
}
