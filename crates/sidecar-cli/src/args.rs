//! The command line.

use std::{path::PathBuf, str::FromStr};

use clap::{Args, Parser, Subcommand, ValueEnum};
use sidecar::{Analysis, Budget, Config, Engine, Model, Options, Parameter, Strategy};

pub(crate) const EXIT_STATUS: &str = "Exit status: 0 all holds, 1 a property or requirement is violated, 2 bad input or usage, \
    3 a resource limit was reached.";

#[derive(Parser)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Verify files or folders
    Check(Check),
    /// Verify, then verify again after each edit
    Replay(Replay),
    /// Show the work that each engine does from version to version
    Compare(Compare),
    /// Print the lossless syntax tree
    Parse(Parse),
    /// Print a grammar's precedence matrix, or its conflicts
    Grammar {
        /// A .opg file
        file: PathBuf,
        /// Print the matrix even if it is too large to read in a terminal
        #[arg(long)]
        matrix: bool,
    },
    /// Show what drives the result
    Explain(Explain),
    /// Write the same model for another checker
    Export(Export),
    /// Write a starter configuration beside a program
    Init {
        /// The program
        file: PathBuf,
        /// In a file with several state machines, only for this one
        #[arg(long, value_name = "NAME")]
        machine: Option<String>,
    },
    /// Write a configuration from the histories of real executions
    Learn(Learn),
    /// Run the language server on standard input and output
    Lsp {
        /// Accepted because some editors pass it
        #[arg(long, hide = true)]
        stdio: bool,
        /// Likewise
        #[arg(long = "clientProcessId", hide = true)]
        client_process_id: Option<String>,
    },
    /// Print completions for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub(crate) struct Check {
    /// Files, or folders to search for programs
    #[arg(required = true, value_name = "PATH")]
    pub(crate) paths: Vec<PathBuf>,
    #[command(flatten)]
    pub(crate) analysis: AnalysisArgs,
    /// How to print the results
    #[arg(long, value_enum, default_value_t)]
    pub(crate) format: CheckFormat,
    /// In folders, also take the templates and other files that hold programs
    #[arg(long)]
    pub(crate) all: bool,
    /// Say what has changed since this file, folder or git revision
    #[arg(long, value_name = "OLD", conflicts_with = "watch")]
    pub(crate) against: Option<PathBuf>,
    /// Verify again whenever a file or its configuration is saved
    #[arg(long)]
    pub(crate) watch: bool,
    /// How many files to verify at once [default: one for each core]
    #[arg(long, short, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
    pub(crate) jobs: Option<u16>,
}

#[derive(Args)]
pub(crate) struct Learn {
    /// Histories or logs as the AWS CLI prints them: files, gzipped or not, folders, or - for
    /// standard input
    #[arg(default_value = "-", value_name = "HISTORY")]
    pub(crate) histories: Vec<PathBuf>,
    /// The workflow that they are of
    #[arg(long = "for", value_name = "FILE")]
    pub(crate) workflow: Option<PathBuf>,
    /// In a file with several state machines, the one that they are of
    #[arg(long, value_name = "NAME", requires = "workflow")]
    pub(crate) machine: Option<String>,
    /// In a log of several state machines, take the one with this name or ARN
    #[arg(long, value_name = "MACHINE")]
    pub(crate) from: Option<String>,
    /// Write to this configuration, or update its numbers
    #[arg(long, short, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// Give each Task the success that it has at least, with this confidence, such as 0.95
    #[arg(long, value_name = "P", value_parser = confidence)]
    pub(crate) confidence: Option<f64>,
}

fn confidence(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|&share| share > 0.0 && share < 1.0)
        .ok_or("write a number above 0 and below 1, such as 0.95")
}

#[derive(Args)]
pub(crate) struct Replay {
    /// The first version
    pub(crate) file: PathBuf,
    /// JSON lines: {"start": 20, "end": 24, "text": "false"} or {"config": "other.toml"} [default:
    /// standard input]
    pub(crate) edits: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) analysis: AnalysisArgs,
    /// How attributes are kept up to date
    #[arg(long, value_enum, default_value_t)]
    pub(crate) engine: EngineName,
}

#[derive(Args)]
pub(crate) struct Compare {
    /// The first version
    pub(crate) old: PathBuf,
    /// Later versions, in order
    #[arg(required = true)]
    pub(crate) new: Vec<PathBuf>,
    #[command(flatten)]
    pub(crate) analysis: AnalysisArgs,
    /// How to print the comparison
    #[arg(long, value_enum, default_value_t)]
    pub(crate) format: CompareFormat,
}

#[derive(Args)]
pub(crate) struct Parse {
    /// Programs, or any files with --grammar
    #[arg(required = true, value_name = "FILE")]
    pub(crate) files: Vec<PathBuf>,
    /// Parse with this grammar
    #[arg(long, value_name = "FILE.opg")]
    pub(crate) grammar: Option<PathBuf>,
    /// Print errors only
    #[arg(long, short)]
    pub(crate) quiet: bool,
}

#[derive(Args)]
pub(crate) struct Explain {
    /// The program
    pub(crate) file: PathBuf,
    #[command(flatten)]
    pub(crate) analysis: AnalysisArgs,
    /// Verify at evenly spaced values, as in poll.success=0.9:0.999:20
    #[arg(long, value_name = "PARAMETER=FROM:TO:COUNT")]
    pub(crate) sweep: Option<Sweep>,
    /// How many causes to list
    #[arg(long, value_name = "N", default_value_t = 25)]
    pub(crate) top: usize,
    /// How to print the ranking, or the sweep if there is one
    #[arg(long, value_enum, default_value_t)]
    pub(crate) format: ExplainFormat,
    /// Also write one self-contained page
    #[arg(long, value_name = "OUT")]
    pub(crate) html: Option<PathBuf>,
    /// Show what the change from this older version reuses
    #[arg(long, value_name = "OLD")]
    pub(crate) against: Option<PathBuf>,
}

#[derive(Args)]
pub(crate) struct Export {
    /// The program
    pub(crate) file: PathBuf,
    /// The checker's language
    #[arg(long, value_enum)]
    pub(crate) to: Checker,
    /// For Promela, the property to assert
    #[arg(long, value_name = "NAME")]
    pub(crate) property: Option<String>,
    /// Use this configuration instead of searching for one
    #[arg(long, value_name = "FILE")]
    pub(crate) config: Option<PathBuf>,
}

#[derive(Args, Clone, Default)]
pub(crate) struct AnalysisArgs {
    /// Use this configuration instead of NAME.toml or the nearest sidecar.toml
    #[arg(long, value_name = "FILE")]
    pub(crate) config: Option<PathBuf>,
    /// In a file with several state machines, take only this one
    #[arg(long, value_name = "NAME")]
    pub(crate) machine: Option<String>,
    /// Run one analysis
    #[arg(long, value_enum)]
    only: Option<AnalysisName>,
    /// The reliability model
    #[arg(long, value_enum, default_value_t)]
    model: ModelName,
    /// Also give the 50th, 90th, 99th and 99.9th percentile of each cost
    #[arg(long)]
    percentiles: bool,
    /// For safety, drop a run when a loop would begin turn K + 1
    #[arg(long, value_name = "K")]
    unroll: Option<u32>,
    /// Give up an analysis after this much work
    #[arg(long, value_name = "N", default_value_t = Budget::default().0)]
    budget: u64,
    /// Make the solver try this strategy first, wherever it applies
    #[arg(long = "strategy", value_name = "NAME")]
    forced_strategies: Vec<Strategy>,
    /// Keep the solver from using this strategy
    #[arg(long = "no-strategy", value_name = "NAME")]
    barred_strategies: Vec<Strategy>,
    /// Change one number of the configuration, as in poll.success=0.999
    #[arg(long = "set", value_name = "PARAMETER=VALUE")]
    pub(crate) assignments: Vec<Assignment>,
}

impl AnalysisArgs {
    pub(crate) fn new(config: Option<PathBuf>, machine: Option<String>) -> Self {
        Self { config, machine, budget: Budget::default().0, ..Self::default() }
    }

    pub(crate) fn options(&self) -> Options {
        let mut options = Options::default();
        options.only = self.only.map(|only| match only {
            AnalysisName::Reliability => Analysis::Reliability,
            AnalysisName::Safety => Analysis::Safety,
        });
        options.model = match self.model {
            ModelName::Exact => Model::Exact,
            ModelName::Paper => Model::Paper,
        };
        options.unroll = self.unroll;
        options.percentiles = self.percentiles;
        options.budget = Budget(self.budget);
        for &strategy in &self.forced_strategies {
            options.strategies = options.strategies.forcing(strategy);
        }
        for &strategy in &self.barred_strategies {
            options.strategies = options.strategies.without(strategy);
        }
        options
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum AnalysisName {
    Reliability,
    Safety,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum ModelName {
    #[default]
    Exact,
    Paper,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub(crate) enum EngineName {
    #[default]
    Salsa,
    Paper,
    Scratch,
}

impl From<EngineName> for Engine {
    fn from(name: EngineName) -> Self {
        match name {
            EngineName::Salsa => Self::Salsa,
            EngineName::Paper => Self::Paper,
            EngineName::Scratch => Self::Scratch,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub(crate) enum CheckFormat {
    #[default]
    Text,
    Json,
    Sarif,
    Markdown,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub(crate) enum CompareFormat {
    #[default]
    Text,
    Json,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub(crate) enum ExplainFormat {
    #[default]
    Text,
    Json,
    Csv,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Checker {
    Prism,
    Promela,
}

/// `poll.success=0.999`, with a value that the parameter can take.
#[derive(Clone)]
pub(crate) struct Assignment {
    pub(crate) name: String,
    pub(crate) parameter: Parameter,
    pub(crate) value: String,
}

impl Assignment {
    pub(crate) fn new(name: &str, value: &str) -> Result<Self, String> {
        let parameter: Parameter = name.parse()?;
        Config::default().set(&parameter, value)?;
        Ok(Self { name: name.to_owned(), parameter, value: value.to_owned() })
    }

    pub(crate) fn apply(&self, config: &mut Config) {
        // `new` has tried this value.
        _ = config.set(&self.parameter, &self.value);
    }
}

impl FromStr for Assignment {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, value) =
            text.rsplit_once('=').ok_or("write PARAMETER=VALUE, as in poll.success=0.999")?;
        Self::new(name.trim(), value.trim())
    }
}

/// One assignment for each point of a sweep. Never empty.
#[derive(Clone)]
pub(crate) struct Sweep(pub(crate) Vec<Assignment>);

impl Sweep {
    /// The same, with its points rounded if it is of a constant that is not among the `real` ones.
    pub(crate) fn fitted(mut self, real: &[(String, f64)]) -> Self {
        for point in &mut self.0 {
            if let Parameter::Constant(name) = &point.parameter
                && real.iter().all(|(other, _)| other != name)
                && let Ok(value) = point.value.parse::<f64>()
            {
                point.value = (value.round() + 0.0).to_string();
            }
        }
        self
    }
}

impl FromStr for Sweep {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const USAGE: &str = "write PARAMETER=FROM:TO:COUNT, as in poll.success=0.9:0.999:20";
        const MAX_POINTS: u32 = 10_000;
        let (name, range) = text.rsplit_once('=').ok_or(USAGE)?;
        let [from, to, count] = range.split(':').collect::<Vec<_>>()[..] else {
            return Err(USAGE.to_owned());
        };
        let count: u32 = count
            .parse()
            .ok()
            .filter(|count| (1..=MAX_POINTS).contains(count))
            .ok_or(format!("COUNT must be from 1 to {MAX_POINTS}"))?;
        let is_count = matches!(
            Assignment::new(name, from).and(Assignment::new(name, to))?.parameter,
            Parameter::Items(_)
        );
        let (from, to): (f64, f64) = from.parse().ok().zip(to.parse().ok()).ok_or(USAGE)?;
        let point = |index: u32| {
            let value = from + (to - from) * f64::from(index) / f64::from((count - 1).max(1));
            let value: f64 = if is_count {
                value.round()
            } else if value.fract() == 0.0 {
                value
            } else {
                format!("{value:.14e}").parse().unwrap_or(value)
            };
            Assignment::new(name, &value.clamp(from.min(to), from.max(to)).to_string())
        };
        (0..count).map(point).collect::<Result<_, _>>().map(Self)
    }
}
