// Package toolrun serves programs that no project needs to list: it runs a tool from the cache,
// installs one for good, and finds the plugins behind unknown commands.
package toolrun

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/opamfile/ocamlformat"
	"github.com/opamx/opamx/internal/store/toolbox"
	"github.com/opamx/opamx/internal/workflow/global"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/internal/workflow/tempenv"
	"github.com/opamx/opamx/project"
)

// Request names a tool and where to take it from.
type Request struct {
	// Package is a name with optional bounds, such as "ocamlformat=0.27.0".
	Package string
	// Program is one of the package's. To run a tool, it is needed only if that has several and none of its name.
	Program string
	// Origin replaces the repositories and the compiler of the surrounding project.
	tempenv.Origin
	// Upgrade solves again, where an earlier run's versions would be used.
	Upgrade bool
}

// Prepare installs the tool if needed and returns its program's path. A tool that the
// surrounding project lists is the project's; any other lives in a project of its own
// in the cache.
func Prepare(ctx context.Context, s *session.Session, r Request) (string, error) {
	wanted, err := bounds.ParseRequest(r.Package)
	if err != nil {
		return "", fault.New(fault.Usage, "%w", err)
	}
	around, err := global.Around(".")
	if err != nil {
		return "", err
	}
	options := syncing.Options{KeepChoice: true}
	options.Locking.UpgradeAll = r.Upgrade
	var root string
	if around != nil && toolIn(around, wanted.Name) != nil && wanted.Text == "" && r.IsZero() && !r.Upgrade {
		root = around.Root
	} else {
		options.ToolsOnly = true
		wanted = withFormatterVersion(wanted, around)
		if root, err = ownProject(s, manifest(r, wanted, around)); err != nil {
			return "", err
		}
	}
	if _, err := syncing.Project(ctx, s, root, options); err != nil || s.DryRun {
		return "", err
	}
	return program(root, wanted.Name, r.Program)
}

// withFormatterVersion gives a bare ocamlformat the version that .ocamlformat demands, in the
// working folder or else in the project around it. Any other version would refuse to format.
func withFormatterVersion(wanted bounds.Request, around *project.Project) bounds.Request {
	if wanted.Name != ocamlformat.Package || wanted.Text != "" {
		return wanted
	}
	version := ocamlformat.Version(".")
	if version == "" && around != nil {
		version = ocamlformat.Version(around.Root)
	}
	wanted.Text = string(version)
	return wanted
}

// toolIn returns a project's entry for a tool, or nil.
func toolIn(p *project.Project, name string) *project.Dependency {
	i := slices.IndexFunc(p.Manifest.Tools, func(d project.Dependency) bool { return d.Name == name })
	if i < 0 {
		return nil
	}
	return &p.Manifest.Tools[i]
}

func ownProject(s *session.Session, manifest string) (string, error) {
	root, err := tempenv.Dir(s, manifest)
	if err != nil {
		return "", err
	}
	if path := filepath.Join(root, project.FileName); !fsutil.Exists(path) {
		if err := fsutil.WriteFile(path, []byte(manifest), 0o644); err != nil {
			return "", err
		}
	}
	return filepath.EvalSymlinks(root)
}

// manifest writes a project that has the tool and nothing else. around may be nil.
func manifest(r Request, wanted bounds.Request, around *project.Project) string {
	return fmt.Sprintf("[tools]\n%s = %s\n\n%s", tomltext.Key(wanted.Name), tomltext.String(cmp.Or(wanted.Text, bounds.Any)), r.Tables(around))
}

// programsOf returns a tool's programs, or just the one that is asked for.
func programsOf(root, tool, asked string) ([]string, error) {
	programs, err := toolbox.Programs(root, tool)
	switch {
	case err != nil:
		return nil, err
	case len(programs) == 0:
		return nil, fault.New(fault.Other, "`%s` installs no program", tool).WithHint("a library belongs in a project: `opamx add %s`", tool)
	case asked == "":
		return programs, nil
	case !slices.Contains(programs, asked):
		return nil, noProgram(tool, asked, programs)
	}
	return []string{asked}, nil
}

func noProgram(tool, name string, programs []string) error {
	return fault.New(fault.Usage, "`%s` has no program `%s`", tool, name).WithHint("choose with --program: %s", strings.Join(programs, ", "))
}

// program returns the path of the one program to run.
func program(root, tool, asked string) (string, error) {
	programs, err := programsOf(root, tool, asked)
	switch {
	case err != nil:
		return "", err
	case len(programs) == 1:
		return filepath.Join(toolbox.Bin(root), programs[0]), nil
	case !slices.Contains(programs, tool):
		return "", noProgram(tool, tool, programs)
	}
	return filepath.Join(toolbox.Bin(root), tool), nil
}
