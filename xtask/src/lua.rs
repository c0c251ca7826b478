//! Compares the Lua grammar with `luac` and tree-sitter, on other people's code.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use serde_json::{Value, json};
use sidecar::{Edit, Node, TextRange, Tree};

use crate::{
    peers::Python,
    shell::{files_in, output, target},
};

const PACKAGES: [&str; 5] =
    ["nmap-common", "prosody", "luarocks", "lua-penlight", "neovim-runtime"];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Folders of Lua files [default: five Debian packages, unpacked under `target`]
    folders: Vec<PathBuf>,
    /// How many tokens to delete from each file, one at a time
    #[arg(long, default_value_t = 20)]
    deletions: usize,
}

/// The Lua files of [`PACKAGES`].
pub(crate) fn debian_files() -> Result<Vec<PathBuf>> {
    let folder = target().join("lua");
    let unpacked = target().join("lua/unpacked");
    if !unpacked.exists() {
        fs::create_dir_all(&folder)?;
        output(Command::new("apt-get").arg("download").args(PACKAGES).current_dir(&folder))
            .context("needs Debian's `apt-get`, after `apt-get update`")?;
        for package in files_in(&folder, &["deb"])? {
            output(Command::new("dpkg-deb").arg("-x").arg(package).arg(&unpacked))?;
        }
    }
    lua_files(&unpacked)
}

fn lua_files(folder: &Path) -> Result<Vec<PathBuf>> {
    files_in(folder, &["lua", "nse"])
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let files = match &args.folders[..] {
        [] => debian_files()?,
        folders => {
            folders.iter().map(|folder| lua_files(folder)).collect::<Result<Vec<_>>>()?.concat()
        }
    };
    let their_counts =
        Python::with_tree_sitter()?.script("tree_sitter_peer.py", "count", &files)?;
    let mut tally = Tally::default();
    let random = &mut Rng::with_seed(10);
    for (path, theirs) in files.iter().zip(&their_counts) {
        let text = sidecar::decode(&fs::read(path)?).into_owned();
        if luac_error(&text)?.is_none() {
            let tree = Tree::parse(sidecar_lua::grammar(), &text);
            tally.compare(path, &tree, theirs);
            for _ in 0..args.deletions {
                tally.delete_a_token(path, &tree, random)?;
            }
        }
    }
    let Tally { valid, compared, broken, refused, faults } = tally;
    println!(
        "luac accepts {valid} of {} files, and tree-sitter's counts were compared on {compared}",
        files.len()
    );
    println!(
        "with one token deleted, luac finds a syntax error in {broken}, and the grammar in {refused} of those"
    );
    ensure!(valid > 0, "there is no valid Lua file");
    ensure!(faults == 0, "{faults} disagreements");
    ensure!(100 * refused >= 99 * broken, "fewer than 99% of the broken files are refused");
    Ok(())
}

#[derive(Default)]
struct Tally {
    valid: usize,
    compared: usize,
    broken: usize,
    refused: usize,
    faults: usize,
}

impl Tally {
    fn compare(&mut self, path: &Path, tree: &Tree, theirs: &Value) {
        self.valid += 1;
        let count = |is_one: fn(Node<'_>) -> bool| {
            tree.root().descendants().filter(|&node| is_one(node)).count()
        };
        let ours = json!({
            "has_error": !tree.errors().is_empty(),
            "functions": count(|node| matches!(node.label(), "function" | "function-declaration" | "local-function")),
            "calls": count(|node| node.label() == "call"),
            "assignments": count(|node| matches!(node.label(), "assignment" | "local") && node.field("values").is_some()),
        });
        if let Some(error) = tree.errors().first() {
            self.fault(
                path,
                &format!("line {}: {error}", tree.text().position(error.range.start()).line),
            );
        } else if theirs["has_error"] == true {
            println!("{}: tree-sitter refuses it", path.display());
        } else if ours == *theirs {
            self.compared += 1;
        } else {
            self.fault(path, &format!("{ours} against tree-sitter's {theirs}"));
        }
    }

    fn delete_a_token(&mut self, path: &Path, tree: &Tree, random: &mut Rng) -> Result<()> {
        let tokens =
            tree.root().tokens_in(tree.root().range()).filter(|(_, token)| !token.is_trivia());
        let places: Vec<TextRange> = tokens.map(|(_, token)| token.range()).collect();
        let Some(place) = random.choice(places) else { return Ok(()) };
        let edited = tree.edit(&Edit::new(place.into(), " "))?;
        let line = tree.text().position(place.start()).line;
        match (luac_error(&edited.text().to_string())?, edited.errors().first()) {
            (None, Some(error)) => {
                self.fault(path, &format!("without a token of line {line}: {error}"))
            }
            (Some(theirs), None) if is_syntax_error(&theirs) => {
                self.broken += 1;
                println!(
                    "{}: accepted without a token of line {line}, against {theirs}",
                    path.display()
                );
            }
            (Some(_), Some(_)) => {
                self.broken += 1;
                self.refused += 1;
            }
            (_, None) => {}
        }
        Ok(())
    }

    fn fault(&mut self, path: &Path, what: &str) {
        self.faults += 1;
        println!("{}: {what}", path.display());
    }
}

/// `luac` also checks labels, `break`, `...` and constants, which no context-free grammar can.
fn is_syntax_error(message: &str) -> bool {
    ![
        "no visible label",
        "break outside",
        "outside a vararg",
        "const variable",
        "jumps into",
        "already defined",
    ]
    .iter()
    .any(|semantic| message.contains(semantic))
}

fn luac_error(text: &str) -> Result<Option<String>> {
    let mut luac = (Command::new("luac5.4")
        .args(["-p", "-"])
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn())
    .context("needs `luac5.4` (Debian: apt-get install lua5.4)")?;
    // It stops reading at the first error.
    _ = luac.stdin.take().context("the input is piped")?.write_all(text.as_bytes());
    let ended = luac.wait_with_output()?;
    Ok((!ended.status.success()).then(|| String::from_utf8_lossy(&ended.stderr).trim().to_owned()))
}
