//! Compares the Go and Python grammars with each language's own parser and with tree-sitter, on
//! the standard libraries.

use std::{
    collections::HashMap,
    fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    time::Instant,
};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use sidecar::{Edit, Grammar, Tree};

use crate::{
    peers::Python,
    shell::{files_in, output, root, target},
};

/// Files for one run of a peer, so that its command line stays short.
const BATCH: usize = 500;

#[derive(clap::Args)]
pub(crate) struct Args {
    language: Library,
    /// A folder of source files [default: the library of the `go` or `python3` on the path]
    folder: Option<PathBuf>,
    /// How many tokens to delete from each file, one at a time
    #[arg(long, default_value_t = 3)]
    deletions: usize,
    /// Chooses the tokens that are deleted
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Library {
    Go,
    Python,
}

impl Library {
    fn extension(self) -> &'static str {
        match self {
            Self::Go => "go",
            Self::Python => "py",
        }
    }

    fn grammar(self) -> Result<Grammar> {
        let path = match self {
            Self::Go => "crates/sidecar-go/src/go.opg",
            Self::Python => "test-data/languages/python.opg",
        };
        Ok(Grammar::load(&fs::read_to_string(root().join(path))?)?)
    }

    pub(crate) fn folder(self) -> Result<PathBuf> {
        Ok(match self {
            Self::Go => {
                let printed = output(Command::new("go").args(["env", "GOROOT"]));
                Path::new(printed.context("needs `go`")?.trim()).join("src")
            }
            Self::Python => {
                let script = "import sysconfig; print(sysconfig.get_path('stdlib'))";
                output(Command::new("python3").args(["-c", script]))?.trim().into()
            }
        })
    }

    /// The first syntax error that the language's own parser finds, for each file that has one.
    fn errors(self, files: &[PathBuf]) -> Result<HashMap<PathBuf, String>> {
        let (program, argument) = match self {
            Self::Go => ("gofmt", PathBuf::from("-l")),
            Self::Python => ("python3", root().join("xtask/peers/python_syntax.py")),
        };
        let mut command = Command::new(program);
        let ran = command.arg(argument).args(files).stdout(Stdio::null()).output();
        let printed = ran.with_context(|| format!("needs `{program}`"))?.stderr;
        let mut errors = HashMap::new();
        for line in String::from_utf8_lossy(&printed).lines() {
            if let Some((path, message)) = line.split_once(':') {
                errors.entry(path.into()).or_insert_with(|| message.to_owned());
            }
        }
        Ok(errors)
    }
}

#[derive(Default)]
struct Tally {
    valid: usize,
    accepted: usize,
    broken: usize,
    refused: usize,
    /// Files that are still valid without a token, but that the grammar refuses.
    wrongly_refused: usize,
    bytes: usize,
    our_seconds: f64,
    their_seconds: f64,
}

/// A file with one token deleted.
struct Mutant {
    path: PathBuf,
    /// The file and the line that it was made from.
    origin: String,
    our_error: Option<String>,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let language = args.language;
    let folder = args.folder.clone().map_or_else(|| language.folder(), Ok)?;
    let mut files = files_in(&folder, &[language.extension()])?;
    files.retain(|path| !path.components().any(|part| part.as_os_str() == "site-packages"));
    let grammar = language.grammar()?;
    let peer = Python::with_tree_sitter()?;
    let random = &mut Rng::with_seed(args.seed);
    let mut tally = Tally::default();
    for batch in files.chunks(BATCH) {
        let invalid = language.errors(batch)?;
        let mut valid = batch.to_vec();
        valid.retain(|path| !invalid.contains_key(path));
        for theirs in peer.script("tree_sitter_peer.py", "cold", &valid)? {
            tally.their_seconds += theirs["cold"].as_f64().context("tree-sitter gave no time")?;
        }
        let mut mutants = Vec::new();
        for path in &valid {
            if let Some(tree) = tally.parse(&grammar, path)? {
                for _ in 0..args.deletions {
                    mutants.extend(delete_a_token(path, &tree, mutants.len(), random)?);
                }
            }
        }
        tally.judge(language, &mutants)?;
    }
    tally.report()
}

fn delete_a_token(
    path: &Path,
    tree: &Tree,
    number: usize,
    random: &mut Rng,
) -> Result<Option<Mutant>> {
    let tokens = tree.root().tokens_in(tree.root().range()).map(|(_, token)| token);
    let written = tokens.filter(|token| !token.is_trivia() && !token.text().trim().is_empty());
    let places: Vec<_> = written.map(|token| token.range()).collect();
    let Some(place) = random.choice(places) else { return Ok(None) };
    let edited = tree.edit(&Edit::new(place.into(), " "))?;
    let folder = target().join("libraries");
    fs::create_dir_all(&folder)?;
    let copy = folder.join(number.to_string()).with_extension(path.extension().unwrap_or_default());
    fs::write(&copy, edited.text().to_string())?;
    let position = tree.text().position(place.start());
    Ok(Some(Mutant {
        path: copy,
        origin: format!("{}:{}:{}", path.display(), position.line, position.column),
        our_error: edited.errors().first().map(ToString::to_string),
    }))
}

impl Tally {
    /// The tree of a valid file, if the grammar accepts it. One core parses it, as with the peer.
    fn parse(&mut self, grammar: &Grammar, path: &Path) -> Result<Option<Tree>> {
        let text = sidecar::decode(&fs::read(path)?).into_owned();
        let started = Instant::now();
        let tree = Tree::parse_in_segments(grammar, &text, 1);
        self.our_seconds += started.elapsed().as_secs_f64();
        self.bytes += text.len();
        self.valid += 1;
        if let Some(error) = tree.errors().first() {
            let line = tree.text().position(error.range.start()).line;
            println!("refused {}:{line}: {error}", path.display());
            return Ok(None);
        }
        self.accepted += 1;
        Ok(Some(tree))
    }

    fn judge(&mut self, language: Library, mutants: &[Mutant]) -> Result<()> {
        for batch in mutants.chunks(BATCH) {
            let paths: Vec<PathBuf> = batch.iter().map(|mutant| mutant.path.clone()).collect();
            let errors = language.errors(&paths)?;
            for Mutant { path, origin, our_error } in batch {
                self.broken += usize::from(errors.contains_key(path));
                match (errors.get(path), our_error) {
                    (Some(_), Some(_)) => self.refused += 1,
                    (Some(theirs), None) => println!("accepted without {origin}, against {theirs}"),
                    (None, Some(ours)) => {
                        self.wrongly_refused += 1;
                        println!("refused without {origin}: {ours}");
                    }
                    (None, None) => {}
                }
            }
        }
        Ok(())
    }

    fn report(&self) -> Result<()> {
        let Self { valid, accepted, broken, refused, wrongly_refused, .. } = *self;
        println!("the grammar accepts {accepted} of {valid} valid files");
        println!("with one token deleted, it refuses {refused} of the {broken} that are broken");
        println!("and {wrongly_refused} that the language's own parser lets pass");
        println!(
            "{:.0} MB parse in {:.2} s, and in {:.2} s with tree-sitter: {:.1} times as fast",
            self.bytes as f64 / 1e6,
            self.our_seconds,
            self.their_seconds,
            self.their_seconds / self.our_seconds
        );
        ensure!(valid > 0 && accepted == valid, "valid files are refused");
        ensure!(100 * refused >= 99 * broken, "fewer than 99% of the broken files are refused");
        Ok(())
    }
}
