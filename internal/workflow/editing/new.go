package editing

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/opamfile/duneproject"
	"github.com/opamx/opamx/internal/opamfile/ocamlformat"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/scaffold"
	"github.com/opamx/opamx/opam"
)

const languageServer = "ocaml-lsp-server"

// New makes a project in dir, which must be empty or absent, and locks it. The project is
// named after dir, and has a formatter and a language server as tools. After a failure, dir
// is as it was.
func New(ctx context.Context, s *session.Session, dir string, start Start, library bool) (*Result, error) {
	root, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	plan := scaffold.Project{Name: filepath.Base(root), Library: library, DuneLang: scaffold.DuneLang}
	if err := scaffold.CheckName(plan.Name); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(root)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fault.New(fault.Usage, "cannot make a project in %s: %w", dir, err)
	}
	if len(entries) > 1 || len(entries) == 1 && entries[0].Name() != ".git" {
		return nil, fault.New(fault.Usage, "%s is not empty", dir).WithHint("`opamx init` starts a project from the files that are there")
	}
	return create(ctx, s, dir, "make a project", start.Repositories, Options{NoSync: true}, func(d *draft) error {
		if err := d.startWithCompiler(start.Compiler); err != nil {
			return err
		}
		d.warnOfLikelyMistakes(start)
		return d.scaffold(ctx, plan)
	})
}

// scaffold adds a new project's source files and tools to the draft, and locks it.
func (d *draft) scaffold(ctx context.Context, plan scaffold.Project) error {
	repositories, err := locking.Repositories(ctx, d.Session, d.project, false)
	if err != nil {
		return err
	}
	dunes, err := repositories.Versions("dune")
	if err != nil {
		return err
	}
	if len(dunes) > 0 {
		plan.DuneLang = langFor(dunes[len(dunes)-1].Version)
	}
	for _, file := range plan.Files() {
		d.setFile(file.Path, []byte(file.Text))
	}
	steps := []step{
		setProjectList("members", []string{duneproject.FileName}),
		func(doc *tomldoc.Document) error {
			return doc.Set([]string{"project", "add-to"}, tomltext.String(plan.Name), "")
		},
	}
	for _, name := range []string{languageServer, ocamlformat.Package} {
		releases, err := repositories.Versions(name)
		if err != nil {
			return err
		}
		if len(releases) == 0 {
			d.UI.Warnf("the repositories have no %s, so the project goes without it", name)
			continue
		}
		steps = append(steps, entry{table: Table{Tools: true}, name: name}.write)
	}
	if err := d.apply(steps...); err != nil {
		return err
	}
	if err := d.choosePlatforms(ctx, nil); err != nil {
		return err
	}
	if err := d.solve(ctx, locking.Options{}); err != nil {
		return err
	}
	d.edits = nil
	if plan.Library {
		d.did(created, "the library %s, with a test", plan.Name)
	} else {
		d.did(created, "the program %s, with a library and a test", plan.Name)
	}
	return d.fixFormatterVersion(ctx)
}

// langFor returns the language version for a new project whose newest dune is the given one.
func langFor(dune opam.Version) opam.Version {
	parts := strings.Split(string(dune), ".")
	if len(parts) < 3 || dune.Compare("2.0") < 0 || dune.Compare(scaffold.DuneLang) >= 0 {
		return scaffold.DuneLang
	}
	return opam.Version(parts[0] + "." + parts[1])
}

// fixFormatterVersion writes the locked ocamlformat's version into the manifest and .ocamlformat.
func (d *draft) fixFormatterVersion(ctx context.Context) error {
	e := entry{table: Table{Tools: true}, name: ocamlformat.Package}
	version := oldestLocked(d.locked.Lock, e)
	if version == "" {
		return nil
	}
	d.setFile(ocamlformat.FileName, []byte("version = "+version+"\n"))
	e.version = bounds.Exactly(version)
	if err := d.apply(e.write); err != nil {
		return err
	}
	return d.recordBounds(ctx)
}
