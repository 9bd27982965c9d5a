//! The one type for every error and warning.

mod code;

pub(crate) use code::Code;

use crate::source::Span;

/// Messages start in lower case, end without a full stop, and put the user's words in backticks.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Diagnostic {
    pub code: Code,
    pub message: String,
    pub span: Option<Span>,
    /// Other places that explain it, each with a label.
    pub related: Vec<(Span, String)>,
    /// What to do about it.
    pub help: Option<String>,
    pub fix: Option<Box<Fix>>,
}

/// A repair that an editor can apply.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Fix {
    pub span: Span,
    pub replacement: String,
}

impl Diagnostic {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), span: None, related: Vec::new(), help: None, fix: None }
    }

    pub fn at(mut self, span: Span) -> Self {
        self.span = Some(span);
        self
    }

    /// Points at `span` unless it already points somewhere more precise.
    pub fn or_at(mut self, span: Span) -> Self {
        self.span.get_or_insert(span);
        self
    }

    pub fn related(mut self, span: Span, label: impl Into<String>) -> Self {
        self.related.push((span, label.into()));
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    pub fn fix(mut self, span: Span, replacement: impl Into<String>) -> Self {
        self.fix = Some(Box::new(Fix { span, replacement: replacement.into() }));
        self
    }

    /// Adds "did you mean", with a fix at the diagnostic's span, if a candidate is close to `written`.
    pub fn suggest<'a>(self, written: &str, candidates: impl IntoIterator<Item = &'a str>) -> Self {
        match (closest(written, candidates), self.span) {
            (Some(name), Some(span)) => self.help(format!("did you mean `{name}`?")).fix(span, name),
            (Some(name), None) => self.help(format!("did you mean `{name}`?")),
            (None, _) => self,
        }
    }

    pub fn is_error(&self) -> bool {
        self.code.is_error()
    }
}

/// The candidate that `written` is most likely a misspelling of.
pub(crate) fn closest<'a>(written: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let written = written.to_lowercase();
    let allowed = (written.chars().count() + 1) / 3;
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(written.len()) <= 4 * allowed && candidate.len() < 200)
        .map(|candidate| (strsim::osa_distance(&written, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// "`a`, `b` and `c`", cut short after a few names.
pub(crate) fn listing<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 12;
    let mut quoted: Vec<String> = names.into_iter().map(|name| format!("`{}`", name.as_ref())).collect();
    if quoted.len() > SHOWN {
        let hidden = quoted.len() - (SHOWN - 1);
        quoted.truncate(SHOWN - 1);
        quoted.push(format!("{hidden} more"));
    }
    match quoted.split_last() {
        None => "none".into(),
        Some((last, [])) => last.clone(),
        Some((last, rest)) => format!("{} and {last}", rest.join(", ")),
    }
}
