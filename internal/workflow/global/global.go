// Package global knows the global environment: an ordinary project in the user's data folder,
// which serves where there is no other.
package global

import (
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/project"
)

// Dir returns the folder of the global environment, which may not exist.
func Dir() string { return filepath.Join(config.DataDir(), "global") }

// Exists reports whether the user has made a global environment.
func Exists() bool { return fsutil.Exists(filepath.Join(Dir(), project.FileName)) }

// Root returns the physical path of the global environment, which must exist.
func Root() (string, error) {
	if !Exists() {
		return "", fault.New(fault.Usage, "there is no global environment").
			WithHint("run `opamx init --global`, or `opamx import --global` to take over opam's switch")
	}
	return filepath.EvalSymlinks(Dir())
}

// Find is [project.Find], with the global environment for a folder that is in no project.
func Find(dir string) (string, error) {
	root, err := project.Find(dir)
	if errors.Is(err, fs.ErrNotExist) && Exists() {
		return Root()
	}
	return root, err
}

// Around reads the project that Find finds from dir. It returns nil if there is none.
func Around(dir string) (*project.Project, error) {
	root, err := Find(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return project.Load(root)
}
