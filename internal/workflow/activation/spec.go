// Package activation keeps a project's environment in _opam, and decides when the
// shell hook may apply it.
package activation

import (
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/dirname"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/record"
	"github.com/opamx/opamx/internal/store/stamp"
	"github.com/opamx/opamx/opam"
)

// ProjectVariable holds the root of the active project.
const ProjectVariable = "OPAMX_PROJECT"

// Spec is what a sync leaves for activation.
type Spec struct {
	// SetEnv is the installed packages' updates, in order.
	SetEnv []opam.EnvUpdate
	// ToolsBin is the folder of the tools' programs, or "".
	ToolsBin string
	// Env is the manifest's [env].
	Env map[string]string
}

func format() record.Format { return record.Format{Kind: "opamx-env", Version: 1} }

// Updates returns the whole environment of the project at root. [env] overrides the
// packages, and the switch's programs come before the tools'. PATH names _opam itself
// rather than the padded prefix: it is the same folder, and what opam would put there.
func (s Spec) Updates(root string) []opam.EnvUpdate {
	setenv := slices.Clone(s.SetEnv)
	for _, name := range slices.Sorted(maps.Keys(s.Env)) {
		setenv = append(setenv, opam.EnvUpdate{Name: name, Op: opam.Set, Value: s.Env[name]})
	}
	setenv = append(slices.DeleteFunc(setenv, isReserved), opam.EnvUpdate{Name: ProjectVariable, Op: opam.Set, Value: root})
	if s.ToolsBin != "" {
		setenv = append(setenv, opam.EnvUpdate{Name: "PATH", Op: opam.Prepend, Value: s.ToolsBin})
	}
	return envshell.Switch(root, filepath.Join(root, dirname.Switch), setenv)
}

// isReserved reports whether u changes a variable that is needed to undo activation.
func isReserved(u opam.EnvUpdate) bool {
	return u.Name == envshell.StateVariable || u.Name == hookVariable || strings.HasPrefix(u.Name, "_opamx_")
}

// Write stores the environment and the activation scripts in the project's _opam.
func Write(w stamp.Writer, root string, s Spec) error {
	updates := s.Updates(root)
	for _, u := range updates {
		if strings.ContainsRune(u.Name+u.Value, 0) {
			return fault.New(fault.Usage, "the environment variable %q cannot hold a NUL character", u.Name)
		}
	}
	rows := [][]string{{"root", root}, {"tools", s.ToolsBin}}
	for _, u := range s.SetEnv {
		rows = append(rows, []string{"setenv", u.Name, string(u.Op), u.Value})
	}
	for _, name := range slices.Sorted(maps.Keys(s.Env)) {
		rows = append(rows, []string{"env", name, s.Env[name]})
	}
	return errors.Join(
		w.WriteFile(stamp.ShFile, []byte(shScript(root, updates))),
		w.WriteFile(stamp.FishFile, []byte(fishScript(root, updates))),
		w.WriteFile(stamp.EnvFile, format().Encode(rows)),
	)
}

// Read returns what the last sync of the project at root wrote. It does not check who
// wrote it; stamp's Genuine does.
func Read(root string) (Spec, error) {
	fail := func(format string, args ...any) (Spec, error) {
		return Spec{}, fault.New(fault.Other, format, args...).WithHint("run `opamx sync`")
	}
	path := filepath.Join(root, stamp.EnvFile)
	rows, err := format().ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return fail("%s has not been synced", root)
	} else if err != nil {
		return fail("%w", err)
	}
	s, syncedAt := Spec{Env: map[string]string{}}, ""
	for _, row := range rows {
		switch kind, f := row[0], row[1:]; {
		case kind == "root" && len(f) == 1:
			syncedAt = f[0]
		case kind == "tools" && len(f) == 1:
			s.ToolsBin = f[0]
		case kind == "setenv" && len(f) == 3:
			s.SetEnv = append(s.SetEnv, opam.EnvUpdate{Name: f[0], Op: opam.UpdateOp(f[1]), Value: f[2]})
		case kind == "env" && len(f) == 2:
			s.Env[f[0]] = f[1]
		default:
			return fail("%s: damaged entry %q", path, kind)
		}
	}
	if syncedAt != root {
		return fail("_opam was made for %s, but the project is now at %s", syncedAt, root)
	}
	return s, nil
}

// CheckPath refuses a project's path that no environment can hold.
func CheckPath(root string) error {
	if strings.Contains(root, ":") {
		return fault.New(fault.Usage, "the project's path %q holds a colon\n  a colon separates the entries of PATH, so its programs could not be found", root).
			WithHint("move the project to a path without one")
	}
	return nil
}
