// Package adopt reads what opam has recorded of a set of packages: a switch, a switch
// export, or locked opam files.
package adopt

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"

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
}

func newState(origin string) *State {
	return &State{Origin: origin, Versions: map[string]opam.Version{}, Pins: map[string]*opam.Source{}}
}

// ReadExport reads the output of `opam switch export` from a file or, for "-", from stdin.
func ReadExport(path string, stdin io.Reader) (*State, error) {
	var data []byte
	var err error
	if path == "-" {
		path = "standard input"
		if data, err = io.ReadAll(io.LimitReader(stdin, limits.LockBytes+1)); len(data) > limits.LockBytes {
			err = fmt.Errorf("%s is larger than the limit of %d MiB", path, limits.LockBytes>>20)
		}
	} else {
		data, err = textfile.Read(path, limits.LockBytes)
	}
	if err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	return parseExport(path, data)
}

func parseExport(path string, data []byte) (*State, error) {
	file, err := opam.Parse(path, data)
	if err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	if file.Field("installed") == nil {
		return nil, fault.New(fault.Usage, "%s:1: not a switch export, as it has no field installed", path).
			WithHint("make one with `opam switch export FILE`; `opamx init` adopts opam files")
	}
	state, err := selections(file)
	if err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	for _, section := range file.Fields {
		if _, pinned := state.Pins[section.Label]; pinned && section.Name == "package" {
			definition, _, err := (&opam.File{Path: path, Fields: section.Fields}).Package()
			if err != nil {
				return nil, fault.New(fault.Usage, "%w", err)
			}
			state.Pins[section.Label] = definition.Source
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
			state.Pins[name] = overlay.Source
		}
	}
	return state, nil
}

// ReadLocked reads those of the paths that exist as the output of `opam lock`; where they
// disagree, the first counts. It returns nil if none exists.
func ReadLocked(paths []string) (*State, error) {
	var state *State
	for _, path := range slices.Backward(paths) {
		definition, err := readDefinition(path)
		switch {
		case err != nil:
			return nil, err
		case definition == nil:
			continue
		case state == nil:
			state = newState(path)
		default:
			state.Origin = "the locked opam files"
		}
		for atom := range definition.Depends.Atoms() {
			if version := exact(atom.Constraint); version != "" {
				state.Versions[atom.Name] = version
			}
		}
		// opam-monorepo lists the source of every package there, pinned or not.
		if !slices.ContainsFunc(definition.Extensions, func(f opam.Field) bool { return f.Name == "x-opam-monorepo-version" }) {
			for _, pin := range definition.PinDepends {
				state.Versions[pin.Name], state.Pins[pin.Name] = pin.Version, &opam.Source{URL: pin.URL}
			}
		}
	}
	return state, nil
}

// exact returns the version in a constraint such as `= "1.2" & with-test`, or "".
func exact(f *opam.Filter) opam.Version {
	switch {
	case f == nil:
	case f.Op == opam.FilterBound && f.Relation == opam.Equal && f.Args[0].Op == opam.FilterString:
		return opam.Version(f.Args[0].Text)
	case f.Op == opam.FilterAnd:
		for _, arg := range f.Args {
			if version := exact(arg); version != "" {
				return version
			}
		}
	}
	return ""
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
