package adopt

import (
	"slices"

	"github.com/opamx/opamx/opam"
)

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
		state.addLocked(definition)
	}
	return state, nil
}

// addLocked takes the versions and pins of a locked opam file.
func (s *State) addLocked(definition *opam.Package) {
	s.FromLock = true
	for atom := range definition.Depends.Atoms() {
		if version := exact(atom.Constraint); version != "" {
			s.Versions[atom.Name] = version
		}
	}
	if slices.ContainsFunc(definition.Extensions, func(f opam.Field) bool { return f.Name == "x-opam-monorepo-version" }) {
		return // opam-monorepo lists the source of every package in pin-depends, pinned or not
	}
	for _, pin := range definition.PinDepends {
		s.Versions[pin.Name] = pin.Version
		s.Pins[pin.Name] = &opam.Source{URL: pin.URL}
	}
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
