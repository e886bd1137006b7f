package par

import (
	"context"
	"errors"
	"runtime"
	"sync/atomic"
	"testing"
)

func TestEachIndexIsVisitedOnceByAFreeWorker(t *testing.T) {
	for _, limit := range []int{Cores, 1, 3, 500} {
		visits := make([]atomic.Int32, 200)
		busy := make([]atomic.Bool, Workers(limit, len(visits)))
		err := EachWorker(t.Context(), limit, len(visits), func(_ context.Context, worker, i int) error {
			if busy[worker].Swap(true) {
				t.Errorf("worker %d runs two calls", worker)
			}
			runtime.Gosched()
			visits[i].Add(1)
			busy[worker].Store(false)
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		for i := range visits {
			if n := visits[i].Load(); n != 1 {
				t.Fatalf("limit %d: index %d was visited %d times", limit, i, n)
			}
		}
	}
}

func TestEachStopsAtTheFirstError(t *testing.T) {
	failure := errors.New("failure")
	err := Each(t.Context(), 2, 3, func(ctx context.Context, i int) error {
		switch i {
		case 0:
			<-ctx.Done()
			return ctx.Err()
		case 1:
			return failure
		}
		t.Error("a call started after the failure")
		return nil
	})
	if !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
}

func TestAllReturnsTheErrorOfTheLowestIndex(t *testing.T) {
	errs := []error{errors.New("slow"), errors.New("quick"), nil}
	lastStarted := make(chan struct{})
	err := All(t.Context(), 2, len(errs), func(_ context.Context, i int) error {
		switch i {
		case 0:
			<-lastStarted
		case 2:
			close(lastStarted)
		}
		return errs[i]
	})
	if !errors.Is(err, errs[0]) {
		t.Errorf("got %v", err)
	}
}

func TestACancelledLoopStartsNothing(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	err := All(ctx, Cores, 5, func(context.Context, int) error {
		t.Error("a call started")
		return nil
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
