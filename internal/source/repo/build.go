package repo

import (
	"bufio"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/klauspost/compress/s2"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/opam"
)

// writeIndex replaces the index at path, whose folder the caller has locked. It does not
// wait for the disk: an index that a power cut has damaged is rebuilt like any other.
func writeIndex(ctx context.Context, path string, c *contents) (*index, error) {
	dir := filepath.Dir(path)
	entries, _ := os.ReadDir(dir)
	for _, e := range entries {
		if strings.HasPrefix(e.Name(), "partial") { // of a process that was killed
			_ = os.Remove(filepath.Join(dir, e.Name()))
		}
	}
	var f *os.File
	err := fs.ErrNotExist
	for try := 0; try < 10 && errors.Is(err, fs.ErrNotExist); try++ { // a prune may take the folder at any time
		_ = fsutil.MkdirAll(dir)
		f, err = os.CreateTemp(dir, "partial")
	}
	if err != nil {
		return nil, err
	}
	defer os.Remove(f.Name())
	defer f.Close()
	if err := f.Chmod(0o644); err != nil {
		return nil, err
	}
	if err := encodeIndex(ctx, f, c); err != nil {
		return nil, err
	}
	if err := os.Rename(f.Name(), path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return mapIndex(f)
}

// row is one version to be written to the index.
type row struct {
	name    string
	version opam.Version
	words   [versionWords]uint32
	summary []byte // a record: synopsis, description, tags
}

func encodeIndex(ctx context.Context, out io.Writer, c *contents) error {
	h := c.header
	h.RepoFile = c.repoFile()
	file, err := parseRepoFile(h.RepoFile)
	if err != nil {
		return err
	}
	h.Legacy = file.legacy
	definitions := c.definitions()
	w := &recordWriter{out: bufio.NewWriterSize(out, 256<<10)}
	w.write([]byte(magic))

	var records []address
	var stored sync.WaitGroup
	stored.Go(func() {
		var digest string
		records, digest = w.definitions(h.RepoFile, definitions)
		h.Revision = cmp.Or(h.Revision, digest)
	})
	values := newInterner()
	parsed, problems := make([][]row, len(definitions)), make([]string, len(definitions))
	err = par.Each(ctx, par.Cores, len(definitions), func(_ context.Context, i int) error {
		problems[i] = definitions[i].problem
		if problems[i] != "" {
			return nil
		}
		if packages, err := definitions[i].parse(file.legacy); err != nil {
			problems[i] = err.Error()
		} else {
			parsed[i] = values.rows(packages)
		}
		return nil
	})
	stored.Wait()
	if err != nil {
		return err
	}

	names, entries := w.names(sortRows(parsed, records), &h.Definitions)
	h.Skipped = firstProblems(problems)
	if c.watched != nil {
		levels := make([][]byte, len(c.watched))
		for i, paths := range c.watched {
			levels[i] = []byte(strings.Join(paths, "\x00"))
		}
		h.Watched = w.record(levels...)
	}
	encoded, err := json.Marshal(h)
	if err != nil {
		return err
	}
	core := [][]byte{encoded}
	for _, p := range [...]pool{names, entries, values.texts.pool, values.lists.pool, values.filters.pool, values.formulas.pool} {
		core = append(core, p.ends, p.data)
	}
	w.write(appendWords(nil, w.record(core...)))
	if w.size > math.MaxUint32 {
		return errors.New("its index would exceed the limit of 4 GiB")
	}
	return w.out.Flush()
}

// sortRows orders versions by name, then oldest first, keeping the first of equal ones.
func sortRows(parsed [][]row, records []address) []*row {
	rows := make([]*row, 0, len(parsed))
	for i := range parsed {
		for j := range parsed[i] {
			parsed[i][j].words[wordBlock], parsed[i][j].words[wordPlace] = records[i].block, records[i].place
			rows = append(rows, &parsed[i][j])
		}
	}
	compare := func(a, b *row) int {
		if a.name != b.name {
			return strings.Compare(a.name, b.name)
		}
		return a.version.Compare(b.version)
	}
	slices.SortFunc(rows, func(a, b *row) int {
		if c := compare(a, b); c != 0 {
			return c
		}
		return slices.Compare(a.words[wordBlock:], b.words[wordBlock:])
	})
	return slices.CompactFunc(rows, func(a, b *row) bool { return compare(a, b) == 0 })
}

func firstProblems(problems []string) []string {
	const most = 5
	problems = slices.DeleteFunc(problems, func(p string) bool { return p == "" })
	if len(problems) > most+1 {
		return append(problems[:most], fmt.Sprintf("%d more definitions that cannot be read", len(problems)-most))
	}
	return problems
}

// recordWriter ignores write errors: out remembers the first, and Flush returns it.
type recordWriter struct {
	out  *bufio.Writer
	size int64
	last []byte
}

func (w *recordWriter) write(data []byte) {
	_, _ = w.out.Write(data)
	w.size += int64(len(data))
}

func (w *recordWriter) record(parts ...[]byte) (offset uint32) {
	offset, w.last = uint32(w.size), appendRecord(w.last[:0], parts...)
	w.write(w.last)
	return offset
}

// blockBytes is the size at which a block ends. Versions of one name are much alike, so a block
// holds several. But a lock decompresses a block for each of its packages, so it is small.
const blockBytes = 8 << 10

// address is where a definition's files are stored.
type address struct{ block, place uint32 }

// definitions stores each definition's files, and returns where, with a digest that
// does not depend on how the repository was packed.
func (w *recordWriter) definitions(repoFile []byte, definitions []*definition) (records []address, digest string) {
	sum := sha256.New()
	sum.Write(appendRecord(nil, repoFile))
	var block, packed []byte
	for i, d := range definitions {
		records = append(records, address{uint32(w.size), uint32(len(block))})
		block = appendRecord(block, d.parts()...)
		if len(block) >= blockBytes || i == len(definitions)-1 {
			sum.Write(block)
			packed = s2.Encode(packed[:cap(packed)], block)
			w.record(packed)
			block = block[:0]
		}
	}
	return records, hex.EncodeToString(sum.Sum(nil))
}

// names returns the pools of names and of their versions, and counts the versions.
func (w *recordWriter) names(rows []*row, count *int) (names, entries pool) {
	*count = len(rows)
	var entry []byte
	for len(rows) > 0 {
		n := 1
		for n < len(rows) && rows[n].name == rows[0].name {
			n++
		}
		entry = appendWords(entry[:0], uint32(w.size))
		w.write(rows[n-1].summary)
		for _, r := range rows[:n] {
			entry = appendWords(entry, r.words[:]...)
		}
		names.add([]byte(rows[0].name))
		entries.add(entry)
		rows = rows[n:]
	}
	return names, entries
}

// parts returns d as a record holds it.
func (d *definition) parts() [][]byte {
	parts := [][]byte{[]byte(d.Path), d.Opam, d.Descr, d.URL}
	for _, o := range d.Overlays {
		var mode []byte
		if o.Executable {
			mode = []byte("x")
		}
		parts = append(parts, []byte(o.Path), mode, o.Data)
	}
	return parts
}

// definitionOf is the inverse of parts.
func definitionOf(parts [][]byte) *definition {
	d := &definition{}
	d.Path, d.Opam, d.Descr, d.URL = string(parts[0]), parts[1], parts[2], parts[3]
	for overlay := range slices.Chunk(parts[4:], 3) {
		d.Overlays = append(d.Overlays, opam.Overlay{Path: string(overlay[0]), Executable: len(overlay[1]) > 0, Data: overlay[2]})
	}
	return d
}
