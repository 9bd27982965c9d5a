;;; dep-mode.el --- Major mode for .dep dependability models  -*- lexical-binding: t -*-

;;; Commentary:

;; Highlighting, and `depc lsp' through Eglot.

;;; Code:

(defconst dep-keywords
  '("use" "param" "let" "fn" "component" "alternative" "option" "part" "for" "cost" "failure" "event" "event_tree"
    "dependency" "exclusive" "ordered" "ccf" "mode" "initial" "place" "var" "flow" "signal" "transition" "measure"
    "require" "when" "rate" "after" "keep" "every" "offset" "on" "priority" "weight" "do" "emit" "choose" "as" "in"
    "from" "probability" "step" "if" "then" "else" "and" "or" "not" "xor" "pand" "por" "seq" "true" "false"
    "enum" "table" "sheet" "test" "fail" "repair" "fire" "wait" "given" "check" "restart"))

(defconst dep-types
  '("Bool" "Int" "Real" "Probability" "Time" "Rate" "Signal" "Place" "Distribution" "String"))

(defvar dep-mode-syntax-table
  (let ((table (make-syntax-table)))
    (modify-syntax-entry ?/ ". 124b" table)
    (modify-syntax-entry ?* ". 23" table)
    (modify-syntax-entry ?\n "> b" table)
    (modify-syntax-entry ?` "\"" table)
    (dolist (operator '(?+ ?- ?= ?< ?> ?| ?%))
      (modify-syntax-entry operator "." table))
    table))

;;;###autoload
(define-derived-mode dep-mode prog-mode "dep"
  "Major mode for .dep dependability models."
  (setq-local comment-start "// " indent-tabs-mode nil tab-width 4)
  (setq-local font-lock-defaults
              `(((,(regexp-opt dep-keywords 'symbols) . font-lock-keyword-face)
                 (,(regexp-opt dep-types 'symbols) . font-lock-type-face)))))

;;;###autoload
(add-to-list 'auto-mode-alist '("\\.dep\\'" . dep-mode))

(defvar eglot-server-programs)
(with-eval-after-load 'eglot
  (add-to-list 'eglot-server-programs '(dep-mode "depc" "lsp")))

(provide 'dep-mode)
;;; dep-mode.el ends here
