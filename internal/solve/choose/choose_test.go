package choose

import (
	"errors"
	"maps"
	"testing"

	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/solve/sat"
	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/internal/testutil/gophersat"
	"github.com/opamx/opamx/internal/testutil/toyindex"
	"github.com/opamx/opamx/opam"
)

func best(tb testing.TB, index universe.Index, request string, variables opam.Variables, engine func() sat.Engine) universe.Selection {
	tb.Helper()
	u := universe.New(universe.NewCatalog(index, nil), "linux", variables, []universe.Line{{Formula: toyindex.Formula(tb, request)}}, nil, nil)
	selections, err := Best(tb.Context(), Goal{Direct: universe.Direct(u), Engine: engine}, &Platform{Universe: u})
	if _, impossible := errors.AsType[*Impossible](err); impossible {
		return nil
	} else if err != nil {
		tb.Fatal(err)
	}
	return selections[0]
}

// These universes are too large to try everything.
func TestAnswerDoesNotDependOnTheEngine(t *testing.T) {
	variables, solved := opam.Variables{"os": opam.String("linux")}, 0
	for seed := range 120 {
		d := toyindex.NewDice(seed, 20, 6)
		index, request := toyindex.Parse(t, d.Universe()), `"a" "b" "c" "d" "e"`+d.Requirement()
		own, reference := best(t, index, request, variables, sat.New), best(t, index, request, variables, gophersat.New)
		if !maps.Equal(own, reference) {
			t.Fatalf("seed %d: %v, but with gophersat %v", seed, own, reference)
		}
		if own != nil {
			solved++
		}
	}
	if solved < 60 {
		t.Errorf("only %d requests have a solution", solved)
	}
}

// BenchmarkEngines compares the two engines on real requests.
func BenchmarkEngines(b *testing.B) {
	index := toyindex.Snapshot(b)
	variables := platform.Platform{OS: "linux", Arch: "x86_64"}.Variables()
	for _, request := range []struct{ name, formula string }{
		{"lwt", `"ocaml-base-compiler" {= "5.3.0"} "lwt"`},
		{"dream", `"ocaml-base-compiler" {= "5.3.0"} "dream"`},
		{"bonsai", `"ocaml-base-compiler" {= "5.2.1"} "bonsai" "ppx_jane"`},
	} {
		for name, engine := range map[string]func() sat.Engine{"own": sat.New, "gophersat": gophersat.New} {
			b.Run(request.name+"/"+name, func(b *testing.B) {
				for b.Loop() {
					best(b, index, request.formula, variables, engine)
				}
			})
		}
	}
}
