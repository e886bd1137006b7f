package editing

import (
	"strings"
	"testing"

	"github.com/opamx/opamx/opam"
)

// The compiler line that a switch is given must stand for that switch's own packages.
func TestCompilerOfASwitch(t *testing.T) {
	for _, installed := range []string{
		"ocaml-base-compiler.5.3.0",
		"ocaml-system.4.14.2",
		"ocaml-variants.5.3.0+options",
		"ocaml-variants.5.3.0+options ocaml-option-afl.1 ocaml-option-flambda.1",
		"ocaml-variants.4.11.2+flambda",
	} {
		versions := map[string]opam.Version{}
		for id := range strings.FieldsSeq(installed) {
			name, version, _ := opam.ParseID(id)
			versions[name] = version
		}
		c, _ := compilerIn(versions)
		_, m := take(t, nil, c.write)
		formula := m.Compiler.Formula()
		met := formula.Satisfied(func(name string) (opam.Version, bool) { return versions[name], versions[name] != "" })
		if !met || len(formula.Conjuncts()) != len(versions) {
			t.Errorf("%s became %s", installed, formula)
		}
	}
}

func TestSeries(t *testing.T) {
	for version, want := range map[string]string{
		"5": ">= 5, < 6", "4.09": ">= 4.09, < 4.10", "4.08": ">= 4.08, < 4.09", "5.3.0": "", "system": "", ">= 5.2": "",
	} {
		if got := compilerOf(version).series(); got != want {
			t.Errorf("%s stands for %q, want %q", version, got, want)
		}
	}
}
