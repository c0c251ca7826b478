#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sidecar_testkit::fuzzing::edits(bytes));
