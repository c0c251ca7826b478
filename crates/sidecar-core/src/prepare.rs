//! Readies a whole program for solving: specialises it to what is known, and slices away what
//! cannot matter.

mod intervals;
mod slice;
mod specialise;

pub(crate) use self::{
    slice::slice,
    specialise::{Instance, Purpose, Specialiser},
};
