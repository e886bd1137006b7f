// Package portable says which builds can serve machines other than the one that made them.
//
// A portable build is stored under a key that names only the system, the architecture and the
// family of the C library. In place of the rest it has a floor: the least that a host must have.
// Both are worked out from a finished build and its exact key, so any build can be published later.
package portable

import (
	"errors"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/host/depext"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// libraryPart names the part that only portable keys have.
const libraryPart = "C library family"

// Is reports whether key is a portable one.
func Is(key buildcache.Key) bool { return key.Value(buildcache.Platform, libraryPart) != "" }

// Check returns why builds of p are never portable, whatever lies below it, or nil.
// host is the exact key of a build, or just the host's parts of one.
func Check(p lock.Package, host buildcache.Key) error {
	// These two are flagged conf, but look only at the compiler.
	isCompilers := p.Name == "ocaml" || p.Name == "ocaml-config"
	switch {
	case p.Name == "ocaml-system" || strings.HasPrefix(p.Name, "conf-") || p.HasFlag("conf") && !isCompilers:
		return errors.New("it checks the host")
	case len(depext.Needed([]lock.Package{p}, platformVariables(host).Env())) > 0:
		return errors.New("it needs system packages")
	case AsksForTuning(steps(p).String()):
		return errors.New("it is tuned to the processor")
	case HostOf(host).library.name == "":
		return errors.New("the C library is not known")
	}
	return nil
}

// AsksForTuning reports whether text has an option that compiles for this very processor.
func AsksForTuning(text string) bool {
	return strings.Contains(text, "arch=native") || strings.Contains(text, "cpu=native")
}

func steps(p lock.Package) *opam.Package {
	return &opam.Package{Patches: p.Patches, Build: p.Build, Install: p.Install, BuildEnv: p.BuildEnv}
}

// Key returns the portable key that goes with an exact key of p.
func Key(p lock.Package, exact buildcache.Key) buildcache.Key {
	return keyFor(p, exact, HostOf(exact).library.name)
}

// KeyLike is Key for comparing with the key of an installed portable build. It takes the C library
// from that one, since the floor tells whether the host has it.
func KeyLike(p lock.Package, exact, installed buildcache.Key) buildcache.Key {
	return keyFor(p, exact, installed.Value(buildcache.Platform, libraryPart))
}

func keyFor(p lock.Package, exact buildcache.Key, library string) buildcache.Key {
	key := buildcache.Key{Package: exact.Package, Parts: []buildcache.Part{
		buildcache.FormatPart(),
		{Kind: buildcache.Platform, Name: libraryPart, Value: library},
		{Kind: buildcache.Recipe, Name: "on this distribution", Value: buildcache.Digest(evaluate(p, platformVariables(exact))...)},
	}}
	for _, part := range exact.Parts {
		if !describesHost(part) {
			key.Parts = append(key.Parts, part)
		}
	}
	return key
}

// describesHost reports whether a part tells what the host has, as opposed to what the user asks for.
func describesHost(part buildcache.Part) bool {
	switch part.Kind {
	case buildcache.Toolchain, buildcache.Format:
		return true
	case buildcache.Platform:
		return isDistribution(part.Name)
	case buildcache.Environment:
		places := []string{"LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "CMAKE_PREFIX_PATH", "SDKROOT", "DEVELOPER_DIR", "MACOSX_DEPLOYMENT_TARGET"}
		return slices.Contains(places, part.Name) || strings.HasPrefix(part.Name, "PKG_CONFIG")
	}
	return false
}

func isDistribution(variable string) bool {
	return variable == "os-distribution" || variable == "os-family" || variable == "os-version"
}

func platformVariables(key buildcache.Key) opam.Variables {
	variables := opam.Variables{}
	for _, part := range buildcache.Coarse(key.Parts) {
		if part.Kind == buildcache.Platform {
			variables[part.Name] = opam.String(part.Value)
		}
	}
	return variables
}

// evaluate returns all that p's recipe learns of the distribution: the outcome of each comparison
// with one of its variables, and the value of each that is used in another way.
func evaluate(p lock.Package, host opam.Variables) []string {
	e := evaluator{host: host}
	for _, command := range slices.Concat(p.Build, p.Install) {
		e.filter(command.Filter)
		for _, term := range command.Terms {
			e.filter(term.Filter)
			if term.Variable || strings.Contains(term.Text, "%{") {
				e.text(term.Text)
			}
		}
	}
	for _, patch := range p.Patches {
		e.filter(patch.Filter)
		e.text(patch.Text)
	}
	for _, update := range p.BuildEnv {
		e.text(update.Value)
	}
	return e.outcomes
}

type evaluator struct {
	host     opam.Variables
	outcomes []string
}

func (e *evaluator) filter(f *opam.Filter) {
	if f == nil {
		return
	}
	if f.Op == opam.FilterCompare && slices.ContainsFunc(f.Variables(), isDistribution) {
		if outcome := f.Eval(e.host.Env()); outcome.Defined() {
			e.outcomes = append(e.outcomes, outcome.String())
			return
		}
	}
	e.text(f.Text)
	for _, arg := range f.Args {
		e.filter(arg)
	}
}

func (e *evaluator) text(text string) {
	for _, name := range []string{"os-distribution", "os-family", "os-version"} {
		if strings.Contains(text, name) {
			e.outcomes = append(e.outcomes, e.host[name].String())
		}
	}
}
