package sat_test

import (
	"context"
	"errors"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/opamx/opamx/internal/solve/sat"
	"github.com/opamx/opamx/internal/testutil/gophersat"
)

func solve(t *testing.T, e sat.Engine, assumptions ...sat.Lit) bool {
	t.Helper()
	found, err := e.Solve(t.Context(), assumptions)
	if err != nil {
		t.Fatal(err)
	}
	return found
}

// Random 3-SAT is grown past the point where it has models, with calls along the way.
func TestEnginesAgree(t *testing.T) {
	for seed := range uint64(60) {
		r := rand.New(rand.NewPCG(seed, 0))
		engines, variables := []sat.Engine{sat.New(), gophersat.New()}, 5+int(seed)*3/2
		for range variables {
			engines[0].Var()
			engines[1].Var()
		}
		draw := func(n int) (lits []sat.Lit) {
			for range n {
				lits = append(lits, sat.Lit(2+r.IntN(2*variables)))
			}
			return lits
		}
		engines[0].Prefer(draw(1)[0])
		var clauses [][]sat.Lit
		for len(clauses) < 5*variables {
			for range variables / 3 {
				clause := draw(3 - r.IntN(20)/19)
				clauses = append(clauses, clause)
				engines[0].Add(clause...)
				engines[1].Add(clause...)
			}
			assumptions := draw(r.IntN(6))
			for range 3 {
				compare(t, engines, clauses, assumptions)
				assumptions = append(assumptions[:len(assumptions)/2], draw(2)...)
			}
		}
	}
}

func compare(t *testing.T, engines []sat.Engine, clauses [][]sat.Lit, assumptions []sat.Lit) {
	t.Helper()
	want := solve(t, engines[1], assumptions...)
	for i, e := range engines {
		if solve(t, e, assumptions...) != want {
			t.Fatalf("the engines disagree under %v on %v", assumptions, clauses)
		}
		if !want {
			core := e.Core()
			if solve(t, engines[1], core...) || slices.ContainsFunc(core, func(l sat.Lit) bool { return !slices.Contains(assumptions, l) }) {
				t.Fatalf("engine %d: %v is no core of %v", i, core, assumptions)
			}
		} else if slices.ContainsFunc(assumptions, func(l sat.Lit) bool { return !e.Value(l) }) ||
			slices.ContainsFunc(clauses, func(c []sat.Lit) bool { return !slices.ContainsFunc(c, e.Value) }) {
			t.Fatalf("engine %d: not a model", i)
		}
	}
}

func pigeons(holes int) sat.Engine {
	e := sat.New()
	ladders := make([]sat.Ladder, holes+1)
	for i := range ladders {
		ladders[i] = sat.NewLadder(e, holes)
		e.Add(ladders[i].From(0))
		for _, other := range ladders[:i] {
			for h := range holes {
				e.Add(ladders[i][h].Not(), ladders[i].From(h+1), other[h].Not(), other.From(h+1))
			}
		}
	}
	return e
}

func TestRefutesThroughManyRestarts(t *testing.T) {
	if solve(t, pigeons(7)) {
		t.Error("8 pigeons fit 7 holes")
	}
}

// endsSoon is a context that has ended from the second look at it.
type endsSoon struct {
	context.Context
	looks int
}

func (c *endsSoon) Err() error {
	c.looks++
	if c.looks > 1 {
		return context.Canceled
	}
	return nil
}

func TestLongSearchCanBeCancelled(t *testing.T) {
	if _, err := pigeons(20).Solve(&endsSoon{Context: t.Context()}, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestAmongIsExact(t *testing.T) {
	const rungs = 5
	for set := range 1 << rungs {
		e := sat.New()
		ladder := sat.NewLadder(e, rungs)
		among := ladder.Among(e, func(rung int) bool { return set>>rung&1 == 1 })
		for rung := -1; rung < rungs; rung++ {
			on := []sat.Lit{ladder.From(rung + 1).Not()}
			if rung >= 0 {
				on = append(on, ladder[rung])
			}
			want := rung >= 0 && set>>rung&1 == 1
			if solve(t, e, append(on, among)...) != want || solve(t, e, append(on, among.Not())...) == want || ladder.Chosen(e) != rung {
				t.Fatalf("set %05b, rung %d", set, rung)
			}
		}
	}
}

func TestCountBoundsTheSum(t *testing.T) {
	e := sat.New()
	lits := []sat.Lit{e.Var(), e.Var(), e.Var(), e.Var(), e.Var()}
	sum := sat.Count(e, lits)
	for set := range uint(1 << len(lits)) {
		for most := range sum {
			assumptions := []sat.Lit{sum[most].Not()}
			for i, l := range lits {
				assumptions = append(assumptions, l^sat.Lit(^set>>i&1))
			}
			if solve(t, e, assumptions...) != (bits.OnesCount(set) <= most) {
				t.Fatalf("set %05b, at most %d", set, most)
			}
		}
	}
}
