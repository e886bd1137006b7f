// Package targz writes .tar.gz files that depend only on the names and content of their entries.
package targz

import (
	"archive/tar"
	"errors"
	"io"
	"io/fs"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/opamx/opamx/internal/source/archive"
)

// Write writes to w the entries that walk visits.
func Write(w io.Writer, walk func(archive.Visitor) error) error {
	compressed := gzip.NewWriter(w)
	out := tar.NewWriter(compressed)
	// tar and make both complain of the time zero.
	date := time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)
	err := walk(func(e archive.Entry) error {
		header := tar.Header{Name: e.Path, Mode: int64(e.Mode.Perm()), ModTime: date, Format: tar.FormatGNU}
		switch {
		case e.Mode.IsDir():
			header.Typeflag, header.Name = tar.TypeDir, e.Path+"/"
		case e.Mode&fs.ModeSymlink != 0:
			header.Typeflag, header.Linkname = tar.TypeSymlink, e.Link
		default:
			header.Size = e.Size
		}
		err := out.WriteHeader(&header)
		if err == nil && header.Size > 0 {
			_, err = io.Copy(out, e.Content)
		}
		return err
	})
	if err != nil {
		return err
	}
	return errors.Join(out.Close(), compressed.Close())
}
