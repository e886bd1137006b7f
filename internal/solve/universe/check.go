package universe

import (
	"fmt"
	"slices"
	"strings"

	"github.com/opamx/opamx/opam"
)

// Allowed returns the versions of n that the limits leave.
func (u *Universe) Allowed(n *Name) Set {
	allowed := n.All
	for _, d := range u.Limits {
		if d.Formula.Name == n.Name {
			allowed = allowed.And(n.Matching(d.Formula.Constraint))
		}
	}
	return allowed
}

// Check returns the first reason why a selection is not a solution, or nil.
func (u *Universe) Check(s Selection) error {
	meets := func(atom *opam.Formula) bool { return u.Meets(s, atom) }
	for _, d := range u.Requirements {
		if !Holds(d.Formula, meets) {
			return fmt.Errorf("the project requires %s", d.Formula)
		}
	}
	owners := map[string]*opam.Package{}
	for _, p := range u.Packages(s) {
		n, i := u.Name(p.Name), s[p.Name]
		if !n.Available.And(u.Allowed(n)).Has(i) {
			return fmt.Errorf("%s is not available, or not allowed", p.ID())
		}
		rules := n.Rules(i)
		if at := slices.IndexFunc(rules.Depends, func(f *opam.Formula) bool { return !Holds(f, meets) }); at >= 0 {
			return fmt.Errorf("%s requires %s", p.ID(), rules.Depends[at])
		}
		if at := slices.IndexFunc(rules.Conflicts, meets); at >= 0 {
			return fmt.Errorf("%s conflicts with %s", p.ID(), rules.Conflicts[at])
		}
		for _, class := range p.ConflictClass {
			if other := owners[class]; other != nil && other != p {
				return fmt.Errorf("%s and %s are both of conflict class %s", other.ID(), p.ID(), class)
			}
			owners[class] = p
		}
	}
	if cycle := u.Cycle(s); cycle != nil {
		var names []string
		for _, m := range cycle.Members {
			names = append(names, m.Name.Name)
		}
		return fmt.Errorf("there is a dependency cycle among %s", strings.Join(names, ", "))
	}
	return nil
}
