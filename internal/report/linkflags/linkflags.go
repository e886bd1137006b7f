// Package linkflags works out the compiler arguments for using an installed library, from
// the library and syntax sections of its package's .config file, else from findlib's META.
package linkflags

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/host/program"
	"github.com/opamx/opamx/internal/store/switchdir"
)

// Kind is the step for which arguments are wanted.
type Kind uint8

// The kinds.
const (
	Link Kind = iota
	Include
	Preprocess
)

// Query asks for the arguments of some libraries.
type Query struct {
	// Names are "package", "package.library" or findlib's names.
	Names     []string
	Kind      Kind
	Native    bool
	Recursive bool
}

// Switch tells where installed packages are.
type Switch struct {
	Prefix string
	// Stdlib returns the folder of OCaml's standard library. It is called only if needed.
	Stdlib func() (string, error)
}

// unit is a library: its own arguments for the query's step, and the names that it needs.
type unit struct {
	args     []string
	requires []string
	// parts are needed even when the query is not recursive.
	parts []string
}

// Open returns the switch of the project at root.
func Open(ctx context.Context, root string) (Switch, error) {
	prefix := switchdir.Path(root)
	if !fsutil.Exists(prefix) {
		return Switch{}, fault.New(fault.Other, "the project has nothing installed").WithHint("run `opamx sync`")
	}
	return Switch{Prefix: prefix, Stdlib: sync.OnceValues(func() (string, error) {
		if own := filepath.Join(prefix, "lib", "ocaml"); fsutil.Exists(filepath.Join(own, "stdlib.cma")) {
			return own, nil
		}
		return program.Output(ctx, nil, "ocamlc", "-where")
	})}, nil
}

type walker struct {
	Switch
	Query
	done  map[string]bool
	chain []string
	args  []string
}

// Arguments answers q. What a library requires comes before it, and everything only once.
func (s Switch) Arguments(q Query) ([]string, error) {
	w := walker{Switch: s, Query: q, done: map[string]bool{}}
	for _, name := range q.Names {
		if err := w.visit(name); err != nil {
			return nil, err
		}
	}
	return withoutRepeatedIncludes(w.args), nil
}

func (w *walker) visit(name string) error {
	if slices.Contains(w.chain, name) {
		return fmt.Errorf("libraries require each other: %s -> %s", strings.Join(w.chain, " -> "), name)
	}
	if w.done[name] {
		return nil
	}
	u, err := w.fromConfig(name)
	if u == nil && err == nil {
		u, err = w.fromMeta(name)
	}
	if err != nil {
		return err
	}
	w.done[name], w.chain = true, append(w.chain, name)
	if w.Recursive {
		u.parts = slices.Concat(u.requires, u.parts)
	}
	for _, next := range u.parts {
		if err := w.visit(next); err != nil {
			return err
		}
	}
	w.args, w.chain = append(w.args, u.args...), w.chain[:len(w.chain)-1]
	return nil
}

func withoutRepeatedIncludes(args []string) []string {
	out, seen := []string{}, map[string]bool{}
	for i := 0; i < len(args); i++ {
		if args[i] != "-I" || i+1 == len(args) || i > 0 && (args[i-1] == "-ccopt" || args[i-1] == "-cclib") {
			out = append(out, args[i])
			continue
		}
		i++
		if !seen[args[i]] {
			seen[args[i]], out = true, append(out, "-I", args[i])
		}
	}
	return out
}

// Line joins arguments. It quotes only those that a shell would split or expand, so
// that the usual answer works inside $(…) as it is.
func Line(args []string) string {
	words := slices.Clone(args)
	for i, word := range words {
		if word == "" || strings.ContainsAny(word, " \t\n'\"\\$`;&|<>()*?[]{}#!") {
			words[i] = envshell.Sh.Quote(word)
		}
	}
	return strings.Join(words, " ")
}
