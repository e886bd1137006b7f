package procgroup

import (
	"fmt"
	"os"
	"strings"
)

// forkCount returns how many processes and threads the machine has started, or 0.
func forkCount() int { return numberAfter("/proc/stat", "\nprocesses ") }

// idsMayHaveWrapped reports whether a process started after the one with id first may have a
// lower id, now or in the next moments. forksBefore is the forkCount from before that one.
func idsMayHaveWrapped(first, forksBefore int) bool {
	last := numberAfter("/proc/loadavg", " ")
	limit := numberAfter("/proc/sys/kernel/pid_max", "")
	return mayHaveWrapped(first, last, limit, forkCount()-forksBefore)
}

// mayHaveWrapped takes the latest id given out, the limit on ids, and the forks since first.
// It is true if any of them is unknown, and so 0.
func mayHaveWrapped(first, last, limit, forks int) bool {
	const margin = 1000
	// The kernel skips ids that are in use, so a full round takes fewer forks than there are ids.
	mayHaveGoneRound := forks <= 0 || forks > limit/4
	return last < first || last > limit-margin || mayHaveGoneRound
}

// numberAfter returns the number after the last separator in a file, or 0.
// With an empty separator it returns the number that the file starts with.
func numberAfter(path, separator string) int {
	data, _ := os.ReadFile(path)
	text := string(data)
	if separator != "" {
		index := strings.LastIndex(text, separator)
		if index < 0 {
			return 0
		}
		text = text[index+len(separator):]
	}
	number := 0
	_, _ = fmt.Sscan(text, &number)
	return number
}
