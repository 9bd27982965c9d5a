//! What an edit leaves of a file's tree, so that an editor need not parse it all again.

use std::collections::VecDeque;

use super::shift::Shift;
use super::tree::{Body, OptionKind, Statement, StatementKind};
use crate::source::Span;

/// A text that has since been edited, and its tree.
#[derive(Default)]
pub(crate) struct Earlier {
    pub text: String,
    pub body: Body,
}

/// The sound statements without a body that an edit has not touched, in order, at their new positions.
#[derive(Default)]
pub(super) struct Untouched(VecDeque<(Span, StatementKind)>);

/// The bytes `start..end` of the earlier text were replaced, and what follows them has moved.
struct Edit {
    start: usize,
    end: usize,
    shift: Shift,
}

impl Untouched {
    pub fn new(earlier: Earlier, text: &str) -> Self {
        let (old, new) = (earlier.text.as_bytes(), text.as_bytes());
        let start = old.iter().zip(new).take_while(|(a, b)| a == b).count();
        let kept = old[start..].iter().rev().zip(new[start..].iter().rev()).take_while(|(a, b)| a == b).count();
        let edit = Edit { start, end: old.len() - kept, shift: Shift(new.len().wrapping_sub(old.len()) as u32) };
        let mut untouched = Self(VecDeque::with_capacity(earlier.body.len()));
        untouched.gather(earlier.body, &edit);
        untouched
    }

    fn gather(&mut self, body: Body, edit: &Edit) {
        for Statement { mut kind, mut span, .. } in body {
            match kind {
                StatementKind::Component { body, .. } | StatementKind::For { body, .. } => self.gather(body, edit),
                StatementKind::Alternative { options, .. } => {
                    for option in options {
                        if let OptionKind::Body(body) = option.kind {
                            self.gather(body, edit);
                        }
                    }
                }
                StatementKind::Test { .. } | StatementKind::Invalid { .. } => {}
                _ if span.range().end <= edit.start => self.0.push_back((span, kind)),
                _ if span.range().start >= edit.end => {
                    edit.shift.span(&mut span);
                    edit.shift.statement(&mut kind);
                    self.0.push_back((span, kind));
                }
                _ => {}
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The statement that has just these bytes. Calls come in the order of the text.
    pub fn take(&mut self, wanted: Span) -> Option<StatementKind> {
        while self.0.pop_front_if(|(span, _)| span.start < wanted.start).is_some() {}
        self.0.pop_front_if(|(span, _)| *span == wanted).map(|(_, kind)| kind)
    }
}
