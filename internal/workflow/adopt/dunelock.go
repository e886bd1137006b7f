package adopt

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/opamfile/sexp"
	"github.com/opamx/opamx/opam"
)

// DuneLockName is the usual name of the folder that `dune pkg lock` writes.
const DuneLockName = "dune.lock"

// duneLockMetadata is the file that every such folder has.
const duneLockMetadata = "lock.dune"

// ReadDuneLock reads the versions and pins of a dune.lock. It returns nil if dir is not one.
// Of a package that has different versions on different platforms, the newest counts.
func ReadDuneLock(dir string) (*State, error) {
	if !fsutil.Exists(filepath.Join(dir, duneLockMetadata)) {
		return nil, nil
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	state := newState(filepath.Clean(dir))
	state.FromLock = true
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != ".pkg" || entry.IsDir() || strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		if err := state.addDunePackage(filepath.Join(dir, entry.Name())); err != nil {
			return nil, err
		}
	}
	return state, nil
}

// addDunePackage reads a file called NAME.pkg or NAME.VERSION.pkg.
func (s *State) addDunePackage(path string) error {
	name, _, _ := strings.Cut(filepath.Base(path), ".")
	if err := opam.CheckName(name); err != nil {
		return fmt.Errorf("%s:1: %w", path, err)
	}
	data, err := textfile.Read(path, limits.DefinitionBytes)
	if err != nil {
		return err
	}
	fields, err := sexp.Parse(path, string(textfile.Decode(data)))
	if err != nil {
		return err
	}
	// dune's overlay repository adds +dune to the releases that it has patched.
	text, _, _ := strings.Cut(valueOf(fields.Field("version")), "+dune")
	version := opam.Version(text)
	if version.Check() != nil {
		return fmt.Errorf("%s:1: there is no valid (version ...)", path)
	}
	if s.Versions[name] != "" && s.Versions[name].Compare(version) > 0 {
		return nil
	}
	s.Versions[name] = version
	if url := pinnedURL(fields, filepath.Dir(path)); url != "" {
		s.Pins[name] = &opam.Source{URL: url}
	}
	return nil
}

// pinnedURL returns the source of a package that is marked (dev), else "".
func pinnedURL(fields *sexp.Node, lockDir string) string {
	if dev := fields.Field("dev"); dev == nil || valueOf(dev) == "false" {
		return ""
	}
	source := fields.Field("source")
	folder := valueOf(source.Field("copy"))
	switch {
	case folder == "":
		return valueOf(source.Field("fetch").Field("url"))
	case filepath.IsAbs(folder):
		return folder
	}
	absolute, _ := filepath.Abs(filepath.Join(lockDir, folder))
	return absolute
}

// valueOf returns the text of a field's one value, or "".
func valueOf(field *sexp.Node) string {
	if len(field.Args()) != 1 {
		return ""
	}
	return field.Args()[0].Text
}
