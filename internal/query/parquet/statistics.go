package parquet

import (
	"sgd/internal/query/record"
)

// extentOf says what a row group's statistics tell about a path.
func (r *reader) extentOf(b binding, group *rowGroup) (e record.Extent) {
	if b.source == nil {
		return record.Extent{AllNull: true}
	}
	if b.source.physical == groupType || b.source.repeats > 0 {
		return e
	}
	c := b.source.columns[0]
	chunk := &group.chunks[c.firstColumn]
	if chunk.encrypted {
		return e
	}
	low, high := c.trustedBounds(chunk, c.firstColumn < len(r.file.ordered) && r.file.ordered[c.firstColumn])
	// Some writers give a count of 0 that they never took, so that is believed only of a required column.
	e.NoNull = c.definition == 0
	e.AllNull = !e.NoNull && chunk.nulls == group.rows && chunk.min == nil && chunk.legacyMin == nil
	if low == nil || high == nil || c.width > 0 && (len(low) != c.width || len(high) != c.width) ||
		c.convert(low, &e.Min) != nil || c.convert(high, &e.Max) != nil {
		return record.Extent{NoNull: e.NoNull, AllNull: e.AllNull}
	}
	return e
}

// trustedBounds returns bounds only where the file's order is that of the SQL values.
func (n *node) trustedBounds(chunk *chunk, ordered bool) (low, high []byte) {
	switch {
	case n.physical == int96Stored || n.logical == timeMeaning:
		return nil, nil
	case n.physical >= byteArray && n.logical != stringMeaning && n.logical != decimalMeaning:
		return nil, nil
	case ordered && chunk.min != nil:
		return chunk.min, chunk.max
	case n.physical < byteArray && n.logical != unsignedMeaning:
		return chunk.legacyMin, chunk.legacyMax
	}
	return nil, nil
}
