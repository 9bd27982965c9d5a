//! Where statements begin and end. This settles line continuation, and what a bracket left open should swallow.

use std::ops::Range;

use super::token::{Token, TokenKind, tokens};
use super::{MAX_NESTING, keyword};

/// The tokens of one statement. For one with a body they stop at its `{`.
#[derive(Debug)]
pub(super) struct Chunk {
    pub tokens: Range<usize>,
    pub body: Option<Box<Block>>,
    pub depth: Depth,
}

/// How deep a statement nests, and the token at which it first gets there or passes the limit.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Depth {
    pub levels: usize,
    pub token: usize,
}

impl Depth {
    fn reach(&mut self, levels: usize, token: usize) {
        if levels > self.levels && self.levels <= MAX_NESTING {
            *self = Self { levels, token };
        }
    }
}

#[derive(Debug)]
pub(super) struct Block {
    pub chunks: Vec<Chunk>,
    /// The closing brace, unless it is missing.
    pub close: Option<usize>,
    /// One past its last token.
    pub end: usize,
}

/// A text cut into statements, ready for the grammar to read one at a time.
pub(super) struct SplitText {
    /// Without the comments.
    pub tokens: Vec<Token>,
    pub comments: Vec<Token>,
    pub chunks: Vec<Chunk>,
    /// What the grammar reads: each token at its offset, `\n` where a line break separates, and spaces.
    pub settled: String,
}

impl SplitText {
    pub fn of_file(text: &str) -> Self {
        Self::new(text, |splitter| {
            let chunks = splitter.block(None, 0).chunks;
            if splitter.unclosed == 0 {
                return chunks;
            }
            // Braces alone put the missing ones at the end of the file. Indentation tells where they belong.
            (splitter.next, splitter.to_close) = (0, splitter.unclosed);
            splitter.separators.clear();
            splitter.block(None, 0).chunks
        })
    }

    /// One chunk in which no line break separates, or none for a text without tokens.
    pub fn of_expression(text: &str) -> Self {
        Self::new(text, |splitter| {
            let mut nesting = Nesting::default();
            let mut depth = Depth::default();
            for (index, &token) in splitter.tokens.iter().enumerate() {
                depth.reach(nesting.follow(token, text), index);
            }
            let whole = Chunk { tokens: 0..splitter.tokens.len(), body: None, depth };
            if whole.tokens.is_empty() { Vec::new() } else { vec![whole] }
        })
    }

    fn new(text: &str, split: impl FnOnce(&mut Splitter) -> Vec<Chunk>) -> Self {
        let (comments, tokens): (Vec<Token>, Vec<Token>) = tokens(text).partition(|token| token.is_comment());
        let mut splitter =
            Splitter { text, tokens: &tokens, next: 0, separators: Vec::new(), unclosed: 0, to_close: 0 };
        let chunks = split(&mut splitter);
        let mut separators = splitter.separators.into_iter().peekable();
        let mut settled = String::with_capacity(text.len());
        for (index, token) in tokens.iter().enumerate() {
            if separators.next_if_eq(&index).is_some() {
                settled.push('\n');
            }
            while settled.len() < token.start as usize {
                settled.push(' ');
            }
            settled.push_str(token.text(text));
        }
        Self { tokens, comments, chunks, settled }
    }
}

/// The brackets and conditionals that are open.
#[derive(Default)]
struct Nesting {
    /// Each bracket, with the depth outside it.
    open: Vec<(TokenKind, usize)>,
    depth: usize,
}

impl Nesting {
    fn innermost(&self) -> Option<TokenKind> {
        self.open.last().map(|&(kind, _)| kind)
    }

    /// An `else` branch reaches to the end of its item, so that is where conditionals close.
    fn next_item(&mut self) {
        self.depth = self.open.last().map_or(0, |&(_, outside)| outside + 1);
    }

    /// The depth after `token`.
    fn follow(&mut self, token: Token, text: &str) -> usize {
        match token.kind {
            TokenKind::OpenParen | TokenKind::OpenBracket | TokenKind::OpenBrace => {
                self.open.push((token.kind, self.depth));
                self.depth += 1;
            }
            TokenKind::CloseParen | TokenKind::CloseBracket if self.innermost() != Some(TokenKind::OpenBrace) => {
                self.depth = self.open.pop().map_or(0, |(_, outside)| outside);
            }
            TokenKind::CloseBrace => {
                while let Some((kind, outside)) = self.open.pop() {
                    self.depth = outside;
                    if kind == TokenKind::OpenBrace {
                        break;
                    }
                }
            }
            TokenKind::Comma | TokenKind::Semicolon => self.next_item(),
            TokenKind::Word if token.text(text) == "if" => self.depth += 1,
            _ => {}
        }
        self.depth
    }
}

struct Splitter<'a> {
    text: &'a str,
    tokens: &'a [Token],
    next: usize,
    /// The tokens before which a line break separates, in order.
    separators: Vec<usize>,
    /// How many bodies the end of the file has cut short.
    unclosed: usize,
    /// How many bodies indentation may still close.
    to_close: usize,
}

impl<'a> Splitter<'a> {
    fn word(&self, index: usize) -> &'a str {
        self.tokens.get(index).filter(|token| token.kind == TokenKind::Word).map_or("", |token| token.text(self.text))
    }

    fn kind(&self, index: usize) -> Option<TokenKind> {
        self.tokens.get(index).map(|token| token.kind)
    }

    fn indentation(&self, index: usize) -> usize {
        let before = &self.text.as_bytes()[..self.tokens[index].start as usize];
        before.iter().rev().take_while(|byte| matches!(byte, b' ' | b'\t')).count()
    }

    /// The statements up to the `}` of the body whose statement starts at `head`, or those of the file.
    fn block(&mut self, head: Option<usize>, depth: usize) -> Block {
        let mut chunks = Vec::new();
        while let Some(&token) = self.tokens.get(self.next) {
            if head.is_some_and(|head| self.is_outdented(head)) {
                self.to_close -= 1;
                return Block { chunks, close: None, end: self.next };
            }
            if token.starts_line && self.next > 0 {
                self.separators.push(self.next);
            }
            match token.kind {
                TokenKind::Semicolon => self.next += 1,
                TokenKind::CloseBrace if head.is_some() => {
                    self.next += 1;
                    return Block { chunks, close: Some(self.next - 1), end: self.next };
                }
                _ => chunks.push(self.statement(depth)),
            }
        }
        self.unclosed += usize::from(head.is_some());
        Block { chunks, close: None, end: self.next }
    }

    fn is_outdented(&self, head: usize) -> bool {
        let token = self.tokens[self.next];
        self.to_close > 0
            && token.starts_line
            && self.indentation(self.next) + usize::from(token.kind == TokenKind::CloseBrace) <= self.indentation(head)
    }

    fn statement(&mut self, depth: usize) -> Chunk {
        let first = self.next;
        let has_body = matches!(self.word(first), "component" | "alternative" | "option" | "for" | "test");
        let mut nesting = Nesting::default();
        let (mut braces, mut deepest) = (0_usize, Depth::default());
        let mut after_operand = self.kind(first) != Some(TokenKind::Word);
        if self.kind(first) != Some(TokenKind::OpenBrace) {
            self.next += 1;
        }
        while let Some(&token) = self.tokens.get(self.next) {
            let innermost = nesting.innermost();
            if token.starts_line && self.next > first {
                if self.starts_another(first, innermost) {
                    break;
                }
                let in_braces = innermost == Some(TokenKind::OpenBrace);
                if after_operand && (in_braces || innermost.is_none()) && !self.continues(in_braces) {
                    if !in_braces {
                        break;
                    }
                    self.separators.push(self.next);
                    nesting.next_item();
                    after_operand = false;
                }
            }
            match token.kind {
                TokenKind::Semicolon if innermost.is_none() => break,
                TokenKind::CloseBrace if braces == 0 && (depth > 0 || token.starts_line) => break,
                TokenKind::CloseBrace => braces = braces.saturating_sub(1),
                TokenKind::OpenBrace if has_body && depth < MAX_NESTING => {
                    self.next += 1;
                    let tokens = first..self.next;
                    return Chunk { tokens, body: Some(Box::new(self.block(Some(first), depth + 1))), depth: deepest };
                }
                TokenKind::OpenBrace => braces += 1,
                _ => {}
            }
            deepest.reach(depth + nesting.follow(token, self.text), self.next);
            after_operand = self.ends_operand(after_operand);
            self.next += 1;
        }
        Chunk { tokens: first..self.next, body: None, depth: deepest }
    }

    /// Whether a statement could end after the next token. A keyword is one only where no name could stand.
    fn ends_operand(&self, after_operand: bool) -> bool {
        match self.tokens[self.next].kind {
            TokenKind::Word if self.kind(self.next - 1) == Some(TokenKind::Dot) => true,
            TokenKind::Word => match self.word(self.next) {
                "and" | "or" | "not" | "if" | "then" | "else" => false,
                "emit" => self.tokens.get(self.next + 1).is_none_or(|next| next.starts_line || !next.is_name()),
                word => !after_operand || word == "keep" || !keyword::joins(word),
            },
            TokenKind::Operator
            | TokenKind::Arrow
            | TokenKind::Equals
            | TokenKind::Tilde
            | TokenKind::Dot
            | TokenKind::Comma
            | TokenKind::Colon
            | TokenKind::Semicolon
            | TokenKind::OpenParen
            | TokenKind::OpenBracket
            | TokenKind::OpenBrace => false,
            TokenKind::Unknown => !matches!(self.tokens[self.next].text(self.text), "&&" | "||" | "&"),
            _ => true,
        }
    }

    /// Whether the line that starts at the next token carries on the one before.
    fn continues(&self, in_braces: bool) -> bool {
        let token = self.tokens[self.next];
        match token.kind {
            TokenKind::Word if matches!(self.kind(self.next + 1), Some(TokenKind::Equals | TokenKind::Colon)) => false,
            TokenKind::Word if in_braces => {
                let word = self.word(self.next);
                keyword::OPERATORS.contains(&word) || matches!(word, "then" | "else" | "do")
            }
            TokenKind::Word => keyword::joins(self.word(self.next)),
            TokenKind::Unknown => matches!(token.text(self.text), "&&" | "||" | "&"),
            kind => matches!(
                kind,
                TokenKind::Operator
                    | TokenKind::Arrow
                    | TokenKind::Equals
                    | TokenKind::Tilde
                    | TokenKind::Comma
                    | TokenKind::Colon
                    | TokenKind::OpenBrace
            ),
        }
    }

    /// Whether the next line can only be a new statement, whatever the one at `first` has left open.
    fn starts_another(&self, first: usize, innermost: Option<TokenKind>) -> bool {
        let (word, owner) = (self.word(self.next), self.word(first));
        let Some(second) = self.tokens.get(self.next + 1).filter(|second| !second.starts_line) else { return false };
        let declares = match second.kind {
            // `test` is also a field of a failure.
            kind if word == "test" => kind == TokenKind::Text,
            TokenKind::Word => match self.word(self.next + 1) {
                "do" | "for" => false,
                name if keyword::joins(name) => matches!(
                    self.kind(self.next + 2),
                    Some(TokenKind::Equals | TokenKind::Colon | TokenKind::Comma | TokenKind::OpenBrace)
                ),
                _ => true,
            },
            kind => matches!(kind, TokenKind::Quoted | TokenKind::Number | TokenKind::Text),
        };
        let belongs = match innermost {
            Some(TokenKind::OpenBracket) => word == "for",
            // The braces of a misspelt `component` hold statements.
            Some(TokenKind::OpenBrace) if !matches!(owner, "failure" | "transition") => {
                (owner, word) == ("mode", "flow") || self.indentation(self.next) > self.indentation(first)
            }
            _ => false,
        };
        declares && keyword::STATEMENTS.contains(&word) && !belongs
    }
}
