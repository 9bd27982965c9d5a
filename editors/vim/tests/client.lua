-- Drives `$DEPC lsp` from Neovim's own client. editors/check runs it in an empty folder.

local MODEL = {
  "use std.sis",
  "/// How often it stops",
  "/* 🔥 */ param débit = 1e-3/h",
  "component Pump(speed: Rate) {",
  "    failure stop { rate = speed }",
  "}",
  "/* 🔥é */ part pump: Pump(debit)",
  "part channel: Channel(1e-6/h, 1 year)",
  "measure   q=probability(pump.stop, 1000 h)",
}

local function equal(found, expected)
  assert(vim.deep_equal(found, expected), vim.inspect(found) .. " is not " .. vim.inspect(expected))
end

local function contains(text, part)
  assert(text:find(part, 1, true), text .. " lacks " .. part)
end

local function eventually(what, condition)
  assert(vim.wait(30000, condition, 20), "timed out waiting for " .. what)
end

local function move_to(line, text)
  vim.api.nvim_win_set_cursor(0, { line, assert(vim.fn.getline(line):find(text, 1, true)) - 1 })
end

local function ask(method, extra)
  local parameters = vim.tbl_extend("force", vim.lsp.util.make_position_params(0, "utf-16"), extra or {})
  local _, reply = next(assert(vim.lsp.buf_request_sync(0, "textDocument/" .. method, parameters, 30000)))
  assert(not reply.error, vim.inspect(reply.error))
  return reply.result
end

local function fields(list, key)
  return vim.tbl_map(function(item)
    return item[key]
  end, list)
end

local EVERYWHERE = { start = { line = 0, character = 0 }, ["end"] = { line = 99, character = 0 } }

local steps = {}
local function step(name, run)
  table.insert(steps, { name = name, run = run })
end

step("file type, syntax and indent", function()
  require("dep").setup({ cmd = { vim.env.DEPC, "lsp" } })
  vim.fn.writefile(MODEL, "modèle.dep")
  vim.cmd("edit modèle.dep")
  equal(vim.bo.filetype, "dep")
  local groups = { [2] = { "How", "depDoc" }, [3] = { "/h", "depNumber" }, [4] = { "Rate", "depType" } }
  groups[5], groups[7] = { "failure", "depStatement" }, { "Pump", "depFunction" }
  for line, expected in pairs(groups) do
    move_to(line, expected[1])
    equal(vim.fn.synIDattr(vim.fn.synID(line, vim.fn.col("."), true), "name"), expected[2])
  end
  equal({ vim.fn.DepIndent(5), vim.fn.DepIndent(6) }, { 4, 0 })
end)

step("a diagnostic, after an emoji and an accent", function()
  eventually("a diagnostic", function()
    return #vim.diagnostic.get(0) > 0
  end)
  local found = vim.diagnostic.get(0)[1]
  equal({ found.code, MODEL[found.lnum + 1]:sub(found.col + 1, found.end_col) }, { "E0101", "debit" })
end)

step("its quick fix", function()
  local actions = ask("codeAction", { range = EVERYWHERE, context = { diagnostics = {} } })
  vim.lsp.util.apply_workspace_edit(actions[1].edit, "utf-16")
  equal(vim.fn.getline(7), "/* 🔥é */ part pump: Pump(débit)")
  eventually("no error", function()
    return #vim.diagnostic.get(0, { severity = vim.diagnostic.severity.ERROR }) == 0
  end)
end)

step("hover", function()
  move_to(7, "débit")
  local text = ask("hover").contents.value
  contains(text, "`Rate` = 1e-3/h")
  contains(text, "How often it stops")
end)

step("signature help", function()
  equal(ask("signatureHelp").signatures[1].label, "Pump(speed: Rate)")
end)

step("references", function()
  equal(#ask("references", { context = { includeDeclaration = true } }), 2)
end)

step("rename", function()
  vim.lsp.buf.rename("λ 1")
  eventually("the new name", function()
    return vim.fn.getline(7) == "/* 🔥é */ part pump: Pump(`λ 1`)"
  end)
  equal(vim.fn.getline(3), "/* 🔥 */ param `λ 1` = 1e-3/h")
end)

step("an inline value", function()
  local hints
  eventually("a value", function()
    hints = ask("inlayHint", { range = EVERYWHERE })
    return #hints > 0
  end)
  -- 1 - exp(-1)
  equal(fields(hints, "label"), { "= 0.632121 [bdd]" })
end)

step("formatting", function()
  local edits = ask("formatting", vim.lsp.util.make_formatting_params())
  vim.lsp.util.apply_text_edits(edits, vim.api.nvim_get_current_buf(), "utf-16")
  equal(vim.fn.getline("$"), "measure q = probability(pump.stop, 1000 h)")
end)

step("outline and semantic tokens", function()
  equal(fields(ask("documentSymbol"), "name"), { "sis", "λ 1", "Pump", "pump", "channel", "q" })
  equal(vim.list_slice(ask("semanticTokens/full").data, 1, 3), { 0, 0, #"use" })
end)

step("completion in a half-written line", function()
  vim.fn.append("$", "event lost = not (pump. ")
  vim.cmd("normal! G$")
  equal(fields(ask("completion"), "label"), { "speed", "stop" })
end)

step("definition, into the library", function()
  vim.fn.search("Channel")
  vim.lsp.buf.definition()
  eventually("the library", function()
    return vim.fn.expand("%:t") == "std.sis.dep"
  end)
  equal({ vim.fn.expand("<cword>"), vim.bo.readonly or vim.fn.getfperm(vim.fn.expand("%")):sub(2, 2) == "-" }, { "Channel", true })
end)

local failed = 0
for _, each in ipairs(steps) do
  local passed, reason = pcall(each.run)
  failed = failed + (passed and 0 or 1)
  io.stdout:write(passed and "ok      " or "FAILED  ", each.name, passed and "" or ": " .. reason, "\n")
end
io.stdout:write(string.format("%d passed, %d failed\n", #steps - failed, failed))
vim.cmd(failed == 0 and "quitall!" or "cquit")
