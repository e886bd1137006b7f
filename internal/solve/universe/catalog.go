package universe

import (
	"sync"

	"github.com/opamx/opamx/opam"
)

// Index is where definitions come from.
type Index interface {
	Versions(name string) ([]*opam.Package, error)
	Names() []string
}

// Catalog is an Index with pins laid over it. It reads each name once, and may be
// shared by the universes of several goroutines.
type Catalog struct {
	index Index
	pins  map[string]*opam.Package
	mu    sync.Mutex
	read  map[string]func() ([]*opam.Package, error)
}

// NewCatalog returns a Catalog in which each pin hides the other versions of its name.
func NewCatalog(index Index, pins []*opam.Package) *Catalog {
	c := &Catalog{index: index, pins: map[string]*opam.Package{}, read: map[string]func() ([]*opam.Package, error){}}
	for _, p := range pins {
		c.pins[p.Name] = p
	}
	return c
}

// Names returns the names of the index.
func (c *Catalog) Names() []string { return c.index.Names() }

func (c *Catalog) versions(name string) ([]*opam.Package, error) {
	if p := c.pins[name]; p != nil {
		return []*opam.Package{p}, nil
	}
	c.mu.Lock()
	read := c.read[name]
	if read == nil {
		read = sync.OnceValues(func() ([]*opam.Package, error) { return c.index.Versions(name) })
		c.read[name] = read
	}
	c.mu.Unlock()
	return read()
}
