package envshell

import (
	"encoding/base64"
	"maps"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/record"
	"github.com/opamx/opamx/opam"
)

// StateVariable holds what Activate changed, so that a later process can undo it.
const StateVariable = "OPAMX_STATE"

// Activate replaces whichever switch is active in environ, opamx's or opam's, with
// updates, in a way that Revert can undo.
func Activate(environ []string, updates []opam.EnvUpdate) []string {
	vars := parse(environ)
	vars.revert()
	vars.activate(updates)
	return vars.list()
}

// Refresh is Activate for new updates of the switch that is already active. What the
// user has changed since stays where it is, even in front of the switch.
func Refresh(environ []string, updates []opam.EnvUpdate) []string {
	vars := parse(environ)
	// Go back to the moment of activation, and see what it would give now.
	oldActive, newActive := maps.Clone(vars), maps.Clone(vars)
	lists := listNames(updates)
	for _, e := range decodeState(vars[StateVariable]) {
		oldActive.put(e.name, e.after)
		newActive.put(e.name, e.before)
		lists[e.name] = e.list
	}
	delete(newActive, StateVariable)
	newActive.activate(updates)
	for _, name := range union(oldActive, newActive) {
		vars.put(name, merge(vars.get(name), oldActive.get(name), newActive.get(name), lists[name]))
	}
	return vars.list()
}

// Revert undoes Activate and keeps what the user has changed since. An opam switch
// that was active before is active again.
func Revert(environ []string) []string {
	vars := parse(environ)
	vars.revert()
	return vars.list()
}

// Deactivate returns environ with no switch active, neither opamx's nor opam's. For
// opam's, it undoes the updates that the switch has recorded.
func Deactivate(environ []string) []string {
	vars := parse(environ)
	vars.revert()
	vars.leaveOpam()
	return vars.list()
}

// edit is what activation did to one variable.
type edit struct {
	name          string
	before, after value
	// list is set if the value is entries between colons.
	list bool
}

func (vars variables) activate(updates []opam.EnvUpdate) {
	before := maps.Clone(vars)
	vars.leaveOpam()
	vars.apply(updates)
	lists := listNames(updates)
	var edits []edit
	for _, name := range union(before, vars) {
		e := edit{name: name, before: before.get(name), after: vars.get(name), list: lists[name] || strings.HasSuffix(name, "PATH")}
		if e.before != e.after {
			edits = append(edits, e)
		}
	}
	vars[StateVariable] = encodeState(edits)
}

func (vars variables) revert() {
	for _, e := range decodeState(vars[StateVariable]) {
		vars.put(e.name, merge(vars.get(e.name), e.after, e.before, e.list))
	}
	delete(vars, StateVariable)
}

func listNames(updates []opam.EnvUpdate) map[string]bool {
	lists := map[string]bool{}
	for _, u := range updates {
		lists[u.Name] = lists[u.Name] || u.Op != opam.Set
	}
	return lists
}

// merge is a three-way merge: opamx changes a variable from `from` to `to`, and the user
// has meanwhile changed it to current. In a list both changes are kept; otherwise the
// user's value wins.
func merge(current, from, to value, list bool) value {
	if current == from {
		return to
	}
	if !list || !current.set || from == to {
		return current
	}
	entries, old, wanted := split(current.text), split(from.text), split(to.text)
	if !slices.ContainsFunc(old, func(e string) bool { return e != "" && slices.Contains(entries, e) }) {
		return current // replaced, not edited
	}
	entries = without(entries, without(old, wanted))
	for _, entry := range slices.Backward(without(wanted, old)) {
		if entry != "" && !slices.Contains(entries, entry) {
			entries = slices.Insert(entries, insertionIndex(entries, wanted, entry), entry)
		}
	}
	if text := strings.Join(entries, ":"); strings.Trim(text, ":") != "" {
		return value{text, true}
	}
	return to
}

func split(list string) []string {
	if list == "" {
		return nil
	}
	return strings.Split(list, ":")
}

// without removes from entries one occurrence of each of unwanted. Empty entries stay: in
// MANPATH they stand for the system's pages.
func without(entries, unwanted []string) []string {
	entries = slices.Clone(entries)
	for _, entry := range unwanted {
		if i := slices.Index(entries, entry); i >= 0 && entry != "" {
			entries = slices.Delete(entries, i, i+1)
		}
	}
	return entries
}

// insertionIndex returns where entry goes in entries: before the first one that follows
// it in wanted.
func insertionIndex(entries, wanted []string, entry string) int {
	for _, next := range wanted[slices.Index(wanted, entry)+1:] {
		if i := slices.Index(entries, next); i >= 0 {
			return i
		}
	}
	return len(entries)
}

func stateFormat() record.Format { return record.Format{Kind: "opamx-state", Version: 1} }

// encodeState writes a row for each edit: kind, name, and both values, each with "="
// in front if it is set.
func encodeState(edits []edit) string {
	field := func(v value) string {
		if v.set {
			return "=" + v.text
		}
		return ""
	}
	rows := make([][]string, len(edits))
	for i, e := range edits {
		kind := "text"
		if e.list {
			kind = "list"
		}
		rows[i] = []string{kind, e.name, field(e.before), field(e.after)}
	}
	return base64.RawURLEncoding.EncodeToString(stateFormat().Encode(rows))
}

// decodeState returns nothing for a state that it cannot read; leaveOpam then removes
// the switch, as it does one of opam's.
func decodeState(state string) []edit {
	data, err := base64.RawURLEncoding.DecodeString(state)
	if err != nil || state == "" {
		return nil
	}
	rows, _ := stateFormat().Decode(data)
	var edits []edit
	for _, row := range rows {
		if len(row) != 4 {
			return nil
		}
		e := edit{name: row[1], list: row[0] == "list"}
		e.before.text, e.before.set = strings.CutPrefix(row[2], "=")
		e.after.text, e.after.set = strings.CutPrefix(row[3], "=")
		edits = append(edits, e)
	}
	return edits
}
