package locking

// GroupVariable returns the opam variable that puts a member's dependency into one of MemberGroups.
func GroupVariable(group string) string { return groupVariable(group) }
