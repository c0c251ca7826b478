//! Hashes wide enough to stand in for what they hash.
//!
//! Procedures share their steps, so comparing two programs part by part could take exponential
//! time.

use std::hash::{Hash, Hasher};

use xxhash_rust::xxh3::xxh3_128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Fingerprint(pub(crate) [u64; 2]);

pub(crate) fn fingerprint(value: &impl Hash) -> Fingerprint {
    let mut bytes = Bytes { buffer: [0; BUFFER], length: 0 };
    value.hash(&mut bytes);
    let hash = xxh3_128(&bytes.buffer[..bytes.length]);
    Fingerprint([hash as u64, (hash >> 64) as u64])
}

const BUFFER: usize = 240;

/// Most values are a few short writes, for which a streaming hasher is slow to set up.
struct Bytes {
    buffer: [u8; BUFFER],
    length: usize,
}

impl Bytes {
    /// Puts hashes in place of the buffer and of `bytes`.
    #[cold]
    fn spill(&mut self, bytes: &[u8]) {
        let hashes = [xxh3_128(&self.buffer[..self.length]), xxh3_128(bytes)];
        self.length = 0;
        for hash in hashes {
            self.write_u128(hash);
        }
    }
}

impl Hasher for Bytes {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        match self.buffer.get_mut(self.length..self.length + bytes.len()) {
            Some(room) => {
                room.copy_from_slice(bytes);
                self.length += bytes.len();
            }
            None => self.spill(bytes),
        }
    }

    fn finish(&self) -> u64 {
        xxh3_128(&self.buffer[..self.length]) as u64
    }
}
