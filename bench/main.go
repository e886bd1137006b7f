// Command bench measures opamx beside opam, in one run, and prints Markdown tables.
//
//	go run ./bench [-data DIR] [SUITE...]
package main

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/fsutil"
)

// suites holds each benchmark by name; its file registers it.
var suites = map[string]func(*harness) error{}

func main() {
	data := flag.String("data", "../shared/data", "folder of the repository snapshot and solve-cases.json")
	flag.Parse()
	names := flag.Args()
	if len(names) == 0 {
		names = slices.Sorted(maps.Keys(suites))
	}
	if err := runSuites(*data, names); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func runSuites(data string, names []string) (err error) {
	for _, name := range names {
		if suites[name] == nil {
			return fmt.Errorf("no suite %q; there are %v", name, slices.Sorted(maps.Keys(suites)))
		}
	}
	r := &harness{}
	if r.data, err = filepath.Abs(data); err != nil {
		return err
	}
	if r.work, err = os.MkdirTemp("", "bench"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, fsutil.RemoveAll(r.work)) }()
	if err := r.build(); err != nil {
		return err
	}
	for _, name := range names {
		if err := suites[name](r); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}
