package cudf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/host/program"
	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/resolver"
)

// Solver is an external CUDF solver.
type Solver struct {
	// Command interpolates %{input}%, %{output}% and %{criteria}%.
	Command []string
	// Criteria are in the solver's own syntax. Empty means DefaultCriteria.
	Criteria string
	// SettingsFile is where the user chose the solver, for hints.
	SettingsFile string
}

// Solve has an external solver answer the request, and checks its answer. If it finds
// none, the resolver checks that too, and explains it as a *resolver.Conflict.
func Solve(ctx context.Context, solver Solver, index resolver.Index, request resolver.Request) (*resolver.Solution, error) {
	d := newDocument(index, request)
	answer, err := d.runSolver(ctx, solver)
	if err != nil {
		return nil, solverError(solver, "failed", err)
	}
	if strings.HasPrefix(strings.TrimSpace(answer), "FAIL") {
		if _, err := resolver.Resolve(ctx, index, request); err != nil {
			return nil, err
		}
		return nil, solverError(solver, "gave a wrong answer", errors.New("it found no solution, but there is one"))
	}
	solution, err := d.read(answer)
	if err != nil {
		return nil, solverError(solver, "gave a wrong answer", err)
	}
	return solution, nil
}

func solverError(solver Solver, what string, err error) error {
	return fault.New(fault.CodeOf(err), "the solver `%s` %s\n  %w", solver.Command[0], what, err).
		WithHint("mend [solver] in %s, or remove it to use the built-in solver", solver.SettingsFile)
}

func (d *document) runSolver(ctx context.Context, solver Solver) (string, error) {
	dir, err := os.MkdirTemp("", "opamx-cudf")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(dir)
	input, output := filepath.Join(dir, "problem.cudf"), filepath.Join(dir, "answer.cudf")
	file, err := os.Create(input)
	if err != nil {
		return "", err
	}
	defer file.Close()
	if err := d.write(file); err != nil {
		return "", err
	}
	if err := file.Close(); err != nil {
		return "", err
	}
	err = program.Expand(ctx, solver.Command, opam.Variables{
		"input": opam.String(input), "output": opam.String(output), "criteria": opam.String(cmp.Or(solver.Criteria, DefaultCriteria)),
	})
	if err != nil {
		return "", err
	}
	answer, err := textfile.Read(output, limits.LockBytes)
	if errors.Is(err, os.ErrNotExist) {
		err = errors.New("it wrote nothing to %{output}%")
	}
	return string(answer), err
}

// read checks an answer, and drops the packages that nothing needs.
func (d *document) read(answer string) (*resolver.Solution, error) {
	selections, err := d.parse(answer)
	if err != nil {
		return nil, err
	}
	solution := &resolver.Solution{Packages: map[string][]*opam.Package{}}
	for i, u := range d.universes {
		if err := u.Check(selections[i]); err != nil {
			return nil, fmt.Errorf("on %s, %w", u.Platform, err)
		}
		if needed := u.Needed(selections[i]); u.Check(needed) == nil {
			selections[i] = needed
		}
		solution.Packages[u.Platform] = u.Packages(selections[i])
	}
	return solution, nil
}

// parse returns the installed packages of an answer, by platform.
func (d *document) parse(answer string) ([]universe.Selection, error) {
	selections := make([]universe.Selection, len(d.universes))
	for i := range selections {
		selections[i] = universe.Selection{}
	}
	var stanzas []map[string]string
	for line := range strings.Lines(answer) {
		key, value, _ := strings.Cut(line, ":")
		if key == "package" {
			stanzas = append(stanzas, map[string]string{})
		}
		if len(stanzas) > 0 {
			stanzas[len(stanzas)-1][key] = strings.TrimSpace(value)
		}
	}
	for _, stanza := range stanzas {
		if stanza["installed"] != "true" || strings.Contains(stanza["package"], "@@") {
			continue
		}
		at, known := d.packages[stanza["package"]]
		number, _ := strconv.Atoi(stanza["version"])
		if !known || number < 1 || number > len(at.name.Versions) {
			return nil, fmt.Errorf("the problem has no package %q of version %q", stanza["package"], stanza["version"])
		}
		if other, twice := selections[at.platform][at.name.Name]; twice && other != number-1 {
			return nil, fmt.Errorf("it chose two versions of %s", at.name.Name)
		}
		selections[at.platform][at.name.Name] = number - 1
	}
	return selections, nil
}
