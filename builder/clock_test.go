package builder

import (
	"maps"
	"testing"

	"github.com/opamx/opamx/opam"
)

func TestTheCompilerAndDuneAreNotGuessedToBeTypical(t *testing.T) {
	packages := parse(t, `compiler.1 url { src: "c.tgz" }`, `config.1`, `ocaml.5 depends: ["compiler" "config"]`,
		`dune.3 depends: "ocaml" url { src: "d.tgz" }`, `lib.1 depends: "dune" url { src: "l.tgz" }`)
	g, err := newGraph(packages, nil, nil, opam.DependencyFlags{})
	if err != nil {
		t.Fatal(err)
	}
	costs := map[string]int{}
	for _, n := range g.nodes {
		costs[n.Name] = g.relativeCost(n)
	}
	if want := map[string]int{"compiler": 100, "config": 1, "ocaml": 1, "dune": 40, "lib": 1}; !maps.Equal(costs, want) {
		t.Errorf("got %v, want %v", costs, want)
	}
}
