//! Requests that are being worked on, each on a thread of its own. Each is answered exactly once.

use std::{
    collections::HashMap,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    thread,
    time::Duration,
};

use lsp_server::{ErrorCode, RequestId};
use parking_lot::{Condvar, Mutex};
use serde_json::json;
use sidecar::CancellationToken;

use crate::{
    transport::{Answer, Client, Refusal},
    uri::Uri,
};

/// Ours, since a client may use an id again as soon as it has the answer.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Serial(u64);

struct Ticket {
    id: RequestId,
    /// The file whose next change ends it, if the client will then ask again.
    follows: Option<Uri>,
    cancellation: CancellationToken,
    is_answered: bool,
}

#[derive(Clone)]
pub(crate) struct Requests {
    client: Client,
    started: u64,
    open: Arc<(Mutex<HashMap<Serial, Ticket>>, Condvar)>,
}

impl Requests {
    pub(crate) fn new(client: Client) -> Self {
        Self { client, started: 0, open: Arc::default() }
    }

    pub(crate) fn start(
        &mut self,
        id: RequestId,
        follows: Option<Uri>,
        cancellation: CancellationToken,
        work: impl FnOnce() -> Answer + Send + 'static,
    ) {
        self.started += 1;
        let requests = self.clone();
        let serial = Serial(self.started);
        self.open.0.lock().insert(serial, Ticket { id, follows, cancellation, is_answered: false });
        if let Err(error) =
            thread::Builder::new().spawn(move || requests.finish(serial, guarded(work)))
        {
            self.finish(serial, Err((ErrorCode::InternalError, error.to_string())));
        }
    }

    pub(crate) fn cancel(&self, id: &RequestId) {
        self.refuse(
            |ticket| ticket.id == *id,
            &(ErrorCode::RequestCanceled, "the request was cancelled".to_owned()),
        );
    }

    /// Ends those that follow `file`, or with `None` all of them, unless they are done within
    /// `grace`.
    pub(crate) fn end(&self, file: Option<&Uri>, grace: Duration) {
        let is_meant = |ticket: &Ticket| file.is_none() || ticket.follows.as_ref() == file;
        self.open.1.wait_while_for(
            &mut self.open.0.lock(),
            |open| open.values().any(is_meant),
            grace,
        );
        self.refuse(is_meant, &outdated());
    }

    fn refuse(&self, is_meant: impl Fn(&Ticket) -> bool, refusal: &Refusal) {
        let serials: Vec<Serial> = self
            .open
            .0
            .lock()
            .iter()
            .filter(|(_, ticket)| is_meant(ticket))
            .map(|(serial, _)| *serial)
            .collect();
        for serial in serials {
            self.finish(serial, Err(refusal.clone()));
        }
    }

    fn finish(&self, serial: Serial, answer: Answer) {
        // Its entry only goes once the answer is sent, so that none follows a shutdown.
        let mut open = self.open.0.lock();
        let Some(ticket) = open.get_mut(&serial).filter(|ticket| !ticket.is_answered) else {
            return;
        };
        ticket.is_answered = true;
        ticket.cancellation.cancel();
        let id = json!(ticket.id);
        drop(open);
        self.client.respond(id, answer);
        self.open.0.lock().remove(&serial);
        self.open.1.notify_all();
    }
}

pub(crate) fn outdated() -> Refusal {
    (ErrorCode::ContentModified, "the file has changed".to_owned())
}

/// A fault of ours should cost the user one answer, not the editor's session.
pub(crate) fn guarded<T>(handle: impl FnOnce() -> Result<T, Refusal>) -> Result<T, Refusal> {
    catch_unwind(AssertUnwindSafe(handle)).unwrap_or_else(|_| {
        Err((ErrorCode::InternalError, "the server failed on this message".to_owned()))
    })
}
