package lint

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// checkManifest finds what reads well but cannot work, or works only on this machine.
func checkManifest(path string, p *project.Project) []Finding {
	var findings []Finding
	location := func(url string, line int) {
		add := func(severity Severity, format string) {
			findings = append(findings, Finding{File: path, Line: line, Severity: severity, Message: fmt.Sprintf(format, url)})
		}
		switch u, err := opam.ParseURL(url); {
		case err != nil || u.Backend != opam.Local:
		case !fsutil.Exists(fsutil.Locate(p.Root, u.Address)):
			add(Error, "%s does not exist")
		case filepath.IsAbs(u.Address) || strings.HasPrefix(u.Address, "~"):
			add(Warning, "%s may exist only on this machine; prefer a relative path")
		}
	}
	m := p.Manifest
	for _, repository := range m.Repositories {
		location(repository.URL, repository.Line)
	}
	tables := append(slices.Collect(maps.Values(m.Groups)), m.Dependencies, m.Tools, m.Overrides)
	for _, dependency := range slices.Concat(tables...) {
		location(dependency.Pin, dependency.Line)
	}
	slices.SortStableFunc(findings, func(a, b Finding) int { return a.Line - b.Line })
	return findings
}
