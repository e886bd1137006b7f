// Package health reports on a project and on the machine that builds it. It changes
// nothing and uses no network.
package health

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/store/stamp"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/store/toolbox"
	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/internal/workflow/trust"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// State is how one stage of a project stands against the one before it.
type State string

// The states.
const (
	Current     State = "current"
	Stale       State = "stale"
	Missing     State = "missing"
	Interrupted State = "interrupted"
	// Foreign is a _opam that opamx did not make.
	Foreign State = "foreign"
)

// Status is where a project stands.
type Status struct {
	Root string `json:"root"`
	// Compiler is the installed one's package and version, or empty.
	Compiler string `json:"compiler"`
	Lock     State  `json:"lock"`
	// Reasons say why the lock is stale.
	Reasons   []string `json:"reasons"`
	Platforms []string `json:"platforms"`
	Switch    State    `json:"switch"`
	Installed int      `json:"installed"`
	// Pending is how the lock's versions differ from those installed.
	Pending     []lock.Change `json:"pending"`
	Groups      []string      `json:"groups"`
	Environment string        `json:"environment"`
	// Allowed is true if the shell hook may activate the project, and Active if it is.
	Allowed bool `json:"allowed"`
	Active  bool `json:"active"`

	// wanted is what a sync would install, and unfit why the lock does not fit this host.
	wanted *syncing.Target
	unfit  error
}

// StatusOf compares a project's manifest, lock and _opam.
func StatusOf(ctx context.Context, s *session.Session, p *project.Project) (*Status, error) {
	st := &Status{
		Root: p.Root, Lock: Missing, Reasons: []string{}, Platforms: []string{}, Pending: []lock.Change{},
		Active: os.Getenv(activation.ProjectVariable) == p.Root,
	}
	if grant, err := trust.Lookup(p.Root); err == nil && grant != nil {
		st.Allowed = grant.Covers(p.Manifest.Env)
	}
	choice, err := syncing.LastSelection(p).Choose(p.Manifest)
	if err != nil {
		return nil, err
	}
	st.Groups, st.Environment = append([]string{}, choice.Groups...), choice.Environment
	if fsutil.Exists(filepath.Join(p.Root, lock.FileName)) {
		l, reasons, err := locking.Stale(ctx, s, p)
		if err != nil {
			reasons = []string{err.Error()}
		} else {
			st.Platforms = append(st.Platforms, l.Platforms...)
			choice.Frozen = len(reasons) > 0
			st.wanted, st.unfit = syncing.Select(ctx, p, l, choice)
		}
		st.Lock = Current
		st.Reasons = append(st.Reasons, reasons...)
		if len(reasons) > 0 {
			st.Lock = Stale
		}
	}
	return st, st.readSwitch(p.Manifest.Env)
}

func (st *Status) readSwitch(env map[string]string) error {
	sw, err := switchdir.Open(st.Root)
	if errors.Is(err, fs.ErrNotExist) {
		st.Switch = Missing
		if foreign, _ := switchdir.Foreign(st.Root); len(foreign) > 0 {
			st.Switch = Foreign
		}
		return nil
	} else if err != nil {
		return err
	}
	var installed []lock.Package
	for _, record := range sw.Packages {
		p, err := record.Locked()
		if err != nil {
			return err
		}
		installed = append(installed, p)
		if record.Compiler {
			st.Compiler = record.Name + " " + string(record.Version)
		}
	}
	st.Installed = len(installed)
	if st.wanted != nil {
		st.Pending = append(st.Pending, lock.Diff(installed, st.wanted.Packages)...)
		st.Pending = append(st.Pending, lock.DiffTools(toolbox.Installed(st.Root), st.wanted.Tools)...)
	}
	spec, _ := activation.Read(st.Root)
	switch last, err := stamp.Read(st.Root); {
	case fsutil.Exists(switchdir.Journal(st.Root)):
		st.Switch = Interrupted
	case err != nil || !last.Genuine():
		st.Switch = Stale
	case last.Fresh(), len(st.Pending) == 0 && st.sameRecipes(installed) && maps.Equal(spec.Env, env):
		st.Switch = Current
	default:
		st.Switch = Stale
	}
	return nil
}

// sameRecipes reports whether what is installed came from the lock's recipes. A
// working tree may have changed without them, so a package built from one does not count.
func (st *Status) sameRecipes(installed []lock.Package) bool {
	if st.wanted == nil {
		return false
	}
	recipes := map[string]*opam.Package{}
	for _, p := range st.wanted.Packages {
		recipes[p.Name] = p.Package
	}
	return !slices.ContainsFunc(installed, func(p lock.Package) bool {
		return p.String() != recipes[p.Name].String() || locking.Folder(st.Root, p.Pin) != ""
	})
}
