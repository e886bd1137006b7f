// Package progress shows what a sync is doing: a live display on a terminal, plain lines elsewhere.
package progress

import (
	"fmt"
	"io"
	"os"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/cli/ui"
)

// mostRows bounds the activities that the live display lists.
const mostRows = 8

// activity is a download or a build that is under way.
type activity struct {
	key, name, doing string
	since            time.Time
	download         bool
}

// Display turns a sync's events into output. It is safe for concurrent use.
type Display struct {
	ui   *ui.Printer
	live bool

	// screen guards the live display, which is up if bars is not nil.
	screen  sync.Mutex
	bars    *mpb.Progress
	bar     *mpb.Bar
	restore func()

	mu          sync.Mutex
	done, total int64
	activities  []*activity
	// left is how long the builds may still take, or zero.
	left time.Duration
}

// New returns a display that shows nothing until something happens.
func New(p *ui.Printer) *Display {
	return &Display{ui: p, live: !p.Quiet && ui.IsTerminal(p.Err) && os.Getenv("TERM") != "dumb"}
}

// Expect tells how many packages are about to be installed.
func (d *Display) Expect(total int) { d.count(0, int64(total)) }

// Observe shows one event.
func (d *Display) Observe(e builder.Event) {
	name := d.ui.ErrStyle.Bold(e.Package)
	switch e.Kind {
	case builder.Downloading:
		doing := megabytes(e.Done)
		if e.Total > 0 {
			doing += " of " + megabytes(e.Total)
		}
		if d.update(activity{key: e.Text, name: path.Base(e.Text), doing: doing, download: true}) && !d.live {
			d.ui.Statusf("Downloading %s", ui.Plain(e.Text))
		}
		d.show()
		if e.Done == e.Total {
			d.update(activity{key: e.Text, download: true})
		}
	case builder.Fetched:
		d.ui.Debugf("Fetched the sources of %s (%d of %d)", e.Package, e.Done, e.Total)
	case builder.Started:
		d.update(activity{key: e.Package, name: e.Package, doing: "preparing"})
		switch {
		case d.ui.Verbose && e.Action == builder.Probe:
			d.ui.Statusf("Checking %s: %s", name, ui.Plain(e.Text))
		case d.ui.Verbose:
			d.ui.Statusf("Building %s: %s", name, ui.Plain(e.Text))
		case !d.live && e.Action != builder.Probe:
			d.ui.Statusf("Building %s", name)
		}
		d.show()
	case builder.Running:
		d.ui.Debugf("%s: %s", e.Package, e.Text)
		d.relabel(e.Package, e.Text)
	case builder.Finished:
		d.finished(e)
	case builder.Estimated:
		d.estimate(e.Left)
	case builder.Output:
		for line := range strings.SplitSeq(ui.Plain(e.Text), "\n") {
			d.ui.Statusf("%s", labelled(e.Package, line))
		}
	case builder.Notice:
		d.ui.Notef("%s", labelled(e.Package, e.Text))
	case builder.Warning:
		d.ui.Warnf("%s", e.Text)
	case builder.Detail:
		d.ui.Debugf("%s", e.Text)
	}
}

func labelled(label, text string) string {
	if label == "" {
		return text
	}
	return label + ": " + text
}

func megabytes(n int64) string { return fmt.Sprintf("%.1f MB", float64(n)/1e6) }

func (d *Display) finished(e builder.Event) {
	d.count(e.Done, e.Total)
	since := d.end(e.Package)
	switch {
	case e.Action == builder.Restore:
		d.ui.Debugf("Restored %s", e.Package)
	case e.Action == "":
		d.ui.Debugf("Kept %s: its dependencies came out the same", e.Package)
	case e.Action == builder.Build && (!d.live || d.ui.Verbose):
		d.mu.Lock()
		count := d.tally(e.Done, e.Total)
		d.mu.Unlock()
		d.ui.Statusf("Built %s in %s (%s)", d.ui.ErrStyle.Bold(e.Package), ui.Elapsed(time.Since(since)), count)
	}
}

func (d *Display) estimate(left time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.left = left
}

// tally words how far the sync is. The caller holds mu.
func (d *Display) tally(done, total int64) string {
	const worthTelling = 3 * time.Second
	text := fmt.Sprintf("%d of %d", done, total)
	if d.left >= worthTelling && done < total {
		text += ", about " + ui.Roughly(d.left) + " left"
	}
	return text
}

func (d *Display) count(done, total int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.done, d.total = max(done, d.done), total
}

func (d *Display) find(key string) int {
	return slices.IndexFunc(d.activities, func(a *activity) bool { return a.key == key })
}

// update records an activity and reports whether it is new. One without a name is not listed.
func (d *Display) update(a activity) (fresh bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !a.download { // builds start when all downloads are done
		d.activities = slices.DeleteFunc(d.activities, func(a *activity) bool { return a.download })
	}
	i := d.find(a.key)
	if i < 0 {
		a.since, d.activities = time.Now(), append(d.activities, &a)
	} else {
		d.activities[i].name, d.activities[i].doing = a.name, a.doing
	}
	return i < 0
}

func (d *Display) relabel(key, doing string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if i := d.find(key); i >= 0 {
		d.activities[i].doing = doing
	}
}

// end drops an activity and returns when it began.
func (d *Display) end(key string) (since time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if i := d.find(key); i >= 0 {
		since = d.activities[i].since
		d.activities = slices.Delete(d.activities, i, i+1)
	}
	return since
}

// show puts the live display up, if there is to be one.
func (d *Display) show() {
	d.screen.Lock()
	defer d.screen.Unlock()
	if !d.live || d.bars != nil {
		return
	}
	d.bars = mpb.New(mpb.WithOutput(d.ui.Err), mpb.WithRefreshRate(120*time.Millisecond))
	rows := make([]mpb.BarFiller, mostRows)
	for i := range rows {
		rows[i] = mpb.BarFillerFunc(func(w io.Writer, stat decor.Statistics) error { return d.drawRow(w, i, stat.AvailableWidth) })
	}
	d.bar, _ = d.bars.Add(0, mpb.BarFillerFunc(d.drawBar), mpb.BarFillerTrim(), mpb.BarBtmExtender(rows...)) // fails only after a shutdown
	d.restore = d.ui.Redirect(d.bars)
}

// Hide takes the live display down, as for a question. The next activity puts it up again.
func (d *Display) Hide() {
	d.screen.Lock()
	defer d.screen.Unlock()
	if d.bars != nil {
		d.restore()
		d.bar.Abort(true)
		d.bars.Wait()
		d.bars = nil
	}
}

func (d *Display) drawBar(w io.Writer, stat decor.Statistics) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	const width = 24
	line := "Downloading"
	if d.total > 0 && (len(d.activities) == 0 || !d.activities[0].download) {
		full := int(min(d.done*width/d.total, width))
		line = fmt.Sprintf("Installing [%s%s] %s", strings.Repeat("=", full), strings.Repeat(" ", width-full), d.tally(d.done, d.total))
	}
	_, err := io.WriteString(w, fit(line, stat.AvailableWidth))
	return err
}

// drawRow writes the line of the ith activity, if there is one.
func (d *Display) drawRow(w io.Writer, i, width int) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	rows := slices.DeleteFunc(slices.Clone(d.activities), func(a *activity) bool { return a.name == "" })
	if i >= len(rows) {
		return nil
	}
	line := fmt.Sprintf("  %-28s %4ds  %s", rows[i].name, int(time.Since(rows[i].since).Seconds()), rows[i].doing)
	if i == mostRows-1 && len(rows) > mostRows {
		line = fmt.Sprintf("  and %d more", len(rows)-i)
	}
	_, err := io.WriteString(w, fit(line, width)+"\n")
	return err
}

// fit makes text one line that does not wrap.
func fit(text string, width int) string {
	runes := []rune(strings.NewReplacer("\n", " ", "\t", " ").Replace(ui.Plain(text)))
	return string(runes[:max(0, min(len(runes), width-1))])
}
