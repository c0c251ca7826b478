//! What every tool that reads files needs to agree on: their encoding, and where their configuration is.

use std::{
    borrow::Cow,
    path::{Path, PathBuf},
};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The text of a file, without its byte-order mark.
///
/// A mark decides the encoding. Without one, it is UTF-16 if every other byte of the start is
/// zero. Otherwise it is UTF-8, and any byte that is not valid there is Windows-1252, so that one
/// stray byte does not garble the rest.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0] | [1..=255, 0, _, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255] | [0, 1..=255, 0, _, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let bytes = &bytes[mark..];
    match str::from_utf8(bytes) {
        _ if encoding != UTF_8 => encoding.decode_without_bom_handling(bytes).0,
        Ok(text) => text.into(),
        Err(_) => bytes
            .utf8_chunks()
            .flat_map(|chunk| [chunk.valid().into(), WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0])
            .collect::<String>()
            .into(),
    }
}

/// Where the configuration of `file` may be, in order: `NAME.toml` beside it, then each
/// `sidecar.toml` upward. Pass an absolute path to search above the working directory.
pub fn config_paths(file: &Path) -> Vec<PathBuf> {
    let beside = file.with_extension("toml");
    let stem = file.with_extension("");
    let is_workflow = stem.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("asl"));
    let upward = file.ancestors().skip(1).map(|folder| folder.join("sidecar.toml"));
    is_workflow.then(|| stem.with_extension("toml")).into_iter().chain([beside]).chain(upward).collect()
}
