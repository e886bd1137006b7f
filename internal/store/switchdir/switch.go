package switchdir

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/opam"
)

const formatVersion = 1

// Switch is a _opam as its records describe it.
type Switch struct {
	// Dir holds _opam.
	Dir string `json:"-"`
	// Prefix is the one that the packages were installed for; it is elsewhere if Dir has moved since.
	Prefix string `json:"prefix"`
	// Variables are the global ones: the host's and the manifest's.
	Variables Variables `json:"variables"`
	// Packages are sorted by name.
	Packages []*Package `json:"-"`
	// Damaged lists the records that cannot be read, relative to _opam.
	Damaged []string `json:"-"`
	// HasTools makes Documents tell opam to put the tools' programs on PATH.
	HasTools bool `json:"-"`
}

type header struct {
	Version int `json:"version"`
	*Switch
}

// readHeader reads the switch in dir, less its packages.
func readHeader(dir string) (*Switch, error) {
	path := filepath.Join(dir, Name, headerFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.New(fault.Other, "%w", absent(dir)).WithHint("run `opamx sync`")
	} else if err != nil {
		return nil, err
	}
	s := &Switch{Dir: dir}
	h := header{Switch: s}
	err = json.Unmarshal(data, &h)
	if h.Version > formatVersion {
		return nil, fault.New(fault.Other, "%s was made by a newer opamx", Path(dir)).WithHint("upgrade opamx, or delete _opam")
	}
	if err != nil || h.Version < 1 {
		s.Damaged = append(s.Damaged, headerFile)
	}
	return s, nil
}

// Open reads the switch in dir. If opamx has made none there, the error matches fs.ErrNotExist.
func Open(dir string) (*Switch, error) {
	s, err := readHeader(dir)
	if err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(filepath.Join(dir, Name, packagesDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		rel := packagesDir + "/" + entry.Name()
		p, err := readPackage(filepath.Join(dir, Name, rel))
		if errors.Is(err, fs.ErrPermission) {
			return nil, err
		} else if err != nil || p.Name != entry.Name() {
			s.Damaged = append(s.Damaged, rel)
			continue
		}
		s.Packages = append(s.Packages, p)
	}
	return s, nil
}

// absent is the error for a folder that holds no switch of ours.
type absent string

func (a absent) Error() string      { return "nothing is installed in " + Path(string(a)) }
func (absent) Is(target error) bool { return target == fs.ErrNotExist }

// Clone returns a copy whose records can be changed without changing those of s.
func (s *Switch) Clone() *Switch {
	clone := *s
	clone.Packages = make([]*Package, len(s.Packages))
	for i, p := range s.Packages {
		record := *p
		record.files = slices.Clone(p.files)
		clone.Packages[i] = &record
	}
	return &clone
}

// Package returns the installed package of that name, or nil.
func (s *Switch) Package(name string) *Package {
	i, found := slices.BinarySearchFunc(s.Packages, name, func(p *Package, name string) int { return cmp.Compare(p.Name, name) })
	if !found {
		return nil
	}
	return s.Packages[i]
}

// Header returns the file that marks the switch as opamx's.
func (s *Switch) Header() Document {
	data, _ := json.MarshalIndent(header{formatVersion, s}, "", "  ") // of plain types only
	return Document{headerFile, append(data, '\n')}
}

// Document is a file of a switch's bookkeeping. Path is relative to _opam.
type Document struct {
	Path string
	Data []byte
}

// Variables are opam.Variables that can be stored as JSON.
type Variables opam.Variables

// MarshalJSON writes strings, booleans and lists as themselves.
func (v Variables) MarshalJSON() ([]byte, error) {
	plain := make(map[string]any, len(v))
	for name, datum := range v {
		switch datum.Value().Kind {
		case opam.KindBool:
			plain[name], _ = datum.Bool()
		case opam.KindList:
			plain[name] = append([]string{}, datum.Words()...)
		default:
			plain[name] = datum.String()
		}
	}
	return json.Marshal(plain)
}

// UnmarshalJSON is the inverse of MarshalJSON.
func (v *Variables) UnmarshalJSON(data []byte) error {
	var plain map[string]any
	if err := json.Unmarshal(data, &plain); err != nil {
		return err
	}
	*v = Variables{}
	for name, value := range plain {
		switch value := value.(type) {
		case bool:
			(*v)[name] = opam.Bool(value)
		case []any:
			words := make([]string, len(value))
			for i, word := range value {
				words[i] = fmt.Sprint(word)
			}
			(*v)[name] = opam.List(words)
		default:
			(*v)[name] = opam.String(fmt.Sprint(value))
		}
	}
	return nil
}
