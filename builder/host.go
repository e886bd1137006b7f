package builder

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/portable"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

// machine is what a sync knows of the host.
type machine struct {
	// parts is what all keys share, and exactParts the same as the first release had it.
	parts, exactParts []buildcache.Part
	// portable tells which floors the host meets.
	portable *portable.Host
	// unsure is set if the C compiler or the C library did not tell its version.
	unsure bool
}

func (t *target) examineHost(ctx context.Context) *machine {
	m := &machine{exactParts: buildcache.HostParts(ctx, t.environ)}
	for i, part := range m.exactParts {
		if part.Kind != buildcache.Toolchain || part.Value != buildcache.NoAnswer {
			continue
		}
		m.unsure = m.unsure || strings.HasPrefix(part.Name, "C ")
		if last := t.lastAnswer(part.Name); last != "" && ctx.Err() == nil {
			t.say.warn("the toolchain's %s cannot be found out, and is taken to be unchanged", part.Name)
			m.exactParts[i].Value = last
		}
	}
	for _, name := range platformVariables() {
		m.exactParts = append(m.exactParts, buildcache.Part{Kind: buildcache.Platform, Name: name, Value: t.Variables[name].String()})
	}
	var hooks []string
	for _, name := range slices.Sorted(maps.Keys(t.Hooks)) {
		if commands := t.Hooks[name]; len(commands) > 0 && (strings.HasSuffix(name, "-build") || strings.HasSuffix(name, "-install")) {
			hooks = append(hooks, name, (&opam.Package{Build: commands}).String())
		}
	}
	if hooks != nil {
		m.exactParts = append(m.exactParts, buildcache.Part{Kind: buildcache.Environment, Name: "a build or install hook", Value: buildcache.Digest(hooks...)})
	}
	m.parts = append(buildcache.Coarse(m.exactParts), buildcache.FormatPart())
	m.portable = portable.HostOf(buildcache.Key{Parts: m.parts})
	m.portable.Environ = t.environ
	return m
}

// lastAnswer returns what a tool said when the installed packages were built, or "".
func (t *target) lastAnswer(tool string) string {
	for _, record := range t.old.Packages {
		if value := record.Key.Value(buildcache.Toolchain, tool); value != "" && value != buildcache.NoAnswer {
			return value
		}
	}
	return ""
}

// lacksFor words what an installed portable build needs and the host no longer has, or returns "".
func (m *machine) lacksFor(ctx context.Context, record *switchdir.Package) string {
	if m.unsure {
		return ""
	}
	return m.portable.Lacks(ctx, portable.Floor(record.Floor).Versions())
}

func platformVariables() []string {
	return []string{"os", "arch", "os-distribution", "os-family", "os-version"}
}
