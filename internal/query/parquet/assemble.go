package parquet

import (
	"bytes"

	"sgd/internal/query/record"
	"sgd/internal/query/value"
)

// part is a node of the schema, with readers for the columns under it.
type part struct {
	*node
	parts   []*part
	columns []*column
}

// assembler writes the groups and lists of a row as JSON, from the levels of their columns. In each method,
// repeatsAt is the repetition level that the first entry of every column must have.
type assembler struct {
	json   []byte
	key    []byte
	scalar value.Value
	// grown is told when json has become longer.
	grown func(*part) error
}

// absent consumes the entries that stand for a null or for an empty list, if that is what comes next.
func (p *part) absent(repeatsAt uint32) (bool, error) {
	first := p.columns[0]
	if err := first.peek(); err != nil || first.definedTo >= p.definition {
		return false, err
	}
	return true, p.skip(repeatsAt, p.definition-1)
}

func (p *part) skip(repeatsAt, definedTo uint32) error {
	for _, c := range p.columns {
		if err := c.take(repeatsAt, definedTo); err != nil {
			return err
		}
	}
	return nil
}

// field writes a part, be it required, optional or repeated.
func (a *assembler) field(p *part, repeatsAt uint32) error {
	if p.repetition == repeated {
		return a.each(p, repeatsAt, "[]", a.content)
	}
	if p.repetition == optional {
		if absent, err := p.absent(repeatsAt); absent || err != nil {
			a.json = append(a.json, "null"...)
			return err
		}
	}
	return a.content(p, repeatsAt)
}

// each writes the repetitions of a part between brackets.
func (a *assembler) each(p *part, repeatsAt uint32, brackets string, write func(*part, uint32) error) error {
	a.json = append(a.json, brackets[0])
	done, err := p.absent(repeatsAt)
	for first := p.columns[0]; !done && err == nil; repeatsAt = p.repeats {
		if err = write(p, repeatsAt); err == nil {
			err = a.grown(p)
		}
		if err != nil || first.exhausted() {
			break
		}
		err = first.peek()
		if done = first.repeatsAt < p.repeats; !done {
			a.json = append(a.json, ',')
		}
	}
	a.json = append(a.json, brackets[1])
	return err
}

// content writes a part that is known to be there.
func (a *assembler) content(p *part, repeatsAt uint32) error {
	if p.physical != groupType {
		err := a.leaf(p, repeatsAt)
		if err == nil {
			a.json = a.scalar.AppendJSON(a.json)
		}
		return err
	}
	if inner := p.parts[0]; p.isCollection() {
		switch {
		case p.logical == mapMeaning && inner.isEntry():
			return a.each(inner, repeatsAt, "{}", a.entry)
		case inner.wrapsElement(p.node):
			return a.each(inner, repeatsAt, "[]", a.element)
		}
		return a.each(inner, repeatsAt, "[]", a.content)
	}
	separator := byte('{')
	for _, member := range p.parts {
		a.json, separator = append(value.AppendQuoted(append(a.json, separator), member.name), ':'), ','
		if err := a.field(member, repeatsAt); err != nil {
			return err
		}
		if err := a.grown(member); err != nil {
			return err
		}
	}
	a.json = append(a.json, '}')
	return nil
}

func (a *assembler) leaf(p *part, repeatsAt uint32) error {
	if err := p.columns[0].take(repeatsAt, p.definition); err != nil {
		return err
	}
	return p.columns[0].decode(&a.scalar)
}

func (a *assembler) element(wrapper *part, repeatsAt uint32) error {
	return a.field(wrapper.parts[0], repeatsAt)
}

func (a *assembler) entry(p *part, repeatsAt uint32) error {
	if err := a.leaf(p.parts[0], repeatsAt); err != nil {
		return err
	}
	key := a.scalar.Bytes
	if !a.scalar.IsString() {
		a.key = a.scalar.AppendText(a.key[:0])
		key = a.key
	}
	a.json = append(value.AppendQuoted(a.json, key), ':')
	return a.field(p.parts[1], repeatsAt)
}

func (n *node) isCollection() bool {
	return (n.logical == listMeaning || n.logical == mapMeaning) && len(n.children) == 1 &&
		n.children[0].repetition == repeated
}

// isEntry reports whether a map's repeated group has a key that can be a member's name, and a value.
func (n *node) isEntry() bool {
	return len(n.children) == 2 && n.children[0].physical != groupType && n.children[0].repetition != repeated
}

// wrapsElement tells the repeated group of a list from the older forms, where that group is the element itself.
func (n *node) wrapsElement(list *node) bool {
	stem, isTuple := bytes.CutSuffix(n.name, []byte("_tuple"))
	return len(n.children) == 1 && n.children[0].repetition != repeated && string(n.name) != "array" &&
		(!isTuple || !bytes.Equal(stem, list.name))
}

// source is a node that the query needs, and its value in the current row. No node above it is repeated.
type source struct {
	*part
	value value.Value
}

func (r *reader) readSource(s *source) error {
	first := s.columns[0]
	if err := first.peek(); err != nil {
		return err
	}
	parentDefinition := s.definition
	if s.repetition != required {
		parentDefinition--
	}
	switch definedTo := first.definedTo; {
	case definedTo < parentDefinition:
		s.value = value.Value{}
		return s.skip(0, definedTo)
	case s.repetition == repeated:
	case definedTo < s.definition:
		s.value = value.Value{Kind: value.Null}
		return s.skip(0, definedTo)
	case s.physical != groupType:
		first.peeked = false
		return first.decode(&s.value)
	}
	start := len(r.assembler.json)
	if err := r.assembler.field(s.part, 0); err != nil {
		return err
	}
	return value.FromJSON(r.assembler.json[start:], nil, &s.value)
}

// checkNested bounds the JSON of a row.
func (r *reader) checkNested(p *part) error {
	if len(r.assembler.json) > record.MaxBytes {
		return errRecordTooLong(p.name)
	}
	return r.file.Memory.Cover(&r.nestedMemory, r.assembler.json)
}
