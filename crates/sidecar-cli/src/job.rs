//! Loads one file to verify.

use std::path::{Path, PathBuf};

use sidecar::{Config, Edit, Engine, Language, Options, Session};

use crate::{
    args::AnalysisArgs,
    failure::Result,
    files::{self, File},
};

/// A program and its configuration, as read from disk.
pub(crate) struct Job {
    pub(crate) path: PathBuf,
    pub(crate) text: String,
    pub(crate) language: Language,
    pub(crate) config_file: File,
    pub(crate) config: Config,
    pub(crate) options: Options,
}

impl Job {
    pub(crate) fn load(path: &Path, args: &AnalysisArgs) -> Result<Self> {
        let (language, text) = (files::language(path)?, files::read(path)?);
        let (config_file, config) =
            load_config(args.config.clone().or_else(|| files::find_config(path)).as_deref(), args)?;
        Ok(Self { path: path.to_owned(), text, language, config_file, config, options: args.options() })
    }

    pub(crate) fn start(&self, engine: Engine) -> Session {
        Session::new(engine, self.language.clone(), &self.text, self.config.clone(), self.options)
    }

    pub(crate) fn change_from(&self, old: &Self) -> Change {
        Change {
            edits: sidecar::edits_between(&old.text, &self.text),
            config: (old.config.text() != self.config.text()).then(|| self.config.clone()),
        }
    }
}

/// What differs between two versions of a job.
pub(crate) struct Change {
    pub(crate) edits: Vec<Edit>,
    pub(crate) config: Option<Config>,
}

impl Change {
    /// `session` must hold the older version.
    pub(crate) fn apply(&self, session: &mut Session) {
        // The edits were found in this very text.
        _ = session.edit(&self.edits);
        self.config.iter().for_each(|config| session.set_config(config.clone()));
    }
}

/// The configuration at `path`, or the empty one, with the `--set` values in it.
pub(crate) fn load_config(path: Option<&Path>, args: &AnalysisArgs) -> Result<(File, Config)> {
    let (file, mut config) = path.map(files::read_config).transpose()?.unwrap_or_default();
    args.assignments.iter().for_each(|assignment| assignment.apply(&mut config));
    Ok((file, config))
}
