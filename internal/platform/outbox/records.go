package outbox

import (
	"crypto/sha256"
	"encoding/binary"
	"strings"
	"time"

	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/meta/tables"
)

const (
	recordVersion = 1
	table         = tables.Outbox
)

// The byte after the table. Except in rowListed, the queue's ID follows.
const (
	rowListed = 'q' // kind, NUL, destination: a counter that is 1 while the queue may have entries
	rowLog    = 'e' // nothing: the counter of all its entries; sequence: an entry
	rowState  = 's' // nothing: its state
	rowHold   = 'h' // key ID: the key's hold
	rowNext   = 'n' // sequence: the next in its hold's chain
	rowDue    = 'd' // time, key ID: a hold
)

// id stands for a queue or a key, so that rows are short.
type id [16]byte

func idOf(name []byte) id {
	sum := sha256.Sum256(name)
	return id(sum[:])
}

func (q Queue) listing() []byte {
	return append([]byte{table, rowListed}, q.Kind+"\x00"+q.Destination...)
}
func (q Queue) id() id { return idOf(q.listing()) }

func (q id) key(row byte, rest ...byte) []byte {
	return append(append([]byte{table, row}, q[:]...), rest...)
}

func (q id) numbered(row byte, number uint64) []byte {
	return binary.BigEndian.AppendUint64(q.key(row), number)
}

func (q id) dueKey(due time.Duration, key id) []byte {
	return append(q.numbered(rowDue, uint64(due)), key[:]...)
}

func listed(view *meta.View) (queues []Queue) {
	it := view.Scan([]byte{table, rowListed})
	defer it.Close()
	for ; it.Valid(); it.Next() {
		kind, destination, _ := strings.Cut(string(it.Key()[2:]), "\x00")
		queues = append(queues, Queue{kind, destination})
	}
	return queues
}

// state is a queue's bookkeeping in one partition.
type state struct {
	// Era counts the lanes that have taken the queue over.
	Era uint64 `json:"era"`
	// Clock is how long lanes have worked on it. Holds are due by this clock, which never jumps.
	Clock time.Duration `json:"clock"`
	// LogFrom and DueFrom are where the next lane starts to read.
	LogFrom uint64        `json:"logFrom"`
	DueFrom time.Duration `json:"dueFrom"`
	Progress
}

var stateRecord = meta.JSON[state]{Name: "outbox queue", Version: recordVersion}

func loadState(view *meta.View, queue id) (state, error) {
	return stateRecord.GetOr(view, queue.key(rowState), state{})
}

func (s state) store(txn *meta.Txn, queue id) error {
	txn.AllowWhenFull() // Delivering is what frees a backlog's space.
	return stateRecord.Put(txn, queue.key(rowState), s)
}

func decodeEntry(queue Queue, sequence uint64, record []byte) (Entry, error) {
	r := codec.NewReader("outbox entry", recordVersion, record)
	return Entry{Queue: queue, Sequence: sequence, Key: r.Bytes(), Payload: r.Bytes()}, r.Finish()
}

// trouble is how the first entry of a hold last fared.
type trouble uint8

const (
	untroubled trouble = 0
	failed     trouble = 1
	rejected   trouble = 2
)

// hold is the chain of one key's entries that the log's cursor has passed.
type hold struct {
	first, last uint64
	due         time.Duration
	attempts    int
	trouble     trouble
}

func (h *hold) encode() []byte {
	w := codec.NewWriter(recordVersion)
	w.Uint(h.first)
	w.Uint(h.last)
	w.Int(int64(h.due))
	w.Int(int64(h.attempts))
	w.Uint(uint64(h.trouble))
	return w.Record()
}

func decodeHold(record []byte) (*hold, error) {
	r := codec.NewReader("outbox hold", recordVersion, record)
	h := &hold{r.Uint(), r.Uint(), time.Duration(r.Int()), int(r.Int()), trouble(r.Enum("state", uint64(rejected)))}
	return h, r.Finish()
}

func encodeNext(sequence uint64) []byte {
	w := codec.NewWriter(recordVersion)
	w.Uint(sequence)
	return w.Record()
}

func decodeNext(record []byte) (uint64, error) {
	r := codec.NewReader("outbox chain", recordVersion, record)
	return r.Uint(), r.Finish()
}
