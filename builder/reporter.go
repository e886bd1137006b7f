package builder

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"time"
)

// reporter tells the caller's Observe what is going on. A nil reporter tells nobody.
type reporter func(Event)

func (r reporter) event(e Event) {
	if r != nil {
		r(e)
	}
}

func (r reporter) notice(format string, args ...any) {
	r.event(Event{Kind: Notice, Text: fmt.Sprintf(format, args...)})
}

func (r reporter) detail(format string, args ...any) {
	r.event(Event{Kind: Detail, Text: fmt.Sprintf(format, args...)})
}

func (r reporter) warn(format string, args ...any) { r.warnText(fmt.Sprintf(format, args...)) }

func (r reporter) warnText(text string) { r.event(Event{Kind: Warning, Text: text}) }

// follow reports the lines that a log gets from start on, as they come, until stop is called.
// Commands write to a file and not to a pipe, so a child that lingers blocks nobody.
func (r reporter) follow(id string, log *os.File, start int64) (stop func()) {
	const interval = 50 * time.Millisecond
	stopping, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for {
			select {
			case <-stopping:
				r.output(id, log, start, true)
				return
			case <-time.After(interval):
				start = r.output(id, log, start, false)
			}
		}
	}()
	return func() {
		close(stopping)
		<-stopped
	}
}

// output reports what a log holds from start on, and returns how far it got. An unfinished last
// line waits for the next call, unless this is the final one.
func (r reporter) output(id string, log *os.File, start int64, final bool) int64 {
	const chunk = 1 << 20
	for {
		data, _ := io.ReadAll(io.NewSectionReader(log, start, chunk))
		full := len(data) == chunk
		lineEnd := bytes.LastIndexByte(data, '\n') + 1
		if full && lineEnd > 0 || !full && !final {
			data = data[:lineEnd]
		}
		if text := bytes.TrimRight(data, "\n"); len(text) > 0 {
			r.event(Event{Kind: Output, Package: id, Text: string(text)})
		}
		start += int64(len(data))
		if !full {
			return start
		}
	}
}
