//! Between byte offsets and the protocol's positions, which count lines and UTF-16 units.

use gen_lsp_types::{Position, Range};

pub(super) struct Lines {
    starts: Vec<usize>,
    /// The end of each character outside ASCII, and by how many the bytes outnumber the UTF-16 units up to there.
    surplus: Vec<(usize, usize)>,
}

impl Lines {
    pub fn new(text: &str) -> Self {
        let (mut starts, mut surplus, mut total) = (vec![0], Vec::new(), 0);
        // Line breaks, and the first bytes of the characters outside ASCII.
        for (offset, byte) in text.bytes().enumerate().filter(|&(_, byte)| !(0x0e..0xc0).contains(&byte)) {
            if byte == b'\n' || byte == b'\r' && !text[offset + 1..].starts_with('\n') {
                starts.push(offset + 1);
            } else if let Some(character) = text[offset..].chars().next().filter(|first| !first.is_ascii()) {
                total += character.len_utf8() - character.len_utf16();
                surplus.push((offset + character.len_utf8(), total));
            }
        }
        Self { starts, surplus }
    }

    fn units_before(&self, offset: usize) -> usize {
        let passed = &self.surplus[..self.surplus.partition_point(|&(end, _)| end <= offset)];
        offset - passed.last().map_or(0, |&(_, surplus)| surplus)
    }

    pub fn position(&self, offset: usize) -> Position {
        let line = self.starts.partition_point(|&start| start <= offset) - 1;
        let character = self.units_before(offset) - self.units_before(self.starts[line]);
        Position { line: line as u32, character: character as u32 }
    }

    pub fn range(&self, bytes: std::ops::Range<usize>) -> Range {
        Range { start: self.position(bytes.start), end: self.position(bytes.end) }
    }

    /// A position past the end of its line, or of the text, means that end.
    pub fn offset(&self, text: &str, position: Position) -> usize {
        let Some(&start) = self.starts.get(position.line as usize) else { return text.len() };
        let mut units = 0;
        let stop = text[start..].char_indices().find(|&(_, character)| {
            units += character.len_utf16();
            units > position.character as usize || matches!(character, '\n' | '\r')
        });
        stop.map_or(text.len(), |(offset, _)| start + offset)
    }
}
