package depgraph

import (
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/cli/ui"
)

// Reasons tells why a package is in the lock.
type Reasons struct {
	Node
	// Chains holds the shortest way to the package from each thing that the project asks for.
	Chains [][]Edge `json:"chains"`
}

// Why returns the reasons for the named package, shortest first.
func (g *Graph) Why(name string) (*Reasons, error) {
	if err := g.checkName(name); err != nil {
		return nil, err
	}
	dependents, next := g.index(true), map[string]Edge{name: {}}
	for queue := []string{name}; len(queue) > 0; queue = queue[1:] {
		for _, e := range dependents[queue[0]] {
			if _, seen := next[e.From]; !seen && !e.Optional {
				next[e.From] = e
				queue = append(queue, e.From)
			}
		}
	}
	r := &Reasons{Node: Node{name, g.packages[name].Version}, Chains: [][]Edge{}}
	for _, root := range g.Roots {
		if _, leads := next[root.To]; !leads {
			continue
		}
		chain := []Edge{root}
		for at := root.To; at != name; at = next[at].To {
			chain = append(chain, next[at])
		}
		r.Chains = append(r.Chains, chain)
	}
	slices.SortStableFunc(r.Chains, func(a, b []Edge) int { return len(a) - len(b) })
	return r, nil
}

// Tell returns the reasons as text.
func (g *Graph) Tell(r *Reasons, style ui.Style) string {
	var b strings.Builder
	b.WriteString(style.Bold(g.label(r.Name)) + " is needed because\n")
	for _, chain := range r.Chains {
		for i, e := range chain {
			subject := ui.Plain(e.From)
			if i > 0 {
				subject = g.label(e.From)
			}
			line := subject + " requires " + strings.TrimSpace(e.To+" "+e.Bounds)
			if e.Member {
				line = subject + " defines " + e.To
			}
			if e.Group != "" {
				line += style.Dim(" (" + e.Group + ")")
			}
			b.WriteString(strings.Repeat("  ", i+1) + line + "\n")
		}
	}
	return b.String()
}
