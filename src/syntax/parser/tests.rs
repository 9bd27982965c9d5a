use crate::syntax::parse;

#[test]
fn a_mistake_costs_one_statement() {
    let mut diagnostics = Vec::new();
    let body = parse("event a = (b or\nevent c = d\n", Default::default(), &mut diagnostics);
    assert_eq!((body.len(), diagnostics.len()), (2, 1));
}
