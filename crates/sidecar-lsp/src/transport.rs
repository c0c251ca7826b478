//! JSON-RPC frames. `lsp-server`'s own reader stops at the first bad one; this one reads on.

use std::{
    io::{self, BufRead, Read, Write},
    sync::mpsc::Sender,
};

use lsp_server::{ErrorCode, Message};
use lsp_types::notification::Notification;
use serde_json::{Value, json};

const LENGTH_HEADER: &str = "content-length:";
const MAX_FRAME_BYTES: u64 = 1 << 30;

/// The next frame's body, or `None` at the end of the input.
pub(crate) fn read(input: &mut impl BufRead) -> Option<Vec<u8>> {
    let mut length = None;
    loop {
        let mut line = Vec::new();
        input.read_until(b'\n', &mut line).ok().filter(|&read| read > 0)?;
        let line = String::from_utf8_lossy(&line).to_lowercase();
        // After a frame with a wrong length, the next header has the rest of that frame before it.
        if let Some((_, value)) = line.rsplit_once(LENGTH_HEADER) {
            length = value.trim().parse().ok().filter(|&length| length <= MAX_FRAME_BYTES);
        } else if let Some(length) = length.filter(|_| line.trim().is_empty()) {
            let mut body = Vec::new();
            return input.take(length).read_to_end(&mut body).ok().map(|_| body);
        }
    }
}

pub(crate) fn write(output: &mut impl Write, message: &Value) -> io::Result<()> {
    let body = message.to_string();
    write!(output, "Content-Length: {}\r\n\r\n{body}", body.len())?;
    output.flush()
}

/// Sends messages from any thread. A client that has gone is not an error.
#[derive(Clone)]
pub(crate) struct Client(pub(crate) Sender<Value>);

impl Client {
    pub(crate) fn send(&self, message: impl Into<Message>) {
        let mut message = json!(message.into());
        message["jsonrpc"] = "2.0".into();
        _ = self.0.send(message);
    }

    pub(crate) fn notify<N: Notification>(&self, params: N::Params) {
        self.send(lsp_server::Notification::new(N::METHOD.to_owned(), params));
    }

    /// The message in a frame. If there is none, the client is told why.
    pub(crate) fn decode(&self, frame: &[u8]) -> Option<Message> {
        let (id, code, error) = match serde_json::from_slice::<Value>(frame) {
            Err(error) => (Value::Null, ErrorCode::ParseError, error),
            Ok(value) => match (value.get("id").cloned(), serde_json::from_value(value)) {
                (_, Ok(message)) => return Some(message),
                (id, Err(error)) => (id.unwrap_or_default(), ErrorCode::InvalidRequest, error),
            },
        };
        _ = self
            .0
            .send(json!({"jsonrpc": "2.0", "id": id, "error": {"code": code as i32, "message": error.to_string()}}));
        None
    }
}
