//! Go.
fn main() {}
