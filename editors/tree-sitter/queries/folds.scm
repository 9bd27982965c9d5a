[
  (body) (options) (steps) (fields) (flows) (variants) (choose) (actions) (parameters) (arguments) (list)
] @fold
