package buildcache

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Contents is an entry that is open for reading; see [Cache.Read].
type Contents struct {
	Key                     Key
	ContentID, Bound, Floor string
	Files                   []StoredFile

	manifest *manifest
}

// StoredFile is a file of a build. If it is a regular one, Blob is the path of its content.
type StoredFile struct {
	File
	Blob string
}

// ReadContents describes the entry in dir.
func ReadContents(dir string) (*Contents, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	m, err := readManifest(dir, filepath.Base(dir))
	if err != nil {
		return nil, err
	}
	c := &Contents{Key: m.Key, ContentID: m.ContentID, Bound: m.Bound, Floor: m.Floor, manifest: m}
	for i, r := range m.Records {
		c.Files = append(c.Files, StoredFile{r.File, blobPath(dir, i)})
	}
	return c, nil
}

// Export fills the empty folder dir with the same build as a portable entry of another key. Its
// files are links to the original's. Those of extra are added, by path, and leave the content id as it is.
func (c *Contents) Export(dir string, key Key, floor string, extra map[string][]byte) error {
	m := *c.manifest
	m.Key, m.Floor, m.Records = key, floor, slices.Clone(m.Records)
	blobs := map[string]string{}
	for _, f := range c.Files {
		blobs[f.Path] = f.Blob
	}
	for path, data := range extra {
		if blobs[path] == "" {
			m.Records = append(m.Records, record{File: File{Path: path, Mode: 0o644, Size: int64(len(data)), Checksum: checksum(0, data)}})
		}
	}
	slices.SortFunc(m.Records, func(a, b record) int { return strings.Compare(a.Path, b.Path) })
	for i, r := range m.Records {
		var err error
		switch blob := blobs[r.Path]; {
		case r.Mode&fs.ModeType != 0:
		case blob != "":
			err = os.Symlink(blob, blobPath(dir, i))
		default:
			err = os.WriteFile(blobPath(dir, i), extra[r.Path], 0o444)
		}
		if err != nil {
			return err
		}
	}
	return m.write(dir)
}
