package editing

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/adopt"
	"github.com/opamx/opamx/internal/workflow/trust"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Start says how a project begins.
type Start struct {
	Compiler string
	// Repositories are URLs or NAME=URL, in order of priority.
	Repositories []string
	// Fresh sets aside the versions of locked opam files and of an _opam that opam made.
	Fresh bool
}

// Init starts a project in dir, whose opam files become its members. It locks only if
// there are versions to keep, and never syncs.
func Init(ctx context.Context, s *session.Session, dir string, start Start) (*Result, error) {
	return create(ctx, s, dir, "start a project", start.Repositories, Options{NoSync: true}, func(d *draft) error {
		if start.Compiler != "" {
			c := compilerOf(start.Compiler)
			c.version = cmp.Or(c.series(), c.version)
			if err := d.apply(c.write); err != nil {
				return err
			}
		}
		d.remarkOnStart(start)
		if start.Fresh {
			return nil
		}
		err := d.keepVersions(ctx, start.Compiler == "")
		if err != nil && ctx.Err() == nil {
			hint := "`opamx init --fresh` starts without the old versions"
			return fault.New(fault.CodeOf(err), "%w", err).WithHint("%s", strings.TrimPrefix(fault.HintOf(err)+"\n      "+hint, "\n      "))
		}
		return err
	})
}

// remarkOnStart points out what is probably a slip, though only a later command would fail on it.
func (d *draft) remarkOnStart(start Start) {
	if c := start.Compiler; c != "" && c != "system" && !strings.ContainsAny(c, "0123456789*") && !strings.Contains(c, "ocaml") {
		d.UI.Warnf("%q does not look like a compiler; `opamx compiler list` shows them", c)
	}
	for _, r := range d.project.Manifest.Repositories {
		if u, err := opam.ParseURL(r.URL); err == nil && u.Backend == opam.Local && !fsutil.Exists(config.Locate(d.root, u.Address)) {
			d.UI.Warnf("the repository %s does not exist", r.URL)
		}
	}
	if outer, err := project.Find(filepath.Dir(d.root)); err == nil && outer != d.root {
		d.UI.Notef("this lies inside the project %s, and will not share its lock", outer)
	}
	for _, pattern := range []string{"*/*.opam", "*/*/*.opam"} {
		found, _ := fs.Glob(os.DirFS(d.root), pattern)
		if len(d.project.Members) == 0 && slices.ContainsFunc(found, func(file string) bool { return file[0] != '_' && file[0] != '.' }) {
			d.UI.Notef("to adopt the opam files below, set members = [%q] under [project]", pattern)
		}
	}
}

func (d *draft) keepVersions(ctx context.Context, takeCompiler bool) error {
	var lockedFiles []string
	for _, m := range d.project.Members {
		lockedFiles = append(lockedFiles, filepath.Join(d.root, m.File+".locked"))
	}
	others, _ := fs.Glob(os.DirFS(d.root), "*.opam.locked")
	for _, name := range others {
		if file := filepath.Join(d.root, name); !slices.Contains(lockedFiles, file) {
			lockedFiles = append(lockedFiles, file)
		}
	}
	roots, hasMembers := Table{}, len(d.project.Members) > 0
	state, err := adopt.ReadLocked(lockedFiles)
	if state != nil && !hasMembers {
		state.Roots = slices.Sorted(maps.Keys(state.Versions)) // nothing else says what is wanted
	} else if state == nil && err == nil {
		if state, err = adopt.ReadSwitch(filepath.Join(d.root, "_opam")); hasMembers {
			roots.Group = "dev" // what was installed beside a package's own dependencies
		}
	}
	if err != nil {
		return fault.New(fault.Usage, "%w", err)
	} else if state == nil || len(state.Versions) == 0 {
		return nil
	}
	state.Origin = strings.TrimPrefix(state.Origin, d.root+"/")
	return d.adopt(ctx, state, roots, takeCompiler)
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
	if warning, err := activation.CheckPath(root); err != nil {
		return nil, err
	} else if warning != "" && o.NoSync {
		s.UI.Warnf("%s", warning)
	}
	release, err := exclude(ctx, s, root)
	if err != nil {
		return nil, err
	}
	defer release()
	d := &draft{Session: s, root: root}
	if fsutil.Exists(d.path()) {
		return nil, fault.New(fault.Usage, "%s already exists", d.path()).WithHint("change it with `opamx add`, or install it with `opamx sync`")
	}
	if err = d.begin(repositories); err == nil {
		err = edit(d)
	}
	if err != nil {
		return nil, unchanged(what, err)
	}
	if result, err = d.finish(ctx, what, o); err != nil || s.DryRun {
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

// begin starts the draft of a new manifest.
func (d *draft) begin(repositories []string) error {
	text := []byte("# What this project needs. `opamx sync` installs it into _opam.\n\n[project]\n")
	var names []string
	for _, argument := range repositories {
		r := namedRepository(argument, names)
		names = append(names, r.Name)
		text = fmt.Appendf(text, "\n[[repository]]\nname = %s\nurl = %s\n", tomltext.String(r.Name), tomltext.String(fromRoot(d.root, r.URL)))
	}
	if err := d.start(append(text, "\n[dependencies]\n"...)); err != nil {
		return err
	}
	// opam's other place for a project's definitions: a file or a folder called opam.
	if len(d.project.Members) == 0 && holdsDefinitions(filepath.Join(d.root, "opam")) {
		err := d.apply(func(doc *tomldoc.Document) error { return doc.Set([]string{"project", "members"}, `["opam"]`, "") })
		if err != nil {
			return err
		}
	}
	switch members := d.project.Members; len(members) {
	case 0:
		d.did(created, "%s", project.FileName)
	case 1:
		d.did(created, "%s, with %s as its member", project.FileName, members[0].File)
	default:
		d.did(created, "%s, with %s as its members", project.FileName, ui.Count(len(members), "opam file"))
	}
	return nil
}

func holdsDefinitions(location string) bool {
	info, err := os.Stat(location)
	if err != nil || !info.IsDir() {
		data, _ := textfile.Read(location, limits.DefinitionBytes)
		return bytes.Contains(textfile.Decode(data), []byte("opam-version:"))
	}
	named, _ := fs.Glob(os.DirFS(location), "*.opam")
	return len(named) > 0 || fsutil.Exists(filepath.Join(location, "opam"))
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

// ignoreSwitch adds _opam to the project's .gitignore, unless a line there covers it.
func ignoreSwitch(root string) error {
	file := filepath.Join(root, ".gitignore")
	if info, err := os.Lstat(file); err == nil && !info.Mode().IsRegular() {
		return errors.New("it is not a plain file")
	}
	text, err := os.ReadFile(file)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for line := range strings.Lines(string(text)) {
		pattern := strings.TrimPrefix(strings.Trim(strings.TrimSpace(line), "/"), "**/")
		if covers, _ := path.Match(pattern, "_opam"); covers {
			return nil
		}
	}
	eol := "\n"
	if bytes.Contains(text, []byte("\r\n")) {
		eol = "\r\n"
	}
	if len(text) > 0 && text[len(text)-1] != '\n' {
		text = append(text, eol...)
	}
	return fsutil.SaveUserFile(file, append(text, "_opam"+eol...))
}
