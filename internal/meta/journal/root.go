package journal

import (
	"maps"
	"slices"

	"sgd/internal/codec"
	"sgd/raid"
)

const rootVersion = 1

// root is the journal's part of the superblock.
type root struct {
	salt uint64
	log  chain
	// start is the row of the first frame that still matters.
	start  int64
	groups map[GroupID]groupRoot
	spare  []raid.Extent
}

// groupRoot is what a group keeps when its frames are trimmed away.
type groupRoot struct {
	stable   map[string][]byte
	snapshot *snapshot
}

// discard turns segments into spare extents. They are freed only once a root that does not
// need them is durable.
func (r *root) discard(segments []*raid.Segment) {
	for _, segment := range segments {
		r.spare = append(r.spare, segment.Extents...)
	}
}

func (r *root) segments() []*raid.Segment {
	segments := slices.Clone(r.log.segments)
	for _, g := range r.groups {
		if g.snapshot != nil {
			segments = append(segments, g.snapshot.chain.segments...)
		}
	}
	return segments
}

// root returns the present state without the spare extents.
func (j *Journal) root() root {
	j.mu.Lock()
	defer j.mu.Unlock()
	r := root{salt: j.salt, log: j.log, start: j.start, groups: map[GroupID]groupRoot{}}
	for id, g := range j.groups {
		r.groups[id] = groupRoot{maps.Clone(g.stable), g.snapshot}
	}
	return r
}

func (j *Journal) adopt(r root) {
	j.spare = r.spare
	j.mu.Lock()
	defer j.mu.Unlock()
	j.log, j.start = r.log, r.start
	for id, kept := range r.groups {
		g := j.group(id)
		g.stable, g.snapshot = kept.stable, kept.snapshot
	}
}

// publish writes a changed root to the superblock and adopts it. The caller holds j.writing.
func (j *Journal) publish(change func(*root)) error {
	if err := j.Err(); err != nil {
		return err
	}
	next := j.root()
	next.spare = slices.Clone(j.spare)
	change(&next)
	var surplus []raid.Extent
	if j.poolKnown {
		next.spare, surplus = j.restock(next.spare)
	}
	if err := j.super.SetPayload(next.encode()); err != nil {
		return j.fail(err)
	}
	j.adopt(next)
	j.pool.Free(surplus...)
	return nil
}

func (r *root) encode() []byte {
	w := codec.NewWriter(rootVersion)
	w.Uint(r.salt)
	r.log.encode(w)
	w.Int(r.start)
	w.Count(len(r.groups))
	for _, id := range slices.Sorted(maps.Keys(r.groups)) {
		g := r.groups[id]
		w.Uint(uint64(id))
		w.Count(len(g.stable))
		for _, key := range slices.Sorted(maps.Keys(g.stable)) {
			w.Text(key)
			w.Bytes(g.stable[key])
		}
		w.Bool(g.snapshot != nil)
		if g.snapshot != nil {
			g.snapshot.encode(w)
		}
	}
	w.Count(len(r.spare))
	for _, extent := range r.spare {
		extent.Encode(w)
	}
	return w.Record()
}

func decodeRoot(payload []byte) (root, error) {
	in := codec.NewReader("journal root", rootVersion, payload)
	r := root{salt: in.Uint(), log: decodeChain(in), start: in.Int(), groups: map[GroupID]groupRoot{}}
	for range in.Count() {
		id, g := GroupID(in.Uint()), groupRoot{stable: map[string][]byte{}}
		for range in.Count() {
			key := in.Text()
			g.stable[key] = in.Bytes()
		}
		if in.Bool() {
			g.snapshot = decodeSnapshot(in)
		}
		r.groups[id] = g
	}
	for range in.Count() {
		r.spare = append(r.spare, raid.DecodeExtent(in))
	}
	return r, in.Finish()
}
