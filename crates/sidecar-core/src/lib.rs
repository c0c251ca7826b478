//! One engine under every structured language: exact reliability and safety for a small core
//! language.
//!
//! A language implements [`Semantics`], with one arm for each rule of its grammar. An [`Analyser`]
//! then gives it both analyses, counterexamples, failure sites and exports, all incremental. A
//! language whose programs are too large for that implements [`Routines`], and has a rule checked
//! in each function.
//!
//! The modules are layers, and each uses only those before it:
//!
//! | Module | Job |
//! |---|---|
//! | `code`, `meaning`, `names` | The core language as data |
//! | `memo` | Makes each loop and procedure a query |
//! | `joint` | What each step does to a joint distribution |
//! | `summary` | Turns small steps into tables, and fuses those |
//! | `timing` | Solves code for the distribution of its time |
//! | `prepare` | Specialises and slices a whole program |
//! | `factored` | Solves it with variables kept apart |
//! | `program` | Those last two, from start to conclusion |
//! | `schema` | The attributes |
//! | `answers`, `frontend` | Reports, traces and exports |

mod answers;
mod code;
mod factored;
mod frontend;
mod joint;
mod meaning;
mod memo;
mod names;
mod prepare;
mod program;
mod schema;
mod summary;
mod timing;

#[doc(hidden)]
pub use crate::frontend::Frontend;
pub use crate::{
    answers::{Analyser, Breach, Claim, Routine, Routines},
    code::{Array, Exit, Interval, NameSet, Operator, Rational, Variable},
    meaning::{Meaning, Place, Semantics, Statement, Term, Words},
};
