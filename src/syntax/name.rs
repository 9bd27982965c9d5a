//! How names are written, and when two spellings are one name.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

use super::keyword;
use super::token::{TokenKind, tokens};

/// Text with composed accents, and with plain spaces and hyphens for those that word processors put in their place.
pub(crate) fn normalize(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return Cow::Borrowed(text);
    }
    let plain = text.chars().filter_map(|character| match character {
        '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' | '\u{205f}' | '\u{3000}' => Some(' '),
        '\u{2212}' | '\u{2010}'..='\u{2013}' => Some('-'),
        '\u{ad}' | '\u{200b}' | '\u{2060}' | '\u{feff}' => None,
        other => Some(other),
    });
    Cow::Owned(plain.nfc().collect())
}

/// A name as it is written in a model: in backticks where it needs them.
pub(crate) fn quote(name: &str) -> Cow<'_, str> {
    let is_word = tokens(name).next().is_some_and(|token| token.kind == TokenKind::Word && token.text(name) == name);
    if is_word && !keyword::RESERVED.contains(&name) { Cow::Borrowed(name) } else { Cow::Owned(format!("`{name}`")) }
}
