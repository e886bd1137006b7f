;; Start the language server of the opamx project that an OCaml file lies in.
(defun opamx-language-server (&rest _)
  (let ((root (locate-dominating-file default-directory "opamx.toml")))
    (if root
        (list "opamx" "run" "-C" (file-local-name (expand-file-name root))
              "--no-sync" "--" "ocamllsp")
      (list "ocamllsp"))))
(with-eval-after-load 'eglot
  (add-to-list 'eglot-server-programs
               '((tuareg-mode caml-mode) . opamx-language-server)))
(add-hook 'tuareg-mode-hook #'eglot-ensure)
(add-hook 'caml-mode-hook #'eglot-ensure)
;; Outside version control, the manifest marks the project's root.
(defun opamx-find-project (dir)
  (let ((root (locate-dominating-file dir "opamx.toml")))
    (and root (cons 'transient root))))
(with-eval-after-load 'project
  (add-hook 'project-find-functions #'opamx-find-project t))
