package procgroup

import (
	"os"
	"os/exec"

	"golang.org/x/sys/unix"
)

// killScript kills marked processes until two searches in a row find none alive: one search can
// miss a process whose parent forks and exits meanwhile. It gives up on those that cannot be killed.
const killScript = `
kill -s KILL -- "-$group"
kill_marked() {
	pid=${1#/proc/}
	pid=${pid%%/*}
	read -r stat <"/proc/$pid/stat" || return
	kill -s KILL "$pid" || return
	case ${stat##*) } in
	Z* | X*) ;;
	*) empty=0 ;;
	esac
}
empty=0 searches=0
while [ $empty -lt 2 ] && [ $searches -lt 200 ]; do
	empty=$((empty + 1)) searches=$((searches + 1))
	files=
	for process in /proc/[0-9]*; do
		[ "${process#/proc/}" -gt "${line:-0}" ] && [ "$process" != "/proc/$$" ] || continue
		files="$files $process/environ $process/limits"
		[ "$process/fd/$fd" -ef /proc/self/fd/3 ] && kill_marked "$process"
	done
	[ -n "$files" ] || continue
	for file in $(grep -lsF "$id" $files); do
		kill_marked "$file"
	done
done
`

func markWithFile(cmd *exec.Cmd, marker *os.File) {
	const index = markerFD - 3 // ExtraFiles starts after standard error
	if len(cmd.ExtraFiles) > index {
		return
	}
	files := make([]*os.File, index+1)
	copy(files, cmd.ExtraFiles)
	files[index] = marker
	cmd.ExtraFiles = files
}

// markWithLimit sets the soft limit on file locks, which Linux has not enforced since 2.4.
func markWithLimit(pid int, id uint64) {
	var limit unix.Rlimit
	if unix.Prlimit(pid, unix.RLIMIT_LOCKS, nil, &limit) == nil {
		limit.Cur = id
		_ = unix.Prlimit(pid, unix.RLIMIT_LOCKS, &limit, nil)
	}
}
