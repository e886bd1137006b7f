// Package editorsetup makes an editor start a project's language server through `opamx run`. It
// edits the project's settings for editors that have such, and gives the others' lines to add.
package editorsetup

import (
	"bytes"
	_ "embed" // the lines for Neovim and Emacs
	"errors"
	"io/fs"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/project"
)

const serverPackage = "ocaml-lsp-server"

var (
	//go:embed neovim.lua
	neovimLines string
	//go:embed emacs.el
	emacsLines string
)

// Editors returns the names that Run takes.
func Editors() []string { return []string{"vscode", "zed", "helix", "neovim", "emacs"} }

// Result is what Run did, or left for the user to do.
type Result struct {
	Editor string `json:"editor"`
	// File is the project's settings, from its root; with Lines, it is the user's own.
	File    string `json:"file"`
	Changed bool   `json:"changed"`
	// Lines are for the user to add to File.
	Lines string `json:"lines,omitempty"`
}

// Run sets an editor up for the project around the working folder.
func Run(s *session.Session, editor string) (*Result, error) {
	result := &Result{Editor: editor}
	var edit editFunc
	switch editor {
	case "vscode":
		result.File, edit = ".vscode/settings.json", editVSCode
	case "zed":
		result.File, edit = ".zed/settings.json", editZed
	case "helix":
		result.File, edit = ".helix/languages.toml", editHelix
	case "neovim":
		result.File, result.Lines = "init.lua", neovimLines
	case "emacs":
		result.File, result.Lines = "init.el", emacsLines
	default:
		return nil, fault.New(fault.Usage, "there is no setup for the editor %q", editor).
			WithHint("choose from %s, or have yours start `opamx %s`", strings.Join(Editors(), ", "), strings.Join(serverArguments(), " "))
	}
	root, err := project.Find(".")
	if errors.Is(err, fs.ErrNotExist) && edit == nil { // the lines serve every project
		return result, nil
	} else if err != nil {
		return nil, err
	}
	p, err := project.Load(root)
	if err != nil {
		return nil, err
	}
	if edit != nil {
		if result.Changed, err = editFile(filepath.Join(root, result.File), edit, s.DryRun); err != nil {
			return nil, err
		}
	}
	if !hasServer(p) {
		s.UI.Warnf("the project has no language server; run `opamx add --tool %s`", serverPackage)
	}
	if _, err := exec.LookPath("opamx"); err != nil {
		s.UI.Warnf("opamx is not on PATH, where the editor will look for it")
	}
	return result, nil
}

func editFile(path string, edit editFunc, dryRun bool) (changed bool, err error) {
	before, err := textfile.Read(path, limits.DefinitionBytes)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	after, err := edit(path, before)
	if err != nil {
		return false, fault.New(fault.Usage, "%w", err).WithHint("correct the file, then run the command again")
	}
	changed = !bytes.Equal(before, after)
	if !changed || dryRun {
		return changed, nil
	}
	return true, fsutil.SaveUserFile(path, after)
}

// hasServer reports whether the language server is a tool or a locked package of the project.
func hasServer(p *project.Project) bool {
	if slices.ContainsFunc(p.Manifest.Tools, func(d project.Dependency) bool { return d.Name == serverPackage }) {
		return true
	}
	l, err := lock.Read(filepath.Join(p.Root, lock.FileName))
	return err == nil && slices.ContainsFunc(l.Packages, func(p lock.Package) bool { return p.Name == serverPackage })
}
