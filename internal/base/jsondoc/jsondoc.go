// Package jsondoc edits the JSON of editors' settings, which may have comments and trailing
// commas. An edit leaves every other byte as it was.
package jsondoc

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// Set returns text with value under the nested keys. text is UTF-8 and holds an object, or nothing
// but comments. path only names it in errors.
func Set(path string, text []byte, keys []string, value any) ([]byte, error) {
	d := &document{path: path, text: text, eol: "\n"}
	if bytes.Contains(text, []byte("\r\n")) {
		d.eol = "\r\n"
	}
	if len(bytes.TrimSpace(withoutExtensions(text))) == 0 {
		if len(text) > 0 && !bytes.HasSuffix(text, []byte("\n")) {
			d.text = slices.Concat(text, []byte(d.eol))
		}
		d.text = slices.Concat(d.text, []byte("{}"+d.eol))
	}
	d.plain = withoutExtensions(d.text)
	if err := json.Unmarshal(d.plain, new(json.RawMessage)); err != nil {
		offset := len(d.plain)
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			offset = max(int(syntax.Offset)-1, 0)
		}
		return nil, d.errorAt(offset, err.Error())
	}
	start := len(d.plain) - len(bytes.TrimLeft(d.plain, space))
	return d.set(start, "the file", keys, value)
}

const space = " \t\r\n"

type document struct {
	path, eol string
	// plain is text as standard JSON, with the same offsets.
	text, plain []byte
}

// member is an entry of an object. start and end are the offsets of its value.
type member struct {
	key        string
	start, end int
}

func (d *document) errorAt(offset int, message string) error {
	return fmt.Errorf("%s:%d: %s", d.path, 1+bytes.Count(d.text[:offset], []byte("\n")), message)
}

// set edits the object that starts at offset object, and that errors call name.
func (d *document) set(object int, name string, keys []string, value any) ([]byte, error) {
	if d.plain[object] != '{' {
		return nil, d.errorAt(object, name+" is not an object")
	}
	members, err := d.members(object)
	if err != nil {
		return nil, err
	}
	for _, m := range slices.Backward(members) { // of two with one key, the last counts
		switch {
		case m.key != keys[0]:
		case len(keys) > 1:
			return d.set(m.start, "`"+m.key+"`", keys[1:], value)
		default:
			return d.replace(m, value)
		}
	}
	for _, key := range slices.Backward(keys[1:]) {
		value = map[string]any{key: value}
	}
	return d.insert(object, members, keys[0], value)
}

func (d *document) members(object int) ([]member, error) {
	decoder := json.NewDecoder(bytes.NewReader(d.plain[object:]))
	if _, err := decoder.Token(); err != nil {
		return nil, err
	}
	var members []member
	for decoder.More() {
		key, err := decoder.Token()
		if err != nil {
			return nil, err
		}
		var value json.RawMessage
		if err := decoder.Decode(&value); err != nil {
			return nil, err
		}
		end := object + int(decoder.InputOffset())
		members = append(members, member{key: fmt.Sprint(key), start: end - len(value), end: end})
	}
	return members, nil
}

func (d *document) replace(m member, value any) ([]byte, error) {
	encoded, err := d.encode(value, d.indentAt(m.start))
	if err != nil {
		return nil, err
	}
	var before, after any
	if json.Unmarshal(d.plain[m.start:m.end], &before) == nil && json.Unmarshal([]byte(encoded), &after) == nil && reflect.DeepEqual(before, after) {
		return d.text, nil
	}
	return slices.Concat(d.text[:m.start], []byte(encoded), d.text[m.end:]), nil
}

// insert makes key the object's first member, which parts no comment from what it describes.
func (d *document) insert(object int, members []member, key string, value any) ([]byte, error) {
	outer := d.indentAt(object)
	indent := outer + d.indentUnit()
	encoded, err := d.encode(value, indent)
	if err != nil {
		return nil, err
	}
	name, err := d.encode(key, "")
	if err != nil {
		return nil, err
	}
	added := d.eol + indent + name + ": " + encoded
	if len(members) > 0 {
		added += ","
	} else if d.text[object+1] == '}' {
		added += d.eol + outer
	}
	return slices.Concat(d.text[:object+1], []byte(added), d.text[object+1:]), nil
}

func (d *document) encode(value any, indent string) (string, error) {
	var b strings.Builder
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent(indent, d.indentUnit())
	err := encoder.Encode(value)
	return strings.ReplaceAll(strings.TrimSuffix(b.String(), "\n"), "\n", d.eol), err
}

// indentAt returns the indentation of the line that holds offset.
func (d *document) indentAt(offset int) string {
	return indentOf(d.text[bytes.LastIndexByte(d.text[:offset], '\n')+1:])
}

// indentUnit returns the indentation of the first line that has one and starts with a key.
func (d *document) indentUnit() string {
	for line := range bytes.Lines(d.text) {
		if indent := indentOf(line); indent != "" && bytes.HasPrefix(line[len(indent):], []byte(`"`)) {
			return indent
		}
	}
	return "  "
}

func indentOf(line []byte) string {
	return string(line[:len(line)-len(bytes.TrimLeft(line, " \t"))])
}

// withoutExtensions returns text with spaces in place of comments and trailing commas.
func withoutExtensions(text []byte) []byte {
	plain := bytes.Clone(text)
	comma := -1 // the offset of a comma that only space and comments have followed
	for i := 0; i < len(plain); i++ {
		if n := commentLength(plain[i:]); n > 0 {
			copy(plain[i:], bytes.Repeat([]byte(" "), n))
			i += n - 1
			continue
		}
		c := plain[i]
		if strings.IndexByte(space, c) >= 0 {
			continue
		}
		if comma >= 0 && (c == '}' || c == ']') {
			plain[comma] = ' '
		}
		comma = -1
		switch c {
		case ',':
			comma = i
		case '"':
			i += stringLength(plain[i:]) - 1
		}
	}
	return plain
}

// commentLength returns the length of the whole comment that text starts with, or 0.
func commentLength(text []byte) int {
	if bytes.HasPrefix(text, []byte("//")) {
		line, _, _ := bytes.Cut(text, []byte("\n"))
		return len(line)
	}
	if rest, ok := bytes.CutPrefix(text, []byte("/*")); ok {
		if body, _, closed := bytes.Cut(rest, []byte("*/")); closed {
			return len(body) + len("/**/")
		}
	}
	return 0
}

// stringLength returns the length of the string that text starts with, quotes included.
func stringLength(text []byte) int {
	for i := 1; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return len(text)
}
