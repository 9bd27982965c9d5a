// The syntax of .dep files for editors. grammar/dep.pest is the reference: this accepts all that it does, and leaves
// some mistakes, such as a clause given twice, to the compiler. src/scanner.c finds units and the ends of statements.

const PRECEDENCE = {
  conditional: 0, or: 1, and: 2, not: 3, compare: 4, range: 5, sum: 6, product: 7, minus: 8, power: 9,
};

// Word processors put other characters in place of `-` and `'`.
const MINUS = /[-\u2212\u2010-\u2013]/;
const minus = alias(MINUS, "-");
const arrow = alias(token(seq(MINUS, ">")), "->");
const prime = alias(/['\u2019\u2032]/, "'");

const separated = (item, separator) => seq(item, repeat(seq(separator, item)));
const between = (open, item, close) => seq(open, optional(seq(separated(item, ","), optional(","))), close);

/** Statements, each of which ends at a semicolon or with its line. */
const statements = ($, statement) => repeat(choice(seq(statement, choice($._statement_end, ";")), ";"));
const body = ($, statement) => seq("{", statements($, statement), "}");

/** The fields, branches or actions in a pair of braces, which a comma may separate too. */
const items = ($, item) => seq("{", repeat(choice(seq(item, choice($._item_end, ",", ";")), ";")), "}");

const name = ($) => field("name", $.identifier);
const value = ($) => seq("=", field("value", $._expression));
const start = ($) => optional(seq("from", field("start", $._expression)));

/** Words that are keywords where they stand only if something follows them, and names otherwise. */
const asNames = ($, ...words) => words.map((word) => alias(word, $.identifier));

/** A name before `=` or `:`, where an expression could start too. Even a reserved word may stand there. */
const label = ($) => field("name", choice($.identifier, ...asNames($, "not", "if", "true", "false")));

module.exports = grammar({
  name: "dep",

  word: ($) => $.identifier,
  externals: ($) => [$._statement_end, $._item_end, $.unit, $._error_recovery],
  extras: ($) => [
    /[\s\x1a\u00a0\u00ad\u2000-\u200b\u2028\u2029\u202f\u205f\u2060\u3000\ufeff]/,
    $.comment,
    $.doc_comment,
  ],

  rules: {
    source_file: ($) => statements($, $._statement),

    _statement: ($) =>
      choice(
        $.use, $.param, $.let, $.function, $.component, $.alternative, $.part, $.for, $.cost, $.failure, $.event,
        $.event_tree, $.dependency, $.exclusive, $.ordered, $.ccf, $.mode, $.initial, $.place, $.var, $.flow, $.signal,
        $.transition, $.measure, $.require, $.enum, $.table, $.test,
      ),

    use: ($) => seq("use", choice($.string, $.module), optional(seq("as", name($)))),
    param: ($) => seq("param", name($), choice(seq(":", $._type, optional($._definition)), $._definition)),
    let: ($) => seq("let", name($), start($), value($)),
    function: ($) => seq("fn", name($), $.parameters, optional(seq(arrow, $._type)), value($)),
    part: ($) => seq("part", $._declarations, ":", $.instance),
    cost: ($) => seq("cost", $._expression),
    failure: ($) => seq("failure", $._declarations, optional($.fields)),
    event: ($) => seq("event", name($), start($), value($)),
    event_tree: ($) => seq("event_tree", name($), start($), value($)),
    dependency: ($) =>
      seq("dependency", name($), ":", $._expression, arrow, $._several, optional(seq("probability", $._expression))),
    exclusive: ($) => seq("exclusive", $._several),
    ordered: ($) => seq("ordered", $._several),
    ccf: ($) => seq("ccf", name($), value($)),
    mode: ($) => seq("mode", separated(name($), ","), optional($.flows)),
    initial: ($) => seq("initial", $._expression),
    place: ($) => seq("place", $._declarations, optional(value($))),
    var: ($) => seq("var", name($), value($)),
    flow: ($) => seq("flow", $._path, prime, value($)),
    signal: ($) => seq("signal", separated(name($), ",")),
    measure: ($) => seq("measure", name($), value($)),
    require: ($) => seq("require", optional(seq(label($), ":")), $._expression),
    enum: ($) => seq("enum", name($), $.variants),
    table: ($) => seq("table", name($), $.parameters, "from", $.string, optional(seq("sheet", $.string))),

    component: ($) => seq("component", name($), optional($.parameters), $.body),
    for: ($) => seq("for", name($), "in", $._expression, $.body),
    alternative: ($) => seq("alternative", name($), optional($.parameters), $.options),
    option: ($) => seq("option", name($), choice($.body, seq("=", $.instance))),
    test: ($) => seq("test", $.string, $.steps),
    test_step: ($) => seq(choice("fail", "repair", "fire", "wait", "given", "check"), $._expression),

    body: ($) => body($, $._statement),
    options: ($) => body($, $.option),
    steps: ($) => body($, $.test_step),
    fields: ($) => items($, $.field),
    flows: ($) => items($, $.flow),
    variants: ($) => items($, $.identifier),

    _definition: ($) => seq(choice("=", "~"), field("value", $._expression)),
    _several: ($) => separated($._expression, ","),
    _declarations: ($) => separated(seq(name($), optional($.copies)), ","),
    copies: ($) => seq("[", optional(seq(name($), "in")), $._expression, "]"),
    module: ($) => separated($.identifier, "."),
    instance: ($) => seq($.type, optional(seq($.arguments, repeat(seq(".", $.identifier))))),
    parameters: ($) => between("(", $.parameter, ")"),
    parameter: ($) => seq(name($), ":", $._type, optional(value($))),
    _type: ($) => choice($.type, $.list_type),
    type: ($) => separated($.identifier, "."),
    list_type: ($) => seq("[", $._type, "]"),
    field: ($) => seq(name($), value($)),

    transition: ($) => seq("transition", name($), ":", $.side, arrow, choice($.choose, $.side), repeat($._clause)),
    side: ($) => separated(choice("_", "*", $._modes, separated($._factor, "*")), "+"),
    _modes: ($) => seq($.identifier, repeat1(seq("|", $.identifier))),
    _factor: ($) => choice($._postfix, $.number, ...asNames($, "choose")),
    choose: ($) => seq("choose", items($, $.branch)),
    branch: ($) => seq(choice("else", $._expression), ":", $.side, optional($.actions)),

    _clause: ($) => choice($.clause, $.actions),
    clause: ($) =>
      choice(
        seq(choice("when", "rate", "on", "priority", "weight"), $._expression),
        seq("after", $._expression, optional("keep")),
        seq("every", $._expression, optional(seq("offset", $._expression))),
      ),
    actions: ($) => seq("do", items($, $.action)),
    action: ($) =>
      choice(seq(choice("emit", "restart"), $._path), seq(choice($._path, ...asNames($, "emit", "restart")), value($))),
    _path: ($) => choice($.identifier, $.member, $.index),

    _expression: ($) => choice($._postfix, $.number, $.string, $.boolean, $.unary, $.binary, $.conditional),
    _postfix: ($) => choice($.identifier, $.parenthesized, $.list, $.member, $.index, $.call),

    unary: ($) =>
      choice(prec(PRECEDENCE.not, seq("not", $._expression)), prec(PRECEDENCE.minus, seq(minus, $._expression))),
    binary: ($) => {
      const of = (operator) =>
        seq(field("left", $._expression), field("operator", operator), field("right", $._expression));
      return choice(
        prec.left(PRECEDENCE.or, of(choice("or", "xor"))),
        prec.left(PRECEDENCE.and, of(choice("and", "pand", "por", "seq"))),
        prec.left(PRECEDENCE.compare, of(choice("<", "<=", "==", "!=", ">=", ">"))),
        prec.left(PRECEDENCE.range, of(choice("..", "step"))),
        prec.left(PRECEDENCE.sum, of(choice("+", minus))),
        prec.left(PRECEDENCE.product, of(choice("*", "/"))),
        prec.right(PRECEDENCE.power, of("^")),
      );
    },
    conditional: ($) =>
      prec.right(PRECEDENCE.conditional, seq("if", $._expression, "then", $._expression, "else", $._expression)),

    parenthesized: ($) => seq("(", $._expression, ")"),
    list: ($) =>
      choice(between("[", $._expression, "]"), seq("[", $._expression, "for", name($), "in", $._expression, "]")),
    member: ($) => seq($._postfix, ".", field("member", $.identifier)),
    index: ($) => seq($._postfix, "[", choice("*", $._expression), "]"),
    call: ($) => seq(field("function", $._postfix), $.arguments),
    arguments: ($) => between("(", choice($._expression, $.named_argument), ")"),
    named_argument: ($) => seq(label($), value($)),

    number: ($) => seq($._numeral, optional($.unit)),
    _numeral: () => token(seq(/\d+(\.\d+)?/, optional(seq(/[eE]/, optional(choice("+", MINUS)), /\d+/)))),
    boolean: () => choice("true", "false"),
    string: () => /"([^"\\\r\n]|\\[^\r\n])*"/,
    identifier: () => /[\p{XID_Start}_]\p{XID_Continue}*|`[^`\r\n]+`/,

    // Listed first, so that it wins over a comment of the same length.
    doc_comment: () => /\/\/(![^\r\n]*|\/([^\/\r\n][^\r\n]*)?)/,
    comment: () => token(choice(/\/\/[^\r\n]*/, /\/\*([^*]|\*+[^*\/])*\*+\//)),
  },
});
