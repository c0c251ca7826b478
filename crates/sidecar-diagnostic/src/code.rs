//! The stable names of kinds of diagnostic.

/// A kind of [`Diagnostic`](crate::Diagnostic). Its name never changes, so tools and configurations
/// can refer to it.
///
/// ```
/// # use sidecar_diagnostic::{Code, Diagnostic};
/// const UNUSED: Code = Code::new("unused", "A variable is never read.", "Remove it.");
/// assert_eq!(Diagnostic::warning("`x` is never read", Default::default()).with_code(&UNUSED).code().name, "unused");
/// ```
#[derive(Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Code {
    /// In lower case, with hyphens.
    pub name: &'static str,
    /// What it means, in a sentence.
    pub meaning: &'static str,
    /// What to do about it.
    pub advice: &'static str,
}

impl Code {
    /// A text that its grammar does not allow.
    pub const SYNTAX: Self = Self::new(
        "syntax",
        "The text has a syntax error.",
        "Mend the first error; later ones may follow from it.",
    );
    /// Whatever in the source has no code of its own.
    pub const INPUT: Self = Self::new(
        "input",
        "Something in the program or workflow is wrong.",
        "The message says what to change.",
    );
    /// Whatever in the configuration has no code of its own.
    pub const CONFIGURATION: Self = Self::new(
        "configuration",
        "Something in the configuration is wrong.",
        "The message says what to change.",
    );
    /// Any [`Severity::Limit`](crate::Severity::Limit).
    pub const LIMIT: Self = Self::new(
        "limit",
        "A resource limit was reached, so there is no exact answer.",
        "Make the input smaller, or raise the limit if the message names an option.",
    );

    /// A code with these parts.
    pub const fn new(name: &'static str, meaning: &'static str, advice: &'static str) -> Self {
        Self { name, meaning, advice }
    }
}
