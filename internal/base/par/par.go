// Package par runs work in parallel on a fixed number of workers: a loop over independent
// items (Each, All), or tasks that depend on one another (Run).
package par

import (
	"cmp"
	"context"
	"slices"
)

// Task is one piece of work.
type Task struct {
	// After holds the indexes of the tasks that must succeed first. They form no cycle.
	After []int
	// Priority decides among the tasks that are ready: the highest starts, then the first listed.
	Priority int
	// Run does the work. No two running tasks have the same worker, which is below the limit.
	Run func(ctx context.Context, worker int) error
}

// Run runs the tasks, at most limit at once. At the first error it cancels those that
// are running, waits for them, and returns that error.
func Run(ctx context.Context, limit int, tasks []Task) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)

	var ready []int // the most urgent last
	enqueue := func(task int) {
		at, _ := slices.BinarySearchFunc(ready, task, func(a, b int) int {
			return cmp.Or(cmp.Compare(tasks[a].Priority, tasks[b].Priority), cmp.Compare(b, a))
		})
		ready = slices.Insert(ready, at, task)
	}
	waiting, dependents := make([]int, len(tasks)), make([][]int, len(tasks))
	for i, task := range tasks {
		for _, earlier := range task.After {
			dependents[earlier] = append(dependents[earlier], i)
		}
		waiting[i] = len(task.After)
		if waiting[i] == 0 {
			enqueue(i)
		}
	}

	type outcome struct{ task, worker int }
	done := make(chan outcome)
	var idle []int
	for running := 0; ; running-- {
		for ; running < limit && len(ready) > 0 && ctx.Err() == nil; running++ {
			next := outcome{pop(&ready), running}
			if len(idle) > 0 {
				next.worker = pop(&idle)
			}
			go func() {
				if err := tasks[next.task].Run(ctx, next.worker); err != nil {
					cancel(err)
				}
				done <- next
			}()
		}
		if running == 0 {
			return context.Cause(ctx)
		}
		finished := <-done
		idle = append(idle, finished.worker)
		for _, dependent := range dependents[finished.task] {
			waiting[dependent]--
			if waiting[dependent] == 0 {
				enqueue(dependent)
			}
		}
	}
}

func pop(stack *[]int) int {
	last := (*stack)[len(*stack)-1]
	*stack = (*stack)[:len(*stack)-1]
	return last
}
