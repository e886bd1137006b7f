package ui

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestPathsInMessagesAreEscaped(t *testing.T) {
	top := t.TempDir()
	dir := filepath.Join(top, "a\nb\x1b[2Jc\u009b")
	if err := os.Mkdir(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	t.Chdir(dir)
	_, missing := os.Open("x\ny")
	for _, style := range []Style{false, true} {
		var out strings.Builder
		p := &Printer{Err: &out, ErrStyle: style}
		p.Statusf("%s %s", style.Bold("Wrote"), dir)
		p.Warnf("%s is odd\n  truly", dir)
		p.Error(fmt.Errorf("cannot read: %w", missing))
		shown := top + `/a\nb\x1b[2Jc\u009b`
		want := style.Bold("Wrote") + " " + shown + "\n" +
			style.Yellow("warning:") + " " + shown + " is odd\n  truly\n" +
			style.Red("error:") + ` cannot read: open x\ny: no such file or directory` + "\n"
		if out.String() != want {
			t.Errorf("got  %q\nwant %q", out.String(), want)
		}
	}
}
