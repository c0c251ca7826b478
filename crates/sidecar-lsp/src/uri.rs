//! Between URIs and paths.

use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use serde::{Deserialize, Serialize};

/// As the client wrote it. Many leave `[`, `|` or a space unescaped, and know a file only by their
/// own spelling.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize, Serialize)]
pub(crate) struct Uri(pub(crate) String);

impl Uri {
    /// Another scheme, such as `git:`, has a version of a file, and not the file.
    pub(crate) fn is_file(&self) -> bool {
        self.0.get(..5).is_some_and(|scheme| scheme.eq_ignore_ascii_case("file:"))
    }

    /// The path in any URI, which tells its language even if it is not a file. A host makes it a
    /// UNC path.
    pub(crate) fn path(&self) -> PathBuf {
        let (host, path) = self.host_and_path();
        let path =
            if self.is_file() { path } else { path.split(['?', '#']).next().unwrap_or_default() };
        let decoded = percent_decode_str(path).decode_utf8_lossy();
        let has_drive = cfg!(windows) && decoded.starts_with('/') && decoded.get(2..3) == Some(":");
        host.map_or_else(
            || decoded[usize::from(has_drive)..].into(),
            |host| format!("//{host}{decoded}").into(),
        )
    }

    /// The URI of a file that was found from this one.
    pub(crate) fn beside(&self, path: &Path) -> Self {
        let encoded = encode_path(path);
        let on_host = |host: &str| {
            Some(format!("file://{host}/{}", encoded.strip_prefix(&format!("file:///{host}/"))?))
        };
        Self(self.host_and_path().0.and_then(on_host).unwrap_or(encoded))
    }

    fn host_and_path(&self) -> (Option<&str>, &str) {
        let rest = self.0.split_once(':').map_or(&*self.0, |(_, rest)| rest);
        let Some(rest) = rest.strip_prefix("//") else { return (None, rest) };
        let (host, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        (
            Some(host).filter(|host| !host.is_empty() && !host.eq_ignore_ascii_case("localhost")),
            path,
        )
    }
}

/// `path` as a URI: a `file:` one if it is absolute, and otherwise a relative reference.
pub fn encode_path(path: &Path) -> String {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
    let slash = |&byte: &u8| if cfg!(windows) && byte == b'\\' { b'/' } else { byte };
    let bytes: Vec<u8> = path.as_os_str().as_encoded_bytes().iter().map(slash).collect();
    let encoded = percent_encode(&bytes, ESCAPED).to_string();
    // Windows puts `\\?\` before a path whose links it has followed.
    let share = encoded
        .strip_prefix("//%3F/UNC/")
        .or(encoded.strip_prefix("//").filter(|rest| !rest.starts_with("%3F")));
    match share.filter(|_| cfg!(windows)) {
        Some(share) => format!("file://{share}"),
        None if path.is_absolute() => {
            format!("file:///{}", encoded.trim_start_matches("//%3F").trim_start_matches('/'))
        }
        None => encoded,
    }
}

/// `path` from the root, with the links among its folders followed. Configurations are searched for
/// from there.
pub fn resolved(path: &Path) -> PathBuf {
    let folder = path.parent().and_then(|folder| Path::new(".").join(folder).canonicalize().ok());
    folder.zip(path.file_name()).map_or_else(
        || std::path::absolute(path).unwrap_or(path.to_owned()),
        |(folder, name)| folder.join(name),
    )
}

#[cfg(all(test, unix))]
#[test]
fn a_host_is_kept_and_raw_characters_are_taken_as_they_are() {
    let uri = |text: &str| Uri(text.to_owned());
    assert_eq!(uri("file:///a [1]|%C3%A9#.mini").path(), Path::new("/a [1]|é#.mini"));
    assert_eq!(uri("file://localhost/a").path(), Path::new("/a"));
    assert_eq!(uri("git:/a.mini?{\"ref\":1}").path(), Path::new("/a.mini"));
    let shared = uri("file://server/share/a.mini");
    assert_eq!(
        shared.beside(&shared.path().with_extension("toml")),
        uri("file://server/share/a.toml")
    );
}
