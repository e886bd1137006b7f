package main

import (
	"archive/tar"
	"compress/gzip"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/opamx/opamx/internal/base/fsutil"
)

// nfpm is run by its version, which keeps its many libraries out of go.mod.
const nfpm = "github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0"

// build makes one target's files, and returns their paths.
func (r *release) build(t target) ([]string, error) {
	env := []string{"GOOS=" + t.goos, "GOARCH=" + t.goarch}
	if err := r.compile(r.stage("bin/opamx"), env...); err != nil {
		return nil, err
	}
	if err := r.stageNotices(env); err != nil {
		return nil, err
	}
	if err := r.normalise(); err != nil {
		return nil, err
	}
	name := "opamx-" + r.version + "-" + t.name
	archive := filepath.Join(r.out, name+".tar.gz")
	err := fsutil.Replace(archive, 0o644, func(w io.Writer) error { return r.writeArchive(w, name) })
	if err != nil || t.goos != "linux" {
		return []string{archive}, err
	}
	config, err := filepath.Abs("release/nfpm.yaml")
	if err != nil {
		return nil, err
	}
	deb := filepath.Join(r.out, "opamx_"+r.version+"_"+t.goarch+".deb")
	_, err = r.output(r.stage("."), []string{"OPAMX_VERSION=" + r.version, "OPAMX_ARCH=" + t.goarch},
		"go", "run", nfpm, "package", "--packager", "deb", "--config", config, "--target", deb)
	return []string{archive, deb}, err
}

// normalise sets every staged file's mode and time, so that they do not depend on who
// builds the release, or when.
func (r *release) normalise() error {
	return filepath.WalkDir(r.stage("."), func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		mode := fs.FileMode(0o644)
		if entry.IsDir() || name == r.stage("bin/opamx") {
			mode = 0o755
		}
		return errors.Join(os.Chmod(name, mode), os.Chtimes(name, r.date, r.date))
	})
}

// writeArchive packs the stage below the folder top, with no owner recorded.
func (r *release) writeArchive(w io.Writer, top string) error {
	packed := gzip.NewWriter(w)
	archive := tar.NewWriter(packed)
	stage := os.DirFS(r.stage("."))
	err := fs.WalkDir(stage, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		header := &tar.Header{Name: path.Join(top, name), Mode: int64(info.Mode().Perm()), ModTime: info.ModTime()}
		if entry.IsDir() {
			header.Name += "/"
			return archive.WriteHeader(header)
		}
		data, err := fs.ReadFile(stage, name)
		if err != nil {
			return err
		}
		header.Size = int64(len(data))
		if err := archive.WriteHeader(header); err != nil {
			return err
		}
		_, err = archive.Write(data)
		return err
	})
	return errors.Join(err, archive.Close(), packed.Close())
}
