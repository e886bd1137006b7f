package explain

import (
	"slices"

	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/opam"
)

type kind uint8

const (
	// What the user wrote.
	compilerIs kind = iota // the compiler line leaves ocaml only the versions in set
	required               // formula holds
	limited                // if the atom's name is chosen, the atom holds

	// What holds for the versions of subject that are in set.
	noCompiler  // they are versions of ocaml for which no compiler can be installed
	unavailable // each fails one of filters, which all read the same variables
	depends     // they need formula
	conflicts   // they exclude the atom
	sameClass   // they exclude the versions in others, through class
	cyclic      // they have no build order along with others, unless formula holds
)

// fact is one true statement, and one line of an explanation.
type fact struct {
	kind    kind
	subject *universe.Name
	set     universe.Set
	formula *opam.Formula
	others  []universe.Member
	filters []*opam.Filter
	class   string
	// demands are the lines behind what the user wrote.
	demands []universe.Demand
}

func (f fact) byUser() bool { return f.kind <= limited }

// isCompilerChoice reports whether f states the compiler that the user chose.
func (f fact) isCompilerChoice() bool {
	return f.kind == compilerIs || f.byUser() && f.demands[0].Compiler
}

// link is the facts of one kind that tie a name to the same other names, whatever the
// versions. A short explanation is one with few links.
type link struct {
	facts    []fact
	versions int // how many versions the facts cover
}

func single(f fact) *link { return &link{facts: []fact{f}} }

// ocaml is the virtual package by which all others name their compiler.
const ocaml = "ocaml"

// isCompiler reports whether n is one of the packages that make up a compiler.
func isCompiler(n *universe.Name) bool {
	return n.Name == ocaml || n.Name == "ocaml-compiler" || slices.ContainsFunc(n.Versions, func(p *opam.Package) bool {
		return p.HasFlag("compiler") || slices.Contains(p.ConflictClass, "ocaml-core-compiler")
	})
}
