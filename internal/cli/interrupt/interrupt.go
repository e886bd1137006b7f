// Package interrupt turns Ctrl-C, SIGHUP and SIGTERM into the end of a context.
package interrupt

import (
	"context"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/opamx/opamx/internal/base/fault"
)

// NewContext returns a context that a signal ends. Listening for signals takes two threads,
// which is much of an idle command's own time, so it starts when the context is first
// used. Until then a signal ends the process at once.
func NewContext() context.Context { return lazyContext{sync.OnceValue(listenForSignals)} }

// Listen makes a context from NewContext start listening now.
func Listen(ctx context.Context) { _ = ctx.Err() }

type lazyContext struct{ listen func() context.Context }

func (lazyContext) Deadline() (time.Time, bool) { return time.Time{}, false }
func (c lazyContext) Done() <-chan struct{}     { return c.listen().Done() }
func (c lazyContext) Err() error                { return c.listen().Err() }
func (c lazyContext) Value(key any) any         { return c.listen().Value(key) }

// listenForSignals returns a context that a signal ends. If the command then does not stop in
// good time, or a second signal comes, the process ends: the next command undoes a sync
// that it had begun.
func listenForSignals() context.Context {
	const grace = 30 * time.Second
	// A signal that is ignored, as under nohup, must stay so for the command that `run` execs.
	wanted := slices.DeleteFunc([]os.Signal{os.Interrupt, syscall.SIGHUP}, signal.Ignored)
	wanted = append(wanted, syscall.SIGTERM)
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
