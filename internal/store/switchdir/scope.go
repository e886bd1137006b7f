package switchdir

import (
	"cmp"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/opam"
)

// Scope gives opam's variables the values that they have in a switch.
type Scope struct {
	Dir, Prefix string
	Globals     opam.Variables
	// Environ supplies OPAMVAR_*, OPAMJOBS and OPAMROOT.
	Environ []string
	// Installed returns the package of that name, or nil.
	Installed func(name string) *Package
}

// Scope returns the variables of the switch, for a process with that environment.
func (s *Switch) Scope(environ []string) Scope {
	return Scope{s.Dir, s.Prefix, opam.Variables(s.Variables), environ, s.Package}
}

// SwitchVariables lists the global variables that every switch defines.
func SwitchVariables() []string {
	return []string{
		"bin", "doc", "etc", "exe", "jobs", "lib", "make", "man", "opam-version",
		"prefix", "root", "sbin", "share", "stublibs", "switch", "toplevel",
	}
}

// PackageVariables lists the variables that packages have beside those of their .config.
func PackageVariables() []string {
	return []string{
		"name", "version", "depends", "installed", "enable", "pinned", "bin", "sbin", "lib", "man",
		"doc", "share", "etc", "build", "hash", "dev", "build-id", "opamfile",
	}
}

// Env returns the variables as the definition of self sees them. With a nil self they are
// those that a user sees.
func (s Scope) Env(self *Package) opam.Env {
	return func(v opam.Variable) opam.Datum {
		if v.Package == "" {
			if d := s.override(v); d.Defined() {
				return d
			}
			if d := s.global(v.Name); d.Defined() {
				return d
			}
		}
		p := self
		switch {
		case v.Package != "" && v.Package != "_" && (self == nil || v.Package != self.Name):
			p = s.Installed(v.Package)
		case self == nil:
			return opam.Datum{}
		default:
			v.Package = self.Name
		}
		if d := s.override(v); d.Defined() {
			return d
		}
		return s.ofPackage(p, v)
	}
}

func (s Scope) override(v opam.Variable) opam.Datum {
	name := "OPAMVAR_" + strings.ReplaceAll(strings.ReplaceAll(v.String(), ":", "_"), "-", "_") + "="
	for _, entry := range s.Environ {
		switch value, ok := strings.CutPrefix(entry, name); {
		case !ok:
		case value == "true" || value == "1":
			return opam.Bool(true)
		case value == "false" || value == "0":
			return opam.Bool(false)
		default:
			return opam.String(value)
		}
	}
	return opam.Datum{}
}

func (s Scope) global(name string) opam.Datum {
	switch name {
	case "prefix":
		return opam.String(s.Prefix)
	case "bin", "sbin", "lib", "share", "doc", "etc", "man":
		return opam.String(s.Prefix + "/" + name)
	case "stublibs", "toplevel":
		return opam.String(s.Prefix + "/lib/" + name)
	}
	if d, ok := s.Globals[name]; ok {
		return d
	}
	switch name {
	case "switch":
		return opam.String(s.Dir)
	case "root":
		return opam.String(OpamRoot(s.Environ))
	case "jobs":
		return opam.String(cmp.Or(envshell.Lookup(s.Environ, "OPAMJOBS"), strconv.Itoa(runtime.GOMAXPROCS(0))))
	case "opam-version":
		return opam.String(platform.OpamVersion)
	case "make":
		return opam.String("make")
	case "exe":
		return opam.String("")
	}
	return opam.Datum{}
}

// ofPackage evaluates v, whose package is p, or is not installed if p is nil.
func (s Scope) ofPackage(p *Package, v opam.Variable) opam.Datum {
	if p != nil {
		if d, ok := p.Config.Variables[v.Name]; ok {
			return d
		}
	}
	switch v.Name {
	case "name":
		return opam.String(v.Package)
	case "installed":
		return opam.Bool(s.Installed(v.Package) != nil)
	case "enable":
		if s.Installed(v.Package) != nil {
			return opam.String("enable")
		}
		return opam.String("disable")
	case "pinned":
		return opam.Bool(p != nil && p.Pinned())
	}
	if p == nil {
		return opam.Datum{}
	}
	var text string
	switch v.Name {
	case "dev":
		return opam.Bool(p.Dev)
	case "depends":
		return opam.String(strings.Join(p.Depends, " "))
	case "bin", "sbin", "man":
		text = s.Prefix + "/" + v.Name
	case "lib", "share", "doc", "etc":
		text = s.Prefix + "/" + v.Name + "/" + p.Name
	case "version":
		text = string(p.Version)
	case "build":
		text = p.BuildDir
	case "hash":
		text = p.Hash
	case "build-id":
		text = p.BuildID
	case "opamfile":
		text = s.Prefix + "/" + p.DefinitionPath()
	}
	if text == "" {
		return opam.Datum{}
	}
	return opam.String(text)
}

// OpamRoot returns the folder that opam would take for its root.
func OpamRoot(environ []string) string {
	root := cmp.Or(envshell.Lookup(environ, "OPAMROOT"), filepath.Join("/", envshell.Lookup(environ, "HOME"), ".opam"))
	absolute, _ := filepath.Abs(root)
	return cmp.Or(absolute, root)
}
