//! Reads a stream as UTF-8, as it arrives.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Decoder, UTF_16BE, UTF_16LE};

/// `input`, turned into UTF-8 if it starts as UTF-16 does: with a mark, or with a zero beside its
/// first character.
pub(crate) fn utf8<'a>(mut input: impl Read + 'a) -> Box<dyn Read + 'a> {
    let mut start = Vec::new();
    // An error shows again at the next read.
    _ = input.by_ref().take(2).read_to_end(&mut start);
    let encoding = match start[..] {
        [0xff, 0xfe] | [1..=255, 0] => Some(UTF_16LE),
        [0xfe, 0xff] | [0, 1..=255] => Some(UTF_16BE),
        _ => None,
    };
    let whole = io::Cursor::new(start).chain(input);
    match encoding {
        None => Box::new(whole),
        Some(encoding) => {
            let input = BufReader::with_capacity(1 << 16, whole);
            let decoder = encoding.new_decoder();
            Box::new(Transcoder { input, decoder, ready: io::Cursor::default() })
        }
    }
}

struct Transcoder<R> {
    input: R,
    decoder: Decoder,
    ready: io::Cursor<String>,
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() {
            let bytes = self.input.fill_buf()?;
            if bytes.is_empty() {
                break;
            }
            let mut text = String::with_capacity(2 * bytes.len() + 8);
            let (_, taken, _) = self.decoder.decode_to_string(bytes, &mut text, false);
            self.input.consume(taken);
            self.ready = io::Cursor::new(text);
        }
        self.ready.read(buffer)
    }
}
