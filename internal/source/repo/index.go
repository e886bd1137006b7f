package repo

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"sort"
	"sync"
	"time"

	"github.com/klauspost/compress/s2"
	"golang.org/x/sys/unix"

	"github.com/opamx/opamx/opam"
)

// index is an index file, mapped for the life of the process: the strings that it hands
// out point into the mapping. The file is only ever replaced, never changed.
type index struct {
	header
	// checkedAt is when the repository was last known to be in this state.
	checkedAt time.Time
	data      []byte

	names, entries, texts, lists, filters, formulas pool

	mu      sync.Mutex
	decoded decoded

	blockBuffers sync.Pool // of *[]byte
}

// decoded caches the values decoded so far, by number, and has preallocated room for more.
type decoded struct {
	versions [][]*opam.Package
	lists    [][]string
	filters  []*opam.Filter
	formulas []*opam.Formula

	spareFilters     []opam.Filter
	spareFormulas    []opam.Formula
	spareFilterArgs  []*opam.Filter
	spareFormulaArgs []*opam.Formula
}

func openIndex(path string) (*index, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return mapIndex(f)
}

func mapIndex(f *os.File) (*index, error) {
	info, err := f.Stat()
	if err != nil || info.Size() < int64(len(magic))+4 || info.Size() > math.MaxUint32 {
		return nil, damaged{}
	}
	data, err := unix.Mmap(int(f.Fd()), 0, int(info.Size()), unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return nil, &os.PathError{Op: "mmap", Path: f.Name(), Err: err}
	}
	x, err := parseIndex(data)
	if err != nil {
		_ = unix.Munmap(data)
		return nil, err
	}
	x.checkedAt = info.ModTime()
	return x, nil
}

func parseIndex(data []byte) (*index, error) {
	if len(data) < len(magic)+4 || string(data[:len(magic)]) != magic {
		return nil, damaged{}
	}
	x := &index{data: data}
	pools := [...]*pool{&x.names, &x.entries, &x.texts, &x.lists, &x.filters, &x.formulas}
	core, err := x.record(word(data[len(data)-4:], 0))
	if err != nil || len(core) != 1+2*len(pools) || json.Unmarshal(core[0], &x.header) != nil {
		return nil, damaged{}
	}
	for i, p := range pools {
		*p = pool{core[1+2*i], core[2+2*i]}
	}
	if !x.names.valid() {
		return nil, damaged{}
	}
	return x, nil
}

func (x *index) record(offset uint32) ([][]byte, error) { return readRecord(x.data, offset) }

// find returns a name's number, its summary's record and its versions' words.
func (x *index) find(name string) (number, summary uint32, versions []byte) {
	number = uint32(sort.Search(int(x.names.len()), func(i int) bool { return x.names.text(uint32(i)) >= name }))
	if number == x.names.len() || x.names.text(number) != name {
		return 0, 0, nil
	}
	entry := x.entries.at(number)
	return number, word(entry, 0), entry[4:]
}

const versionBytes = 4 * versionWords

func (x *index) versions(name string) []*opam.Package {
	number, _, words := x.find(name)
	if words == nil {
		return nil
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	d := &x.decoded
	if d.versions == nil {
		d.versions, d.lists = make([][]*opam.Package, x.names.len()), make([][]string, x.lists.len())
		d.filters, d.formulas = make([]*opam.Filter, x.filters.len()), make([]*opam.Formula, x.formulas.len())
	}
	if d.versions[number] != nil {
		return d.versions[number]
	}
	packages, pointers := make([]opam.Package, len(words)/versionBytes), make([]*opam.Package, len(words)/versionBytes)
	for i := range packages {
		p, w := &packages[i], words[i*versionBytes:]
		p.Name, p.Version = x.names.text(number), opam.Version(x.texts.text(word(w, wordVersion)))
		p.Depends, p.Depopts, p.Conflicts = x.formula(word(w, wordDepends)), x.formula(word(w, wordDepopts)), x.formula(word(w, wordConflicts))
		p.Available, p.ConflictClass, p.Flags = x.filter(word(w, wordAvailable)), x.list(word(w, wordConflictClass)), x.list(word(w, wordFlags))
		if url := word(w, wordUncheckedURL); url != 0 {
			p.Source = &opam.Source{URL: x.texts.text(url)}
		}
		pointers[i] = p
	}
	d.versions[number] = pointers
	return pointers
}

// allocate takes n values from spare, which it refills in large blocks.
func allocate[T any](spare *[]T, n int) []T {
	if n == 0 {
		return nil
	}
	if len(*spare) < n {
		*spare = make([]T, max(n, 512))
	}
	taken := (*spare)[:n:n]
	*spare = (*spare)[n:]
	return taken
}

func (x *index) list(number uint32) []string {
	d := &x.decoded
	if number != 0 && d.lists[number] == nil {
		words := x.lists.at(number)
		d.lists[number] = make([]string, len(words)/4)
		for i := range d.lists[number] {
			d.lists[number][i] = x.texts.text(word(words, uint32(i)))
		}
	}
	return d.lists[number]
}

// checkedArgument returns an argument's number after checking that it is below its parent's,
// so that decoding terminates.
func checkedArgument(parent, argument uint32) uint32 {
	if argument == 0 || argument >= parent {
		panic(damaged{}) // recovered by readChecked
	}
	return argument
}

func (x *index) filter(number uint32) *opam.Filter {
	d := &x.decoded
	if number == 0 || d.filters[number] != nil {
		return d.filters[number]
	}
	words, f := x.filters.at(number), &allocate(&d.spareFilters, 1)[0]
	f.Op, f.Relation, f.Text = opam.FilterOp(words[0]), opam.Relation(words[1]), x.texts.text(word(words, 1))
	f.Args = allocate(&d.spareFilterArgs, len(words)/4-2)
	for i := range f.Args {
		f.Args[i] = x.filter(checkedArgument(number, word(words, uint32(2+i))))
	}
	d.filters[number] = f
	return f
}

func (x *index) formula(number uint32) *opam.Formula {
	d := &x.decoded
	if number == 0 || d.formulas[number] != nil {
		return d.formulas[number]
	}
	words, f := x.formulas.at(number), &allocate(&d.spareFormulas, 1)[0]
	f.Op, f.Name, f.Constraint = opam.FormulaOp(words[0]), x.texts.text(word(words, 1)), x.filter(word(words, 2))
	f.Args = allocate(&d.spareFormulaArgs, len(words)/4-3)
	for i := range f.Args {
		f.Args[i] = x.formula(checkedArgument(number, word(words, uint32(3+i))))
	}
	d.formulas[number] = f
	return f
}

// definition parses one version's files. It returns nil if there is none.
func (x *index) definition(name string, version opam.Version) (*opam.Package, error) {
	_, _, words := x.find(name)
	at, found := sort.Find(len(words)/versionBytes, func(i int) int {
		return version.Compare(opam.Version(x.texts.text(word(words[i*versionBytes:], wordVersion))))
	})
	if !found {
		return nil, nil
	}
	words = words[at*versionBytes:]
	parts, err := x.record(word(words, wordBlock))
	if err != nil {
		return nil, err
	}
	if parts, err = x.recordInBlock(parts[0], word(words, wordPlace)); err != nil {
		return nil, err
	}
	packages, err := definitionOf(parts).parse(x.Legacy)
	for _, p := range packages {
		if err == nil && p.Name == name && p.Version.Compare(version) == 0 {
			return p, nil
		}
	}
	return nil, damaged{} // made by an opamx that read these files differently
}

// recordInBlock returns a copy of the record at an offset of a compressed block. The memory for
// the block is used again, because fresh pages are much of what a lock costs.
func (x *index) recordInBlock(compressed []byte, offset uint32) ([][]byte, error) {
	buffer, _ := x.blockBuffers.Get().(*[]byte)
	if buffer == nil {
		buffer = new(make([]byte, 2*blockBytes))
	}
	defer x.blockBuffers.Put(buffer)
	block, _ := s2.Decode(*buffer, compressed) // if this fails, so does the next
	parts, err := readRecord(block, offset)
	for i := range parts {
		parts[i] = bytes.Clone(parts[i])
	}
	return parts, err
}

func (x *index) summary(name string) (Summary, error) {
	_, offset, words := x.find(name)
	if words == nil {
		return Summary{}, nil
	}
	s := Summary{Name: name, Version: opam.Version(x.texts.text(word(words[len(words)-versionBytes:], wordVersion)))}
	parts, err := x.record(offset)
	if err != nil {
		return s, err
	}
	s.Synopsis, s.Description = view(parts[0]), view(parts[1])
	for _, tag := range parts[2:] {
		s.Tags = append(s.Tags, view(tag))
	}
	return s, nil
}
