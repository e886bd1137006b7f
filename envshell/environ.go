// Package envshell computes, applies and undoes the environment of a switch, and
// writes the result as code for each shell.
//
// An environment is a list of "NAME=value", as from os.Environ. Functions never
// modify their argument, and return lists sorted by name.
package envshell

import (
	"maps"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/opamx/opamx/opam"
)

// Switch returns the updates that select a switch, in opam's order. dir is the folder
// that holds _opam, and setenv is the installed packages' own updates.
func Switch(dir, prefix string, setenv []opam.EnvUpdate) []opam.EnvUpdate {
	updates := append([]opam.EnvUpdate{
		{Name: switchVariable, Op: opam.Set, Value: dir},
		{Name: prefixVariable, Op: opam.Set, Value: prefix},
	}, setenv...)
	if runtime.GOOS == "linux" { // elsewhere MANPATH would hide the system's pages
		updates = append(updates, opam.EnvUpdate{Name: "MANPATH", Op: opam.AppendDefault, Value: filepath.Join(prefix, "man")})
	}
	return append(updates, opam.EnvUpdate{Name: "PATH", Op: opam.Prepend, Value: filepath.Join(prefix, "bin")})
}

// Apply returns environ with the updates made, in order. It keeps no record of them;
// see Activate.
func Apply(environ []string, updates []opam.EnvUpdate) []string {
	vars := parse(environ)
	vars.apply(updates)
	return vars.list()
}

// Change gives a variable a value, or unsets it.
type Change struct {
	Name, Value string
	Unset       bool
}

// Diff returns the changes that turn one environment into another, sorted by name.
// The variables named in always are included even if they stay the same.
func Diff(before, after []string, always ...string) []Change {
	from, to := parse(before), parse(after)
	var changes []Change
	for _, name := range union(from, to) {
		if v := to.get(name); v != from.get(name) || slices.Contains(always, name) {
			changes = append(changes, Change{Name: name, Value: v.text, Unset: !v.set})
		}
	}
	return changes
}

// Lookup returns a variable's value, or "" if it is unset.
func Lookup(environ []string, name string) string {
	for _, entry := range slices.Backward(environ) {
		if key, text, _ := strings.Cut(entry, "="); key == name {
			return text
		}
	}
	return ""
}

type variables map[string]string

// value is a variable's value. An unset variable differs from an empty one.
type value struct {
	text string
	set  bool
}

func parse(environ []string) variables {
	vars := make(variables, len(environ))
	for _, entry := range environ {
		if name, text, ok := strings.Cut(entry, "="); ok {
			vars[name] = text
		}
	}
	return vars
}

func (vars variables) list() []string {
	environ := make([]string, 0, len(vars))
	for _, name := range slices.Sorted(maps.Keys(vars)) {
		environ = append(environ, name+"="+vars[name])
	}
	return environ
}

func (vars variables) get(name string) value {
	text, set := vars[name]
	return value{text, set}
}

func (vars variables) put(name string, v value) {
	if v.set {
		vars[name] = v.text
	} else {
		delete(vars, name)
	}
}

func (vars variables) apply(updates []opam.EnvUpdate) {
	for _, u := range updates {
		if strings.Contains(u.Name, "=") {
			continue // would read as another variable
		}
		if u.Value != "" || u.Op == opam.Set {
			vars[u.Name] = u.Apply(vars[u.Name])
		}
	}
}

// union returns the names in either, sorted.
func union(a, b variables) []string {
	names := slices.AppendSeq(slices.Collect(maps.Keys(a)), maps.Keys(b))
	slices.Sort(names)
	return slices.Compact(names)
}
