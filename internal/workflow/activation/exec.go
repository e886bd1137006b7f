package activation

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/suggest"
)

// The exit codes by which shells tell why a command did not start.
const (
	cannotExecute fault.Code = 126
	notFound      fault.Code = 127
)

// Exec replaces this process with a command, found on environ's PATH as a shell would
// find it. It returns only if the command cannot start.
func Exec(argv, environ []string) error {
	name, candidates := argv[0], argv[:1]
	if !strings.Contains(name, "/") {
		candidates = nil
		for _, dir := range filepath.SplitList(envshell.Lookup(environ, "PATH")) {
			candidates = append(candidates, filepath.Join(dir, name))
		}
	}
	var refused error
	for _, path := range candidates {
		if info, err := os.Stat(path); err != nil || info.IsDir() && path != name {
			continue
		}
		err := syscall.Exec(path, argv, environ)
		if errors.Is(err, syscall.ENOEXEC) { // a script without #!
			err = syscall.Exec("/bin/sh", append([]string{"sh", "--", path}, argv[1:]...), environ)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return fault.New(cannotExecute, "cannot run %s: its interpreter is missing", path)
		}
		if refused == nil {
			refused = fault.New(cannotExecute, "cannot run %s: %w", path, err)
		}
		if !errors.Is(err, fs.ErrPermission) {
			break
		}
	}
	if refused != nil {
		return refused
	}
	return missing(name, environ)
}

// ExecFile replaces this process with the program at path, which is told argv[0] as its name.
func ExecFile(path string, argv, environ []string) error {
	return fault.New(cannotExecute, "cannot run %s: %w", argv[0], syscall.Exec(path, argv, environ))
}

func missing(name string, environ []string) error {
	if strings.Contains(name, "/") {
		return fault.New(notFound, "cannot run %s: no such file", name)
	}
	var programs []string
	entries, _ := os.ReadDir(filepath.Join(envshell.Lookup(environ, "OPAM_SWITCH_PREFIX"), "bin"))
	for _, entry := range entries {
		programs = append(programs, entry.Name())
	}
	hint := suggest.Hint(name, programs)
	if hint == "" {
		hint = "add its package with `opamx add`, or choose its group with --group;\n      if it was deleted, run `opamx sync --repair`"
	}
	return fault.New(notFound, "there is no command `%s` in the project or on PATH", name).WithHint("%s", hint)
}
