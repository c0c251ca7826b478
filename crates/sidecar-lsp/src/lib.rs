//! A language server for any [`Languages`].
//!
//! The message loop only parses. Verification and every request run on a snapshot in the
//! background, and the next keystroke cancels them.

mod config_diagnostics;
mod configuration;
mod convert;
mod diagnostics;
mod features;
mod file;
mod program;
mod progress;
mod requests;
mod server;
mod transport;
mod units;
mod uri;
mod work;
mod workspace;

use std::{
    io::{BufRead, Write},
    sync::mpsc,
    thread,
};

use sidecar::Languages;

pub use crate::{
    configuration::is_own_config,
    uri::{encode_path, resolved},
};

/// Does what [`serve_languages`] does, as `sidecar` with [`Languages::built_in`].
pub fn serve(input: impl BufRead + Send + 'static, output: impl Write + Send) -> bool {
    serve_languages("sidecar", env!("CARGO_PKG_VERSION"), Languages::built_in(), input, output)
}

/// Serves one client until it says `exit` or closes `input`. Tells whether it asked to shut down
/// first. `name` and `version` are the tool's.
pub fn serve_languages(
    name: &'static str,
    version: &'static str,
    languages: Languages,
    mut input: impl BufRead + Send + 'static,
    mut output: impl Write + Send,
) -> bool {
    let (to_server, incoming) = mpsc::channel();
    let (to_client, outgoing) = mpsc::channel::<Option<String>>();
    // Not joined: it may be blocked on a client that said `exit` and kept the pipe open.
    thread::spawn(move || {
        std::iter::from_fn(|| transport::read(&mut input))
            .try_for_each(|frame| to_server.send(frame))
    });
    thread::scope(|scope| {
        scope.spawn(move || {
            outgoing
                .iter()
                .map_while(|message| message)
                .try_for_each(|message| transport::write(&mut output, &message))
        });
        server::Server::new(transport::Client::new(name, to_client), version, languages)
            .run(&incoming)
    })
}
