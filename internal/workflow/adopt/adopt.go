// Package adopt reads what opam or dune has recorded of a set of packages: a switch, a
// switch export, locked opam files or a dune.lock.
package adopt

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/opamfile/pkgdef"
	"github.com/opamx/opamx/opam"
)

// State is a set of packages.
type State struct {
	// Origin names where it was read from.
	Origin   string
	Versions map[string]opam.Version
	// Roots are the packages that were asked for by name, sorted.
	Roots []string
	// Pins holds the pinned packages' sources; nil for one that has none.
	Pins map[string]*opam.Source
	// Subpaths holds, for a pin that has one, the folder of its source that it is built in.
	Subpaths map[string]string
	// FromLock is set for a lock file, which has no roots: it was made for a project's own packages.
	FromLock bool
}

// setPin records the source that a pinned package's definition has.
func (s *State) setPin(name string, definition *opam.Package) {
	s.Pins[name] = definition.Source
	if definition.Subpath == "" {
		return
	}
	if s.Subpaths == nil {
		s.Subpaths = map[string]string{}
	}
	s.Subpaths[name] = definition.Subpath
}

func newState(origin string) *State {
	return &State{Origin: origin, Versions: map[string]opam.Version{}, Pins: map[string]*opam.Source{}}
}

// Read reads a switch export, a locked opam file or a dune.lock folder. The path "-"
// stands for stdin.
func Read(path string, stdin io.Reader) (*State, error) {
	if filepath.Base(path) == duneLockMetadata {
		path = filepath.Dir(path)
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		state, err := ReadDuneLock(path)
		if err == nil && state == nil {
			err = fmt.Errorf("%s is a folder, but not a dune.lock, as it has no %s", path, duneLockMetadata)
		}
		if err != nil {
			return nil, fault.New(fault.Usage, "%w", err)
		}
		return state, nil
	}
	var data []byte
	var err error
	if path == "-" {
		path = "standard input"
		data, err = io.ReadAll(io.LimitReader(stdin, limits.LockBytes+1))
		if len(data) > limits.LockBytes {
			err = fmt.Errorf("%s is larger than the limit of %d MiB", path, limits.LockBytes>>20)
		}
	} else {
		data, err = textfile.Read(path, limits.LockBytes)
	}
	if err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	return parse(path, data)
}

// parse reads a switch export or a locked opam file.
func parse(path string, data []byte) (*State, error) {
	file, err := opam.Parse(path, data)
	if err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	if file.Field("installed") != nil {
		return parseExport(file)
	}
	state := newState(path)
	if !strings.HasSuffix(path, ".opam") {
		definition, _, err := pkgdef.Parse(pkgdef.Files{Path: path, Opam: data})
		if err != nil {
			return nil, fault.New(fault.Usage, "%w", err)
		}
		state.addLocked(definition)
	}
	if len(state.Versions) == 0 {
		return nil, fault.New(fault.Usage, "%s:1: not a switch export, nor an opam file with locked versions", path).
			WithHint("make one with `opam switch export FILE` or `opam lock`; `opamx init` adopts other opam files")
	}
	return state, nil
}

func parseExport(file *opam.File) (*State, error) {
	state, err := selections(file)
	if err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	for _, section := range file.Fields {
		if _, pinned := state.Pins[section.Label]; pinned && section.Name == "package" {
			definition, _, err := (&opam.File{Path: file.Path, Fields: section.Fields}).Package()
			if err != nil {
				return nil, fault.New(fault.Usage, "%w", err)
			}
			state.setPin(section.Label, definition)
		}
	}
	return state, nil
}

// selections reads the fields that a switch's state and its export share.
func selections(file *opam.File) (*State, error) {
	state := newState(file.Path)
	for _, field := range []string{"installed", "roots", "pinned"} {
		ids, err := file.Strings(field)
		if err != nil {
			return nil, err
		}
		for _, id := range ids {
			name, version, err := opam.ParseID(id)
			switch {
			case err != nil:
				return nil, &opam.Error{File: file.Path, Pos: file.Field(field).Pos, Message: fmt.Sprintf("in %s: %v", field, err)}
			case field == "installed":
				state.Versions[name] = version
			case state.Versions[name] == "":
			case field == "roots":
				state.Roots = append(state.Roots, name)
			default:
				state.Pins[name] = nil
			}
		}
	}
	slices.Sort(state.Roots)
	return state, nil
}

// ReadSwitch reads the switch in a folder such as _opam. It returns nil if there is none.
func ReadSwitch(dir string) (*State, error) {
	path := filepath.Join(dir, ".opam-switch", "switch-state")
	data, err := textfile.Read(path, limits.DefinitionBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	file, err := opam.Parse(path, data)
	if err != nil {
		return nil, err
	}
	state, err := selections(file)
	if err != nil {
		return nil, err
	}
	state.Origin = dir
	for name := range state.Pins {
		overlay, err := readDefinition(filepath.Join(dir, ".opam-switch", "overlay", name, "opam"))
		if err != nil {
			return nil, err
		} else if overlay != nil {
			state.setPin(name, overlay)
		}
	}
	return state, nil
}

// readDefinition returns nil for a file that does not exist.
func readDefinition(path string) (*opam.Package, error) {
	files, err := pkgdef.ReadDir(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	definition, _, err := pkgdef.Parse(files)
	return definition, err
}
