//! Checks that what users would install works outside the checkout.

use std::{fs, path::Path, process::Command};

use anyhow::{Result, ensure};

use crate::shell::{Sidecar, cargo, output, root, run, target, write_program};

const PUBLISHED: [&str; 16] = [
    "sidecar-diagnostic",
    "sidecar-grammar",
    "sidecar-syntax",
    "sidecar-graph",
    "sidecar-attributes",
    "sidecar-model",
    "sidecar-core",
    "sidecar-flow",
    "sidecar-mini",
    "sidecar-states",
    "sidecar-history",
    "sidecar",
    "sidecar-lsp",
    "sidecar-cli",
    "sidecar-lua",
    "sidecar-go",
];

/// The install from git sees only what is committed.
pub(crate) fn check() -> Result<()> {
    let outside = tempfile::tempdir()?;
    let folder = outside.path();
    let version = env!("CARGO_PKG_VERSION");
    let cargo_outside = || {
        let mut command = cargo();
        command.current_dir(folder).env("CARGO_TARGET_DIR", target().join("install-check"));
        command
    };

    let repository = format!("file://{}", root().display());
    run(cargo_outside().args([
        "install",
        "--locked",
        "--git",
        &repository,
        "sidecar-cli",
        "--root",
        "from-git",
    ]))?;
    verify_example(&folder.join("from-git"))?;

    run(cargo().args(["package", "--workspace", "--locked", "--no-verify"]))?;
    let mut patches = "[patch.crates-io]\n".to_owned();
    for name in PUBLISHED {
        output(
            Command::new("tar")
                .arg("-xzf")
                .arg(target().join(format!("package/{name}-{version}.crate")))
                .current_dir(folder),
        )?;
        for licence in ["LICENSE-MIT", "LICENSE-APACHE"] {
            let packaged = fs::read(folder.join(format!("{name}-{version}/{licence}"))).ok();
            ensure!(packaged == Some(fs::read(root().join(licence))?), "{name} lacks {licence}");
        }
        patches += &format!("{name} = {{ path = \"{name}-{version}\" }}\n");
    }
    fs::create_dir(folder.join(".cargo"))?;
    fs::write(folder.join(".cargo/config.toml"), patches)?;
    run(cargo_outside().args([
        "install",
        "--path",
        &format!("sidecar-cli-{version}"),
        "--root",
        "from-crates",
    ]))?;
    verify_example(&folder.join("from-crates"))?;
    run(cargo_outside().args([
        "install",
        "--path",
        &format!("sidecar-lua-{version}"),
        "--root",
        "from-crates",
    ]))?;
    fs::write(folder.join("leak.lua"), "return io.open('a'):read()")?;
    let (found, _) =
        Sidecar(folder.join("from-crates/bin/sidecar-lua")).check(&folder.join("leak.lua"))?;
    ensure!(found["safety"][0]["holds"] == false, "the leak gave {found}");

    // Each example becomes a crate of its own, with only the dependencies that an embedder would
    // name.
    let tool = format!("sidecar-cli = \"{version}\"");
    let errand = root().join("test-data/examples/errands/milk.errand");
    let examples: [(&str, &str, &str, &[&str]); 3] = [
        ("sidecar", "new_language", "", &[]),
        ("sidecar", "host_database", "salsa = \"0.29\"", &[]),
        (
            "sidecar-cli",
            "errands",
            &tool,
            &["check", "--only", "reliability", &errand.to_string_lossy()],
        ),
    ];
    for (package, example, dependencies, args) in examples {
        let manifest = format!(
            "[package]\nname = \"{example}\"\nedition = \"2024\"\n\
             [dependencies]\nsidecar = \"{version}\"\n{dependencies}\n"
        );
        fs::create_dir_all(folder.join(example).join("src"))?;
        fs::write(folder.join(example).join("Cargo.toml"), manifest)?;
        fs::copy(
            root().join(format!("crates/{package}/examples/{example}.rs")),
            folder.join(example).join("src/main.rs"),
        )?;
        run(cargo_outside()
            .args(["run", "--quiet", "--"])
            .args(args)
            .current_dir(folder.join(example)))?;
    }
    println!("the installed tools give their answers, and the examples run as crates of their own");
    Ok(())
}

fn verify_example(prefix: &Path) -> Result<()> {
    let read = |name: &str| fs::read_to_string(root().join("test-data/cases").join(name));
    for (version, value, holds) in [("paper-v1", 0.9603, true), ("paper-v2", 0.9409, false)] {
        let program = write_program(
            &prefix.join(version),
            &read(&format!("{version}.mini"))?,
            &read(&format!("{version}.toml"))?,
        )?;
        let (found, _) = Sidecar(prefix.join("bin/sidecar")).check(&program)?;
        ensure!(
            found["reliability"]["value"] == value && found["safety"][0]["holds"] == holds,
            "{version} gave {found}"
        );
    }
    Ok(())
}
