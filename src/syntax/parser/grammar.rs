//! The generated parser, and ways to walk what it matched.

use pest::iterators::Pairs;

#[derive(pest_derive::Parser)]
#[grammar = "grammar/dep.pest"]
pub(super) struct Grammar;

pub(super) type Pair<'a> = pest::iterators::Pair<'a, Rule>;

/// The rule for the statement that starts with `keyword`; for one with a body, up to its brace.
pub(super) fn statement_rule(keyword: &str) -> Option<Rule> {
    Some(match keyword {
        "use" => Rule::use_,
        "param" => Rule::param,
        "let" => Rule::let_,
        "fn" => Rule::function,
        "component" => Rule::component_head,
        "alternative" => Rule::alternative_head,
        "option" => Rule::option_head,
        "part" => Rule::part,
        "for" => Rule::for_head,
        "cost" => Rule::cost,
        "failure" => Rule::failure,
        "event" => Rule::event,
        "event_tree" => Rule::event_tree,
        "dependency" => Rule::dependency,
        "exclusive" => Rule::exclusive,
        "ordered" => Rule::ordered,
        "ccf" => Rule::ccf,
        "mode" => Rule::mode,
        "initial" => Rule::initial,
        "place" => Rule::place,
        "var" => Rule::var,
        "flow" => Rule::flow,
        "signal" => Rule::signal,
        "transition" => Rule::transition,
        "measure" => Rule::measure,
        "require" => Rule::require,
        "enum" => Rule::enum_,
        "table" => Rule::table,
        "test" => Rule::test_head,
        _ => return None,
    })
}

/// The children of a match, taken by rule. Keywords and punctuation on the way are passed over.
pub(super) struct Children<'a>(Pairs<'a, Rule>);

impl<'a> Children<'a> {
    pub fn of(pair: Pair<'a>) -> Self {
        Self(pair.into_inner())
    }

    /// The next child that the grammar promises.
    pub fn required(&mut self, rule: Rule) -> Pair<'a> {
        self.last_optional(rule).expect("the grammar requires this child")
    }

    /// The next child of this rule. Nothing is left if there is none.
    pub fn last_optional(&mut self, rule: Rule) -> Option<Pair<'a>> {
        self.0.find(|pair| pair.as_rule() == rule)
    }

    /// Takes the very next child if it has this rule.
    pub fn next_if(&mut self, rule: Rule) -> Option<Pair<'a>> {
        if self.0.peek()?.as_rule() == rule { self.0.next() } else { None }
    }

    pub fn all(self, rule: Rule) -> impl Iterator<Item = Pair<'a>> {
        self.0.filter(move |pair| pair.as_rule() == rule)
    }
}

impl<'a> Iterator for Children<'a> {
    type Item = Pair<'a>;

    fn next(&mut self) -> Option<Pair<'a>> {
        self.0.next()
    }
}
