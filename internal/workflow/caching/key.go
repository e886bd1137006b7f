package caching

import (
	"context"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/host/depext"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/host/probe"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// CIKey names a saved copy of the cache folder in a CI service.
type CIKey struct {
	Key string `json:"key"`
	// Prefix starts the key of every lock on a machine like this one.
	Prefix string `json:"prefix"`
	// PlatformPrefix starts every key of this system and architecture.
	PlatformPrefix string `json:"platform-prefix"`
}

// ProjectKey returns a key that changes with whatever enters the keys of the project's builds.
// It needs no _opam, and runs no command of a package.
func ProjectKey(ctx context.Context, s *session.Session, root string) (*CIKey, error) {
	l, err := ReadLock(root)
	if err != nil {
		return nil, err
	}
	p, err := project.Load(root)
	if err != nil {
		return nil, err
	}
	host, environ := platform.Detect(ctx), envshell.Deactivate(os.Environ())
	version := buildcache.Part{Kind: buildcache.Platform, Name: "os-version", Value: host.Version}
	machine := buildcache.Key{Package: host.Distribution, Parts: buildcache.Coarse(append(buildcache.HostParts(ctx, environ), version))}

	solutions := lock.Lock{Solution: l.Solution, Environments: l.Environments}
	inputs := []string{string(solutions.Bytes())}
	for _, name := range slices.Sorted(maps.Keys(s.Config.Hooks)) {
		inputs = append(inputs, name, (&opam.Package{Build: s.Config.Hooks[name]}).String())
	}
	for _, name := range slices.Sorted(maps.Keys(p.Manifest.Variables)) {
		inputs = append(inputs, name, p.Manifest.Variables[name].String())
	}
	variables := host.Variables()
	maps.Copy(variables, p.Manifest.Variables)
	var packages []lock.Package
	for _, locked := range l.All() {
		packages = append(packages, locked)
		if locked.Source != nil && !locked.Member && len(locked.Source.Checksums) == 0 {
			id, err := s.Fetcher(root).Identify(ctx, *locked.Source)
			if err != nil {
				return nil, err
			}
			inputs = append(inputs, id)
		}
		inputs = append(inputs, probed(ctx, locked, variables.Env(), environ)...)
	}
	if manager, ok := depext.Detect(host); ok {
		versions, err := manager.Installed(ctx, depext.Needed(packages, variables.Env()))
		if err != nil {
			s.UI.Warnf("%v", err)
		}
		inputs = append(inputs, fmt.Sprint(versions))
	}
	key := &CIKey{PlatformPrefix: fmt.Sprintf("opamx-%s-", host.Plain())}
	key.Prefix = fmt.Sprintf("%s%.12s-", key.PlatformPrefix, machine.Sum())
	key.Key = key.Prefix + buildcache.Digest(inputs...)[:20]
	return key, nil
}

// probed returns what stands for the finding of a probe that has not run: the checksum of each
// program that it starts, and the versions that it asks pkg-config for.
func probed(ctx context.Context, p lock.Package, env opam.Env, environ []string) (inputs []string) {
	if p.Name == "ocaml-system" {
		return []string{fmt.Sprint(platform.SystemOCaml(ctx, environ))}
	}
	if !strings.HasPrefix(p.Name, "conf-") {
		return nil
	}
	var commands [][]string
	for _, command := range p.Build {
		args := command.Args(env)
		if len(args) == 0 {
			continue
		}
		commands = append(commands, args)
		if args[0] != "sh" && args[0] != "bash" {
			sum, _ := buildcache.Checksum(findProgram(args[0], environ)) // an absent program has none
			inputs = append(inputs, fmt.Sprint(sum))
		}
	}
	return append(inputs, probe.ModuleVersions(ctx, commands, environ))
}

// BuildKey is what an installed package was built from.
type BuildKey struct {
	buildcache.Key
	Sum       string `json:"key"`
	ContentID string `json:"content-id"`
	// Cached is set if the local cache has a build of this key.
	Cached bool `json:"cached"`
}

// PackageKey returns the key of a package in the project's switch, or else in a tool's.
func PackageKey(s *session.Session, root, name string) (*BuildKey, error) {
	builds, err := installed(root)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, b := range builds {
		if isPackage(b.key.Package, name) {
			_, cached := local(s).Find(b.key, b.prefix)
			return &BuildKey{b.key, b.key.Sum(), b.contentID, cached}, nil
		}
		other, _, _ := strings.Cut(b.key.Package, ".")
		names = append(names, other)
	}
	return nil, fault.New(fault.NoSolution, "`%s` is not installed", name).WithHint("%s", suggest.Hint(name, names))
}
