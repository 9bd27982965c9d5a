-- Highlights, folds and indents .dep buffers with the grammar in editors/tree-sitter, in Neovim 0.10 and later.
local M = {}

local GRAMMAR = vim.fn.fnamemodify(debug.getinfo(1, "S").source:sub(2), ":p:h:h:h:h") .. "/tree-sitter"

-- Neovim has no indentation by tree-sitter of its own. This reads the query as Helix does.
function M.indent(line)
  local root = vim.treesitter.get_parser(0, "dep"):parse()[1]:root()
  local row, column = line - 1, vim.fn.getline(line):find("%S")
  local node = column and root:descendant_for_range(row, column - 1, row, column)
  -- While a statement is being typed, its tree says little, and the lines above are the better guide.
  if not node or root:has_error() then
    return vim.fn.DepIndent(line)
  end
  if node:start() < row and node:type() == "comment" then
    return -1
  end
  local query = vim.treesitter.query.get("dep", "indents")
  local opening_rows, levels = {}, 0
  for id, captured in query:iter_captures(root, 0, row, row + 1) do
    local first = captured:start()
    if query.captures[id] == "outdent" and captured:equal(node) then
      levels = levels - 1
    elseif query.captures[id] == "indent" and first < row and not opening_rows[first] then
      opening_rows[first] = true
      levels = levels + 1
    end
  end
  return levels * vim.fn.shiftwidth()
end

local function attach(event)
  vim.treesitter.start(event.buf, "dep")
  vim.bo[event.buf].indentexpr = "v:lua.require'dep.treesitter'.indent(v:lnum)"
  vim.opt_local.foldmethod = "expr"
  vim.opt_local.foldexpr = "v:lua.vim.treesitter.foldexpr()"
  -- Folds start open.
  vim.opt_local.foldlevel = 99
end

function M.setup()
  local parser = GRAMMAR .. "/dep.so"
  assert(vim.uv.fs_stat(parser), parser .. " is missing: docs/editors.md says how to build it")
  vim.treesitter.language.add("dep", { path = parser })
  for _, name in ipairs({ "highlights", "folds", "indents" }) do
    local lines = vim.fn.readfile(GRAMMAR .. "/queries/" .. name .. ".scm")
    vim.treesitter.query.set("dep", name, table.concat(lines, "\n"))
  end
  local group = vim.api.nvim_create_augroup("dep.treesitter", { clear = true })
  vim.api.nvim_create_autocmd("FileType", { group = group, pattern = "dep", callback = attach })
end

return M
