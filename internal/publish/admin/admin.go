// Package admin maintains a repository that is a folder: its index, its archive mirror,
// and the knowledge of which of its packages can be installed.
package admin

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/opamfile/pkgdef"
	"github.com/opamx/opamx/opam"
)

// CacheFolder is the archive mirror's place in a repository.
const CacheFolder = "cache"

// ExpectRepository returns an error unless dir has the layout of a repository.
func ExpectRepository(dir string) error {
	if info, err := os.Stat(filepath.Join(dir, "packages")); err != nil || !info.IsDir() {
		return fault.New(fault.Usage, "%s is not a repository: it has no packages/ folder", dir).
			WithHint("definitions belong in packages/NAME/NAME.VERSION/opam")
	}
	return nil
}

// Load reads the definitions under packages/, by name and then version. It leaves out,
// and tells warn of, those that cannot be read.
func Load(dir string, warn func(string)) ([]*opam.Package, error) {
	if err := ExpectRepository(dir); err != nil {
		return nil, err
	}
	var packages []*opam.Package
	err := pkgdef.Walk(dir, func(path string) error {
		if p, err := load(path); err != nil {
			warn(err.Error())
		} else {
			packages = append(packages, p)
		}
		return nil
	})
	slices.SortStableFunc(packages, func(a, b *opam.Package) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), a.Version.Compare(b.Version))
	})
	return packages, err
}

func load(path string) (*opam.Package, error) {
	files, err := pkgdef.ReadDir(path)
	if err != nil {
		return nil, err
	}
	if files.Name, files.Version, err = opam.ParseID(filepath.Base(filepath.Dir(path))); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	p, _, err := pkgdef.Parse(files)
	return p, err
}

// Describe makes sure that dir has a repo file and, if mirrored, that the file names the
// folder's own archive mirror. It reports whether it changed the file.
func Describe(dir string, mirrored bool) (bool, error) {
	path := filepath.Join(dir, "repo")
	data, err := textfile.Read(path, limits.DefinitionBytes)
	missing := errors.Is(err, fs.ErrNotExist)
	switch {
	case missing && fsutil.Exists(filepath.Join(dir, "compilers")):
		data = []byte("opam-version: \"1.2\"\n")
	case missing:
		data = []byte("opam-version: \"2.0\"\n")
	case err != nil:
		return false, err
	}
	file, err := opam.Parse(path, data)
	if err != nil {
		return false, err
	}
	mirrors, err := file.Strings("archive-mirrors")
	switch field := file.Field("archive-mirrors"); {
	case err != nil:
		return false, err
	case !mirrored || slices.Contains(mirrors, CacheFolder):
		if !missing {
			return false, nil
		}
	case field == nil:
		// Appending keeps the comments, which printing the file anew loses.
		if data = textfile.Decode(data); len(data) > 0 && data[len(data)-1] != '\n' {
			data = append(data, '\n')
		}
		data = fmt.Appendf(data, "archive-mirrors: %q\n", CacheFolder)
	default:
		field.Value = opam.StringsValue(slices.Insert(mirrors, 0, CacheFolder))
		data = []byte(file.String())
	}
	return true, fsutil.SaveUserFile(path, data)
}
