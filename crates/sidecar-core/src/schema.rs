//! The attribute schemas that iteration a language's [`Meaning`](crate::Meaning)s into summaries.
//!
//! [`usage`] is synthesized first. From it [`flow`] hands liveness and constants down, and then
//! [`behaviour`] gives each phrase its summary, once for each analysis.

pub(crate) mod analysis;
pub(crate) mod behaviour;
pub(crate) mod flow;
pub(crate) mod lower;
pub(crate) mod needs;
pub(crate) mod usage;
pub(crate) mod well_formed;
