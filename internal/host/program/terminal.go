package program

import (
	"context"
	"os"
	"sync"
)

// Terminal lets one program at a time ask the user something, as ssh does for a
// passphrase or a new host key. The zero value is ready; a nil Terminal never waits.
type Terminal struct {
	once sync.Once
	// busy is full while a program runs. It is nil if the process has no terminal.
	busy chan struct{}
}

// Use calls run, which starts a program that may ask, once no other such call is running.
func (t *Terminal) Use(ctx context.Context, run func() error) error {
	if t == nil {
		return run()
	}
	t.once.Do(func() {
		// ssh opens this, whatever its standard input is.
		if tty, err := os.Open("/dev/tty"); err == nil {
			_ = tty.Close()
			t.busy = make(chan struct{}, 1)
		}
	})
	if t.busy == nil {
		return run()
	}
	select {
	case t.busy <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { <-t.busy }()
	return run()
}
