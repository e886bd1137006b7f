package pkgdef

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/opam"
)

// ReadDir reads an opam file and, if it is named "opam", the descr, url and files/
// beside it. It leaves Name, Version and Legacy to the caller.
//
// Among the files beside it, links may not leave their folder: the content goes into the
// lock, where a foreign definition must not be able to put the user's files.
func ReadDir(opamFile string) (Files, error) {
	files := Files{Path: opamFile}
	var err error
	if files.Opam, err = textfile.Read(opamFile, limits.DefinitionBytes); err != nil || filepath.Base(opamFile) != "opam" {
		return files, err
	}
	dir := filepath.Dir(opamFile)
	if files.Descr, err = readIfRegular(filepath.Join(dir, "descr")); err != nil {
		return files, err
	}
	if files.URL, err = readIfRegular(filepath.Join(dir, "url")); err != nil {
		return files, err
	}
	files.Overlays, err = readOverlays(filepath.Join(dir, "files"))
	return files, err
}

func readIfRegular(path string) ([]byte, error) {
	info, err := os.Lstat(path)
	if err == nil && info.Mode()&fs.ModeSymlink != 0 {
		info, err = statInside(path)
	}
	if errors.Is(err, fs.ErrNotExist) || err == nil && !info.Mode().IsRegular() {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", path, err)
	}
	return textfile.Read(path, limits.DefinitionBytes)
}

func statInside(path string) (fs.FileInfo, error) {
	root, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	defer root.Close()
	return root.Stat(filepath.Base(path))
}

func readOverlays(dir string) ([]opam.Overlay, error) {
	if info, err := os.Lstat(dir); errors.Is(err, fs.ErrNotExist) || err == nil && !info.IsDir() {
		return nil, nil
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	var overlays []opam.Overlay
	err = fs.WalkDir(root.FS(), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := root.Stat(name)
		if err != nil || !info.Mode().IsRegular() {
			return err
		}
		data, err := textfile.Read(filepath.Join(dir, name), limits.DefinitionBytes)
		overlays = append(overlays, opam.Overlay{Path: name, Data: data, Executable: info.Mode()&0o100 != 0})
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", dir, err)
	}
	return overlays, nil
}

// Walk calls visit, in order, with the path of each opam file under a repository's
// packages/, at any depth. It enters no hidden folder and none below a definition.
func Walk(repository string, visit func(opamFile string) error) error {
	return filepath.WalkDir(filepath.Join(repository, "packages")+"/", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return err
		}
		if strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		file := filepath.Join(path, "opam")
		if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() {
			if err := visit(file); err != nil {
				return err
			}
			return fs.SkipDir
		}
		return nil
	})
}
