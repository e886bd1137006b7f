package dirwatch

import (
	"bytes"
	"encoding/binary"
	"errors"
	"path"

	"golang.org/x/sys/unix"
)

// notifier reads inotify. The kernel queues an event before the call that caused it
// returns, so once a program has ended the queue holds all that it did.
type notifier struct {
	// fd is negative once notifications cannot be relied on.
	fd      int
	folders map[uint32]string
	buffer  []byte
}

func newNotifier() *notifier {
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		fd = -1
	}
	return &notifier{fd: fd, folders: map[uint32]string{}, buffer: make([]byte, 64<<10)}
}

func (n *notifier) watch(dir, rel string) {
	if n.fd < 0 {
		return
	}
	const events = unix.IN_CREATE | unix.IN_DELETE | unix.IN_MOVE | unix.IN_MODIFY | unix.IN_CLOSE_WRITE
	id, err := unix.InotifyAddWatch(n.fd, dir, events|unix.IN_ONLYDIR)
	if err != nil {
		n.close()
		return
	}
	n.folders[uint32(id)] = rel
}

// drain returns the paths that events name, each with whether it was written to.
func (n *notifier) drain() (touched map[string]bool, complete bool) {
	touched, complete = map[string]bool{}, true
	for n.fd >= 0 {
		size, err := unix.Read(n.fd, n.buffer)
		if errors.Is(err, unix.EAGAIN) {
			return touched, complete
		} else if err != nil {
			break
		}
		for data := n.buffer[:size]; len(data) > 0; {
			id, mask := binary.NativeEndian.Uint32(data), binary.NativeEndian.Uint32(data[4:])
			end := unix.SizeofInotifyEvent + int(binary.NativeEndian.Uint32(data[12:]))
			if name := bytes.TrimRight(data[unix.SizeofInotifyEvent:end], "\x00"); len(name) > 0 {
				rel := path.Join(n.folders[id], string(name))
				touched[rel] = touched[rel] || mask&unix.IN_MODIFY != 0
			}
			complete = complete && mask&unix.IN_Q_OVERFLOW == 0
			data = data[end:]
		}
	}
	return nil, false
}

func (n *notifier) close() {
	if fd := n.fd; fd >= 0 {
		n.fd = -1
		go unix.Close(fd) // the kernel takes many milliseconds, and nothing depends on it
	}
}
