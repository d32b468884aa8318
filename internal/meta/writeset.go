package meta

import "sgd/internal/codec"

const writeSetVersion = 1

// writeSet is one Raft entry, or one stretch of a snapshot.
type writeSet struct {
	// term is the term in which the writes were decided.
	term   uint64
	writes []write
}

func (s writeSet) encode() []byte {
	w := codec.NewWriter(writeSetVersion)
	w.Uint(s.term)
	for _, write := range s.writes {
		write.encode(w)
	}
	return w.Record()
}

func (w write) encode(to *codec.Writer) {
	to.Bytes(w.key)
	to.Bool(w.deleted)
	if !w.deleted {
		to.Bytes(w.value)
	}
}

func decodeWrite(r *codec.Reader) write {
	w := write{key: r.Bytes(), deleted: r.Bool()}
	if !w.deleted {
		w.value = r.Bytes()
	}
	return w
}

func decodeWriteSet(record []byte) (writeSet, error) {
	r := codec.NewReader("metadata write set", writeSetVersion, record)
	s := writeSet{term: r.Uint()}
	for r.More() {
		s.writes = append(s.writes, decodeWrite(r))
	}
	return s, r.Finish()
}
