// Package depgraph answers questions about who needs whom in a lock: the tree, the
// reasons for a package, what holds it back, and drawings of the whole.
package depgraph

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Part says which part of a lock to look at.
type Part struct {
	// Platform is one of the lock's. Empty means this host's, or else the first.
	Platform    string
	Environment string
	// Groups are those to include; nil means all.
	Groups []string
}

// Graph is the packages of one platform and environment, with their dependencies.
type Graph struct {
	Platform string `json:"platform"`
	// Roots are what the project asks for; From is the place where it does.
	Roots []Edge `json:"roots"`
	Nodes []Node `json:"packages"`
	Edges []Edge `json:"dependencies"`

	view     *locking.View
	packages map[string]lock.Package
	// requirements holds every bound that the project sets, in any group.
	requirements []locking.Requirement
}

// Node is a package.
type Node struct {
	Name    string       `json:"name"`
	Version opam.Version `json:"version"`
}

// Edge says that From needs the package To.
type Edge struct {
	From string `json:"from"`
	To   string `json:"to"`
	// Bounds are on To's version, as a manifest would spell them, or empty.
	Bounds string `json:"bounds,omitempty"`
	// Member marks a root that is one of the project's own packages, which From defines.
	Member bool `json:"member,omitempty"`
	// Group is set where only a group of the project or of a member asks for To.
	Group string `json:"group,omitempty"`
	// Optional marks a dependency that is used only because it is there.
	Optional bool `json:"optional,omitempty"`
}

// New builds the graph of a part of a project's lock.
func New(ctx context.Context, p *project.Project, l *lock.Lock, part Part) (*Graph, error) {
	name := part.Platform
	if name == "" && len(l.Platforms) > 0 {
		name, _ = platform.Detect(ctx).Match(l.Platforms)
		name = cmp.Or(name, l.Platforms[0])
	}
	if !slices.Contains(l.Platforms, name) {
		return nil, fault.New(fault.Usage, "the lock has no platform `%s`", name).WithHint("choose from %s", strings.Join(l.Platforms, ", "))
	}
	view, err := locking.NewView(p, l, part.Environment, name)
	if err != nil {
		return nil, err
	}
	packages := view.Packages
	if part.Groups != nil {
		packages = lock.Select(packages, name, part.Groups)
	}
	g := &Graph{Platform: name, Roots: []Edge{}, Nodes: []Node{}, Edges: []Edge{}, view: view, packages: map[string]lock.Package{}}
	for _, p := range packages {
		g.packages[p.Name] = p
	}
	env := view.Variables.Env()
	for i, member := range locking.Members(p, l) {
		if member.Available.Holds(member.Scope(env)) {
			g.packages[member.Name] = member
			g.Roots = append(g.Roots, Edge{From: p.Members[i].DefinedIn(), To: member.Name, Member: true})
		}
	}
	g.requirements = append(view.Requirements(), view.Bounds()...)
	ofMember := map[string][]locking.Requirement{}
	for _, requirement := range view.Requirements() {
		switch {
		case requirement.Group != "" && part.Groups != nil && !slices.Contains(part.Groups, requirement.Group):
		case requirement.Member != "":
			ofMember[requirement.Member] = append(ofMember[requirement.Member], requirement)
		default:
			g.Roots = g.appendEdges(g.Roots, 0, Edge{From: requirement.Origin, Group: requirement.Group}, requirement.Formula)
		}
	}
	slices.SortStableFunc(g.Roots, byTarget)
	for _, name := range slices.Sorted(maps.Keys(g.packages)) {
		p, first := g.packages[name], len(g.Edges)
		g.Nodes = append(g.Nodes, Node{name, p.Version})
		g.Edges = g.appendEdges(g.Edges, first, Edge{From: name}, p.Requires(env))
		for _, requirement := range ofMember[name] {
			g.Edges = g.appendEdges(g.Edges, first, Edge{From: name, Group: requirement.Group}, requirement.Formula)
		}
		g.Edges = g.appendEdges(g.Edges, first, Edge{From: name, Optional: true}, p.Depopts.Reduce(opam.DependencyFlags{Build: true}.Over(p.Scope(env))))
		slices.SortFunc(g.Edges[first:], byTarget)
	}
	return g, nil
}

func byTarget(a, b Edge) int {
	return cmp.Or(strings.Compare(a.Group, b.Group), strings.Compare(a.To, b.To))
}

// appendEdges appends an edge like template for each package in the graph that meets an atom
// of f, unless edges[from:] has one from the same place already.
func (g *Graph) appendEdges(edges []Edge, from int, template Edge, f *opam.Formula) []Edge {
	for atom := range f.Atoms() {
		repeated := slices.ContainsFunc(edges[from:], func(e Edge) bool {
			return e.From == template.From && e.To == atom.Name && (e.Group == "" || e.Group == template.Group)
		})
		if atom.Satisfied(g.version) && !repeated {
			template.To, template.Bounds = atom.Name, bounds.Text(atom.Constraint)
			edges = append(edges, template)
		}
	}
	return edges
}

func (g *Graph) version(name string) (opam.Version, bool) {
	p, ok := g.packages[name]
	if !ok {
		return "", false
	}
	return p.Version, true
}

func (g *Graph) label(name string) string { return name + " " + string(g.packages[name].Version) }

// checkName refuses a name that the graph lacks.
func (g *Graph) checkName(name string) error {
	if _, ok := g.packages[name]; ok {
		return nil
	}
	hint := suggest.Hint(name, slices.Sorted(maps.Keys(g.packages)))
	if g.view.Tools[name] != nil {
		hint = "it is a tool, which is solved apart from the project's packages"
	}
	return fault.New(fault.NoSolution, "`%s` is not among the locked packages for %s", name, g.Platform).WithHint("%s", hint)
}

// index groups the edges by where they start or, inverted, by where they end.
func (g *Graph) index(inverted bool) map[string][]Edge {
	edges := map[string][]Edge{}
	for _, e := range g.Edges {
		key := e.From
		if inverted {
			key = e.To
		}
		edges[key] = append(edges[key], e)
	}
	return edges
}
