package procgroup

// psKillScript is the killer's script where there is no /proc. It kills the processes that are in
// the group or have the variable, and their descendants, which it must find before their parents
// die. $with_environment is the option by which ps lists all processes with their environments.
const psKillScript = `
empty=0 searches=0
while [ $empty -lt 2 ] && [ $searches -lt 50 ]; do
	empty=$((empty + 1)) searches=$((searches + 1))
	found=$(ps $with_environment -o pid= -o ppid= -o pgid= -o stat= -o command= |
		awk -v group="$group" -v variable="$variable" -v id="$id" '
			$4 ~ /^Z/ { next }
			{ parent[$1] = $2 }
			$3 == group || index($0, variable id "=") { marked[$1] = 1 }
			END {
				do {
					added = 0
					for (pid in parent)
						if (!(pid in marked) && (parent[pid] in marked)) {
							marked[pid] = 1
							added = 1
						}
				} while (added)
				for (pid in marked) print pid
			}')
	kill -s KILL -- "-$group"
	[ -n "$found" ] && kill -s KILL $found && empty=0
done
`
