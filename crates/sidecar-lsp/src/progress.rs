//! Tells the editor while a verification has been running for over a second.

use std::{
    sync::{Arc, Weak},
    time::{Duration, Instant},
};

use lsp_server::{RequestId, Response};
use serde_json::{Value, json};

use crate::transport::Client;

const DELAY: Duration = Duration::from_secs(1);

/// When each verification started. One has ended once its thread has dropped that time.
#[derive(Default)]
pub(crate) struct Running(Vec<Weak<Instant>>);

impl Running {
    pub(crate) fn start(&mut self) -> Arc<Instant> {
        let started = Arc::new(Instant::now());
        self.0.retain(|task| task.strong_count() > 0);
        self.0.push(Arc::downgrade(&started));
        started
    }

    pub(crate) fn longest(&self) -> Option<Duration> {
        self.0.iter().filter_map(Weak::upgrade).map(|started| started.elapsed()).max()
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Hidden,
    /// A token may only be used once the client has accepted it.
    Asked,
    Shown,
    Refused,
}

#[derive(Default)]
pub(crate) struct Progress {
    stage: Stage,
    tokens_made: u32,
}

impl Progress {
    pub(crate) fn update(&mut self, client: &Client, longest: Option<Duration>) {
        match (self.stage, longest) {
            (Stage::Hidden, Some(time)) if time >= DELAY => {
                self.stage = Stage::Asked;
                self.tokens_made += 1;
                let method = "window/workDoneProgress/create".into();
                let params = json!({"token": self.token()});
                client.send([("id", self.token().into()), ("method", method), ("params", params)]);
            }
            (Stage::Shown, None) => {
                self.stage = Stage::Hidden;
                self.tell(client, json!({"kind": "end"}));
            }
            _ => {}
        }
    }

    pub(crate) fn hear(&mut self, client: &Client, response: &Response) {
        if self.stage == Stage::Asked && response.id == RequestId::from(self.token()) {
            self.stage =
                if response.response_result.is_ok() { Stage::Shown } else { Stage::Refused };
            if self.is_shown() {
                self.tell(client, json!({"kind": "begin", "title": "Verifying"}));
            }
        }
    }

    pub(crate) fn is_shown(&self) -> bool {
        self.stage == Stage::Shown
    }

    fn token(&self) -> String {
        format!("verifying-{}", self.tokens_made)
    }

    fn tell(&self, client: &Client, value: Value) {
        client.notify("$/progress", json!({"token": self.token(), "value": value}));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_slow_work_is_shown_and_only_with_a_token_that_was_accepted() {
        let (sender, sent) = std::sync::mpsc::channel();
        let client = Client::new("test", sender);
        let mut progress = Progress::default();
        let told = || -> Vec<String> {
            let all = sent
                .try_iter()
                .flatten()
                .map(|text| text.parse::<Value>().unwrap()["params"].clone());
            all.map(|params| {
                format!("{} {}", params["token"], params["value"]["kind"]).replace('"', "")
            })
            .collect()
        };
        progress.update(&client, Some(DELAY / 2));
        assert!(told().is_empty());
        for _ in 0..2 {
            progress.update(&client, Some(DELAY));
        }
        progress.hear(&client, &Response::new_ok(1.into(), ()));
        assert_eq!(told(), ["verifying-1 null"]);
        progress.hear(&client, &Response::new_ok("verifying-1".to_owned().into(), ()));
        for longest in [None, Some(DELAY)] {
            progress.update(&client, longest);
        }
        assert_eq!(told(), ["verifying-1 begin", "verifying-1 end", "verifying-2 null"]);
        progress
            .hear(&client, &Response::new_err("verifying-2".to_owned().into(), -1, String::new()));
        for longest in [None, Some(DELAY)] {
            progress.update(&client, longest);
        }
        assert!(told().is_empty());
    }
}
