//! Between `file:` addresses and paths.

use std::path::{Path, PathBuf};

use gen_lsp_types::Uri;

/// `None` for a document that is no file, such as one never saved.
pub(super) fn to_path(uri: &Uri) -> Option<PathBuf> {
    let rest = uri.0.strip_prefix("file:")?;
    let local = rest.strip_prefix("//localhost").or(rest.strip_prefix("//")).filter(|path| path.starts_with('/'));
    let path = decode(local.unwrap_or(rest))?;
    let has_drive = cfg!(windows) && path.as_bytes().get(2) == Some(&b':');
    Some(path.strip_prefix('/').filter(|_| has_drive).unwrap_or(&path).into())
}

fn decode(mut text: &str) -> Option<String> {
    let mut bytes = Vec::new();
    while let Some((plain, escaped)) = text.split_once('%') {
        bytes.extend(plain.bytes());
        bytes.push(u8::from_str_radix(escaped.get(..2)?, 16).ok()?);
        text = &escaped[2..];
    }
    bytes.extend(text.bytes());
    String::from_utf8(bytes).ok()
}

pub(super) fn from_path(path: &Path) -> Uri {
    let path = path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
    let lead = match path.as_bytes() {
        [b'/', b'/', ..] => "file:",
        [b'/', ..] => "file://",
        _ => "file:///",
    };
    let encoded = path.bytes().map(|byte| match byte.is_ascii_alphanumeric() || b"/:-._~".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    });
    Uri(lead.to_string() + &encoded.collect::<String>())
}
