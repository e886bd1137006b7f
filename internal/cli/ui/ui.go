// Package ui writes what people and programs read: data to standard output;
// progress, warnings and errors to standard error.
package ui

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/opamx/opamx/internal/base/fault"
)

// Printer is the terminal. Its methods are safe for concurrent use.
type Printer struct {
	In       io.Reader
	Out, Err io.Writer
	Quiet    bool
	Verbose  bool
	// OutStyle and ErrStyle colour text for Out and for Err.
	OutStyle, ErrStyle Style

	mu sync.Mutex
}

// Discard returns a Printer that prints nothing and answers no to every question.
func Discard() *Printer { return &Printer{Out: io.Discard, Err: io.Discard} }

// IsTerminal reports whether stream is a terminal.
func IsTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// Width returns the columns of Out, or 0 when it is not a terminal.
func (p *Printer) Width() int {
	if f, ok := p.Out.(*os.File); ok {
		if width, _, err := term.GetSize(int(f.Fd())); err == nil {
			return width
		}
	}
	return 0
}

// Redirect sends messages to w, such as a progress display, until restore is called.
func (p *Printer) Redirect(w io.Writer) (restore func()) {
	swap := func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.Err, w = w, p.Err
	}
	swap()
	return swap
}

// Printf writes data.
func (p *Printer) Printf(format string, args ...any) { fmt.Fprintf(p.Out, format, args...) }

// JSON writes v as data.
func (p *Printer) JSON(v any) error {
	enc := json.NewEncoder(p.Out)
	enc.SetIndent("", "  ")
	enc.SetEscapeHTML(false)
	return enc.Encode(v)
}

// Statusf writes a line of progress, unless quiet.
func (p *Printer) Statusf(format string, args ...any) {
	if !p.Quiet {
		p.message(fmt.Sprintf(format, args...))
	}
}

// Debugf writes a line only when verbose.
func (p *Printer) Debugf(format string, args ...any) {
	if p.Verbose {
		p.message(p.ErrStyle.Dim(Plain(fmt.Sprintf(format, args...))))
	}
}

// Notef writes something worth knowing, unless quiet.
func (p *Printer) Notef(format string, args ...any) {
	p.Statusf("%s %s", p.ErrStyle.Cyan("note:"), Plain(fmt.Sprintf(format, args...)))
}

// Warnf writes a warning, even when quiet.
func (p *Printer) Warnf(format string, args ...any) {
	p.message(p.ErrStyle.Yellow("warning:") + " " + shorten(Plain(fmt.Sprintf(format, args...))))
}

// Error writes err and its hint.
func (p *Printer) Error(err error) {
	p.message(p.ErrStyle.Red("error:") + " " + shorten(Plain(errorText(err))))
	if hint := fault.HintOf(err); hint != "" {
		p.message("\n" + p.ErrStyle.Cyan("hint:") + " " + shorten(Plain(hint)))
	}
}

// Confirm asks a question. Without a terminal the answer is no.
func (p *Printer) Confirm(question string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !IsTerminal(p.In) || !IsTerminal(p.Err) {
		return false
	}
	fmt.Fprintf(p.Err, "%s [y/N] ", Plain(escapeWorkingFolder(question)))
	answer, _ := bufio.NewReader(p.In).ReadString('\n')
	answer = strings.ToLower(strings.TrimSpace(answer))
	return answer == "y" || answer == "yes"
}

func (p *Printer) message(line string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	fmt.Fprintln(p.Err, p.ErrStyle.escape(escapeWorkingFolder(line)))
}

// shorten cuts the middle out of each very long line.
func shorten(text string) string {
	const keep = 1000
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		if len(line) > 3*keep {
			lines[i] = strings.ToValidUTF8(line[:keep]+" … "+line[len(line)-keep:], "")
		}
	}
	return strings.Join(lines, "\n")
}

// Count formats a number of things: "1 package", "2 packages".
func Count(n int, noun string) string { return CountIrregular(n, noun, noun+"s") }

// CountIrregular is Count for a noun whose plural is not made by adding an "s".
func CountIrregular(n int, singular, plural string) string {
	if n == 1 {
		return "1 " + singular
	}
	return fmt.Sprintf("%d %s", n, plural)
}

// Elapsed formats a duration: "12ms", "3.4s", "2m05s".
func Elapsed(d time.Duration) string {
	switch {
	case d < time.Second:
		return fmt.Sprintf("%dms", d.Milliseconds())
	case d < time.Minute:
		return fmt.Sprintf("%.1fs", d.Seconds())
	}
	return fmt.Sprintf("%dm%02ds", int(d.Minutes()), int(d.Seconds())%60)
}
