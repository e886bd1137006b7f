package archive

import (
	"archive/tar"
	"errors"
	"io"
	"io/fs"
	"time"

	"github.com/klauspost/compress/gzip"
)

// WriteTarGz writes the entries that walk visits to w as a .tar.gz file. Its bytes depend
// only on the entries' names, modes and content.
func WriteTarGz(w io.Writer, walk func(Visitor) error) error {
	compressed := gzip.NewWriter(w)
	out := tar.NewWriter(compressed)
	// tar and make both warn about a timestamp of zero.
	date := time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)
	err := walk(func(e Entry) error {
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
