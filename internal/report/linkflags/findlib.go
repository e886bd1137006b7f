package linkflags

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/opamfile/findlib"
)

func (w *walker) fromMeta(name string) (*unit, error) {
	m, dir, err := w.find(name)
	if err != nil {
		return nil, err
	}
	predicates := []string{"byte", "mt", "mt_posix"}
	if w.Native {
		predicates[0] = "native"
	}
	if w.Kind == Preprocess {
		return w.preprocessor(m, dir, predicates)
	}
	u := &unit{args: []string{"-I", dir}, requires: m.List("requires", predicates)}
	if w.Kind == Link {
		archives, err := w.files(dir, m.List("archive", predicates))
		u.args = slices.Concat(u.args, archives, strings.Fields(m.Get("linkopts", predicates)))
		return u, err
	}
	return u, nil
}

// preprocessor gives a ppx as the compiler's -ppx option, and a Camlp4 extension as arguments for camlp4.
func (w *walker) preprocessor(m *findlib.Package, dir string, predicates []string) (*unit, error) {
	syntax := append(slices.Clone(predicates), "syntax", "preprocessor")
	u := &unit{requires: m.List("requires", syntax)}
	if command := strings.Fields(m.Get("ppx", predicates)); len(command) > 0 {
		if strings.Contains(command[0], "/") {
			program, err := w.files(dir, command[:1])
			if err != nil {
				return nil, err
			}
			command[0] = program[0]
		}
		u.args = []string{"-ppx", strings.Join(command, " ")}
	} else if names := m.List("archive", syntax); !slices.Equal(names, m.List("archive", predicates)) {
		archives, err := w.files(dir, names)
		u.args = append([]string{"-I", dir}, archives...)
		return u, err
	}
	return u, nil
}

// files resolves findlib's file names: in dir, "+" in the standard library, "@package/" in another package.
func (w *walker) files(dir string, names []string) ([]string, error) {
	var paths []string
	for _, name := range names {
		var err error
		switch pkg, rest, _ := strings.Cut(name[1:], "/"); name[0] {
		case '-':
		case '@':
			_, name, err = w.find(pkg)
			name = filepath.Join(name, rest)
		default:
			name, err = w.below(dir, name)
		}
		if err != nil {
			return nil, err
		}
		paths = append(paths, name)
	}
	return paths, nil
}

func (w *walker) below(dir, path string) (string, error) {
	if strings.HasPrefix(path, "+") || strings.HasPrefix(path, "^") {
		stdlib, err := w.Stdlib()
		return filepath.Join(stdlib, path[1:]), err
	}
	if filepath.IsAbs(path) {
		return path, nil
	}
	return filepath.Join(dir, path), nil
}

// find returns a findlib package and its folder. It looks in the prefix, then among the compiler's own libraries.
func (w *walker) find(name string) (*findlib.Package, string, error) {
	parts := strings.Split(name, ".")
	if parts[0] == "" || strings.Contains(parts[0], "/") {
		return nil, "", w.missing(name)
	}
	dir := filepath.Join(w.Prefix, "lib", parts[0])
	if !fsutil.Exists(filepath.Join(dir, "META")) {
		if stdlib, err := w.Stdlib(); err == nil {
			dir = filepath.Join(stdlib, parts[0])
		}
	}
	path := filepath.Join(dir, "META")
	data, err := textfile.Read(path, limits.DefinitionBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, "", w.missing(name)
	} else if err != nil {
		return nil, "", err
	}
	m, err := findlib.Parse(path, string(textfile.Decode(data)))
	for i := 0; err == nil && i < len(parts); i++ {
		if i > 0 {
			m = m.Children[parts[i]]
		}
		if m == nil {
			return nil, "", w.missing(name)
		}
		dir, err = w.below(dir, m.Get("directory", nil))
		witnesses := m.List("exists_if", nil)
		if err == nil && len(witnesses) > 0 && !slices.ContainsFunc(witnesses, func(f string) bool { return fsutil.Exists(filepath.Join(dir, f)) }) {
			return nil, "", w.missing(name)
		}
	}
	return m, dir, err
}

func (w *walker) missing(name string) error {
	if len(w.chain) > 0 {
		return fault.New(fault.NoSolution, "the library `%s`, which `%s` requires, is not installed", name, w.chain[len(w.chain)-1])
	}
	var installed []string
	entries, _ := os.ReadDir(filepath.Join(w.Prefix, "lib"))
	for _, entry := range entries {
		if entry.Name() != name {
			installed = append(installed, entry.Name())
		}
	}
	return fault.New(fault.NoSolution, "no installed .config section or META file describes `%s`", name).
		WithHint("%s", suggest.Hint(name, installed))
}
