package opam

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// lineWidth is the length past which a list gets a line for each item.
const lineWidth = 80

// String prints the file so that Parse reads the same fields back. The text is
// valid UTF-8 and has no control character but the line feed.
func (f *File) String() string {
	var b strings.Builder
	b.Grow(1024)
	printFields(&b, f.Fields, "")
	return b.String()
}

// String prints the value on one line.
func (v Value) String() string {
	var b strings.Builder
	b.Grow(lineWidth)
	printInline(&b, v)
	return b.String()
}

func printFields(b *strings.Builder, fields []Field, indent string) {
	for _, field := range fields {
		b.WriteString(indent + field.Name)
		switch {
		case field.Section:
			if field.Label != "" {
				b.WriteString(" " + StringValue(field.Label).String())
			}
			b.WriteString(" {\n")
			printFields(b, field.Fields, indent+"  ")
			b.WriteString(indent + "}")
		case field.Value.Kind == KindString && strings.Contains(field.Value.Text, "\n"):
			b.WriteString(`: """`)
			printEscaped(b, field.Value.Text, true)
			b.WriteString(`"""`)
		default:
			b.WriteString(": ")
			printBlock(b, field.Value, indent, len(field.Name)+2)
		}
		b.WriteByte('\n')
	}
}

// printBlock prints v after used columns, breaking lists that are too long.
func printBlock(b *strings.Builder, v Value, indent string, used int) {
	list, options := v.Options()
	if list.Kind != KindList || len(list.Items) == 0 {
		printInline(b, v)
		return
	}
	if room := lineWidth - len(indent) - used; leastWidth(v) <= room {
		if line := v.String(); len(line) <= room {
			b.WriteString(line)
			return
		}
	}
	b.WriteString("[\n")
	for _, item := range list.Items {
		b.WriteString(indent + "  ")
		printBlock(b, item, indent+"  ", 0)
		b.WriteByte('\n')
	}
	b.WriteString(indent + "]")
	if v.Kind == KindOption {
		printItems(b, " {", options, " ", "}")
	}
}

// leastWidth is no more than the length of v on one line, and much cheaper to find.
func leastWidth(v Value) int {
	width := len(v.Text)
	for _, item := range v.Items {
		width += leastWidth(item)
	}
	return width
}

func printInline(b *strings.Builder, v Value) {
	switch v.Kind {
	case KindBool, KindInt, KindIdent:
		b.WriteString(v.Text)
	case KindString:
		b.WriteByte('"')
		printEscaped(b, v.Text, false)
		b.WriteByte('"')
	case KindList:
		printItems(b, "[", v.Items, " ", "]")
	case KindGroup:
		printItems(b, "(", v.Items, " ", ")")
	case KindOption:
		printInline(b, v.Items[0])
		printItems(b, " {", v.Items[1:], " ", "}")
	case KindCompare, KindUpdate, KindLogic:
		printItems(b, "", v.Items, " "+v.Text+" ", "")
	case KindBound:
		printItems(b, v.Text+" ", v.Items, "", "")
	case KindPrefix:
		operand := v.Items[0].String()
		if operand[0] == '=' {
			operand = " " + operand // "!=" would be another token
		}
		b.WriteString(v.Text + operand)
	}
}

func printItems(b *strings.Builder, open string, items []Value, between, closer string) {
	b.WriteString(open)
	for i, item := range items {
		if i > 0 {
			b.WriteString(between)
		}
		printInline(b, item)
	}
	b.WriteString(closer)
}

func printEscaped(b *strings.Builder, text string, keepLines bool) {
	const meanings, letters = "\\\"\n\r\t", `\"nrt`
	for text != "" {
		plain := 0
		for plain < len(text) && text[plain] >= ' ' && text[plain] < 0x7f && text[plain] != '\\' && text[plain] != '"' {
			plain++
		}
		b.WriteString(text[:plain])
		text = text[plain:]
		if text == "" {
			return
		}
		r, n := utf8.DecodeRuneInString(text)
		switch i := strings.IndexByte(meanings, text[0]); {
		case r == '\n' && keepLines:
			b.WriteByte('\n')
		case i >= 0:
			b.WriteByte('\\')
			b.WriteByte(letters[i])
		case r < ' ' || r == 0x7f || r == utf8.RuneError && n == 1:
			fmt.Fprintf(b, `\x%02x`, text[0])
		default:
			b.WriteString(text[:n])
		}
		text = text[n:]
	}
}
