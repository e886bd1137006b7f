package ui

import (
	"fmt"
	"strings"

	"github.com/opamx/opamx/lock"
)

// Changes writes a line for each package that was added (+), removed (-) or changed (~).
func (p *Printer) Changes(changes []lock.Change) {
	if len(changes) == 0 {
		return
	}
	s := p.ErrStyle
	lines := make([]string, len(changes))
	for i, c := range changes {
		sign, versions := s.Yellow("~"), c.From+" -> "+c.To
		switch {
		case c.From == "":
			sign, versions = s.Green("+"), c.To
		case c.To == "":
			sign, versions = s.Red("-"), c.From
		case c.From == c.To:
			versions = c.To
		}
		if c.Tool {
			versions += " (tool)"
		}
		if c.For != "" {
			versions += " (for " + c.For + ")"
		}
		if c.Environment != "" {
			versions += " (environment " + c.Environment + ")"
		}
		lines[i] = fmt.Sprintf(" %s %s %s", sign, s.Bold(c.Name), Plain(versions))
	}
	p.Statusf("%s", strings.Join(lines, "\n"))
}
