//! The languages that the crate's features bring.

#[cfg(feature = "mini")]
mod mini;
#[cfg(feature = "workflows")]
mod workflow;

use std::path::Path;

use crate::{files::Languages, language::Language};

impl Language {
    /// Mini for `.mini`, and workflows for `.asl.json`, in either case of letters.
    pub fn for_path(path: &Path) -> Option<Self> {
        Languages::built_in().for_path(path).cloned()
    }
}

impl Languages {
    /// Mini and workflows, as far as their features are on.
    pub fn built_in() -> Self {
        let languages = [
            #[cfg(feature = "mini")]
            Language::mini(),
            #[cfg(feature = "workflows")]
            Language::workflow(),
        ];
        languages.into_iter().collect()
    }
}
