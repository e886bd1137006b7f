// Package cudf writes a request in the Common Upgradeability Description Format, and
// has external solvers answer it.
//
// A package's CUDF version is its place among its name's versions, from 1. With several
// platforms each has its own copy of a package, "name@platform". Names with an
// "@@" are helpers that stand for no package.
package cudf

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/resolver"
)

const preamble = `preamble: 
property: opam-name: string = [""], opam-version: string = [""], moved: nat = [0], split: nat = [0], avoid-version: nat = [0], direct-lag: nat = [0], compiler-lag: nat = [0], version-lag: nat = [0]
`

// DefaultCriteria is the resolver's own order, as aspcud reads it.
const DefaultCriteria = "-sum(solution,moved),-sum(solution,split),-sum(solution,avoid-version)," +
	"-sum(solution,direct-lag),-sum(solution,compiler-lag),-sum(solution,version-lag),-count(solution)"

// Write writes the request and every package that it can reach.
func Write(w io.Writer, index resolver.Index, request resolver.Request) error {
	return newDocument(index, request).write(w)
}

// document is the state of writing one request as CUDF.
type document struct {
	request   resolver.Request
	universes []*universe.Universe
	direct    map[string]bool
	// packages are the real ones by CUDF name.
	packages map[string]place

	out     *bufio.Writer
	queue   []place
	helpers int
}

// place is a name on a platform.
type place struct {
	platform int
	name     *universe.Name
}

func newDocument(index resolver.Index, request resolver.Request) *document {
	d := &document{request: request, packages: map[string]place{}}
	catalog := universe.NewCatalog(index, request.Pins)
	for _, p := range request.Platforms {
		d.universes = append(d.universes, universe.New(catalog, p.Name, p.Variables, request.Requirements, request.Constraints, request.Overrides))
	}
	d.direct = universe.Direct(d.universes...)
	return d
}

func (d *document) write(w io.Writer) error {
	d.out = bufio.NewWriter(w)
	fmt.Fprint(d.out, preamble)
	var install []string
	for i, u := range d.universes {
		for _, demand := range u.Requirements {
			if clause := d.clause(i, demand.Formula); strings.Contains(clause, "|") {
				install = append(install, d.helper(clause))
			} else {
				install = append(install, clause)
			}
		}
	}
	names := map[string]*universe.Name{}
	for ; len(d.queue) > 0; d.queue = d.queue[1:] {
		d.writeName(d.queue[0])
		names[d.queue[0].name.Name] = d.queue[0].name
	}
	for _, name := range slices.Sorted(maps.Keys(names)) {
		d.writeTies(names[name])
	}
	fmt.Fprint(d.out, "\nrequest: opamx\n")
	d.field("install", install...)
	for _, u := range d.universes {
		if err := u.Err(); err != nil {
			return err
		}
	}
	return d.out.Flush()
}

func (d *document) stanza(name string, version int) {
	fmt.Fprintf(d.out, "\npackage: %s\nversion: %d\n", name, version)
}

func (d *document) field(key string, values ...string) {
	if len(values) > 0 {
		fmt.Fprintf(d.out, "%s: %s\n", key, strings.Join(values, " , "))
	}
}

// escape spells text with the characters of a CUDF name.
func escape(text string) string {
	var b strings.Builder
	for _, c := range []byte(text) {
		if 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' || c == '-' || c == '+' {
			b.WriteByte(c)
		} else {
			fmt.Fprintf(&b, "%%%02x", c)
		}
	}
	return b.String()
}

func (d *document) name(platform int, name string) string {
	if len(d.universes) == 1 {
		return escape(name)
	}
	return escape(name) + "@" + escape(d.universes[platform].Platform)
}

// matches returns CUDF atoms that together cover what a reduced atom allows.
func (d *document) matches(platform int, atom *opam.Formula) (atoms []string) {
	n, name := d.universes[platform].Name(atom.Name), d.name(platform, atom.Name)
	set := n.Matching(atom.Constraint)
	if set == n.All {
		return []string{name}
	}
	for _, r := range set.Runs() {
		switch {
		case r.First == 0:
			atoms = append(atoms, fmt.Sprintf("%s <= %d", name, r.Last+1))
		case r.Last == len(set)-1:
			atoms = append(atoms, fmt.Sprintf("%s >= %d", name, r.First+1))
		default:
			for i := r.First; i <= r.Last; i++ {
				atoms = append(atoms, fmt.Sprintf("%s = %d", name, i+1))
			}
		}
	}
	if len(atoms) == 0 {
		return []string{name + " < 1"}
	}
	return atoms
}

// clause returns f as one disjunction, and queues the names in it.
func (d *document) clause(platform int, f *opam.Formula) string {
	switch f.Op {
	case opam.FormulaAnd:
		return d.helper(d.clauses(platform, f.Args)...)
	case opam.FormulaOr:
		return strings.Join(d.clauses(platform, f.Args), " | ")
	default:
		if name := d.name(platform, f.Name); d.packages[name].name == nil {
			d.packages[name] = place{platform, d.universes[platform].Name(f.Name)}
			d.queue = append(d.queue, d.packages[name])
		}
		return strings.Join(d.matches(platform, f), " | ")
	}
}

func (d *document) clauses(platform int, formulas []*opam.Formula) (all []string) {
	for _, f := range formulas {
		all = append(all, d.clause(platform, f))
	}
	return all
}

// helper writes a package that only has dependencies, and returns its name.
func (d *document) helper(depends ...string) string {
	d.helpers++
	name := fmt.Sprint("all-of@@", d.helpers)
	d.stanza(name, 1)
	d.field("depends", depends...)
	return name
}

func (d *document) writeName(at place) {
	u, n := d.universes[at.platform], at.name
	name, allowed, previous := d.name(at.platform, n.Name), u.Allowed(n), n.Among(d.request.Previous[n.Name])
	order, avoided := n.ByLag(d.request.Lowest && d.direct[n.Name])
	installed := false
	for lag, i := range order {
		if !allowed.Has(i) {
			continue
		}
		p, rules := n.Versions[i], n.Rules(i)
		depends, conflicts := d.clauses(at.platform, rules.Depends), []string{name}
		for _, atom := range rules.Conflicts {
			conflicts = append(conflicts, d.matches(at.platform, atom)...)
		}
		var classes []string
		for _, class := range p.ConflictClass {
			classes = append(classes, d.name(at.platform, class)+"@@class")
		}
		if len(d.universes) > 1 {
			depends = append(depends, fmt.Sprintf("%s@@shared = %d | %[1]s@@split", escape(n.Name), i+1))
		}
		d.stanza(name, i+1)
		d.field("depends", depends...)
		d.field("conflicts", append(conflicts, classes...)...)
		d.field("provides", classes...)
		d.field("opam-name", p.Name)
		d.field("opam-version", string(p.Version))
		if previous.Has(i) && !installed {
			d.field("installed", "true")
			installed = true
		} else if !previous.Has(i) && len(d.request.Previous[n.Name]) > 0 {
			d.field("moved", "1")
		}
		if lag < avoided {
			d.field("avoid-version", "1")
		}
		if d.direct[n.Name] {
			d.field("direct-lag", fmt.Sprint(lag))
		} else if n.Name == d.request.Compiler {
			d.field("compiler-lag", fmt.Sprint(lag))
		}
		d.field("version-lag", fmt.Sprint(lag))
	}
}

// writeTies writes the helpers by which the platforms share a version, or else count as a split.
func (d *document) writeTies(n *universe.Name) {
	if len(d.universes) == 1 {
		return
	}
	for i := range n.Versions {
		d.stanza(escape(n.Name)+"@@shared", i+1)
		d.field("conflicts", escape(n.Name)+"@@shared")
	}
	d.stanza(escape(n.Name)+"@@split", 1)
	d.field("split", "1")
}
