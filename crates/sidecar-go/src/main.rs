//! The `sidecar-go` command.

#[global_allocator]
static ALLOCATOR: sidecar_cli::Allocator = sidecar_cli::Allocator;

fn main() -> std::process::ExitCode {
    let tool =
        sidecar_cli::Tool::new("sidecar-go", env!("CARGO_PKG_VERSION"), [sidecar_go::language()]);
    tool.about("Finds locks, files, response bodies and contexts that Go code does not release")
        .terse()
        .without("explain")
        .without("export")
        .without("init")
        .main()
}
