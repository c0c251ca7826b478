//! A whole command line, given its languages.

use clap::CommandFactory;
use sidecar::{Language, Languages};

use crate::args::Cli;

/// A command line for some languages. See the [crate's example](crate).
#[derive(Clone, Debug)]
pub struct Tool {
    pub(crate) name: &'static str,
    pub(crate) version: &'static str,
    about: &'static str,
    pub(crate) languages: Languages,
    /// Those that only `parse` takes.
    pub(crate) syntaxes: Languages,
    left_out: Vec<&'static str>,
    pub(crate) is_terse: bool,
}

impl Tool {
    /// A tool with every command but `learn`. `name` is that of its binary.
    pub fn new(
        name: &'static str,
        version: &'static str,
        languages: impl IntoIterator<Item = Language>,
    ) -> Self {
        let languages = languages.into_iter().collect();
        let syntaxes = Languages::default();
        Self {
            name,
            version,
            about: "Incremental verification.",
            languages,
            syntaxes,
            left_out: vec!["learn"],
            is_terse: false,
        }
    }

    /// Sets the first line of its help.
    #[must_use]
    pub fn about(self, about: &'static str) -> Self {
        Self { about, ..self }
    }

    /// Adds a language that only `parse` takes.
    #[must_use]
    pub fn with_syntax(self, language: Language) -> Self {
        Self { syntaxes: self.syntaxes.iter().cloned().chain([language]).collect(), ..self }
    }

    /// Adds `learn`, which reads the histories of Step Functions executions.
    #[must_use]
    pub fn with_learning(mut self) -> Self {
        self.left_out.retain(|&command| command != "learn");
        self
    }

    /// Makes `check` print only what is wrong and a line of totals, as a linter does.
    #[must_use]
    pub fn terse(self) -> Self {
        Self { is_terse: true, ..self }
    }

    /// Leaves out a command that does not apply, such as `export`.
    #[must_use]
    pub fn without(mut self, command: &'static str) -> Self {
        self.left_out.push(command);
        self
    }

    pub(crate) fn command(&self) -> clap::Command {
        let all = Cli::command();
        let kept =
            all.get_subcommands().filter(|command| !self.left_out.contains(&command.get_name()));
        let files = format!(
            "Folders are searched for {} files.\n{}",
            self.languages.suffixes(),
            crate::args::EXIT_STATUS
        );
        let command =
            clap::Command::new(self.name).version(self.version).about(self.about).after_help(files);
        command.subcommands(kept.cloned()).subcommand_required(true).arg_required_else_help(true)
    }
}
