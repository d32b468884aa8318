// Package parquet reads records from Parquet, and of the object only the footer and the pages that a query needs.
//
// It decodes the format itself because general libraries allocate whatever a file's counts and sizes ask for. Here
// every buffer is reserved first, and values are decoded one at a time.
package parquet

import (
	"context"
	"errors"
	"slices"

	"sgd/internal/query/budget"
	"sgd/internal/query/fault"
	"sgd/internal/query/record"
	"sgd/internal/query/value"
)

const (
	// MaxRowGroupBytes bounds a row group before compression.
	MaxRowGroupBytes = 512 << 20

	// The columns of a query share readAheadBytes, each within the two limits.
	readAheadBytes = 8 << 20
	minReadAhead   = 8 << 10
	maxReadAhead   = 1 << 20
	// memoryPerColumn covers a column's reader, and its place in the parts above it.
	memoryPerColumn = 2 << 10
)

func errGroupTooLarge() error {
	return fault.OverMaxParquetBlockSize.Errorf("A row group may have at most %d MiB before compression.",
		MaxRowGroupBytes>>20)
}

// binding leads to a path's value: a source, and steps within its JSON. Without a source the value is MISSING.
type binding struct {
	source *source
	steps  []record.Step
}

type reader struct {
	file *file
	scan *record.Scan

	sources  []*source
	byNode   map[*node]*source
	columns  []*column
	bindings []binding
	whole    []*source // the fields of a record, if the query may want all

	expander     expander
	assembler    assembler
	nestedMemory int
	readAhead    int
	largePage    []byte
	expanded     int64 // bytes of the current row group
}

// Read emits the rows of the row groups that begin in the input's range and that the query may want.
func Read(ctx context.Context, input *record.Input, scan *record.Scan) error {
	r := &reader{
		file: &file{Input: input, ctx: ctx}, scan: scan, byNode: map[*node]*source{},
		expander: expander{memory: input.Memory},
	}
	defer r.expander.close()
	r.assembler.grown, scan.Fields = r.checkNested, r.visitFields
	err := r.file.readFooter()
	if err == nil {
		err = r.bind()
	}
	if err == nil {
		err = r.readGroups()
	}
	if errors.Is(err, budget.ErrNeverFits) {
		return fault.OverMaxParquetBlockSize.Errorf(
			"The object's footer, or one page of each column that the query needs, is too large for the node's memory.")
	}
	return err
}

func (r *reader) bind() error {
	for _, path := range r.scan.Paths {
		n, steps, err := r.resolve(path.Steps)
		b := binding{steps: steps}
		if err == nil && n != nil {
			b.source, err = r.sourceOf(n)
		}
		if err != nil {
			return err
		}
		r.bindings = append(r.bindings, b)
	}
	for i := 0; r.scan.Whole && i < len(r.file.schema.root.children); i++ {
		s, err := r.sourceOf(r.file.schema.root.children[i])
		if err != nil {
			return err
		}
		r.whole = append(r.whole, s)
	}
	r.readAhead = min(max(readAheadBytes/max(len(r.columns), 1), minReadAhead), maxReadAhead)
	return nil
}

// resolve follows names through plain groups, so that their other columns are not read. It returns the steps that
// are left, and no node if the path leads nowhere.
func (r *reader) resolve(steps []record.Step) (n *node, rest []record.Step, err error) {
	root := r.file.schema.root
	for n = root; len(steps) > 0; steps = steps[1:] {
		if n != root && (n.repetition == repeated || n.isCollection()) {
			break
		}
		step := &steps[0]
		matches := func(child *node) bool { return step.Matches(child.name) }
		i := slices.IndexFunc(n.children, matches)
		if i >= 0 && slices.ContainsFunc(n.children[i+1:], matches) {
			return nil, nil, step.Ambiguous()
		}
		if number, is := step.Position(); i < 0 && is && n == root && number <= len(n.children) {
			i = number - 1
		}
		if i < 0 {
			return nil, nil, nil
		}
		n = n.children[i]
	}
	return n, steps, nil
}

func (r *reader) sourceOf(n *node) (*source, error) {
	if s := r.byNode[n]; s != nil {
		return s, nil
	}
	p, err := r.newPart(n)
	s := &source{part: p}
	r.byNode[n], r.sources = s, append(r.sources, s)
	return s, err
}

func (r *reader) newPart(n *node) (*part, error) {
	p, first := &part{node: n}, len(r.columns)
	if n.physical != groupType {
		r.columns = append(r.columns, &column{node: n, reader: r, file: r.file, convert: r.newConverter(n)})
	}
	for _, child := range n.children {
		inner, err := r.newPart(child)
		if err != nil {
			return nil, err
		}
		p.parts = append(p.parts, inner)
	}
	p.columns = r.columns[first:]
	return p, r.file.Memory.Reserve(memoryPerColumn)
}

func (r *reader) readGroups() (err error) {
	t, group := &r.file.groups, rowGroup{chunks: make([]chunk, r.file.schema.columns)}
	extents := make([]record.Extent, len(r.bindings))
	t.elements(func(int) {
		if err == nil {
			err = group.read(t)
		}
		if err != nil || group.rows == 0 || len(group.chunks) == 0 || !r.inRange(&group) {
			return
		}
		for i, b := range r.bindings {
			extents[i] = r.extentOf(b, &group)
		}
		if r.scan.MayMatch(extents) {
			err = r.readGroup(&group)
		}
	})
	if err == nil && t.err != nil {
		return damaged("its list of row groups cannot be read, since %v", t.err)
	}
	return err
}

func (r *reader) inRange(group *rowGroup) bool {
	start, within := group.chunks[0].start, r.file.Range
	return within == nil || start >= within.First && start <= within.Last
}

func (r *reader) readGroup(group *rowGroup) error {
	if r.expanded = 0; group.bytes > MaxRowGroupBytes {
		return errGroupTooLarge()
	}
	for _, c := range r.columns {
		if err := c.open(&group.chunks[c.firstColumn]); err != nil {
			return err
		}
	}
	for range group.rows {
		if err := r.readRow(); err != nil {
			return err
		}
	}
	for _, c := range r.columns {
		if !c.exhausted() {
			return c.damaged("has more values than its row group has rows")
		}
	}
	return nil
}

func (r *reader) readRow() error {
	r.assembler.json = r.assembler.json[:0]
	for _, s := range r.sources {
		if err := r.readSource(s); err != nil {
			return err
		}
	}
	for i, b := range r.bindings {
		switch out := &r.scan.Values[i]; {
		case b.source == nil:
		case len(b.steps) == 0:
			*out = b.source.value
		case !b.source.value.IsNested():
			*out = value.Value{}
		default:
			if err := record.Follow(b.source.value.Bytes, b.steps, r.scan.Arena, out); err != nil {
				return err
			}
		}
	}
	return r.scan.Emit()
}

func (r *reader) visitFields(visit record.Visitor) error {
	for _, s := range r.whole {
		if err := visit(s.name, &s.value); err != nil {
			return err
		}
	}
	return nil
}
