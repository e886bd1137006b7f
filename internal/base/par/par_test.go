package par

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"testing"
)

func TestTasksRunOnceAfterTheirOwnAndOneToAWorker(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for limit := 1; limit <= 5; limit++ {
		tasks, done, busy := make([]Task, 200), make([]atomic.Bool, 200), make([]atomic.Bool, limit)
		for i := range tasks {
			for range min(i, random.IntN(3)) {
				tasks[i].After = append(tasks[i].After, random.IntN(i))
			}
			tasks[i].Priority = random.IntN(5)
			tasks[i].Run = func(_ context.Context, worker int) error {
				ok := !busy[worker].Swap(true)
				runtime.Gosched()
				for _, earlier := range tasks[i].After {
					ok = ok && done[earlier].Load()
				}
				busy[worker].Store(false)
				if done[i].Swap(true) || !ok {
					t.Errorf("task %d ran twice, too early or on a busy worker", i)
				}
				return nil
			}
		}
		err := Run(t.Context(), limit, tasks)
		for i := range done {
			if err != nil || !done[i].Load() {
				t.Fatalf("task %d did not run: %v", i, err)
			}
		}
	}
}

func TestTheFirstErrorStopsTheRest(t *testing.T) {
	first := errors.New("first")
	err := Run(t.Context(), 2, []Task{
		{Run: func(ctx context.Context, _ int) error { <-ctx.Done(); return ctx.Err() }},
		{Run: func(context.Context, int) error { return first }},
		{Run: func(context.Context, int) error { t.Error("a task started after the failure"); return nil }},
	})
	if !errors.Is(err, first) {
		t.Errorf("got %v", err)
	}
}
