// Package manual turns the commands' own help into the command reference and man
// pages.
package manual

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// Commands returns every command below root that help shows, parents first.
func Commands(root *cobra.Command) []*cobra.Command {
	var all []*cobra.Command
	for _, cmd := range root.Commands() {
		if cmd.IsAvailableCommand() {
			all = append(all, cmd)
			all = append(all, Commands(cmd)...)
		}
	}
	return all
}

// Markdown returns the reference as one page.
func Markdown(root *cobra.Command) string {
	var page strings.Builder
	page.WriteString("# Commands\n\n<!-- Generated from the commands' help; see CONTRIBUTING.md. -->\n")
	for _, group := range root.Groups() {
		fmt.Fprintf(&page, "\n| %s | |\n|---|---|\n", group.ID)
		for _, cmd := range root.Commands() {
			if cmd.GroupID == group.ID && cmd.IsAvailableCommand() {
				fmt.Fprintf(&page, "| [`%s`](#%s-%[1]s) | %[3]s |\n", cmd.Name(), root.Name(), escape(cmd.Short))
			}
		}
	}
	fmt.Fprintf(&page, "\n## Flags of every command\n\n```text\n%s```\n", root.PersistentFlags().FlagUsages())
	for _, cmd := range Commands(root) {
		fmt.Fprintf(&page, "\n## %s\n\n%s\n", cmd.CommandPath(), escape(cmp.Or(cmd.Long, cmd.Short+".")))
		flags := cmd.NonInheritedFlags().FlagUsages()
		if cmd.Runnable() {
			fmt.Fprintf(&page, "\n```text\n%s\n```\n", strings.TrimSpace(cmd.UseLine()+"\n\n"+flags))
		}
		if cmd.Example != "" {
			fmt.Fprintf(&page, "\n```sh\n%s\n```\n", example(cmd))
		}
	}
	return page.String()
}

// example returns a command's examples without help's indentation.
func example(cmd *cobra.Command) string {
	return strings.ReplaceAll("\n"+cmd.Example, "\n  ", "\n")[1:]
}

// escape keeps help text from being read as Markdown, except for `code` and for indented
// lines, which become blocks of code.
func escape(text string) string {
	marks := strings.NewReplacer(`\`, `\\`, "_", `\_`, "*", `\*`, "<", `\<`)
	var lines []string
	indented := false
	for line := range strings.SplitSeq(text, "\n") {
		if starts := strings.HasPrefix(line, "  "); line != "" && starts != indented {
			indented = starts
			if len(lines) > 0 && lines[len(lines)-1] != "" {
				lines = append(lines, "")
			}
		}
		if indented && line != "" {
			lines = append(lines, "  "+line)
			continue
		}
		spans := strings.Split(line, "`")
		for i := 0; i < len(spans); i += 2 {
			spans[i] = marks.Replace(spans[i])
		}
		lines = append(lines, strings.Join(spans, "`"))
	}
	return strings.Join(lines, "\n")
}
