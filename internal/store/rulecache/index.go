package rulecache

import (
	"encoding/json"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/opamx/opamx/internal/base/fsutil"
)

const indexName = "index"

// index describes a folder as its last finished build left it. On disk it is two JSON values,
// so that the summary can be read alone.
type index struct {
	summary summary
	// files has each file by its path below dune's root.
	files map[string]file
}

type summary struct {
	// Inputs are those of that build.
	Inputs
	Bytes int64 `json:"bytes"`
	// LargestBuild is the most bytes that one build has added.
	LargestBuild int64 `json:"largest-build"`
}

type file struct {
	Size       int64  `json:"size"`
	Checksum   uint32 `json:"crc32c"`
	Executable bool   `json:"executable,omitempty"`
}

// readIndex returns an empty index for one that is missing or damaged.
func readIndex(dir string) index {
	var x index
	if !decodeIndex(dir, &x.summary, &x.files) {
		return index{}
	}
	return x
}

func readSummary(dir string) (s summary, ok bool) {
	ok = decodeIndex(dir, &s)
	return s, ok && s.Bytes > 0
}

func decodeIndex(dir string, values ...any) bool {
	path := filepath.Join(dir, indexName)
	if info, err := os.Lstat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	decoder := json.NewDecoder(f)
	for _, value := range values {
		if decoder.Decode(value) != nil {
			return false
		}
	}
	return true
}

func (x index) write(dir string) error {
	return fsutil.Replace(filepath.Join(dir, indexName), 0o644, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		if err := encoder.Encode(x.summary); err != nil {
			return err
		}
		return encoder.Encode(x.files)
	})
}

// describe reads a regular file through buffer.
func describe(path string, buffer []byte) (file, error) {
	f, err := os.Open(path)
	if err != nil {
		return file{}, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return file{}, err
	}
	sum := crc32.New(crc32.MakeTable(crc32.Castagnoli))
	size, err := io.CopyBuffer(sum, io.LimitReader(f, info.Size()), buffer)
	return file{Size: size, Checksum: sum.Sum32(), Executable: info.Mode()&0o111 != 0}, err
}

// filter deletes all below root but folders and the regular files that keep accepts.
func filter(root string, keep func(rel, path string) bool) error {
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		rel, err := filepath.Rel(root, path)
		if err != nil {
			return err
		}
		if entry.Type().IsRegular() && keep(filepath.ToSlash(rel), path) {
			return nil
		}
		return os.Remove(path)
	})
}
