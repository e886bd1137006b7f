package inventory

import (
	"cmp"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

// env gives the paths of the project's present place, even if it has moved since its last sync.
func (v *Inventory) env() opam.Env {
	scope := v.sw.Scope(os.Environ())
	if v.sw.Moved(os.Environ()) {
		scope.Prefix = switchdir.NewPrefix(v.sw.Dir, os.Environ())
	}
	return scope.Env(nil)
}

// Variables returns the global variables or, given a package's name, that package's.
func (v *Inventory) Variables(pkg string) switchdir.Variables {
	names := slices.AppendSeq(switchdir.SwitchVariables(), maps.Keys(v.sw.Variables))
	if pkg != "" {
		names = switchdir.PackageVariables()
	}
	if p := v.sw.Package(pkg); p != nil {
		names = slices.AppendSeq(names, maps.Keys(p.Config.Variables))
	}
	env, defined := v.env(), switchdir.Variables{}
	for _, name := range names {
		if variable := (opam.Variable{Package: pkg, Name: name}); env(variable).Defined() {
			defined[variable.String()] = env(variable)
		}
	}
	return defined
}

// Variable returns the value of "name" or "package:name".
func (v *Inventory) Variable(name string) (opam.Datum, error) {
	value := (&opam.Filter{Op: opam.FilterVar, Text: name}).Eval(v.env())
	if value.Defined() {
		return value, nil
	}
	pkg := opam.ParseVariable(name).Package
	hint := cmp.Or(suggest.Hint(name, slices.Collect(maps.Keys(v.Variables(pkg)))), "`opamx var` lists them")
	if pkg != "" && v.sw.Package(pkg) == nil {
		hint = "`" + pkg + "` is not installed"
	}
	return value, fault.New(fault.Other, "the variable `%s` is not defined", name).WithHint("%s", hint)
}

// Substitute writes FILE from FILE.in, of which path may name either, and returns the
// former's path. With dryRun it only reads.
func (v *Inventory) Substitute(path string, dryRun bool) (string, error) {
	target := strings.TrimSuffix(path, ".in")
	content, err := textfile.Read(target+".in", limits.DefinitionBytes)
	if err != nil || dryRun {
		return target, err
	}
	info, err := os.Stat(target + ".in")
	if err != nil {
		return "", err
	}
	return target, fsutil.WriteFile(target, v.env().Substitute(content), info.Mode().Perm()|0o200)
}
