package opam

// encodeMember is the inverse of decoder.member; ok is false for an empty member.
func encodeMember(member any) (v Value, ok bool) {
	var items []Value
	switch m := member.(type) {
	case *string:
		return StringValue(*m), *m != ""
	case **Filter:
		return (*m).Value(), *m != nil
	case *[]string:
		if len(*m) == 1 {
			return StringValue((*m)[0]), true
		}
		items = mapped(*m, StringValue)
	case identifiers:
		items = mapped(*m.names, identValue)
	case **Formula:
		items = mapped((*m).parts(FormulaAnd), (*Formula).value)
	case alternatives:
		items = mapped((*m.formula).parts(FormulaOr), (*Formula).value)
	case *[]Command:
		items = mapped(*m, Command.value)
	case *[]Guarded:
		items = mapped(*m, func(g Guarded) Value { return g.Filter.guard(StringValue(g.Text)) })
	case *[]EnvUpdate:
		items = mapped(*m, EnvUpdate.value)
	case *[]Depext:
		items = mapped(*m, func(e Depext) Value { return e.Filter.guard(StringsValue(e.Packages)) })
	case *[]PinDepend:
		items = mapped(*m, func(p PinDepend) Value { return StringsValue([]string{p.Name + "." + string(p.Version), p.URL}) })
	case *[]FileChecksum:
		items = mapped(*m, func(f FileChecksum) Value { return StringsValue([]string{f.Path, f.Checksum.String()}) })
	}
	return ListValue(items...), len(items) > 0
}

func identValue(name string) Value { return Value{Kind: KindIdent, Text: name} }

func (c Command) value() Value {
	return c.Filter.guard(ListValue(mapped(c.Terms, func(t Term) Value {
		if t.Variable {
			return t.Filter.guard(identValue(t.Text))
		}
		return t.Filter.guard(StringValue(t.Text))
	})...))
}

func (u EnvUpdate) value() Value {
	op, _ := u.Op.Split()
	kind := KindUpdate
	if op == Set {
		kind = KindCompare
	}
	return ListValue(Value{Kind: kind, Text: string(op), Items: []Value{identValue(u.Name), StringValue(u.Value)}})
}

func encodeSource(name, label string, s *Source) Field {
	section := Field{Name: name, Section: true, Label: label}
	sums := mapped(s.Checksums, Checksum.String)
	for _, part := range []slot{{"src", &s.URL}, {"checksum", &sums}, {"mirrors", &s.Mirrors}} {
		if v, ok := encodeMember(part.member); ok {
			section.Fields = append(section.Fields, Field{Name: part.name, Value: v})
		}
	}
	return section
}
