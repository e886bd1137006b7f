package manual

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/opamx/opamx/internal/base/fsutil"
)

// ManCommand is the hidden command of opamx that calls WriteManPages.
const ManCommand = "__man"

// WriteManPages writes a page for root and for each command below it into dir.
func WriteManPages(root *cobra.Command, dir string) error {
	for _, cmd := range append(Commands(root), root) {
		if err := fsutil.WriteFile(filepath.Join(dir, PageName(cmd)+".1"), []byte(Man(cmd)), 0o644); err != nil {
			return err
		}
	}
	return nil
}

// PageName returns the name of a command's man page, such as "opamx-cache-prune".
func PageName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

// Man returns a command's page for section 1. Unlike cobra's own generator it shows
// flags as help does, and does not take the texts for Markdown.
func Man(cmd *cobra.Command) string {
	var page strings.Builder
	root := cmd.Root()
	fmt.Fprintf(&page, ".TH %s 1 \"\" \"%s %s\" \"%[2]s manual\"\n.nh\n.ad l\n", strings.ToUpper(PageName(cmd)), root.Name(), root.Version)
	fmt.Fprintf(&page, ".SH NAME\n%s \\- %s\n", PageName(cmd), roff(cmd.Short))
	synopsis := cmd.UseLine()
	if !cmd.Runnable() {
		synopsis = cmd.CommandPath() + " COMMAND"
	}
	fmt.Fprintf(&page, ".SH SYNOPSIS\n%s\n.SH DESCRIPTION\n", roff(synopsis))
	for paragraph := range strings.SplitSeq(cmp.Or(cmd.Long, cmd.Short+"."), "\n\n") {
		fmt.Fprintf(&page, ".PP\n%s\n", roff(paragraph))
	}
	if cmd.HasAvailableSubCommands() {
		page.WriteString(".SH COMMANDS\n")
		for _, sub := range Commands(cmd) {
			fmt.Fprintf(&page, ".TP\n.BR %s (1)\n%s\n", PageName(sub), roff(sub.Short))
		}
	}
	if flags := cmd.NonInheritedFlags(); flags.HasAvailableFlags() {
		page.WriteString(".SH OPTIONS\n")
		flags.VisitAll(func(f *pflag.Flag) { page.WriteString(option(f)) })
	}
	if cmd.Example != "" {
		fmt.Fprintf(&page, ".SH EXAMPLES\n.nf\n%s\n.fi\n", roff(example(cmd)))
	}
	if cmd != root {
		fmt.Fprintf(&page, ".SH SEE ALSO\n.BR %s (1),\nfor the options of every command.\n", root.Name())
	}
	return page.String()
}

func option(f *pflag.Flag) string {
	if f.Hidden {
		return ""
	}
	names := "--" + f.Name
	if f.Shorthand != "" {
		names = "-" + f.Shorthand + ", " + names
	}
	value, usage := pflag.UnquoteUsage(f)
	switch f.DefValue {
	case "", "0", "0s", "false", "[]":
	default:
		usage += " (default " + f.DefValue + ")"
	}
	return fmt.Sprintf(".TP\n\\fB%s\\fR \\fI%s\\fR\n%s\n", roff(names), value, roff(usage))
}

// roff keeps text literal: no line is a request, and what is typed can be pasted.
func roff(text string) string {
	text = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "~", `\(ti`, "^", `\(ha`).Replace(text)
	return strings.ReplaceAll("\n"+text, "\n.", "\n\\&.")[1:]
}
