//! One module for each larger command; the small ones are here.

mod check;
mod compare;
mod explain;
mod init;
mod learn;
mod replay;
mod syntax;
mod watch;

use std::{
    io::{self, BufReader},
    process::ExitCode,
};

use clap::FromArgMatches;
use sidecar::{Engine, Status};

use crate::{
    args::{AnalysisArgs, Checker, Cli, Command, Export},
    failure::Result,
    job::Loader,
    logging, memory,
    output::terminal,
    tool::Tool,
};

impl Tool {
    /// Runs the command that the process's arguments name.
    pub fn main(&self) -> ExitCode {
        let cli = Cli::from_arg_matches(&self.command().get_matches())
            .unwrap_or_else(|error| error.exit());
        memory::guard();
        logging::start();
        ExitCode::from(
            match run(cli.command, self).unwrap_or_else(|failure| terminal::report(&failure)) {
                Status::Holds => 0,
                Status::Violated => 1,
                Status::Limit => 3,
                _ => 2,
            },
        )
    }
}

fn run(mut command: Command, tool: &Tool) -> Result<Status> {
    if let Command::Check(args) = &mut command {
        // Go's tools write a folder and all below it as `./...`.
        for path in args.paths.iter_mut().filter(|path| path.ends_with("...") && !path.exists()) {
            path.set_file_name("");
            if path.as_os_str().is_empty() {
                path.push(".");
            }
        }
    }
    let languages = &tool.languages;
    match command {
        Command::Check(args) if args.watch => {
            watch::run(&args, Loader::new(languages, &args.analysis))
        }
        Command::Check(args) => check::run(&args, tool),
        Command::Replay(args) => replay::run(&args, Loader::new(languages, &args.analysis)),
        Command::Compare(args) => compare::run(&args, Loader::new(languages, &args.analysis)),
        Command::Explain(args) => explain::run(&args, Loader::new(languages, &args.analysis)),
        Command::Parse(args) => syntax::parse(&args, tool),
        Command::Grammar { file, matrix } => print(&syntax::describe(&file, matrix)?),
        Command::Export(args) => export(&args, tool),
        Command::Init { file, machine } => {
            init::run(&file, Loader::new(languages, &AnalysisArgs::new(None, machine)))
        }
        Command::Learn(args) => {
            let existing = args.output.clone().filter(|path| path.is_file());
            learn::run(
                &args,
                Loader::new(languages, &AnalysisArgs::new(existing, args.machine.clone())),
            )
        }
        // The protocol asks for status 1 if the client did not shut the server down.
        Command::Lsp { .. } => {
            let input = BufReader::new(io::stdin());
            let output = io::stdout();
            let was_shut_down = sidecar_lsp::serve_languages(
                tool.name,
                tool.version,
                languages.clone(),
                input,
                output,
            );
            Ok(if was_shut_down { Status::Holds } else { Status::Violated })
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut tool.command(), tool.name, &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    }
}

fn print(text: &str) -> Result<Status> {
    terminal::emit(text).map(|()| Status::Holds)
}

fn export(args: &Export, tool: &Tool) -> Result<Status> {
    let job = Loader::new(&tool.languages, &AnalysisArgs::new(args.config.clone(), None))
        .one(&args.file)?;
    let session = job.start(Engine::Salsa);
    let model = match args.to {
        Checker::Prism => session.subject().to_prism(),
        Checker::Promela => session.subject().to_promela(args.property.as_deref()),
    };
    print(&model.map_err(|error| job.failure(error.diagnostics))?)
}
