-- Start the language server of the opamx project that an OCaml file lies in.
local opamx_clients = {}
vim.api.nvim_create_autocmd("FileType", {
  pattern = { "ocaml", "ocamlinterface", "ocaml.interface", "reason" },
  callback = function(event)
    local root = vim.fn.fnamemodify(vim.api.nvim_buf_get_name(event.buf), ":p:h")
    while vim.fn.filereadable(root .. "/opamx.toml") == 0 do
      local parent = vim.fn.fnamemodify(root, ":h")
      if parent == root then return end
      root = parent
    end
    local config = {
      name = "ocamllsp",
      cmd = { "opamx", "run", "-C", root, "--no-sync", "--", "ocamllsp" },
      root_dir = root,
    }
    if vim.lsp.start then
      vim.lsp.start(config)
    else -- Neovim 0.7
      opamx_clients[root] = opamx_clients[root] or vim.lsp.start_client(config)
      vim.lsp.buf_attach_client(event.buf, opamx_clients[root])
    end
  end,
})
