package install

import (
	"fmt"
	"strings"
	"time"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/store/switchdir"
)

// subject ends a phrase about packages with the tool that they are for, if any.
func (in *installer) subject() string {
	if in.Label == "" {
		return ""
	}
	return " for " + in.Label
}

func (in *installer) printPlan(result *builder.Result) {
	for _, step := range result.Plan {
		verb := string(step.Action)
		if step.Action == builder.Probe {
			verb = "check"
		}
		line := fmt.Sprintf("Would %s %s%s", verb, in.UI.ErrStyle.Bold(step.Package), in.subject())
		if len(step.Reasons) > 0 {
			line += ": " + ui.Plain(strings.Join(step.Reasons, "; "))
		}
		in.UI.Statusf("%s", line)
	}
	for _, path := range result.Mended {
		in.UI.Statusf("Would mend %s/%s", switchdir.Name, ui.Plain(path))
	}
	if in.Label != "" {
		return
	}
	if in.UI.Changes(result.Changes); len(result.Plan)+len(result.Mended) == 0 {
		in.UI.Statusf("Would change none of the %s", ui.Count(len(in.Packages), "package"))
	}
}

func (in *installer) printSummary(result *builder.Result, elapsed time.Duration) {
	var parts []string
	total, removed := 0, 0
	for _, change := range result.Changes {
		if change.To == "" {
			removed++
		}
	}
	for _, part := range []struct {
		packages []string
		words    string
	}{{result.Built, "built"}, {result.Restored, "from the cache"}, {result.Probed, "checked on this host"}} {
		if total += len(part.packages); len(part.packages) > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", len(part.packages), part.words))
		}
	}
	if len(result.Mended) > 0 {
		in.UI.Statusf("Mended %s%s", ui.Count(len(result.Mended), "file"), in.subject())
	}
	switch {
	case total > 0:
		in.UI.Statusf("Installed %s%s in %s (%s)", ui.Count(total, "package"), in.subject(), ui.Elapsed(elapsed), strings.Join(parts, ", "))
	case in.Label != "":
	case removed > 0:
		in.UI.Statusf("Removed %s in %s", ui.Count(removed, "package"), ui.Elapsed(elapsed))
	default:
		in.UI.Statusf("Checked %s in %s", ui.Count(len(in.Packages), "package"), ui.Elapsed(elapsed))
	}
	if in.Label != "" {
		return
	}
	in.UI.Changes(result.Changes)
	for _, message := range result.Messages {
		in.UI.Notef("%s: %s", message.Package, strings.ReplaceAll(message.Text, "\n", "\n  "))
	}
}
