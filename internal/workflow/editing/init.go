package editing

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/opamfile/duneproject"
	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/trust"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Start says how a project begins.
type Start struct {
	Compiler string
	// Repositories are URLs or NAME=URL, in order of priority.
	Repositories []string
	// Fresh ignores the versions of lock files and of an _opam that opam made.
	Fresh bool
}

// Init starts a project in dir, whose own packages become its members. It writes a lock
// only if there are versions to keep, and never syncs.
func Init(ctx context.Context, s *session.Session, dir string, start Start) (*Result, error) {
	return create(ctx, s, dir, "start a project", start.Repositories, Options{NoSync: true}, func(d *draft) error {
		if err := d.startWithCompiler(start.Compiler); err != nil {
			return err
		}
		d.warnOfLikelyMistakes(start)
		if err := d.requireDune(ctx); err != nil {
			return err
		}
		if !start.Fresh {
			if state := d.previousVersions(); state != nil {
				return d.keepVersions(ctx, state, start.Compiler == "")
			}
		}
		return d.listPlatforms(ctx)
	})
}

// startWithCompiler sets a new project's compiler, if one is named. "5.3" stands for that series.
func (d *draft) startWithCompiler(name string) error {
	if name == "" {
		return nil
	}
	c := compilerOf(name)
	c.version = cmp.Or(c.series(), c.version)
	return d.apply(c.write)
}

// warnOfLikelyMistakes reports what only a later command would fail on.
func (d *draft) warnOfLikelyMistakes(start Start) {
	if c := start.Compiler; c != "" && c != "system" && !strings.ContainsAny(c, "0123456789*") && !strings.Contains(c, "ocaml") {
		d.UI.Warnf("%q does not look like a compiler; `opamx compiler list` shows them", c)
	}
	for _, r := range d.project.Manifest.Repositories {
		if d.isMissingPath(r.URL) {
			d.UI.Warnf("the repository %s does not exist", r.URL)
		}
	}
	if outer, err := project.Find(filepath.Dir(d.root)); err == nil && outer != d.root {
		d.UI.Notef("this lies inside the project %s, and will not share its lock", outer)
	}
}

// isMissingPath reports whether url names something on this machine that is not there.
func (d *draft) isMissingPath(url string) bool {
	u, err := opam.ParseURL(url)
	return err == nil && u.Backend == opam.Local && !fsutil.Exists(fsutil.Locate(d.root, u.Address))
}

// create is change for a folder without a manifest, which it makes if need be.
func create(ctx context.Context, s *session.Session, dir, what string, repositories []string, o Options, edit func(*draft) error) (result *Result, err error) {
	root, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	if !fsutil.Exists(root) && !s.DryRun {
		if err := os.MkdirAll(root, 0o755); err != nil {
			return nil, err
		}
		defer func() { _ = os.Remove(root) }() // succeeds only if nothing came of it
	}
	if physical, err := filepath.EvalSymlinks(root); err == nil {
		root = physical
	}
	if err := activation.CheckPath(root); err != nil {
		return nil, err
	}
	d, err := newDraft(ctx, s, root)
	if err != nil {
		return nil, err
	}
	defer d.tx.End()
	if fsutil.Exists(d.path()) {
		return nil, fault.New(fault.Usage, "%s already exists", d.path()).WithHint("change it with `opamx add`, or install it with `opamx sync`")
	}
	if err := d.begin(repositories); err != nil {
		return nil, unchanged(what, err)
	}
	if err := edit(d); err != nil {
		return nil, unchanged(what, err)
	}
	result, err = d.finish(ctx, what, o)
	if err != nil || s.DryRun {
		return result, err
	}
	if err := ignoreSwitch(root); err != nil {
		s.UI.Warnf("cannot add _opam to .gitignore: %v", err)
	}
	if err := trust.Allow(root); err != nil {
		s.UI.Warnf("cannot allow the project in your shell: %v", err)
	}
	return result, nil
}

// begin starts the draft of a new manifest, with the members that the folder has.
func (d *draft) begin(repositories []string) error {
	members := d.findMembers()
	text := []byte("# What this project needs. `opamx sync` installs it into _opam.\n\n[project]\n")
	if members != nil {
		text = fmt.Appendf(text, "members = %s\n", tomltext.Strings(members))
	}
	var names []string
	for _, argument := range repositories {
		r := namedRepository(argument, names)
		names = append(names, r.Name)
		text = fmt.Appendf(text, "\n[[repository]]\nname = %s\nurl = %s\n", tomltext.String(r.Name), tomltext.String(fromRoot(d.root, r.URL)))
	}
	if err := d.start(append(text, "\n[dependencies]\n"...)); err != nil {
		return err
	}
	switch found := d.project.Members; {
	case len(found) == 0:
		d.did(created, "%s", project.FileName)
		d.noteMembersBelow()
	case len(found) == 1:
		d.did(created, "%s, with %s as its member", project.FileName, found[0].DefinedIn())
	case slices.Equal(members, []string{duneproject.FileName}):
		d.did(created, "%s, with the %s of %s as its members", project.FileName, ui.Count(len(found), "package"), duneproject.FileName)
	case slices.Contains(members, duneproject.FileName):
		d.did(created, "%s, with %s as its members", project.FileName, ui.Count(len(found), "package"))
	default:
		d.did(created, "%s, with %s as its members", project.FileName, ui.Count(len(found), "opam file"))
	}
	return nil
}

// namedRepository reads NAME=URL. A URL alone is "default" if it is the first, and else
// called after its last part.
func namedRepository(argument string, taken []string) project.Repository {
	if name, url, ok := strings.Cut(argument, "="); ok && !strings.ContainsAny(name, "/:") {
		return project.Repository{Name: name, URL: url}
	}
	name := "default"
	if slices.Contains(taken, name) {
		name, _, _ = strings.Cut(path.Base(argument), ".")
	}
	if opam.CheckName(name) != nil || slices.Contains(taken, name) {
		name = fmt.Sprintf("repository-%d", len(taken)+1)
	}
	return project.Repository{Name: name, URL: argument}
}
