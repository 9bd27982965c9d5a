//! From the bytes that people save to text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::diagnostic::{Code, Diagnostic};

/// The most bytes in one file, and in one XML document with all that it includes.
pub(crate) const MAX_FILE_BYTES: usize = 256 << 20;

/// Decodes by the byte-order mark; without one as UTF-16 or UTF-8 where the bytes are that, else as an XML
/// declaration says, else as Windows-1252. A carriage return on its own becomes a line feed.
pub(crate) fn decode(bytes: &[u8], name: &str) -> Result<String, Diagnostic> {
    if bytes.len() > MAX_FILE_BYTES {
        let message = format!("`{name}` passes the limit of {} MB for one file", MAX_FILE_BYTES >> 20);
        return Err(Diagnostic::new(Code::InputLimit, message).help("split the model into several files"));
    }
    let refusal = |reason: String| Diagnostic::new(Code::Encoding, format!("`{name}` {reason}"));
    let text = characters(bytes).map_err(|reason| refusal(reason).help("save it again as UTF-8"))?;
    if text.contains('\0') || bytes.starts_with(b"%PDF") {
        let is_office = bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0");
        let help = match is_office {
            true => {
                "it looks like an archive or an office document; save a table as `.xlsx` or CSV, a document as text"
            }
            false => "save it as plain text in UTF-8",
        };
        return Err(refusal("is not a text file".into()).help(help));
    }
    Ok(with_line_feeds(text))
}

fn characters(bytes: &[u8]) -> Result<String, String> {
    let (encoding, content) = match bytes {
        [0xff, 0xfe, 0, 0, content @ ..] => return utf_32(content, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, content @ ..] => return utf_32(content, u32::from_be_bytes),
        _ => match Encoding::for_bom(bytes) {
            Some((encoding, mark)) => (encoding, &bytes[mark..]),
            None => (unmarked_encoding(bytes)?, bytes),
        },
    };
    if encoding == WINDOWS_1252
        && is_mostly_utf_8(bytes)
        && declared_encoding(bytes).is_none_or(|label| Encoding::for_label(label) != Some(WINDOWS_1252))
    {
        // UTF-8, with something pasted from an older file.
        let chunk = |chunk: std::str::Utf8Chunk| {
            [chunk.valid(), &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0].concat()
        };
        return Ok(bytes.utf8_chunks().map(chunk).collect());
    }
    let (text, damaged) = encoding.decode_without_bom_handling(content);
    if damaged {
        let line = text.split('\u{fffd}').next().unwrap_or("").matches('\n').count() + 1;
        return Err(format!("claims to be {}, but line {line} is not", encoding.name()));
    }
    // Joining or re-saving files can leave a second mark.
    Ok(text.trim_start_matches('\u{feff}').into())
}

/// Windows-1252 can look like UTF-8 by chance, as `É` before a no-break space does, but not at most of its accents.
fn is_mostly_utf_8(bytes: &[u8]) -> bool {
    let accents: usize =
        bytes.utf8_chunks().map(|chunk| chunk.valid().chars().filter(|letter| !letter.is_ascii()).count()).sum();
    accents >= bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum()
}

fn utf_32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, String> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect();
    text.filter(|_| rest.is_empty()).ok_or_else(|| "claims to be UTF-32, but is not".into())
}

fn unmarked_encoding(bytes: &[u8]) -> Result<&'static Encoding, String> {
    // Every format starts in ASCII, for the most part, of which UTF-16 makes every other byte zero.
    let start = bytes[..bytes.len().min(512)].as_chunks::<2>().0;
    let zeros = |side: usize| start.iter().filter(|unit| unit[side] == 0 && unit[1 - side] != 0).count();
    if let Some((_, encoding)) =
        [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|&(side, _)| 2 * zeros(side) > start.len())
    {
        return Ok(encoding);
    }
    // Other encodings are almost never valid UTF-8, while an editor that re-saves a file leaves its declaration.
    if str::from_utf8(bytes).is_ok() {
        return Ok(UTF_8);
    }
    let Some(label) = declared_encoding(bytes) else { return Ok(WINDOWS_1252) };
    match Encoding::for_label_no_replacement(label) {
        Some(encoding) if encoding.output_encoding() != UTF_8 => Ok(encoding),
        Some(_) => Ok(WINDOWS_1252),
        None => Err(format!("declares the unknown encoding `{}`", String::from_utf8_lossy(label))),
    }
}

fn declared_encoding(bytes: &[u8]) -> Option<&[u8]> {
    let declaration = bytes.trim_ascii_start().strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let at = declaration.windows(8).position(|word| word == b"encoding")?;
    declaration[at..].split(|byte| matches!(byte, b'"' | b'\'')).nth(1)
}

fn with_line_feeds(text: String) -> String {
    if text.match_indices('\r').all(|(at, _)| text[at + 1..].starts_with('\n')) {
        return text;
    }
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}
