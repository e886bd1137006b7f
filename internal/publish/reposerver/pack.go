package reposerver

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/opamfile/pkgdef"
	"github.com/opamx/opamx/internal/publish/lint"
	"github.com/opamx/opamx/internal/source/archive"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// chooseMember returns the member of that name or, without a name, the only one.
func chooseMember(p *project.Project, name string) (project.Member, error) {
	var names []string
	for _, m := range p.Members {
		if m.Name == name || name == "" && len(p.Members) == 1 {
			return m, nil
		}
		names = append(names, m.Name)
	}
	switch {
	case len(names) == 0:
		return project.Member{}, fault.New(fault.Usage, "the project has no package of its own to publish").WithHint("describe one in a file NAME.opam")
	case name == "":
		return project.Member{}, fault.New(fault.Usage, "the project has several packages").WithHint("name one of them: %s", strings.Join(names, ", "))
	}
	return project.Member{}, fault.New(fault.Usage, "`%s` is not a package of this project", name).
		WithHint("%s", cmp.Or(suggest.Hint(name, names), "it has "+strings.Join(names, ", ")))
}

// releaseDefinition lints a member, and returns it less what only a checkout uses.
func releaseDefinition(printer *ui.Printer, root string, m project.Member, version opam.Version) (*opam.Package, error) {
	p := *m.Package
	if p.Version = cmp.Or(version, p.Version); p.Version == "" {
		return nil, fault.New(fault.Usage, "%s has no version field", m.DefinedIn()).WithHint("add one, or pass --version")
	}
	if err := checkID(p.Name, p.Version); err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	findings, err := lintMember(root, m)
	if err != nil {
		return nil, err
	}
	if errs := lint.Errors(findings); len(errs) > 0 {
		return nil, fault.New(fault.Other, "cannot publish %s: %w", p.ID(), lintFailure(errs))
	}
	if len(findings) > 0 {
		printer.Notef("`opamx lint` has %s for %s", ui.Count(len(findings), "warning"), m.DefinedIn())
	}
	for _, pin := range p.PinDepends {
		printer.Warnf("pin-depends is left out, so users must find %s in a repository", pin.Name)
	}
	p.Source, p.PinDepends, p.ExtraFiles = nil, nil, nil
	return &p, nil
}

func lintMember(root string, m project.Member) ([]lint.Finding, error) {
	if m.DuneProject != "" {
		return lint.Stanza(m.DuneProject, m.Package), nil
	}
	files, err := pkgdef.ReadDir(filepath.Join(root, m.File))
	if err != nil {
		return nil, err
	}
	files.Path, files.Name = m.File, m.Name
	return lint.Definition(files), nil
}

// pack writes the source files of dir, with p's overlays laid over them, and returns their paths.
func pack(ctx context.Context, w io.Writer, dir string, p *opam.Package) ([]string, error) {
	var paths []string
	err := archive.WriteTarGz(w, func(visit archive.Visitor) error {
		add := func(e archive.Entry) error {
			if !e.Mode.IsDir() {
				paths = append(paths, e.Path)
			}
			e.Path = p.ID() + "/" + e.Path
			return visit(e)
		}
		err := archive.WalkSource(ctx, dir, func(e archive.Entry) error {
			if slices.ContainsFunc(p.Files, func(o opam.Overlay) bool { return o.Path == e.Path }) {
				return nil
			}
			return add(e)
		})
		for i := 0; err == nil && i < len(p.Files); i++ {
			o, mode := p.Files[i], fs.FileMode(0o644)
			if o.Executable {
				mode = 0o755
			}
			err = add(archive.Entry{Path: o.Path, Mode: mode, Size: int64(len(o.Data)), Content: bytes.NewReader(o.Data)})
		}
		return err
	})
	return paths, err
}
