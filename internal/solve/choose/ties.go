package choose

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/solve/sat"
)

// breakTies picks among the optimal solutions in a way that owes nothing to the
// engine. From the last name to the first, each is left out if it can be. Then, from
// the first to the last, each gets the least lag that it can.
func (p *problem) breakTies(ctx context.Context) error {
	err := p.grant(ctx, func(nodes []*node) (wishes []sat.Lit) {
		for _, n := range slices.Backward(nodes) {
			wishes = append(wishes, n.present().Not())
		}
		return wishes
	})
	if err != nil {
		return err
	}
	return p.grant(ctx, func(nodes []*node) (wishes []sat.Lit) {
		for _, n := range nodes {
			for rung := 1; n.rung >= 0 && rung < len(n.ladder); rung++ {
				wishes = append(wishes, n.ladder[rung].Not())
			}
		}
		return wishes
	})
}

// grant settles for the solution that meets the earliest wishes, which are made from
// the nodes in order of name.
func (p *problem) grant(ctx context.Context, wish func(nodes []*node) []sat.Lit) error {
	for {
		nodes := slices.SortedFunc(slices.Values(p.nodes), func(a, b *node) int {
			return cmp.Or(strings.Compare(a.Name.Name, b.Name.Name), a.side.index-b.side.index)
		})
		wishes := slices.DeleteFunc(wish(nodes), func(l sat.Lit) bool { return p.engine.Fixed(l) || p.engine.Fixed(l.Not()) })
		granted, err := p.earliest(ctx, wishes)
		if err != nil {
			return err
		}
		if p.accept() {
			p.fix(granted)
			return nil
		}
	}
}

// earliest returns each wish that can hold along with those returned before it, and
// leaves the engine with a model of them. The clauses alone must have one.
func (p *problem) earliest(ctx context.Context, wishes []sat.Lit) ([]sat.Lit, error) {
	place, granted := places(wishes), slices.Clone(wishes)
	for {
		if found, err := p.engine.Solve(ctx, granted); found || err != nil {
			return granted, err
		}
		// The wishes after the one that is refused get another chance.
		refused := place.last(p.engine.Core())
		granted = append(granted[:slices.Index(granted, refused)], wishes[place[refused]+1:]...)
	}
}
