//! One module for each larger command; the small ones are here.

mod check;
mod compare;
mod explain;
mod replay;
mod watch;

use std::{
    io::{self, BufReader, Write},
    path::Path,
};

use clap::CommandFactory;
use sidecar::{Config, Engine, Grammar, Language, Options, Session, Status, Tree};

use crate::{
    args::{AnalysisArgs, Checker, Cli, Command, Export, Parse},
    failure::{Failure, Result},
    files::{self, File, IfExists},
    job::Job,
    output::{
        snippet,
        terminal::{self, Progress},
    },
};

pub(crate) fn run(command: Command) -> Result<Status> {
    match command {
        Command::Check(args) if args.watch => watch::run(&args),
        Command::Check(args) => check::run(&args),
        Command::Replay(args) => replay::run(&args),
        Command::Compare(args) => compare::run(&args),
        Command::Explain(args) => explain::run(&args),
        Command::Parse(args) => parse(&args),
        Command::Grammar { file } => print(&load_grammar(&file)?.matrix()),
        Command::Export(args) => export(&args),
        Command::Init { file } => init(&file),
        // The protocol asks for status 1 if the client did not shut the server down.
        Command::Lsp { .. } => Ok(if sidecar_lsp::serve(BufReader::new(io::stdin()), io::stdout()) {
            Status::Holds
        } else {
            Status::Violated
        }),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "sidecar", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    }
}

fn print(text: &str) -> Result<Status> {
    terminal::emit(text).map(|()| Status::Holds)
}

fn load_grammar(path: &Path) -> Result<Grammar> {
    let text = files::read(path)?;
    let file = || File::new(path, text.as_str());
    let grammar = Grammar::load(&text).map_err(|error| file().failure(error))?;
    terminal::complain(&snippet::diagnostics(grammar.warnings(), &file(), &file()));
    Ok(grammar)
}

fn parse(args: &Parse) -> Result<Status> {
    let (path, text) = (&args.file, files::read(&args.file)?);
    let is_json = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"));
    let grammar = match (&args.grammar, Language::for_path(path).or_else(|| is_json.then(Language::json))) {
        (Some(grammar), _) => load_grammar(grammar)?,
        (None, Some(language)) => language.grammar().clone(),
        (None, None) => {
            return Err(Failure::error(
                path,
                format!("{} is neither .mini nor .json; name its grammar with --grammar", path.display()),
            ));
        }
    };
    let tree = Progress::during("parsing", || Tree::parse(&grammar, &text));
    let status = Status::of(tree.errors());
    if !args.quiet && status != Status::Limit {
        let mut out = io::BufWriter::new(io::stdout().lock());
        terminal::unless_closed(write!(out, "{tree}").and_then(|()| out.flush()))?;
    }
    let file = File::new(path, tree.text().clone());
    terminal::complain(&snippet::diagnostics(tree.errors(), &file, &file));
    std::mem::forget(tree);
    Ok(status)
}

fn export(args: &Export) -> Result<Status> {
    let job = Job::load(&args.file, &AnalysisArgs::with_config(args.config.clone()))?;
    let session = job.start(Engine::Salsa);
    let model = match args.to {
        Checker::Prism => session.subject().to_prism(),
        Checker::Promela => session.subject().to_promela(args.property.as_deref()),
    };
    print(&model.map_err(|error| File::new(&job.path, job.text.as_str()).failure(error))?)
}

fn init(path: &Path) -> Result<Status> {
    let (language, text) = (files::language(path)?, files::read(path)?);
    let candidates = sidecar::config_paths(path);
    if let Some(existing) = candidates
        .iter()
        .take_while(|path| !path.ends_with("sidecar.toml"))
        .chain(candidates.first())
        .find(|path| path.exists())
    {
        return Err(Failure::error(existing, format!("{} exists already, and was left as it is", existing.display())));
    }
    let mut options = Options::default();
    options.only = Some(sidecar::Analysis::Safety);
    let mut session = Session::new(Engine::Salsa, language, &text, Config::default(), options);
    let (report, _) = session.verify();
    if report.status() == Status::BadInput || !session.subject().tree().errors().is_empty() {
        return Err(Failure { file: File::new(path, text.as_str()), diagnostics: report.diagnostics });
    }
    let replaced = files::find_config(path).map(|old| format!(", which now applies instead of {}", old.display()));
    files::write(&candidates[0], &session.subject().starter_config(), IfExists::Refuse)?;
    print(&format!("wrote {}{}\n", candidates[0].display(), replaced.unwrap_or_default()))
}
