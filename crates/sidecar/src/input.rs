//! What every tool that reads files needs to agree on: their encoding, and where their
//! configuration is.

use std::{
    borrow::Cow,
    path::{Path, PathBuf},
};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use sidecar_diagnostic::Diagnostic;
use sidecar_model::codes;
use sidecar_syntax::TextRange;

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
            .flat_map(|chunk| {
                [chunk.valid().into(), WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0]
            })
            .collect::<String>()
            .into(),
    }
}

/// Where the configuration of `file` may be, in order: `NAME.toml` beside it, then each
/// `sidecar.toml` upward. Pass an absolute path to search above the working directory.
pub fn config_paths(file: &Path) -> Vec<PathBuf> {
    let beside = file.with_extension("toml");
    let stem = file.with_extension("");
    let is_workflow =
        stem.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("asl"));
    let upward = file.ancestors().skip(1).map(|folder| folder.join("sidecar.toml"));
    is_workflow
        .then(|| stem.with_extension("toml"))
        .into_iter()
        .chain([beside])
        .chain(upward)
        .collect()
}

/// The same for a `machine` of that file, whose own is `NAME.MACHINE.toml`.
pub fn config_paths_of(file: &Path, machine: Option<&str>) -> Vec<PathBuf> {
    let mut paths = config_paths(file);
    if let Some(machine) = machine {
        let safe = machine
            .replace(|letter: char| !letter.is_alphanumeric() && !"_- ".contains(letter), "_");
        paths.insert(0, paths[0].with_extension(format!("{safe}.toml")));
    }
    paths
}

/// A warning if `bytes` look like another legacy encoding than [`decode`] reads them in.
/// It points at the first character that is in doubt.
pub fn encoding_warning(bytes: &[u8]) -> Option<Diagnostic> {
    let start = str::from_utf8(bytes).err()?.valid_up_to();
    if Encoding::for_bom(bytes).is_some_and(|(marked, _)| marked != UTF_8)
        || bytes.iter().take(2).any(|&byte| byte == 0)
    {
        return None;
    }
    let lines =
        bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| str::from_utf8(line).is_err());
    let doubtful: Vec<u8> = lines.flatten().copied().take(1 << 20).collect();
    let mut detector = chardetng::EncodingDetector::new(chardetng::Iso2022JpDetection::Deny);
    detector.feed(&doubtful, true);
    let guess = detector.guess(None, chardetng::Utf8Detection::Deny);
    (guess.decode_without_bom_handling(&doubtful).0
        != WINDOWS_1252.decode_without_bom_handling(&doubtful).0)
        .then(|| {
            let message = format!(
                "this file is not UTF-8, and was read as windows-1252, but it may be {}",
                guess.name()
            );
            let place = TextRange::empty((decode(&bytes[..start]).len() as u32).into());
            Diagnostic::warning(message, place)
                .with_code(&codes::ENCODING)
                .with_help("save it as UTF-8, or names may not match")
        })
}
