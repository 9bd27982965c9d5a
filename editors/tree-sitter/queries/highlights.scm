; One file serves Helix and Neovim: both fall back on a shorter name where a theme lacks the longer one.
; No two patterns capture the same node, as editors differ on which would win.

(comment) @comment
(doc_comment) @comment.line.documentation
(string) @string
(number) @constant.numeric
["true" "false" "_"] @constant.builtin

[
  "param" "let" "part" "cost" "failure" "event" "event_tree" "dependency" "exclusive" "ordered" "ccf" "mode" "initial"
  "place" "var" "flow" "signal" "transition" "measure" "require" "table" "test" "option"
  "when" "rate" "after" "keep" "every" "offset" "on" "priority" "weight" "do" "emit" "restart"
  "from" "probability" "sheet" "fail" "repair" "fire" "wait" "given" "check"
] @keyword
["component" "alternative" "enum"] @keyword.storage.type
"fn" @keyword.function
["use" "as"] @keyword.control.import
["if" "then" "else" "choose"] @keyword.control.conditional
["for" "in"] @keyword.control.repeat
["and" "or" "not" "xor" "pand" "por" "seq" "step"] @keyword.operator

["+" "-" "*" "/" "^" "<" "<=" "==" "!=" ">=" ">" ".." "=" "~" "|" "->" "'"] @operator
["(" ")" "[" "]" "{" "}"] @punctuation.bracket
["," ";" ":" "."] @punctuation.delimiter

(type (identifier) @type)
(component name: (identifier) @type)
(alternative name: (identifier) @type)
(enum name: (identifier) @type)
(variants (identifier) @constant)
(option name: (identifier) @constructor)
(param name: (identifier) @constant)

(function name: (identifier) @function)
(call function: (identifier) @function)

(transition name: (identifier) @label)
(dependency name: (identifier) @label)
(measure name: (identifier) @label)
(require name: (identifier) @label)

(parameter name: (identifier) @variable.parameter)
(named_argument name: (identifier) @variable.parameter)
(field name: (identifier) @attribute)
(member member: (identifier) @variable.other.member)
