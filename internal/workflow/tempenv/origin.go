package tempenv

import (
	"fmt"
	"strings"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/project"
)

// Origin is the repositories and the compiler that flags ask for. Either may be empty.
type Origin struct {
	Repositories []string
	Compiler     string
}

// IsZero reports whether no flag was given.
func (o Origin) IsZero() bool { return o.Compiler == "" && len(o.Repositories) == 0 }

// Tables returns a manifest's [project] and its repositories, with no relative path. What o
// leaves open is taken from the project around, which may be nil.
func (o Origin) Tables(around *project.Project) string {
	if around == nil {
		around = &project.Project{Manifest: &project.Manifest{}}
	}
	var b strings.Builder
	m := around.Manifest
	b.WriteString("[project]\n")
	if compiler := compilerText(o.Compiler, m.Compiler); compiler != "" {
		fmt.Fprintf(&b, "compiler = %s\n", compiler)
	}
	var mirrors []string
	for _, mirror := range m.ArchiveMirrors {
		mirrors = append(mirrors, fsutil.Locate(around.Root, mirror))
	}
	fmt.Fprintf(&b, "archive-mirrors = %s\n", tomltext.Strings(mirrors))
	repositories, base := m.Repositories, around.Root
	if len(o.Repositories) > 0 {
		repositories, base = nil, "."
		for i, url := range o.Repositories {
			repositories = append(repositories, project.Repository{Name: fmt.Sprint("repository-", i+1), URL: url})
		}
	}
	for _, each := range repositories {
		fmt.Fprintf(&b, "\n[[repository]]\nname = %s\nurl = %s\n", tomltext.String(each.Name), tomltext.String(syncing.AbsoluteURL(base, each.URL)))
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
