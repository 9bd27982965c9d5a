autocmd BufNewFile,BufRead *.dep setlocal filetype=dep
