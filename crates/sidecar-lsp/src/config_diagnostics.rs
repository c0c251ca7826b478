//! The diagnostics on configurations. Several programs can share one, and a client keeps only the
//! last list for a file.

use std::{collections::BTreeMap, sync::Arc};

use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::{transport::Client, uri::Uri};

/// Diagnostics, by the configuration that they are on.
pub(crate) type Notices = BTreeMap<Uri, Vec<Value>>;

#[derive(Clone, Default)]
pub(crate) struct ConfigDiagnostics(Arc<Mutex<BTreeMap<Uri, Notices>>>);

impl ConfigDiagnostics {
    /// Replaces what `author` has to say, and publishes each list that this changes.
    pub(crate) fn post(&self, client: &Client, author: &Uri, notices: Notices) {
        let mut all = self.0.lock();
        let touched = notices.keys().chain(all.get(author).into_iter().flat_map(Notices::keys));
        let before: Notices =
            touched.map(|config| (config.clone(), gathered(&all, config))).collect();
        if notices.is_empty() {
            all.remove(author)
        } else {
            all.insert(author.clone(), notices)
        };
        for (config, before) in before {
            let now = gathered(&all, &config);
            if now != before {
                client.notify(
                    "textDocument/publishDiagnostics",
                    json!({"uri": config, "diagnostics": now}),
                );
            }
        }
    }

    pub(crate) fn on(&self, config: &Uri) -> Vec<Value> {
        gathered(&self.0.lock(), config)
    }
}

fn gathered(all: &BTreeMap<Uri, Notices>, config: &Uri) -> Vec<Value> {
    let mut once = Vec::new();
    for diagnostic in all.values().filter_map(|by_config| by_config.get(config)).flatten() {
        if !once.contains(diagnostic) {
            once.push(diagnostic.clone());
        }
    }
    once
}
