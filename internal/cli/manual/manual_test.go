package manual

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestHelpTextIsNotTakenForMarkup(t *testing.T) {
	cmd := &cobra.Command{
		Use: "sub", Short: "Do it", Run: func(*cobra.Command, []string) {},
		Long: "From _opam to <dir>/_opam, not `_build`:\n  a_b  table\n.envrc holds a \\.",
	}
	cmd.Flags().StringP("to", "t", "here", "write to `DIR`")
	root := &cobra.Command{Use: "tool"}
	root.AddCommand(cmd, &cobra.Command{Use: "secret", Hidden: true, Run: cmd.Run})
	for page, parts := range map[string][]string{
		Markdown(root): {"From \\_opam to \\<dir>/\\_opam, not `_build`:\n\n    a_b  table\n\n.envrc holds a \\\\."},
		Man(cmd):       {"\n\\&.envrc holds a \\e.", `\fB\-t, \-\-to\fR \fIDIR\fR` + "\nwrite to DIR (default here)"},
		Man(root):      {".BR tool-sub (1)"},
	} {
		for _, part := range parts {
			if !strings.Contains(page, part) || strings.Contains(page, "secret") {
				t.Errorf("want %q and no hidden command in:\n%s", part, page)
			}
		}
	}
}
