//! The `sidecar` command.

use sidecar::Language;

#[global_allocator]
static ALLOCATOR: sidecar_cli::Allocator = sidecar_cli::Allocator;

fn main() -> std::process::ExitCode {
    sidecar_cli::Tool::new(
        "sidecar",
        env!("CARGO_PKG_VERSION"),
        [Language::mini(), Language::workflow()],
    )
    .about("Incremental verification of Mini programs and Step Functions workflows")
    .with_syntax(Language::json())
    .with_learning()
    .main()
}
