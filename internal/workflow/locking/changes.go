package locking

import "github.com/opamx/opamx/lock"

// changes lists what moved: in the project's solution, then in each environment's.
func changes(before, after *lock.Lock) []lock.Change {
	if before == nil {
		before = &lock.Lock{}
	}
	all := solutionChanges(before.Solution, after.Solution)
	for _, name := range sortedKeys(after.Environments) {
		for _, change := range solutionChanges(before.Environments[name], after.Environments[name]) {
			change.Environment = name
			all = append(all, change)
		}
	}
	return all
}

// solutionChanges lists the packages, the tools, and the dependencies of each tool that
// stays. A tool that comes or goes is one line.
func solutionChanges(before, after lock.Solution) []lock.Change {
	all := append(append([]lock.Change{}, lock.Diff(before.Packages, after.Packages)...), lock.DiffTools(before.Tools, after.Tools)...)
	for _, tool := range sortedKeys(after.Tools) {
		if before.Tools[tool] == nil {
			continue
		}
		for _, change := range lock.Diff(before.Tools[tool], after.Tools[tool]) {
			if change.Name != tool {
				change.For = tool
				all = append(all, change)
			}
		}
	}
	return all
}
