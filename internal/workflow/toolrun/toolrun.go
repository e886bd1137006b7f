// Package toolrun finds programs to run by name: a tool that no project needs to
// list, and the plugins behind unknown commands.
package toolrun

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/store/toolbox"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Request names a tool and where to take it from.
type Request struct {
	// Package is a name with optional bounds, such as "ocamlformat=0.27.0".
	Package string
	// Program is one of the package's, needed only if it has several and none of its name.
	Program string
	// Repositories and Compiler replace those of the surrounding project.
	Repositories []string
	Compiler     string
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
	around, err := project.Around(".")
	if err != nil {
		return "", err
	}
	around = cmp.Or(around, &project.Project{Manifest: &project.Manifest{}})
	root := around.Root
	listed := slices.ContainsFunc(around.Manifest.Tools, func(d project.Dependency) bool { return d.Name == wanted.Name })
	if !listed || wanted.Text != "" || r.Compiler != "" || len(r.Repositories) > 0 || r.Upgrade {
		if root, err = ownProject(s, manifest(r, wanted, around)); err != nil {
			return "", err
		}
	}
	options := syncing.Options{KeepChoice: true, ToolsOnly: root != around.Root}
	options.Locking.UpgradeAll = r.Upgrade
	if _, err := syncing.Project(ctx, s, root, options); err != nil || s.DryRun {
		return "", err
	}
	return program(root, wanted.Name, r.Program)
}

func ownProject(s *session.Session, manifest string) (string, error) {
	sum := sha256.Sum256([]byte(manifest))
	root := filepath.Join(s.Config.CacheDir, "tools", fmt.Sprintf("%x", sum[:6]))
	if path := filepath.Join(root, project.FileName); !fsutil.Exists(path) {
		if err := fsutil.WriteFile(path, []byte(manifest), 0o644); err != nil {
			return "", err
		}
	}
	_ = os.Chtimes(root, time.Time{}, time.Now()) // `cache prune` goes by the last use
	return filepath.EvalSymlinks(root)
}

// manifest writes a project that has the tool and nothing else.
func manifest(r Request, wanted bounds.Request, around *project.Project) string {
	var b strings.Builder
	m := around.Manifest
	fmt.Fprintf(&b, "[tools]\n%s = %s\n\n[project]\n", tomltext.Key(wanted.Name), tomltext.String(cmp.Or(wanted.Text, bounds.Any)))
	if compiler := compilerText(r.Compiler, m.Compiler); compiler != "" {
		fmt.Fprintf(&b, "compiler = %s\n", compiler)
	}
	var mirrors []string
	for _, mirror := range m.ArchiveMirrors {
		mirrors = append(mirrors, config.Locate(around.Root, mirror))
	}
	fmt.Fprintf(&b, "archive-mirrors = %s\n", tomltext.Strings(mirrors))
	repositories, base := m.Repositories, around.Root
	if len(r.Repositories) > 0 {
		repositories, base = nil, "."
		for i, url := range r.Repositories {
			repositories = append(repositories, project.Repository{Name: fmt.Sprint("repository-", i+1), URL: url})
		}
	}
	for _, each := range repositories {
		fmt.Fprintf(&b, "\n[[repository]]\nname = %s\nurl = %s\n", tomltext.String(each.Name), tomltext.String(absolute(base, each.URL)))
		if each.Quorum > 0 {
			fmt.Fprintf(&b, "trust-anchors = %s\nquorum = %d\n", tomltext.Strings(each.TrustAnchors), each.Quorum)
		}
	}
	return b.String()
}

func compilerText(given string, c *project.Compiler) string {
	switch {
	case given != "":
		return tomltext.String(given)
	case c == nil:
		return ""
	case c.System:
		return `"system"`
	}
	version := bounds.Any
	if c.Version != nil {
		version = c.Version.String()
	}
	parts := []string{"version = " + tomltext.String(version)}
	if c.Package != "" {
		parts = append(parts, "package = "+tomltext.String(c.Package))
	}
	if len(c.Options) > 0 {
		parts = append(parts, "options = "+tomltext.Strings(c.Options))
	}
	return "{ " + strings.Join(parts, ", ") + " }"
}

// absolute makes the path in a URL absolute.
func absolute(base, url string) string {
	u, err := opam.ParseURL(url)
	if err != nil {
		return url
	}
	at := strings.LastIndex(strings.TrimSuffix(url, "#"+u.Ref), u.Address)
	if at < 0 {
		return url
	}
	return url[:at] + config.Locate(base, u.Address) + url[at+len(u.Address):]
}

func program(root, tool, asked string) (string, error) {
	programs, err := toolbox.Programs(root, tool)
	name := cmp.Or(asked, tool)
	switch {
	case err != nil:
		return "", err
	case len(programs) == 0:
		return "", fault.New(fault.Other, "`%s` installs no program", tool).WithHint("a library belongs in a project: `opamx add %s`", tool)
	case len(programs) == 1 && asked == "":
		name = programs[0]
	case !slices.Contains(programs, name):
		return "", fault.New(fault.Usage, "`%s` has no program `%s`", tool, name).WithHint("choose with --program: %s", strings.Join(programs, ", "))
	}
	return filepath.Join(toolbox.Bin(root), name), nil
}
