package opam

import (
	"fmt"
	"sync"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
)

// Parse reads the syntax of an opam file; path only names it in errors, which are
// of type *Error. A byte-order mark, UTF-16, Latin-1 and CRLF are accepted.
func Parse(path string, data []byte) (*File, error) {
	if len(data) > limits.DefinitionBytes {
		return nil, &Error{File: path, Message: fmt.Sprintf("larger than the limit of %d MiB", limits.DefinitionBytes>>20)}
	}
	p := newParser(path, string(textfile.Decode(data)))
	defer p.release()
	fields := p.fields()
	if p.token.kind != tokenEnd {
		p.unexpected("a field, such as `name: \"value\"`")
	}
	guessed := textfile.GuessedLines(data)
	if p.err != nil {
		explainCodePage(p.err, guessed)
		return nil, p.err
	}
	f := &File{Path: path, Fields: fields}
	if len(guessed) > 0 {
		f.warnOfCodePage(fields, guessed)
	}
	return f, nil
}

// parseValues reads values that stand outside any file, such as a filter in a manifest.
func parseValues(text string) ([]Value, error) {
	p := newParser(fmt.Sprintf("%q", text), text)
	defer p.release()
	var values []Value
	for p.token.kind != tokenEnd {
		values = append(values, p.value())
	}
	if p.err != nil {
		return nil, p.err
	}
	return values, nil
}

type parser struct {
	lexer
	token  token
	depth  int
	values int
	// pending and pendingFields hold the parts of the nodes being read, so that each node allocates once.
	pending       []Value
	pendingFields []Field
}

// parsers keeps those two stacks from one file to the next; a repository has tens of thousands.
var parsers sync.Pool

func (p *parser) release() {
	*p = parser{pending: p.pending[:0], pendingFields: p.pendingFields[:0]}
	parsers.Put(p)
}

func newParser(path, src string) *parser {
	p, ok := parsers.Get().(*parser)
	if !ok {
		p = &parser{}
	}
	p.lexer = lexer{path: path, src: src, line: 1}
	p.advance()
	return p
}

func (p *parser) advance() token {
	t := p.token
	p.token = p.next()
	return t
}

func (p *parser) sees(punct byte) bool { return p.token.kind == tokenPunct && p.token.text[0] == punct }

func (p *parser) seesAtom(kind Kind) bool { return p.token.kind == tokenAtom && p.token.atom == kind }

func (p *parser) stop(pos Pos, format string, args ...any) {
	p.fail(pos, format, args...)
	p.token = token{}
}

func (p *parser) unexpected(wanted string) {
	found := "`" + p.token.text + "`"
	switch {
	case p.token.kind == tokenEnd:
		found = "the end of the text"
	case p.seesAtom(KindString):
		found = "a string"
	}
	p.stop(p.token.pos, "expected %s, found %s", wanted, found)
}

// enter counts one level of nesting and consumes the token that opens it.
func (p *parser) enter() token {
	p.count()
	p.depth++
	if p.depth > limits.Nesting {
		p.stop(p.token.pos, "nested deeper than the limit of %d levels", limits.Nesting)
	}
	return p.advance()
}

func (p *parser) count() {
	p.values++
	if p.values > limits.Values {
		p.stop(p.token.pos, "more values than the limit of %d", limits.Values)
	}
}

func (p *parser) leave(open token, closer byte) {
	p.depth--
	switch {
	case p.sees(closer):
		p.advance()
	case p.token.kind == tokenEnd:
		p.stop(open.pos, "this `%s` is never closed with `%c`", open.text, closer)
	default:
		p.unexpected(fmt.Sprintf("`%c` to close the `%s` of line %d", closer, open.text, open.pos.Line))
	}
}

func (p *parser) fields() []Field {
	mark := len(p.pendingFields)
	for p.seesAtom(KindIdent) {
		name := p.advance()
		p.count()
		field := Field{Name: name.text, Pos: name.pos}
		if p.sees(':') {
			p.advance()
			field.Value = p.value()
		} else {
			p.section(&field)
		}
		p.pendingFields = append(p.pendingFields, field)
	}
	return collect(&p.pendingFields, mark)
}

func (p *parser) section(field *Field) {
	if p.seesAtom(KindString) {
		field.Label = p.advance().text
	}
	if !p.sees('{') {
		p.stop(field.Pos, "expected `: ` and a value after `%s`", field.Name)
		return
	}
	open := p.enter()
	field.Section, field.Fields = true, p.fields()
	p.leave(open, '}')
}

func (p *parser) value() Value { return p.chain('|') }

// chain reads operands joined by op; & binds tighter than |.
func (p *parser) chain(op byte) Value {
	mark := len(p.pending)
	for {
		var operand Value
		if op == '|' {
			operand = p.chain('&')
		} else {
			operand = p.prefixed()
		}
		if !p.sees(op) && len(p.pending) == mark {
			return operand
		}
		p.pending = append(p.pending, operand)
		if !p.sees(op) {
			items := collect(&p.pending, mark)
			return Value{Kind: KindLogic, Text: string(op), Items: items, Pos: items[0].Pos}
		}
		p.advance()
	}
}

// collect takes what lies above mark off a stack.
func collect[T any](stack *[]T, mark int) []T {
	if len(*stack) == mark {
		return nil
	}
	items := make([]T, len(*stack)-mark)
	copy(items, (*stack)[mark:])
	*stack = (*stack)[:mark]
	return items
}

func (p *parser) prefixed() Value {
	if p.sees('!') || p.sees('?') {
		op := p.enter()
		operand := p.prefixed()
		p.depth--
		return Value{Kind: KindPrefix, Text: op.text, Items: []Value{operand}, Pos: op.pos}
	}
	v, depth := p.primary(), p.depth
	for p.sees('{') {
		v = Value{Kind: KindOption, Items: p.enclosed('}', v), Pos: v.Pos}
		p.depth++ // each further pair of braces wraps the ones before it
	}
	p.depth = depth
	return v
}

func (p *parser) primary() Value {
	pos := p.token.pos
	p.count()
	switch {
	case p.sees('['):
		return Value{Kind: KindList, Items: p.enclosed(']'), Pos: pos}
	case p.sees('('):
		return Value{Kind: KindGroup, Items: p.enclosed(')'), Pos: pos}
	case p.token.kind == tokenRelation:
		op := p.advance()
		return Value{Kind: KindBound, Text: op.text, Items: []Value{p.atom()}, Pos: pos}
	}
	left := p.atom()
	if p.token.kind != tokenRelation && p.token.kind != tokenUpdate {
		return left
	}
	op, kind := p.advance(), KindCompare
	if op.kind == tokenUpdate {
		kind = KindUpdate
	}
	return Value{Kind: kind, Text: op.text, Items: []Value{left, p.atom()}, Pos: pos}
}

func (p *parser) atom() Value {
	if p.token.kind != tokenAtom {
		p.unexpected("a value")
		return Value{}
	}
	t := p.advance()
	return Value{Kind: t.atom, Text: t.text, Pos: t.pos}
}

// enclosed reads values from an opening bracket to its closer, after those in first.
func (p *parser) enclosed(closer byte, first ...Value) []Value {
	mark := len(p.pending)
	p.pending = append(p.pending, first...)
	open := p.enter()
	for p.token.kind != tokenEnd && !p.sees(']') && !p.sees(')') && !p.sees('}') && !p.sees(':') {
		item := p.value()
		p.pending = append(p.pending, item)
	}
	p.leave(open, closer)
	return collect(&p.pending, mark)
}
