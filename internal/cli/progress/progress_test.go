package progress

import (
	"strings"
	"testing"
	"time"

	"github.com/vbauerster/mpb/v8/decor"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/cli/ui"
)

func TestEachRowIsOneLineThatFits(t *testing.T) {
	d := New(ui.Discard())
	d.Expect(4)
	screen := func() string {
		var text strings.Builder
		_ = d.drawBar(&text, decor.Statistics{AvailableWidth: 60})
		text.WriteString("\n")
		for i := range mostRows {
			_ = d.drawRow(&text, i, 60)
		}
		return text.String()
	}
	d.Observe(builder.Event{Kind: builder.Downloading, Text: "https://example.org/a.tbz", Done: 1e6, Total: 2e6})
	if got := screen(); !strings.HasPrefix(got, "Downloading\n  a.tbz ") || !strings.HasSuffix(got, "s  1.0 MB of 2.0 MB\n") {
		t.Errorf("while downloading:\n%s", got)
	}
	d.Observe(builder.Event{Kind: builder.Started, Package: "a.1"})
	d.Observe(builder.Event{Kind: builder.Started, Package: "b.1"})
	d.Observe(builder.Event{Kind: builder.Running, Package: "b.1", Text: "sh -c 'one\ntwo \x1b" + strings.Repeat("x", 99)})
	d.Observe(builder.Event{Kind: builder.Finished, Package: "a.1", Action: builder.Build, Done: 1, Total: 4})
	lines := strings.Split(screen(), "\n")
	if len(lines) != 3 || lines[0] != "Installing [======                  ] 1 of 4" || len(lines[1]) != 59 || !strings.Contains(lines[1], `'one two \x1bxx`) {
		t.Errorf("while building: %q", lines)
	}
	d.Observe(builder.Event{Kind: builder.Estimated, Left: 200 * time.Second})
	if got := screen(); !strings.Contains(got, "] 1 of 4, about 3m left\n") {
		t.Errorf("with an estimate:\n%s", got)
	}
}
