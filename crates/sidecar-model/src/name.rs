//! When two spellings are one name.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// `name` in Unicode's composed form. Some systems save `é` as one character and some as two,
/// and nobody can see which.
pub fn canonical(name: &str) -> Cow<'_, str> {
    if name.is_ascii() { name.into() } else { name.nfc().collect::<String>().into() }
}
