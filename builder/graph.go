package builder

import (
	"cmp"
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// node is a package that the switch must hold.
type node struct {
	lock.Package
	// index is the node's place in an order that has dependencies first.
	index int
	// declared are the dependencies that the definition names, and deps those that enter the
	// key. before adds those that only the tests need, and users is its inverse.
	declared, deps, before, users []*node
	// below has the index of each node that must be in place first, directly or not.
	below big.Int
	// setters are those among them that have a setenv, in the order to apply it.
	setters []*node
	// floating is set if this or a dependency has a source with no checksum.
	floating      bool
	probe, tested bool
	// withDoc and withDevSetup are set for a member that was asked for so, if its recipe reads them.
	withDoc, withDevSetup bool

	planning
	outcome
}

// planning is what the plan knows of a node.
type planning struct {
	// old is the record that the switch has, of whichever version.
	old *switchdir.Package
	// parts is the key less the host and the dependencies. Its part for the sources is made of
	// sourceID, which names the main one, and otherSources.
	parts        []buildcache.Part
	sourceID     string
	otherSources []string
	machine      *machine
	// probes are those below the node, whose findings enter its key. For a probe,
	// expectedFinding predicts its own.
	probes          []*node
	expectedFinding string
	// portable is set if a portable build may serve for the node.
	portable bool
	// remote is what a remote cache has, if the switch and the local cache had no build or another.
	remote remoteBuild
	// inputsID is the same for nodes of two targets if they and all below them have the same inputs.
	inputsID string
	// action is empty for a package that stays.
	action  Action
	reasons []string
	// stale is set if old must go whatever its key.
	stale bool
	// depsChanging is set if a transitive dependency will be reinstalled or rechecked.
	depsChanging bool
	// expectedHash predicts depHash, or is empty if the plan cannot tell.
	expectedHash string
	// planned is the cached build that the plan found for the key whose sum is plannedFor.
	// missed is the sum of a key that the caches lack.
	planned            *build
	plannedFor, missed string
	// chain is the number of builds on the longest way from here to the end.
	chain int
	// neededByBuild is set if a transitive user may be built.
	neededByBuild bool
	source        *source
}

// outcome is what the build step found for a node.
type outcome struct {
	// build is nil if it can be made only in the switch itself, and so is not known yet.
	build *build
	// stays is set if old is that build, and inPlace if it has yet to be made in the switch itself.
	stays, inPlace bool
	// did is how the package gets into the switch, and is empty if it stays.
	did Action
	// depHash is the digest of the node, and all below it, in its users' cache keys.
	depHash string
}

// graph is the packages, dependencies first.
type graph struct {
	nodes  []*node
	byName map[string]*node
}

// newGraph orders packages. Of forMembers only Doc and DevSetup count.
func newGraph(packages []lock.Package, env opam.Env, tested []string, forMembers opam.DependencyFlags) (*graph, error) {
	g := &graph{byName: make(map[string]*node, len(packages))}
	for _, p := range packages {
		if g.byName[p.Name] != nil {
			return nil, fmt.Errorf("%s is listed twice", p.Name)
		}
		if err := opam.CheckName(p.Name); err != nil {
			return nil, err
		}
		if err := p.Version.Check(); err != nil {
			return nil, err
		}
		n := &node{Package: p, tested: slices.Contains(tested, p.Name)}
		n.withDoc = p.Member && forMembers.Doc && strings.Contains(recipe(p), "with-doc")
		n.withDevSetup = p.Member && forMembers.DevSetup && strings.Contains(recipe(p), "with-dev-setup")
		g.byName[p.Name] = n
		g.nodes = append(g.nodes, n)
	}
	slices.SortFunc(g.nodes, byName)
	for _, n := range g.nodes {
		n.declared = g.chosen(n, opam.All(n.Depends, n.Depopts).Reduce(n.flags(env, opam.DependencyFlags{})))
		n.probe = g.probesHost(n)
	}
	if err := g.breakCycles(env); err != nil {
		return nil, err
	}
	for _, n := range g.nodes {
		n.deps, n.before = slices.Clip(n.declared), slices.Clip(n.declared)
	}
	g.addCompiler()
	g.addMemberDependencies(env)
	g.addTestDependencies(env)
	g.order()
	return g, nil
}

func byName(a, b *node) int { return cmp.Compare(a.Name, b.Name) }

// flags returns the variables for n's dependency formulas when ordering builds.
func (n *node) flags(env opam.Env, flags opam.DependencyFlags) opam.Env {
	flags.Build, flags.Dev = true, n.IsDev(n.Pinned())
	return flags.Over(n.Scope(env))
}

// chosen returns the other nodes that a formula of n names.
func (g *graph) chosen(n *node, formula *opam.Formula) []*node {
	var nodes []*node
	for atom := range formula.Atoms() {
		if d := g.byName[atom.Name]; d != nil && d != n {
			nodes = append(nodes, d)
		}
	}
	slices.SortFunc(nodes, byName)
	return slices.Compact(nodes)
}

// probesHost reports whether n's outcome depends on the machine in ways that no key covers.
func (g *graph) probesHost(n *node) bool {
	switch n.Name {
	case "ocaml-system":
		return true
	case "ocaml": // flagged conf, but it looks only at the compiler
		return g.byName["ocaml-system"] != nil
	case "ocaml-config":
		return false
	}
	return strings.HasPrefix(n.Name, "conf-") || n.HasFlag("conf")
}

// breakCycles drops the dependencies on alternatives that would close a cycle: where c needs
// `a | d`, a needs c, and both are chosen, c is built on d alone.
func (g *graph) breakCycles(env opam.Env) error {
	waiting, users := map[*node]int{}, map[*node][]*node{}
	var ready []*node
	for _, n := range g.nodes {
		for _, d := range n.declared {
			users[d] = append(users[d], n)
		}
		waiting[n] = len(n.declared)
		if waiting[n] == 0 {
			ready = append(ready, n)
		}
	}
	unplaced := func(n *node) bool { _, ok := waiting[n]; return ok }
	for len(waiting) > 0 {
		if len(ready) == 0 {
			i := slices.IndexFunc(g.nodes, func(n *node) bool {
				return unplaced(n) && g.canStart(n, env, unplaced) && reachable(n.declared, func(n *node) []*node { return n.declared })[n]
			})
			if i < 0 {
				return cycleError(g.nodes[slices.IndexFunc(g.nodes, unplaced)], unplaced)
			}
			n := g.nodes[i]
			n.declared = slices.DeleteFunc(n.declared, unplaced)
			ready = append(ready, n)
		}
		n := ready[0]
		ready = ready[1:]
		delete(waiting, n)
		for _, user := range users[n] {
			if !unplaced(user) {
				continue
			}
			waiting[user]--
			if waiting[user] == 0 {
				ready = append(ready, user)
			}
		}
	}
	return nil
}

// canStart reports whether the nodes that are placed meet n's needs.
func (g *graph) canStart(n *node, env opam.Env, unplaced func(*node) bool) bool {
	if slices.ContainsFunc(g.chosen(n, n.Depopts.Reduce(n.flags(env, opam.DependencyFlags{}))), unplaced) {
		return false
	}
	return n.Requires(env).Satisfied(func(name string) (opam.Version, bool) {
		d := g.byName[name]
		if d == nil || unplaced(d) && slices.Contains(n.declared, d) {
			return "", false
		}
		return d.Version, true
	})
}

func cycleError(n *node, unplaced func(*node) bool) error {
	var names []string
	for !slices.Contains(names, n.ID()) {
		names = append(names, n.ID())
		n = n.declared[slices.IndexFunc(n.declared, unplaced)]
	}
	names = append(names[slices.Index(names, n.ID()):], n.ID())
	return fault.New(fault.NoSolution, "these packages cannot be built in any order\n  %s", strings.Join(names, " needs ")).
		WithHint("run `opamx upgrade` to solve again")
}

// reachable returns the given nodes and all that edges lead to from them.
func reachable(from []*node, edges func(*node) []*node) map[*node]bool {
	seen := map[*node]bool{}
	for queue := slices.Clone(from); len(queue) > 0; queue = queue[1:] {
		if n := queue[0]; !seen[n] {
			seen[n] = true
			queue = append(queue, edges(n)...)
		}
	}
	return seen
}

func before(n *node) []*node { return n.before }

// addCompiler makes whatever may be compiled depend on the package ocaml. Under opam the
// compiler is there from the start, so some definitions do not say that they need it.
func (g *graph) addCompiler() {
	ocaml := g.byName["ocaml"]
	if ocaml == nil {
		return
	}
	compiler := reachable([]*node{ocaml}, before)
	for _, n := range g.nodes {
		if !compiler[n] && !slices.Contains(n.deps, ocaml) && (n.Source != nil && !n.probe || strings.Contains(recipe(n.Package), "ocaml:")) {
			n.deps = append(n.deps, ocaml)
			n.before = slices.Clip(n.deps)
		}
	}
}

// addMemberDependencies makes a member depend on what it needs with with-doc or with-dev-setup,
// unless that needs the member.
func (g *graph) addMemberDependencies(env opam.Env) {
	for _, n := range g.nodes {
		if !n.withDoc && !n.withDevSetup {
			continue
		}
		flags := n.flags(env, opam.DependencyFlags{Doc: n.withDoc, DevSetup: n.withDevSetup})
		for _, d := range g.chosen(n, opam.All(n.Depends, n.Depopts).Reduce(flags)) {
			if !slices.Contains(n.deps, d) && !reachable([]*node{d}, before)[n] {
				n.deps = append(n.deps, d)
				n.before = slices.Clip(n.deps)
			}
		}
	}
}

// addTestDependencies puts what a package's tests need before it, unless that needs the package.
func (g *graph) addTestDependencies(env opam.Env) {
	for _, n := range g.nodes {
		if !n.tested {
			continue
		}
		for _, d := range g.chosen(n, opam.All(n.Depends, n.Depopts).Reduce(n.flags(env, opam.DependencyFlags{Test: true}))) {
			if !slices.Contains(n.before, d) && !reachable([]*node{d}, before)[n] {
				n.before = append(n.before, d)
			}
		}
	}
}

// order sorts the nodes and works out what follows from their edges.
func (g *graph) order() {
	sorted := make([]*node, 0, len(g.nodes))
	seen := map[*node]bool{}
	var visit func(*node)
	visit = func(n *node) {
		if seen[n] {
			return
		}
		seen[n] = true
		n.floating = n.Source != nil && len(n.Source.Checksums) == 0
		for _, d := range n.before {
			visit(d)
			d.users = append(d.users, n)
			n.below.SetBit(n.below.Or(&n.below, &d.below), d.index, 1)
			n.floating = n.floating || d.floating
			n.setters = append(n.setters, d.setters...)
			if len(d.SetEnv) > 0 {
				n.setters = append(n.setters, d)
			}
		}
		slices.SortFunc(n.setters, func(a, b *node) int { return byName(b, a) })
		n.setters = slices.Compact(n.setters)
		n.index = len(sorted)
		sorted = append(sorted, n)
	}
	for _, n := range g.nodes {
		visit(n)
	}
	g.nodes = sorted
}

// needs reports whether d must be in place before n is built.
func (n *node) needs(d *node) bool { return d != nil && n.below.Bit(d.index) == 1 }

// isCompiler reports whether n is the compiler, or one of the packages that the package ocaml needs.
func (g *graph) isCompiler(n *node) bool {
	ocaml := g.byName["ocaml"]
	return n.HasFlag("compiler") || ocaml != nil && ocaml.needs(n)
}

func indexes(nodes []*node) []int {
	list := make([]int, len(nodes))
	for i, n := range nodes {
		list[i] = n.index
	}
	return list
}

// narrow leaves in the graph only what n needs. n keeps its edges, but is no longer a member.
func (g *graph) narrow(n *node) {
	g.nodes = slices.DeleteFunc(g.nodes, func(d *node) bool { return d != n && !n.needs(d) })
	clear(g.byName)
	for _, d := range g.nodes {
		g.byName[d.Name] = d
		d.tested = false
		d.users, d.setters, d.below = nil, nil, big.Int{}
	}
	g.order()
	g.nodes = g.nodes[:n.index] // as it needs all others, n comes last
	delete(g.byName, n.Name)
	for _, d := range n.before {
		d.users = slices.DeleteFunc(d.users, func(user *node) bool { return user == n })
	}
}
