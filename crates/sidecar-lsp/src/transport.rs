//! JSON-RPC frames. `lsp-server`'s own reader stops at the first bad one; this one reads on.

use std::{
    io::{self, BufRead, Read, Write},
    sync::{Arc, atomic::AtomicBool, mpsc::Sender},
};

use lsp_server::{ErrorCode, Message};
use serde::de::DeserializeOwned;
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
        } else if let Some(length) = length
            && line.trim().is_empty()
        {
            let mut body = Vec::new();
            return input.take(length).read_to_end(&mut body).ok().map(|_| body);
        }
    }
}

pub(crate) fn write(output: &mut impl Write, body: &str) -> io::Result<()> {
    write!(output, "Content-Length: {}\r\n\r\n{body}", body.len())?;
    output.flush()
}

pub(crate) type Refusal = (ErrorCode, String);
pub(crate) type Answer = Result<Value, Refusal>;

pub(crate) fn parse<T: DeserializeOwned>(params: &Value) -> Result<T, Refusal> {
    T::deserialize(params).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))
}

/// Sends messages from any thread. A client that has gone is not an error.
#[derive(Clone)]
pub(crate) struct Client {
    /// The tool's, as the source of its diagnostics.
    pub(crate) name: &'static str,
    /// Whether it keeps a diagnostic's related information from its user.
    pub(crate) hides_related: Arc<AtomicBool>,
    /// `None` ends the output, though some thread may still be at work.
    sender: Sender<Option<String>>,
}

impl Client {
    pub(crate) fn new(name: &'static str, sender: Sender<Option<String>>) -> Self {
        Self { name, hides_related: Arc::default(), sender }
    }

    /// A large answer is put into text by the thread that made it, so that it holds up no other.
    pub(crate) fn send<const N: usize>(&self, members: [(&str, Value); N]) {
        let members = [("jsonrpc", "2.0".into())].into_iter().chain(members);
        _ = self.sender.send(Some(members.collect::<Value>().to_string()));
    }

    pub(crate) fn notify(&self, method: &str, params: Value) {
        self.send([("method", method.into()), ("params", params)]);
    }

    pub(crate) fn respond(&self, id: Value, answer: Answer) {
        let error =
            |(code, message): Refusal| ("error", json!({"code": code as i32, "message": message}));
        self.send([("id", id), answer.map_or_else(error, |result| ("result", result))]);
    }

    pub(crate) fn hang_up(&self) {
        _ = self.sender.send(None);
    }

    /// The message in a frame. If there is none, the client is told why.
    pub(crate) fn decode(&self, frame: &[u8]) -> Option<Message> {
        let value = serde_json::from_slice::<Value>(frame)
            .or_else(|_| serde_json::from_str(&without_lone_surrogates(frame)));
        let (id, code, error) = match value {
            Err(error) => (Value::Null, ErrorCode::ParseError, error),
            Ok(value) => match (value.get("id").cloned(), serde_json::from_value(value)) {
                (_, Ok(message)) => return Some(message),
                (id, Err(error)) => (id.unwrap_or_default(), ErrorCode::InvalidRequest, error),
            },
        };
        self.respond(id, Err((code, error.to_string())));
        None
    }
}

/// Each becomes a replacement character, which is one unit of UTF-16 too, so that later positions
/// stay right.
fn without_lone_surrogates(mut rest: &[u8]) -> String {
    let half = |bytes: &[u8]| {
        let unit =
            u16::from_str_radix(str::from_utf8(bytes.strip_prefix(b"\\u")?.get(..4)?).ok()?, 16)
                .ok()?;
        (0xd800..0xe000).contains(&unit).then_some(unit >= 0xdc00)
    };
    let mut mended = Vec::new();
    while !rest.is_empty() {
        let (length, is_lone) = match (half(rest), rest) {
            (Some(false), _) if half(&rest[6..]) == Some(true) => (12, false),
            (Some(_), _) => (6, true),
            (None, [0xed, 0xa0..=0xbf, _, ..]) => (3, true),
            (None, [b'\\', _, ..]) => (2, false),
            _ => (1, false),
        };
        mended.extend_from_slice(if is_lone { "\u{fffd}".as_bytes() } else { &rest[..length] });
        rest = &rest[length..];
    }
    String::from_utf8_lossy(&mended).into_owned()
}
