package syncing

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/cli/ui"
)

func (y *Prepared) printSummary(result *builder.Result) {
	elapsed := ui.Elapsed(time.Since(y.started))
	for _, name := range slices.Sorted(maps.Keys(result.Tools)) {
		y.printCounts(result.Tools[name], " for "+name)
	}
	if !y.options.ToolsOnly {
		y.printProject(result, elapsed)
	}
	y.UI.Changes(y.toolChanges)
}

func (y *Prepared) printProject(result *builder.Result, elapsed string) {
	removed := 0
	for _, change := range result.Changes {
		if change.To == "" {
			removed++
		}
	}
	installed := y.printCounts(result, " in "+elapsed)
	switch {
	case installed > 0:
	case removed > 0:
		y.UI.Statusf("Removed %s in %s", ui.Count(removed, "package"), elapsed)
	default:
		y.UI.Statusf("Checked %s in %s", ui.Count(len(y.target.Packages), "package"), elapsed)
	}
	y.UI.Changes(result.Changes)
	for _, message := range result.Messages {
		y.UI.Notef("%s: %s", message.Package, strings.ReplaceAll(message.Text, "\n", "\n  "))
	}
}

// printCounts tells what was installed into one switch, and returns how many packages that was.
func (y *Prepared) printCounts(result *builder.Result, suffix string) (total int) {
	var parts []string
	for _, part := range []struct {
		packages []string
		words    string
	}{{result.Built, "built"}, {result.Restored, "from the cache"}, {result.Probed, "checked on this host"}} {
		total += len(part.packages)
		if len(part.packages) > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", len(part.packages), part.words))
		}
	}
	if len(result.Mended) > 0 {
		y.UI.Statusf("Mended %s%s", ui.Count(len(result.Mended), "file"), suffix)
	}
	if total > 0 {
		y.UI.Statusf("Installed %s%s (%s)", ui.Count(total, "package"), suffix, strings.Join(parts, ", "))
	}
	return total
}
