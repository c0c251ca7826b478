//! Cuts a stream of JSON into records, however they are wrapped, and finds its footing again after
//! a broken one.
//!
//! A parser cannot do this: one document may be larger than memory, and it would stop at the first
//! error.

use std::io::{self, Read};

/// Keys whose arrays hold records, or more wrappers.
const LISTS: [&[u8]; 4] = [b"events", b"logEvents", b"executions", b"histories"];
const CHUNK: usize = 1 << 20;
/// An event's payloads are at most 256 KiB each, before they are escaped.
const MAX_RECORD_BYTES: usize = 16 << 20;

/// Something in the input that is not an event.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BadRecord {
    /// From 1.
    pub line: u64,
    /// From 1, in bytes.
    pub column: u64,
    /// What is wrong. It never quotes the input.
    pub reason: &'static str,
}

pub(crate) enum Piece<'a> {
    Record(&'a [u8]),
    Bad(&'static str),
    EndOfList,
}

/// How an object turns out, with the offset at which to go on.
enum Object {
    Whole(usize),
    /// A list starts there.
    Wrapper(usize),
    Broken(usize),
    /// The buffer ends first.
    Unfinished,
}

pub(crate) struct Scanner<R> {
    input: R,
    buffer: Vec<u8>,
    /// Where the last piece starts in the buffer, and where the next is looked for.
    start: usize,
    next: usize,
    /// For each list that is open, whether it is in a wrapper.
    lists: Vec<bool>,
    /// The rest of a wrapper comes next.
    is_in_wrapper: bool,
    /// The line and the column, from 0, of this offset in the buffer.
    counted: (usize, u64, u64),
    is_at_end: bool,
    error: Option<io::Error>,
}

impl<R: Read> Scanner<R> {
    pub(crate) fn new(input: R) -> Self {
        let (buffer, start, next, lists, is_in_wrapper, counted, is_at_end, error) =
            Default::default();
        Self { input, buffer, start, next, lists, is_in_wrapper, counted, is_at_end, error }
    }

    pub(crate) fn next(&mut self) -> Option<Piece<'_>> {
        loop {
            self.start = self.next;
            let rest = &self.buffer[self.next..];
            let is_short = !self.is_at_end && rest.len() <= MAX_RECORD_BYTES;
            let object = match rest.first() {
                None if self.is_at_end && (self.is_in_wrapper || !self.lists.is_empty()) => {
                    Object::Broken(0)
                }
                None if self.is_at_end => return None,
                None => Object::Unfinished,
                _ if self.is_in_wrapper => object(rest, 0),
                Some(b'{') => object(rest, 1),
                // A byte-order mark is as good as a space.
                Some(b' ' | b'\t' | b'\r' | b'\n' | b',' | 0xef | 0xbb | 0xbf) => {
                    self.next += 1;
                    continue;
                }
                Some(b'[') if self.lists.len() < 64 => {
                    self.lists.push(false);
                    self.next += 1;
                    continue;
                }
                Some(b']') if let Some(is_wrapped) = self.lists.pop() => {
                    self.is_in_wrapper = is_wrapped;
                    self.next += 1;
                    return Some(Piece::EndOfList);
                }
                // Exported logs put a time before each record.
                Some(first) => match memchr::memchr3(b'{', b'\n', b'\r', rest) {
                    Some(end) if rest[end] == b'{' && first.is_ascii_digit() => {
                        self.next += end;
                        continue;
                    }
                    found => found.map_or(Object::Unfinished, Object::Broken),
                },
            };
            match object {
                Object::Unfinished if is_short => self.fill(),
                Object::Whole(end) => {
                    self.next += end;
                    if !std::mem::take(&mut self.is_in_wrapper) {
                        return Some(Piece::Record(&self.buffer[self.start..self.next]));
                    }
                }
                Object::Wrapper(end) => {
                    self.lists.push(true);
                    self.is_in_wrapper = false;
                    self.next += end;
                }
                Object::Broken(end) if end > 0 || self.is_in_wrapper && !rest.is_empty() => {
                    self.is_in_wrapper = false;
                    self.next += end;
                    return Some(Piece::Bad("this is not valid JSON"));
                }
                Object::Broken(_) | Object::Unfinished => {
                    self.is_in_wrapper = false;
                    self.next = self.buffer.len();
                    self.lists.clear();
                    return Some(Piece::Bad(if self.is_at_end {
                        "the input is cut off here"
                    } else {
                        "this record is too long"
                    }));
                }
            }
        }
    }

    /// The place of the last piece.
    pub(crate) fn blame(&mut self, reason: &'static str) -> BadRecord {
        self.count_lines();
        BadRecord { line: self.counted.1 + 1, column: self.counted.2 + 1, reason }
    }

    pub(crate) fn finish(self) -> io::Result<()> {
        self.error.map_or(Ok(()), Err)
    }

    fn count_lines(&mut self) {
        let (from, line, column) = self.counted;
        let passed = &self.buffer[from..self.start];
        let column = memchr::memrchr(b'\n', passed)
            .map_or(column + passed.len() as u64, |last| (passed.len() - last - 1) as u64);
        self.counted =
            (self.start, line + memchr::memchr_iter(b'\n', passed).count() as u64, column);
    }

    fn fill(&mut self) {
        self.count_lines();
        self.buffer.drain(..self.start);
        self.start = 0;
        self.next = 0;
        self.counted.0 = 0;
        let wanted = CHUNK.max(self.buffer.len());
        let read = self.input.by_ref().take(wanted as u64).read_to_end(&mut self.buffer);
        self.is_at_end = !matches!(read, Ok(count) if count == wanted);
        self.error = read.err();
    }
}

/// Reads on from `at`, which is inside an object.
fn object(bytes: &[u8], mut at: usize) -> Object {
    let mut depth: usize = 1;
    let mut key: &[u8] = b"";
    let mut last: u8 = b'{';
    while let Some(&byte) = bytes.get(at) {
        at += 1;
        match byte {
            b'"' => {
                let start = at;
                loop {
                    let Some(found) =
                        memchr::memchr3(b'"', b'\\', b'\n', bytes.get(at..).unwrap_or_default())
                    else {
                        return Object::Unfinished;
                    };
                    at += found + 1;
                    match bytes[at - 1] {
                        b'"' => break,
                        b'\n' => return Object::Broken(at),
                        _ => at += usize::from(bytes.get(at) != Some(&b'\n')),
                    }
                }
                key = &bytes[start..at - 1];
            }
            b'[' if depth == 1 && last == b':' && LISTS.contains(&key) => {
                return Object::Wrapper(at);
            }
            // This starts the next record, so the one before was cut short.
            b'{' if !matches!(last, b':' | b'[' | b',') || at > 1 && bytes[at - 2] == b'\n' => {
                return Object::Broken(at - 1);
            }
            b'{' if depth == 1 && last == b',' => return Object::Broken(at - 1),
            b'{' | b'[' => depth += 1,
            b'}' | b']' if depth == 1 => return Object::Whole(at),
            b'}' | b']' => depth -= 1,
            b' ' | b'\t' | b'\r' | b'\n' => continue,
            _ => {}
        }
        last = byte;
    }
    Object::Unfinished
}
