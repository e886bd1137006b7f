package builddir

import (
	"context"
	"fmt"
	"path/filepath"

	"github.com/opamx/opamx/internal/store/relocate"
)

// workshopName is that of the folder for a workshop: the switch that packages are built
// against. No package has such an id.
const workshopName = ".ws"

// Workshops is a pool whose path leaves room for the prefix of a workshop.
type Workshops struct{ pool Pool }

// OpenWorkshops is Open for the folders that hold workshops.
func OpenWorkshops(cacheDir, project string) (Workshops, error) {
	pool, err := open(cacheDir, project, func(p Pool) bool {
		_, ok := relocate.WorkshopDir(filepath.Join(p.Dir, workshopName+"@999"))
		return ok
	})
	return Workshops{pool}, err
}

// Dir returns the pool's folder.
func (w Workshops) Dir() string { return w.pool.Dir }

// Acquire lends an empty folder, and names a folder in it that can hold a workshop's _opam.
func (w Workshops) Acquire(ctx context.Context) (f *Folder, switchDir string, err error) {
	f, err = w.pool.Acquire(ctx, workshopName, "", nil)
	if err != nil {
		return nil, "", err
	}
	switchDir, ok := relocate.WorkshopDir(f.Dir)
	if !ok {
		f.Discard()
		return nil, "", fmt.Errorf("too many syncs are building in %s", w.pool.Dir)
	}
	return f, switchDir, nil
}
