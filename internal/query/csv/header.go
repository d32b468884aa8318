package csv

import (
	"bytes"
	"cmp"
	"slices"

	"sgd/internal/query/fault"
	"sgd/internal/query/record"
	"sgd/internal/query/value"
)

// memoryPerName covers a column's slice among the names, while they grow.
const memoryPerName = 64

// twin is a second path to a column, such as _1 beside its name.
type twin struct{ copy, original *value.Value }

func (r *reader) readHeader(header Header) (err error) {
	if header != UseHeader && header != IgnoreHeader {
		return nil
	}
	r.inTable = true
	if err := r.next(false); err != nil {
		return err
	}
	r.width, err = r.eachField(nil, func(_ int, name []byte) error {
		if header == IgnoreHeader {
			return nil
		}
		r.names = append(r.names, bytes.Clone(name))
		return r.memory.Reserve(len(name) + memoryPerName)
	})
	r.inTable = r.width > 1
	return err
}

// bind finds the column of each path.
func (r *reader) bind(header Header) error {
	var all []wanted
	for i, path := range r.scan.Paths {
		column, err := r.columnOf(path, header)
		if err != nil {
			return err
		}
		all = append(all, wanted{column, &r.scan.Values[i]})
	}
	slices.SortFunc(all, func(a, b wanted) int { return cmp.Compare(a.column, b.column) })
	for _, w := range all {
		if last := len(r.wants) - 1; last >= 0 && r.wants[last].column == w.column {
			r.twins = append(r.twins, twin{w.value, r.wants[last].value})
		} else {
			r.wants = append(r.wants, w)
		}
	}
	return nil
}

func (r *reader) columnOf(path record.Path, header Header) (int, error) {
	step := &path.Steps[0]
	if !step.IsName() || len(path.Steps) > 1 && !path.Steps[1].IsName() {
		return 0, fault.InvalidKeyPath.At(path.At, "CSV has no arrays. Columns are _1, _2 and so on.")
	} else if len(path.Steps) > 1 {
		return 0, fault.InvalidTableAlias.At(path.At, "%.64q is not the alias after FROM, and CSV has no nested fields.",
			step.Name)
	}
	// Spaces around a name count only if that tells columns apart.
	for _, tidy := range []func([]byte) []byte{func(name []byte) []byte { return name }, bytes.TrimSpace} {
		matches := func(name []byte) bool { return step.Matches(tidy(name)) }
		if column := slices.IndexFunc(r.names, matches); column >= 0 {
			if slices.ContainsFunc(r.names[column+1:], matches) {
				return 0, step.Ambiguous()
			}
			return column, nil
		}
	}
	switch number, isPosition := step.Position(); {
	case isPosition && number > 0:
		return number - 1, nil
	case isPosition:
		return 0, fault.InvalidColumnIndex.At(path.At, "Columns count from _1.")
	case header != UseHeader:
		return 0, fault.InvalidColumnIndex.At(path.At,
			"Columns are _1, _2 and so on. A name such as %.64q needs FileHeaderInfo USE.", step.Name)
	}
	return 0, fault.MissingHeaderName.At(path.At, "The header has no column %.64q. It begins with %.48q.",
		step.Name, r.names[:min(len(r.names), 4)])
}
