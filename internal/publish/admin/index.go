package admin

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/source/archive"
)

// IndexFile is the one file that a client of an HTTP repository reads.
const IndexFile = "index.tar.gz"

// Indexed lists the files and folders of a repository that its index holds.
func Indexed() []string { return []string{"repo", "version", "packages", "compilers"} }

// IndexResult tells what Index wrote.
type IndexResult struct {
	File     string `json:"file"`
	Packages int    `json:"packages"`
}

// Index writes dir's index, in one step, and a repo file if there is none.
func Index(ctx context.Context, s *session.Session, dir string) (*IndexResult, error) {
	packages, err := Load(dir, func(problem string) { s.UI.Warnf("clients will skip %s", problem) })
	if err != nil {
		return nil, err
	}
	result := &IndexResult{filepath.Join(dir, IndexFile), len(packages)}
	if s.DryRun {
		return result, nil
	}
	if _, err := Describe(dir, false); err != nil {
		return nil, err
	}
	return result, saveIndex(ctx, dir)
}

func saveIndex(ctx context.Context, dir string) error {
	return fsutil.Replace(filepath.Join(dir, IndexFile), 0o644, func(w io.Writer) error { return WriteIndex(ctx, w, dir) })
}

// WriteIndex writes dir's index to w. Equal repositories give equal bytes.
func WriteIndex(ctx context.Context, w io.Writer, dir string) error {
	return archive.WriteTarGz(w, func(visit archive.Visitor) error {
		for _, name := range Indexed() {
			if err := walkPart(ctx, dir, name, visit); err != nil {
				return err
			}
		}
		return nil
	})
}

func walkPart(ctx context.Context, dir, name string, visit archive.Visitor) error {
	path := filepath.Join(dir, name)
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.IsDir():
		data, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		return visit(archive.Entry{Path: name, Mode: 0o644, Size: int64(len(data)), Content: bytes.NewReader(data)})
	}
	if err := visit(archive.Entry{Path: name, Mode: fs.ModeDir | 0o755}); err != nil {
		return err
	}
	return archive.WalkFolder(ctx, path, func(e archive.Entry) error {
		e.Path = name + "/" + e.Path
		return visit(e)
	})
}
