package syncing

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/lock"
)

// Without -v, a plan of more than longPlan steps is printed as one paragraph for each action,
// which names at most namedSteps packages.
const (
	longPlan   = 40
	namedSteps = 200
)

// printPlan tells what a dry run found.
func (y *Prepared) printPlan(result *builder.Result) {
	steps := len(result.Plan)
	for _, tool := range result.Tools {
		steps += len(tool.Plan)
	}
	brief := steps > longPlan && !y.UI.Verbose
	if !y.options.ToolsOnly {
		y.printSteps(result, "", brief)
	}
	for _, name := range slices.Sorted(maps.Keys(result.Tools)) {
		y.printSteps(result.Tools[name], " for "+name, brief)
	}
	changes := result.Changes
	if brief { // the paragraphs have named the new packages
		changes = slices.DeleteFunc(slices.Clone(changes), func(c lock.Change) bool { return c.From == "" })
	}
	y.UI.Changes(changes)
	if len(result.Plan)+len(result.Mended) == 0 && !y.options.ToolsOnly {
		y.UI.Statusf("Would change none of the %s", ui.Count(len(y.target.Packages), "package"))
	}
	y.UI.Changes(y.toolChanges)
	if brief {
		y.UI.Statusf("With -v, each package gets a line with the reason")
	}
}

// printSteps lists the plan for one switch. suffix names the tool that it is for, if any.
func (y *Prepared) printSteps(result *builder.Result, suffix string, brief bool) {
	if brief {
		y.printParagraphs(result.Plan, suffix)
	} else {
		y.printLines(result.Plan, suffix)
	}
	for _, path := range result.Mended {
		y.UI.Statusf("Would mend %s/%s", switchdir.Name, ui.Plain(path))
	}
}

func (y *Prepared) printLines(plan []builder.Step, suffix string) {
	for _, step := range plan {
		line := fmt.Sprintf("Would %s %s%s", verb(step.Action), y.UI.ErrStyle.Bold(step.Package), suffix)
		if len(step.Reasons) > 0 {
			line += ": " + ui.Plain(strings.Join(step.Reasons, "; "))
		}
		y.UI.Statusf("%s", line)
	}
}

func (y *Prepared) printParagraphs(plan []builder.Step, suffix string) {
	const width = 96
	packages := map[builder.Action][]string{}
	for _, step := range plan {
		packages[step.Action] = append(packages[step.Action], step.Package)
	}
	for _, action := range slices.Sorted(maps.Keys(packages)) {
		names := slices.Sorted(slices.Values(packages[action]))
		text := strings.Join(names[:min(len(names), namedSteps)], " ")
		if len(names) > namedSteps {
			text += fmt.Sprintf(" and %d more", len(names)-namedSteps)
		}
		indented := strings.ReplaceAll(ui.Wrap(text, width), "\n", "\n  ")
		y.UI.Statusf("Would %s %s%s:\n  %s", verb(action), ui.Count(len(names), "package"), suffix, indented)
	}
}

func verb(action builder.Action) string {
	if action == builder.Probe {
		return "check"
	}
	return string(action)
}
