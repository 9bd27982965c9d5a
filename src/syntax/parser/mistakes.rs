//! Turns the place where the grammar stopped into a message with a repair.

use super::expected::{describe, example, wants_name, wants_value};
use super::grammar::Rule;
use super::syntax_error;
use crate::diagnostic::{Diagnostic, closest};
use crate::source::{FileId, Span};
use crate::syntax::keyword;
use crate::syntax::token::{Token, TokenKind};
use crate::syntax::tree::TIME_UNITS;

const UNITS_HELP: &str = "the units are `ms`, `s`, `min`, `h`, `day`, `week`, `month`, `year`, `FIT` and `%`";

/// Where the grammar stopped in a statement.
pub(super) struct Stop<'a> {
    pub text: &'a str,
    pub file: FileId,
    pub tokens: &'a [Token],
    /// The token that does not fit; one past the last where the statement ends too soon.
    pub found: usize,
    pub expected: &'a [Rule],
}

impl Stop<'_> {
    /// The token at this distance from the one that does not fit.
    fn token(&self, distance: isize) -> Option<Token> {
        self.tokens.get(self.found.checked_add_signed(distance)?).copied()
    }

    fn written(&self, distance: isize) -> &str {
        self.token(distance).map_or("", |token| token.text(self.text))
    }

    fn is(&self, distance: isize, kind: TokenKind) -> bool {
        self.token(distance).is_some_and(|token| token.kind == kind)
    }

    /// Whether no space lies between the tokens from `first` to `last`.
    fn touch(&self, first: isize, last: isize) -> bool {
        (first..last).all(|at| self.token(at).zip(self.token(at + 1)).is_some_and(|(a, b)| a.end == b.start))
    }

    fn span(&self, first: isize, last: isize) -> Span {
        let end = self.tokens[self.tokens.len() - 1];
        let (first, last) = (self.token(first).unwrap_or(end), self.token(last).unwrap_or(end));
        Span { file: self.file, start: first.start, end: last.end }
    }

    fn expects(&self, rule: Rule) -> bool {
        self.expected.contains(&rule)
    }

    /// The statement's keyword; empty in a lone expression.
    fn keyword(&self) -> &str {
        Some(self.tokens[0].text(self.text)).filter(|word| keyword::STATEMENTS.contains(word)).unwrap_or("")
    }

    fn replace(&self, span: Span, message: impl Into<String>, replacement: &str) -> Diagnostic {
        let help = match replacement.contains('`') {
            true => format!("write it with the backticks: {replacement}"),
            false => format!("write `{}`", replacement.trim()),
        };
        syntax_error(message, span).help(help).fix(span, replacement)
    }

    pub fn explain(&self) -> Diagnostic {
        let known =
            [Self::quoting, Self::numeral, Self::unit, Self::foreign, Self::naming, Self::wording, Self::unclosed];
        known.iter().find_map(|mistake| mistake(self)).unwrap_or_else(|| self.unexpected())
    }

    pub fn not_a_statement(&self) -> Diagnostic {
        let (word, span) = (self.written(0), self.span(0, 0));
        if self.is(0, TokenKind::CloseBrace) {
            return syntax_error("this `}` closes nothing", span)
                .help("remove it, or add the `{` that it should close");
        }
        if let Some(error) = self.quoting().or_else(|| self.comment()) {
            return error;
        }
        let error = syntax_error(format!("a statement cannot start with {}", self.found_text()), span);
        let synonym = match word.to_lowercase().as_str() {
            "const" | "constant" | "parameter" => Some("param"),
            "gate" | "top" => Some("event"),
            "basic" | "basic_event" | "fault" => Some("failure"),
            "state" | "states" => Some("mode"),
            "def" | "func" | "function" => Some("fn"),
            "import" | "include" => Some("use"),
            "class" | "block" | "struct" | "type" => Some("component"),
            "assert" => Some("require"),
            _ => None,
        };
        match synonym.or_else(|| closest(word, keyword::STATEMENTS.iter().copied())) {
            _ if self.is(1, TokenKind::Equals) => {
                error.help(format!("say what `{word}` is: put `param`, `let`, `event` or `measure` before it"))
            }
            Some(meant) => error.help(format!("did you mean `{meant}`?")).fix(span, meant),
            None if word == "toplevel" => error.help("this looks like Galileo, whose files must end in `.dft`"),
            None if word == "<" => {
                error.help("this looks like XML, whose files must end in `.xml`, `.pnml` or `.pnpro`")
            }
            None => {
                error.help("statements start with a keyword such as `param`, `failure`, `event`, `part` or `measure`")
            }
        }
    }

    fn found_text(&self) -> String {
        let written = self.written(0);
        match written.chars().next() {
            None => "nothing more".into(),
            Some(first) if self.is(0, TokenKind::Unknown) && first.escape_debug().len() > 2 => {
                format!("the invisible character U+{:04X}", u32::from(first))
            }
            Some('`') => written.into(),
            Some(_) => format!("`{}`", &written[..written.floor_char_boundary(60)]),
        }
    }

    fn unexpected(&self) -> Diagnostic {
        let expected = describe(self.expected, self.keyword());
        let error = match self.token(0) {
            None => syntax_error(format!("expected {expected} after `{}`", self.written(-1)), self.span(-1, -1)),
            Some(_) => syntax_error(format!("expected {expected}, found {}", self.found_text()), self.span(0, 0)),
        };
        let after_value = self.expects(Rule::infix);
        let starts_value = self.token(0).is_some_and(|token| token.is_name() || token.kind == TokenKind::Number);
        let help = match (self.written(0), example(self.keyword())) {
            _ if self.expects(Rule::kw_else) && after_value => "every `if` has an `else`".into(),
            (word, _) if self.expects(Rule::end) && keyword::STATEMENTS.contains(&word) => {
                "start a new line here, or add a `;`".into()
            }
            (",", _) if self.expects(Rule::end) && self.is(2, TokenKind::Equals) => {
                format!("each name with a value of its own takes its own `{}` statement", self.keyword())
            }
            _ if starts_value && after_value && self.expects(Rule::comma) => {
                "a `,` or an operator is missing before it".into()
            }
            _ if starts_value && after_value && self.keyword() != "transition" => {
                "an operator is missing before it".into()
            }
            _ if self.keyword() == "transition"
                && self.is(-2, TokenKind::Arrow)
                && keyword::joins(self.written(-1)) =>
            {
                "`->` needs a target; `_` leaves everything as it is".into()
            }
            (_, Some(example)) => format!("write as in `{example}`"),
            (_, None) => "write a value such as `3`, `8 h` or `1e-4/h`, or an expression".into(),
        };
        error.help(help)
    }

    fn quoting(&self) -> Option<Diagnostic> {
        let (written, span) = (self.written(0), self.span(0, 0));
        let unknown = self.is(0, TokenKind::Unknown);
        Some(match written.chars().next()? {
            '"' if unknown => syntax_error("this text is never closed", span).help("end it with `\"` on the same line"),
            '`' if unknown => {
                syntax_error("this name is never closed", span).help("end it with a backtick on the same line")
            }
            '`' if written == "``" => {
                syntax_error("a name cannot be empty", span).help("write it between the backticks")
            }
            '“' | '”' | '„' | '«' | '‘' | '\'' if !self.expects(Rule::infix) => {
                syntax_error("text stands in straight double quotes", span)
                    .help("write `\"…\"`; a name takes backticks")
            }
            '"' if wants_name(self.expected) => {
                let name = format!("`{}`", written.trim_matches('"'));
                self.replace(span, "a name is quoted with backticks, not double quotes", &name)
            }
            _ => return None,
        })
    }

    fn comment(&self) -> Option<Diagnostic> {
        let is_comment = self.written(0) == "#" || (self.found == 0 && matches!(self.written(0), "%" | "-"));
        is_comment.then(|| self.replace(self.span(0, 0), "a comment starts with `//`", "//"))
    }

    fn numeral(&self) -> Option<Diagnostic> {
        let number = |distance| self.is(distance, TokenKind::Number);
        let comma = [-1, 0].into_iter().find(|&at| {
            self.is(at, TokenKind::Comma) && number(at - 1) && number(at + 1) && self.touch(at - 1, at + 1)
        });
        if let Some(at) = comma {
            let (whole, fraction) = (self.written(at - 1), self.written(at + 1));
            let span = self.span(at - 1, at + 1);
            let error = syntax_error("a number cannot hold a comma", span);
            return Some(if fraction.len() == 3 && whole != "0" {
                error.help(format!("write `{whole}.{fraction}` for a decimal, or `{whole}{fraction}` for thousands"))
            } else {
                self.replace(span, "a number takes a decimal point, not a comma", &format!("{whole}.{fraction}"))
            });
        }
        if self.is(0, TokenKind::Dot) && number(1) && self.touch(0, 1) && wants_value(self.expected) {
            return Some(self.replace(
                self.span(0, 1),
                "a number starts with a digit",
                &format!("0.{}", self.written(1)),
            ));
        }
        if number(-1) && self.is(0, TokenKind::Dot) && self.touch(-1, 0) && !self.written(-1).contains('.') {
            let whole = self.written(-1);
            return Some(self.replace(
                self.span(-1, 0),
                "a digit must follow the decimal point",
                &format!("{whole}.0"),
            ));
        }
        let group = self.written(0).trim_start_matches('_');
        let is_group = group.bytes().take_while(u8::is_ascii_digit).count() == 3 && self.expects(Rule::infix);
        (number(-1) && is_group && !self.token(0)?.starts_line).then(|| {
            let joined = format!("{}{}", self.written(-1), group.replace('_', ""));
            self.replace(self.span(-1, 0), "a number's digits are not grouped", &joined)
        })
    }

    fn unit(&self) -> Option<Diagnostic> {
        let (word, span) = (self.written(0), self.span(0, 0));
        if self.is(-1, TokenKind::Percent) && self.expects(Rule::infix) && self.is(0, TokenKind::Number) {
            return Some(syntax_error("`%` means per cent", self.span(-1, -1)).help("a remainder is `mod(a, b)`"));
        }
        let is_unit = word == "FIT" || word == "%" || TIME_UNITS.iter().any(|unit| unit.spelling == word);
        if is_unit && self.expects(Rule::infix) && !self.is(-1, TokenKind::Number) {
            let remainder = if word == "%" { "; a remainder is `mod(a, b)`" } else { "" };
            let error = syntax_error(format!("the unit `{word}` can only follow a number"), span);
            let one = if word == "%" { "1%".into() } else { format!("1 {word}") };
            return Some(error.help(format!("multiply by `{one}`{remainder}")));
        }
        if !self.is(-1, TokenKind::Number) || !self.is(0, TokenKind::Word) || self.token(0)?.starts_line {
            return None;
        }
        let number = self.written(-1);
        if self.expects(Rule::star) && !self.expects(Rule::infix) {
            return Some(self.replace(
                self.span(-1, 0),
                "a count is joined to its place by `*`",
                &format!("{number} * {word}"),
            ));
        }
        if let Some(unit) = keyword::unit_meant_by(word).filter(|&unit| unit != word) {
            let space = if unit == "%" { "" } else { " " };
            return Some(self.replace(
                self.span(-1, 0),
                format!("`{word}` is not a unit"),
                &format!("{number}{space}{unit}"),
            ));
        }
        if word == "per" {
            let unit = keyword::unit_meant_by(self.written(1))?;
            return Some(self.replace(self.span(-1, 1), "a rate is written with `/`", &format!("{number}/{unit}")));
        }
        if number.bytes().all(|byte| byte.is_ascii_digit()) && word.starts_with("oo") && self.touch(-1, 0) {
            let error = syntax_error(format!("`{number}{word}` is neither a number nor a name"), self.span(-1, 0));
            return Some(error.help("a vote is `at_least(k, …)` or `k_out_of_n(k, …)`"));
        }
        let is_keyword = keyword::all().any(|keyword| keyword == word) || self.meant_keyword().is_some();
        (!is_keyword
            && !is_unit
            && !self.expects(Rule::colon)
            && !self.is(1, TokenKind::Equals)
            && self.expects(Rule::infix))
        .then(|| {
            let help = format!("{UNITS_HELP}; to multiply, write `{number} * {word}`");
            syntax_error(format!("`{word}` is not a unit"), span).help(help)
        })
    }

    /// Operators and punctuation from other languages.
    fn foreign(&self) -> Option<Diagnostic> {
        let (written, span) = (self.written(0), self.span(0, 0));
        let wants_equals = self.expects(Rule::equals) && !self.expects(Rule::infix);
        let meant = match written {
            "&&" | "&" | "∧" => "and",
            "||" | "|" | "∨" if self.expects(Rule::infix) => "or",
            "or" | "||" | "," if self.expects(Rule::bar) && self.expects(Rule::arrow) => "|",
            "!" | "~" | "¬" if wants_value(self.expected) => "not ",
            "<>" | "!==" | "≠" | "/=" if self.expects(Rule::infix) => "!=",
            "===" => "==",
            "≤" => "<=",
            "≥" => ">=",
            "×" | "·" => "*",
            "÷" => "/",
            "—" => "-",
            "..." | "..=" | "…" => "..",
            "to" if self.expects(Rule::infix) && !self.expects(Rule::arrow) => "..",
            "→" | "=>" | "to" | ">" if self.expects(Rule::arrow) => "->",
            ":" | "==" | ":=" if wants_equals => "=",
            ":" if self.expects(Rule::close_paren) && self.is(-1, TokenKind::Word) && self.expects(Rule::infix) => " =",
            "=" | "=>" | "->" if self.expects(Rule::colon) && matches!(self.keyword(), "part" | "transition") => {
                if written == "->" && self.found == 2 {
                    let error = syntax_error("a transition needs a name", self.span(-2, -1));
                    return Some(error.help(format!("write as in `{}`", example("transition")?)));
                }
                ":"
            }
            "=" if self.expects(Rule::infix) && matches!(self.written(1), "<" | ">") => {
                return Some(self.replace(
                    self.span(0, 1),
                    "the `=` comes second in a comparison",
                    &format!("{}=", self.written(1)),
                ));
            }
            "=" if self.expects(Rule::infix) => return Some(self.single_equals()),
            "=" if wants_value(self.expected) && keyword::all().any(|word| word == self.written(-1)) => {
                let error = syntax_error(format!("`{}` takes its value without `=`", self.written(-1)), span);
                return Some(error.help("remove the `=`").fix(span, ""));
            }
            ";" if self.expects(Rule::comma) && !self.expects(Rule::close_brace) => ",",
            "+=" | "-=" | "*=" | "/=" if wants_equals => {
                let help = format!("write as in `x = x {} 1`", &written[..1]);
                return Some(syntax_error(format!("there is no `{written}`"), span).help(help));
            }
            "?" if self.expects(Rule::infix) => {
                return Some(syntax_error("there is no `?` operator", span).help("write `if condition then a else b`"));
            }
            _ => return self.misread_pair().or_else(|| self.comment()),
        };
        let message = format!("expected `{}`, found `{written}`", meant.trim());
        let is_word = meant.starts_with(char::is_alphabetic) && !meant.ends_with(' ');
        let spaced = if is_word && self.touch(-1, 0) { format!(" {meant} ") } else { meant.into() };
        Some(self.replace(span, message, &spaced))
    }

    /// Pairs of which the grammar accepts the first character.
    fn misread_pair(&self) -> Option<Diagnostic> {
        let written = self.written(0);
        let meant = match written {
            "**" => "^",
            "<>" | "/=" => "!=",
            "===" => "==",
            "!==" => "!=",
            "=>" => ">=",
            "||" => "|",
            _ => return None,
        };
        Some(self.replace(self.span(0, 0), format!("expected `{meant}`, found `{written}`"), meant))
    }

    fn single_equals(&self) -> Diagnostic {
        self.replace(self.span(0, 0), "`=` gives a name its value, and cannot compare", "==")
    }

    fn naming(&self) -> Option<Diagnostic> {
        let word = self.written(0);
        if wants_name(self.expected) && keyword::RESERVED.contains(&word) {
            let error =
                syntax_error(format!("`{word}` is reserved, and cannot be a name as it stands"), self.span(0, 0));
            return Some(
                error.help("choose another name, or put it in backticks").fix(self.span(0, 0), format!("`{word}`")),
            );
        }
        // A declared name such as `pump-1`, `2oo3` or `FT1.TOP`.
        let first = if wants_name(self.expected) { 0 } else { -1 };
        let is_piece = |at| {
            matches!(self.written(at), "-" | "." | "/")
                || self.is(at, TokenKind::Word)
                || self.is(at, TokenKind::Number)
        };
        let last = (first..).take_while(|&at| is_piece(at) && (at == first || self.touch(at - 1, at))).last()?;
        let is_declared = self.found.checked_add_signed(first) == Some(1) && !self.expects(Rule::infix);
        (is_declared && last > first && !matches!(self.keyword(), "" | "use" | "flow")).then(|| {
            let span = self.span(first, last);
            let name = &self.text[span.range()];
            self.replace(span, format!("`{name}` needs backticks to be a name"), &format!("`{name}`"))
        })
    }

    /// The keyword that could stand here, and that the word found is close to.
    fn meant_keyword(&self) -> Option<&'static str> {
        let mut candidates: Vec<&str> = Vec::new();
        for (rule, words) in [
            (Rule::infix, keyword::OPERATORS),
            (Rule::kw_when, keyword::CLAUSES),
            (Rule::kw_then, &["then"]),
            (Rule::kw_else, &["else"]),
            (Rule::kw_flow, &["flow"]),
            (Rule::kw_from, &["from"]),
            (Rule::kw_probability, &["probability"]),
        ] {
            if self.expects(rule) {
                candidates.extend(words);
            }
        }
        match self.written(0) {
            "if" | "guard" if self.expects(Rule::kw_when) => Some("when"),
            "delay" if self.expects(Rule::kw_when) => Some("after"),
            "elif" | "elseif" if self.expects(Rule::kw_else) => Some("else if"),
            word if word.chars().count() > 1 => closest(word, candidates).filter(|&meant| meant != word),
            _ => None,
        }
    }

    fn wording(&self) -> Option<Diagnostic> {
        let (word, span) = (self.written(0), self.span(0, 0));
        if self.written(-1).eq_ignore_ascii_case("not") && self.written(-1) != "not" {
            return Some(self.replace(self.span(-1, -1), "keywords are in lower case", "not"));
        }
        if wants_value(self.expected) && matches!(word, "and" | "or") && self.is(1, TokenKind::OpenParen) {
            let help = format!("write `a {word} b`, or `{}(a, b)`", if word == "and" { "all" } else { "any" });
            return Some(syntax_error(format!("`{word}` stands between its operands"), span).help(help));
        }
        if matches!(word, "keep" | "offset") && self.expects(Rule::kw_when) {
            let form = if word == "keep" { "after DELAY keep" } else { "every PERIOD offset FIRST" };
            return Some(syntax_error(format!("`{word}` is out of place"), span).help(format!("write `{form}`")));
        }
        let meant = self.meant_keyword().filter(|_| self.is(0, TokenKind::Word) && !self.is(1, TokenKind::Equals))?;
        Some(
            syntax_error(format!("expected `{meant}`, found `{word}`"), span)
                .help(format!("did you mean `{meant}`?"))
                .fix(span, meant),
        )
    }

    /// A statement that ends, or meets the wrong closing bracket, with a bracket open.
    fn unclosed(&self) -> Option<Diagnostic> {
        let mut open = Vec::new();
        for token in &self.tokens[..self.found] {
            match token.text(self.text) {
                "(" => open.push((token, ")")),
                "[" => open.push((token, "]")),
                "{" => open.push((token, "}")),
                ")" | "]" | "}" => drop(open.pop()),
                _ => {}
            }
        }
        let (found, last) = (self.written(0), self.span(-1, -1));
        let is_closer = matches!(found, ")" | "]" | "}");
        let Some((opener, closer)) = open.pop() else {
            let span = self.span(0, 0);
            return (is_closer && self.expects(Rule::end))
                .then(|| syntax_error(format!("this `{found}` closes nothing"), span).help("remove it").fix(span, ""));
        };
        if !(found.is_empty() || is_closer && found != closer) {
            return None;
        }
        let span = Span { file: self.file, start: opener.start, end: opener.end };
        let error = syntax_error(format!("this `{}` is never closed", opener.text(self.text)), span);
        let error =
            if is_closer { error.related(self.span(0, 0), format!("expected `{closer}` before this")) } else { error };
        Some(error.help(format!("add a `{closer}`")).fix(Span { start: last.end, ..last }, closer))
    }
}
