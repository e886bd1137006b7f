package main

import (
	"context"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
)

// interruption is a context that a signal ends. Listening for signals takes two threads,
// which is much of an idle command's own time, so it starts when the context is first
// asked. Until then a signal ends the process at once.
type interruption struct{ listen func() context.Context }

func newInterruption() interruption { return interruption{sync.OnceValue(listenForSignals)} }

func (interruption) Deadline() (time.Time, bool) { return time.Time{}, false }
func (i interruption) Done() <-chan struct{}     { return i.listen().Done() }
func (i interruption) Err() error                { return i.listen().Err() }
func (i interruption) Value(key any) any         { return i.listen().Value(key) }

// listenUnlessIdle starts listening before a command does anything. The commands that
// mostly find nothing to do start it once they have found work.
func listenUnlessIdle(cmd *cobra.Command) {
	if !slices.Contains([]string{"opamx sync", "opamx run", "opamx env"}, cmd.CommandPath()) {
		_ = cmd.Context().Err()
	}
}

// listenForSignals returns a context that a signal ends. If the command then does not stop in
// good time, or a second signal comes, the process ends: the next command undoes a sync
// that it had begun.
func listenForSignals() context.Context {
	const grace = 30 * time.Second
	// A signal that is ignored, as under nohup, must stay so for the command that `run` execs.
	wanted := append(slices.DeleteFunc([]os.Signal{os.Interrupt, syscall.SIGHUP}, signal.Ignored), syscall.SIGTERM)
	ctx, cancel := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, wanted...)
	go func() {
		<-signals
		cancel()
		time.Sleep(time.Second) // one Ctrl-C can arrive twice, from the terminal and from a parent
		select {
		case <-signals:
		default:
		}
		select {
		case <-signals:
		case <-time.After(grace):
		}
		os.Exit(int(fault.Interrupted))
	}()
	return ctx
}
