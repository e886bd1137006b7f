package depext

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// Query asks for the system packages of a lock.
type Query struct {
	Host platform.Host
	// Platform, if set, is asked about in place of the host. It may add a distribution to
	// one of the lock's platforms.
	Platform string
	// Missing leaves out what the host has.
	Missing bool
	// Variables are the manifest's.
	Variables opam.Variables
}

// Report answers a Query.
type Report struct {
	Platform string    `json:"platform"`
	Manager  string    `json:"manager,omitempty"`
	Packages []Package `json:"packages"`
	// Command installs the packages.
	Command []string `json:"command,omitempty"`
	// Refused are names that a package manager could misread. They are in neither list above.
	Refused []string `json:"refused,omitempty"`
}

// Package is a system package.
type Package struct {
	Name     string   `json:"name"`
	NeededBy []string `json:"needed-by"`
}

// NoManager is the error for a system whose package manager is not known.
func NoManager(platform string) error {
	return fault.New(fault.Other, "no package manager is known for %s", platform).
		WithHint("opamx knows apt, dnf, apk, pacman, zypper, brew, port, emerge and nix")
}

// List returns what the packages of every group, tool and environment of a lock need.
func List(ctx context.Context, l *lock.Lock, q Query) (*Report, error) {
	host, variables := q.Host, q.Host.Variables()
	manager, detected := Detect(host)
	known := detected
	if !detected && host.Distribution == "nixos" {
		manager, known = For(host.Distribution, host.Family)
	}
	if q.Platform != "" {
		p, err := platform.Parse(q.Platform)
		if err != nil {
			return nil, fault.New(fault.Usage, "%w", err)
		}
		variables = p.Variables()
		host = platform.Host{Platform: p, Family: variables["os-family"].String()}
		manager, known = For(variables["os-distribution"].String(), host.Family)
	}
	locked, ok := host.Match(l.Platforms)
	if !ok {
		return nil, fault.New(fault.Stale, "the lock is not for %s, but for %s", host.Platform, strings.Join(l.Platforms, ", ")).
			WithHint("add it to `platforms` in opamx.toml and run `opamx lock`")
	}
	users := map[string][]string{}
	env := variables.Env().With(q.Variables)
	for _, p := range lock.On(l.All(), locked) {
		for _, name := range Needed([]lock.Package{p}, env) {
			users[name] = append(users[name], p.Name)
		}
	}
	names := slices.Sorted(maps.Keys(users))
	if q.Missing {
		if !detected {
			return nil, NoManager(host.String())
		}
		installed, err := manager.Installed(ctx, names)
		if err != nil {
			return nil, err
		}
		names = slices.DeleteFunc(names, func(name string) bool { _, ok := installed[name]; return ok })
	}

	report := &Report{Platform: host.String(), Packages: []Package{}}
	if known {
		report.Manager, report.Command = manager.Name, manager.Command(names)
	}
	for _, name := range names {
		// The list is made to be handed to a package manager.
		if known && !manager.IsPlain(name) || !known && !isPlain(name, "+-._:@/()") {
			report.Refused = append(report.Refused, name)
			continue
		}
		report.Packages = append(report.Packages, Package{name, slices.Compact(slices.Sorted(slices.Values(users[name])))})
	}
	return report, nil
}
