//! The `sidecar-lua` command.

#[global_allocator]
static ALLOCATOR: sidecar_cli::Allocator = sidecar_cli::Allocator;

fn main() -> std::process::ExitCode {
    let tool =
        sidecar_cli::Tool::new("sidecar-lua", env!("CARGO_PKG_VERSION"), [sidecar_lua::language()]);
    tool.about("Finds file handles that Lua code leaves open")
        .without("explain")
        .without("export")
        .without("init")
        .main()
}
