package opam

import "fmt"

// Pos is a place in a file. Lines and columns count from 1; zero means unknown.
type Pos struct{ Line, Column int }

// Error is a fault in an opam file.
type Error struct {
	File string
	Pos
	Message string
	// Field is the name of the field that Message is about, or empty.
	Field string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.File + ": " + e.Message
	}
	return fmt.Sprintf("%s:%d:%d: %s", e.File, e.Line, e.Column, e.Message)
}

// Kind tells which form a Value has.
type Kind uint8

// The forms of a value, with what each keeps in Text and Items.
const (
	KindBool    Kind = iota // Text is "true" or "false"
	KindInt                 // Text is the digits
	KindString              // Text is the content, escapes resolved
	KindIdent               // Text is the identifier
	KindList                // [ Items ]
	KindGroup               // ( Items )
	KindOption              // Items[0] { Items[1:] }
	KindCompare             // Items[0] Text Items[1], as in os = "linux"
	KindBound               // Text Items[0], as in >= "1.0"
	KindLogic               // two or more Items joined by Text, "&" or "|"
	KindPrefix              // Text Items[0], where Text is "!" or "?"
	KindUpdate              // Items[0] Text Items[1], as in PATH += "bin"
)

// Value is a node of the syntax that all opam files share.
type Value struct {
	Kind  Kind
	Text  string
	Items []Value
	Pos   Pos
}

// Field is `Name: Value` or, when Section is set, `Name "Label" { Fields }`.
type Field struct {
	Name    string
	Value   Value
	Section bool
	Label   string
	Fields  []Field
	Pos     Pos
}

// File is a parsed opam file of any kind. Comments are not kept.
type File struct {
	Path   string // names the file in errors
	Fields []Field
	// Warnings name the strings that Parse may have misread, because they are not UTF-8.
	Warnings []*Error
}

// Field returns the first field or section of that name, or nil.
func (f *File) Field(name string) *Field {
	for i := range f.Fields {
		if f.Fields[i].Name == name {
			return &f.Fields[i]
		}
	}
	return nil
}

// StringValue returns a string literal.
func StringValue(text string) Value { return Value{Kind: KindString, Text: text} }

// ListValue returns a list.
func ListValue(items ...Value) Value { return Value{Kind: KindList, Items: items} }

// StringsValue returns a list of string literals.
func StringsValue(texts []string) Value { return ListValue(mapped(texts, StringValue)...) }

// Elements returns the items of a list, or the value alone, since a list of one
// may go without brackets.
func (v Value) Elements() []Value {
	if v.Kind == KindList {
		return v.Items
	}
	return []Value{v}
}

// Rows returns the items of a list of lists, either level of whose brackets may
// have been left out.
func (v Value) Rows() []Value {
	depth := 0
	for first := v; depth < 2 && (first.Kind == KindList || first.Kind == KindOption); first = first.Items[0] {
		if len(first.Items) == 0 {
			if depth == 0 {
				return nil
			}
			depth++
			break
		}
		if first.Kind == KindList {
			depth++
		}
	}
	if depth < 2 {
		return []Value{v}
	}
	return v.Elements()
}

// Options splits `value { options }`. A value without braces has no options.
func (v Value) Options() (Value, []Value) {
	if v.Kind == KindOption {
		return v.Items[0], v.Items[1:]
	}
	return v, nil
}

func mapped[A, B any](items []A, convert func(A) B) []B {
	if len(items) == 0 {
		return nil
	}
	out := make([]B, len(items))
	for i, item := range items {
		out[i] = convert(item)
	}
	return out
}
