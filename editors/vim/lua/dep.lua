-- Starts `depc lsp` for .dep buffers, in Neovim 0.7 and later.
local M = {}

local function on_attach(buffer)
  vim.bo[buffer].omnifunc = "v:lua.vim.lsp.omnifunc"
  vim.bo[buffer].tagfunc = "v:lua.vim.lsp.tagfunc"
  if type(vim.lsp.inlay_hint) == "table" then
    vim.lsp.inlay_hint.enable(true, { bufnr = buffer })
  end
end

-- `options` are those of a language client, such as `cmd`, `on_attach` and `init_options`.
function M.setup(options)
  local client
  local function attach(event)
    local defaults = { name = "depc", cmd = { "depc", "lsp" }, root_dir = vim.fn.getcwd() }
    local config = vim.tbl_extend("force", defaults, options or {})
    config.on_attach = function(attached, buffer)
      on_attach(buffer)
      if options and options.on_attach then
        options.on_attach(attached, buffer)
      end
    end
    if vim.lsp.start then
      vim.lsp.start(config, { bufnr = event.buf })
      return
    end
    if not client or vim.lsp.client_is_stopped(client) then
      client = vim.lsp.start_client(config)
    end
    if client then
      vim.lsp.buf_attach_client(event.buf, client)
    end
  end
  local group = vim.api.nvim_create_augroup("dep", { clear = true })
  vim.api.nvim_create_autocmd("FileType", { group = group, pattern = "dep", callback = attach })
end

return M
