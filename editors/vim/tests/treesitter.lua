-- Checks the highlights, folds and indents in Neovim. editors/tree-sitter/check runs it.

local MODEL = {
  "/// A pump",
  "component Pump(rate: Rate) {",
  "    failure stop {",
  "        rate = 1e-4/h",
  "    }",
  "    transition on: up -> down",
  "        rate rate",
  "}",
  "event lost = at_least(",
  "    2,",
  "    pump[*].stop,",
  ")",
}

local function equal(found, expected)
  assert(vim.deep_equal(found, expected), vim.inspect(found) .. " is not " .. vim.inspect(expected))
end

local function captures(line, text)
  local column = assert(MODEL[line]:find(text, 1, true)) + #text - 2
  return vim.tbl_map(function(found)
    return found.capture
  end, vim.treesitter.get_captures_at_pos(0, line - 1, column))
end

require("dep.treesitter").setup()
vim.fn.writefile(MODEL, "pump.dep")
vim.cmd.edit("pump.dep")
vim.treesitter.get_parser(0):parse()

equal(captures(1, "///"), { "comment.line.documentation" })
equal(captures(2, "Pump"), { "type" })
equal(captures(2, "rate"), { "variable.parameter" })
equal(captures(4, "rate"), { "attribute" })
equal(captures(4, "/h"), { "constant.numeric" })
equal(captures(6, " on"), { "label" })
equal(captures(7, "rate"), { "keyword" })
equal(captures(7, "rate rate"), {})
equal(captures(9, "at_least"), { "function" })

vim.cmd("normal! zx")
equal(vim.tbl_map(vim.fn.foldlevel, vim.fn.range(1, #MODEL)), { 0, 1, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1 })

vim.api.nvim_buf_set_lines(0, 0, -1, true, vim.tbl_map(vim.trim, MODEL))
vim.cmd("silent normal! gg=G")
equal(vim.fn.getline(1, "$"), MODEL)

vim.cmd("normal! Gofailure valve {\rrate = 1/h\r}")
equal(vim.fn.getline(#MODEL + 1, "$"), { "failure valve {", "    rate = 1/h", "}" })

vim.cmd("quitall!")
