//go:build !linux

package dirwatch

// notifier knows of no event, so every question costs a scan.
type notifier struct{}

func newNotifier() *notifier { return &notifier{} }

func (*notifier) watch(string, string) {}

func (*notifier) drain() (touched map[string]bool, complete bool) { return nil, false }

func (*notifier) close() {}
