; The later lines of these are indented, by one level for each line on which some of them start.
[
  (body) (options) (steps) (fields) (flows) (variants) (choose) (actions) (parameters) (arguments) (list)
  (parenthesized) (param) (let) (function) (event) (event_tree) (dependency) (ccf) (flow) (transition) (measure)
  (require) (test_step)
] @indent

[")" "]" "}"] @outdent
