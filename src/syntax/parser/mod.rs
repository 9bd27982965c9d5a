//! Runs the grammar on each statement, and builds the tree.

mod expected;
mod expression;
mod grammar;
mod mistakes;
mod statement;
#[cfg(test)]
mod tests;
mod transition;

use pest::Parser as _;
use pest::error::{ErrorVariant, InputLocation};
use rayon::prelude::*;

use self::grammar::{Children, Grammar, Pair, Rule};
use self::mistakes::Stop;
use super::earlier::{Earlier, Untouched};
use super::split::{Block, Chunk, SplitText};
use super::token::{Token, TokenKind};
use super::tree::{Body, Expr, Name, OptionDecl, OptionKind, Statement, StatementKind, Step, StepKind};
use super::{MAX_NESTING, normalize, with_stack};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::{FileId, Span};

/// A text with more mistakes than this is not a model, and more messages would not help.
const MAX_ERRORS: usize = 100;

/// Threads take a long file's statements so many at a time.
const BATCH: usize = 256;

/// Parses a file. Each statement with a mistake is reported, and stands in the tree as `Invalid`.
pub(crate) fn parse(text: &str, file: FileId, diagnostics: &mut Vec<Diagnostic>) -> Body {
    parse_edited(text, Earlier::default(), file, diagnostics)
}

/// Gives the same as `parse`, and takes what it can from an earlier state of the file.
pub(crate) fn parse_edited(text: &str, earlier: Earlier, file: FileId, diagnostics: &mut Vec<Diagnostic>) -> Body {
    let split = SplitText::of_file(text);
    let mut parser = Parser { untouched: Untouched::new(earlier, text), ..Parser::new(text, file, &split) };
    let is_long = parser.untouched.is_empty() && split.chunks.len() >= 4 * BATCH;
    let body = if is_long { parser.in_batches(&split.chunks) } else { parser.body(&split.chunks) };
    parser.finish(diagnostics);
    body
}

/// Parses one expression, such as the value of a flag.
pub(crate) fn parse_expr(text: &str, file: FileId, diagnostics: &mut Vec<Diagnostic>) -> Option<Expr> {
    let split = SplitText::of_expression(text);
    let mut parser = Parser::new(text, file, &split);
    let parsed = match split.chunks.first() {
        Some(chunk) => parser.matched(Rule::lone_expression, chunk).and_then(|pair| parser.value(pair)),
        None => Err(syntax_error("expected a value", Span::new(file, 0, text.len())).into()),
    };
    let expr = parsed.map_err(|error| parser.report(*error)).ok();
    parser.finish(diagnostics);
    expr
}

/// Parses an expression that stands at `span` in a file of another format, such as a cell of a table.
pub(crate) fn parse_expr_at(text: &str, span: Span, diagnostics: &mut Vec<Diagnostic>) -> Option<Expr> {
    let mut errors = Vec::new();
    match parse_expr(text, span.file, &mut errors).filter(|_| errors.is_empty()) {
        Some(mut expr) => {
            super::shift::Shift(span.start).expr(&mut expr);
            Some(expr)
        }
        // Blanks in place of what comes before put the errors in their places.
        None => parse_expr(&(" ".repeat(span.start as usize) + text), span.file, diagnostics),
    }
}

type Parsed<T> = Result<T, Box<Diagnostic>>;

fn syntax_error(message: impl Into<String>, span: Span) -> Diagnostic {
    Diagnostic::new(Code::Syntax, message).at(span)
}

fn nests_too_deep(span: Span) -> Box<Diagnostic> {
    let message = format!("this nests more than {MAX_NESTING} levels deep, which is the limit");
    Box::new(Diagnostic::new(Code::InputLimit, message).at(span).help("name its inner parts with `let` or `event`"))
}

struct Parser<'a> {
    text: &'a str,
    file: FileId,
    split: &'a SplitText,
    /// Where the text that the grammar was last given starts.
    offset: usize,
    errors: Vec<Diagnostic>,
    untouched: Untouched,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, file: FileId, split: &'a SplitText) -> Self {
        Self { text, file, split, offset: 0, errors: Vec::new(), untouched: Untouched::default() }
    }

    fn report(&mut self, error: Diagnostic) {
        if self.errors.len() < MAX_ERRORS {
            self.errors.push(error);
        }
    }

    fn finish(mut self, diagnostics: &mut Vec<Diagnostic>) {
        if let Some(comment) = self.split.comments.last().filter(|last| last.kind == TokenKind::UnclosedComment) {
            let opening = Span { file: self.file, start: comment.start, end: comment.start + 2 };
            self.errors.push(syntax_error("this comment is never closed", opening).help("end it with `*/`"));
        }
        self.errors.sort_by_key(|error| error.span);
        diagnostics.append(&mut self.errors);
    }

    fn token_span(&self, index: usize) -> Span {
        let token = self.split.tokens[index];
        Span { file: self.file, start: token.start, end: token.end }
    }

    fn chunk_span(&self, chunk: &Chunk) -> Span {
        let end = chunk.body.as_ref().map_or(chunk.tokens.end, |block| block.end);
        self.token_span(chunk.tokens.start).to(self.token_span(end - 1))
    }

    fn chunk_tokens(&self, chunk: &Chunk) -> &'a [Token] {
        &self.split.tokens[chunk.tokens.clone()]
    }

    fn keyword(&self, chunk: &Chunk) -> &'a str {
        self.split.tokens[chunk.tokens.start].text(self.text)
    }

    fn span(&self, pair: &Pair) -> Span {
        let matched = pair.as_span();
        let start = self.offset + matched.start();
        Span::new(self.file, start, start + matched.as_str().trim_end_matches(' ').len())
    }

    fn name(&self, pair: &Pair) -> Name {
        Name { text: name_text(pair.as_str()), span: self.span(pair) }
    }

    /// The `///` lines between the token at `start` and the one before it.
    fn doc(&self, start: u32) -> Option<String> {
        let comments = &self.split.comments;
        let before = &comments[..comments.partition_point(|comment| comment.start < start)];
        let previous_end = self.split.settled[..start as usize].trim_ascii_end().len();
        let adjacent = before.iter().rev().take_while(|comment| comment.start as usize >= previous_end).count();
        let lines: Vec<&str> = before[before.len() - adjacent..]
            .iter()
            .filter(|comment| comment.kind == TokenKind::Doc)
            .map(|comment| comment.text(self.text)["///".len()..].trim_end())
            .map(|line| line.strip_prefix(' ').unwrap_or(line))
            .collect();
        (!lines.is_empty()).then(|| normalize(&lines.join("\n")).into_owned())
    }

    /// Runs one rule of the grammar on a chunk, without its body.
    fn matched(&mut self, rule: Rule, chunk: &Chunk) -> Parsed<Pair<'a>> {
        if chunk.depth.levels > MAX_NESTING {
            return Err(nests_too_deep(self.token_span(chunk.depth.token)));
        }
        let tokens = self.chunk_tokens(chunk);
        self.offset = tokens[0].start as usize;
        let input = &self.split.settled[self.offset..tokens[tokens.len() - 1].end as usize];
        let (at, expected) = match with_stack(chunk.depth.levels, || Grammar::parse(rule, input)) {
            Ok(mut pairs) => {
                let pair = pairs.next().expect("an entry rule makes a pair");
                let end = pairs.last().as_ref().unwrap_or(&pair).as_span().end();
                if end == input.len() {
                    return Ok(pair);
                }
                (end, vec![Rule::end])
            }
            Err(error) => {
                let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
                match error.variant {
                    ErrorVariant::ParsingError { positives, .. } => (at, positives),
                    _ => return Err(nests_too_deep(self.token_span(chunk.tokens.start))),
                }
            }
        };
        let found = tokens.partition_point(|token| token.end as usize <= self.offset + at);
        Err(Stop { text: self.text, file: self.file, tokens, found, expected: &expected }.explain().into())
    }

    fn body(&mut self, chunks: &[Chunk]) -> Body {
        let statement = |chunk| {
            let span = self.chunk_span(chunk);
            let kind = self.statement(chunk).unwrap_or_else(|error| {
                self.recover(chunk, *error);
                StatementKind::Invalid { names: self.declared_names(chunk) }
            });
            Statement { doc: self.doc(span.start), kind, span }
        };
        chunks.iter().map(statement).collect()
    }

    /// As `body`, on all threads.
    fn in_batches(&mut self, chunks: &[Chunk]) -> Body {
        let parse = |batch| {
            let mut parser = Self::new(self.text, self.file, self.split);
            (parser.body(batch), parser.errors)
        };
        let (bodies, errors): (Vec<Body>, Vec<Vec<Diagnostic>>) = chunks.par_chunks(BATCH).map(parse).unzip();
        errors.into_iter().flatten().for_each(|error| self.report(error));
        let mut body = Body::with_capacity(chunks.len());
        bodies.into_iter().for_each(|batch| body.extend(batch));
        body
    }

    fn statement(&mut self, chunk: &Chunk) -> Parsed<StatementKind> {
        if chunk.depth.levels <= MAX_NESTING
            && let Some(kind) = self.untouched.take(self.chunk_span(chunk))
        {
            return Ok(kind);
        }
        match grammar::statement_rule(self.keyword(chunk)) {
            Some(Rule::option_head) => {
                let error = syntax_error("an `option` belongs in an alternative", self.token_span(chunk.tokens.start));
                Err(error.help("write `alternative Name { option a { … } }`").into())
            }
            Some(rule) => {
                let pair = self.matched(rule, chunk)?;
                let mut kind = self.statement_kind(pair)?;
                match &mut kind {
                    StatementKind::Component { body, .. } | StatementKind::For { body, .. } => {
                        *body = self.inside(chunk, Self::body);
                    }
                    StatementKind::Alternative { options, .. } => *options = self.inside(chunk, Self::options),
                    StatementKind::Test { steps, .. } => *steps = self.inside(chunk, Self::steps),
                    _ => {}
                }
                Ok(kind)
            }
            None => {
                let tokens = self.chunk_tokens(chunk);
                Err(Stop { text: self.text, file: self.file, tokens, found: 0, expected: &[] }.not_a_statement().into())
            }
        }
    }

    /// Reports a statement's mistake, and those in its body.
    fn recover(&mut self, chunk: &Chunk, error: Diagnostic) {
        self.report(error);
        match self.keyword(chunk) {
            "alternative" => drop(self.inside(chunk, Self::options)),
            "test" => drop(self.inside(chunk, Self::steps)),
            _ => drop(self.inside(chunk, Self::body)),
        }
    }

    fn inside<T>(&mut self, chunk: &Chunk, items: fn(&mut Self, &[Chunk]) -> Vec<T>) -> Vec<T> {
        let Some(block) = &chunk.body else { return Vec::new() };
        self.check_closed(chunk, block);
        with_stack(0, || items(self, &block.chunks))
    }

    fn check_closed(&mut self, chunk: &Chunk, block: &Block) {
        let last = self.token_span(block.end - 1);
        let after = Span { start: last.end, ..last };
        if block.close.is_none() {
            let error = syntax_error("this `{` is never closed", self.token_span(chunk.tokens.end - 1));
            self.report(error.related(last, "the body seems to end here").help("add a `}`").fix(after, "\n}"));
        } else if let Some(next) = self.split.tokens.get(block.end)
            && next.kind == TokenKind::Word
            && !next.starts_line
        {
            let error = syntax_error("a statement ends after its `}`", self.token_span(block.end));
            self.report(error.help("start a new line here, or add a `;`").fix(after, ";"));
        }
    }

    fn options(&mut self, chunks: &[Chunk]) -> Vec<OptionDecl> {
        let option = |chunk| {
            let span = self.chunk_span(chunk);
            let (name, kind) = match self.option(chunk) {
                Ok(option) => option,
                Err(error) => {
                    self.recover(chunk, *error);
                    let invalid = Statement { doc: None, kind: StatementKind::Invalid { names: Vec::new() }, span };
                    (self.declared_names(chunk).into_iter().next()?, OptionKind::Body(vec![invalid]))
                }
            };
            Some(OptionDecl { doc: self.doc(span.start), name, kind, span })
        };
        chunks.iter().filter_map(option).collect()
    }

    fn option(&mut self, chunk: &Chunk) -> Parsed<(Name, OptionKind)> {
        let keyword = self.keyword(chunk);
        if keyword != "option" {
            let error = syntax_error("an alternative holds only options", self.token_span(chunk.tokens.start));
            return Err(error
                .help("write `option NAME { … }` or `option NAME = Type`")
                .suggest(keyword, ["option"])
                .into());
        }
        let mut children = Children::of(self.matched(Rule::option_head, chunk)?);
        let name = self.name(&children.required(Rule::name));
        let kind = match children.last_optional(Rule::instance) {
            Some(instance) => OptionKind::Alias(self.instance(instance)?),
            None => OptionKind::Body(self.inside(chunk, Self::body)),
        };
        Ok((name, kind))
    }

    fn steps(&mut self, chunks: &[Chunk]) -> Vec<Step> {
        chunks.iter().filter_map(|chunk| self.step(chunk).map_err(|error| self.report(*error)).ok()).collect()
    }

    fn step(&mut self, chunk: &Chunk) -> Parsed<Step> {
        let word = self.keyword(chunk);
        let Some(kind) = StepKind::ALL.into_iter().find(|kind| kind.word() == word) else {
            let error = syntax_error("a test holds only steps", self.token_span(chunk.tokens.start));
            return Err(error
                .help("a step starts with `fail`, `repair`, `fire`, `wait`, `given` or `check`")
                .suggest(word, StepKind::ALL.map(StepKind::word))
                .into());
        };
        let mut children = Children::of(self.matched(Rule::test_step, chunk)?);
        Ok(Step { kind, operand: self.next_value(&mut children)?, span: self.chunk_span(chunk) })
    }

    /// The names that a broken statement seems to declare.
    fn declared_names(&self, chunk: &Chunk) -> Vec<Name> {
        let tokens = self.chunk_tokens(chunk);
        let candidates = match self.keyword(chunk) {
            "cost" | "require" | "exclusive" | "ordered" | "initial" | "flow" | "for" | "test" => &[],
            "use" => &tokens[tokens.len() - 1..],
            _ if tokens.get(1).is_some_and(|second| second.is_name()) => &tokens[1..],
            _ => tokens,
        };
        let (mut names, mut depth, mut wanted) = (Vec::new(), 0_usize, true);
        for token in candidates {
            match token.kind {
                TokenKind::OpenParen | TokenKind::OpenBracket => depth += 1,
                TokenKind::CloseParen | TokenKind::CloseBracket => depth = depth.saturating_sub(1),
                TokenKind::Colon | TokenKind::OpenBrace => break,
                _ if wanted && token.is_name() => {
                    let span = Span { file: self.file, start: token.start, end: token.end };
                    names.push(Name { text: name_text(token.text(self.text)), span });
                }
                _ => {}
            }
            wanted = token.kind == TokenKind::Comma && depth == 0;
        }
        names
    }
}

fn name_text(written: &str) -> String {
    normalize(written.trim_matches('`')).into_owned()
}

/// The value of a string literal. Only `\"` and `\\` are escapes, so a Windows path reads as it is written.
fn string_text(written: &str) -> String {
    let mut characters = written[1..written.len() - 1].chars().peekable();
    let mut text = String::new();
    while let Some(character) = characters.next() {
        let escaped = characters.next_if(|next| character == '\\' && matches!(next, '"' | '\\'));
        text.push(escaped.unwrap_or(character));
    }
    text
}
