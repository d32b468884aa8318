package storage

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/roster"
	"sgd/raid"
)

const (
	// ledgerTable is in the local group: drive ID, extent (4 bytes). Its values are nonces.
	ledgerTable   = tables.Grants
	ledgerVersion = 1
	// serialBits numbers a start's grants. The bits above count the node's starts.
	serialBits = 32
)

// ledger says which segment each of this node's extents is for.
//
// The segment table says so too, but a node that has been away needs room for its journal before it can catch up with
// that table. And a writer on another node asks for an extent before any table names it.
type ledger struct {
	node  disk.NodeID
	pool  *raid.Pool
	local *meta.Group

	mu     sync.Mutex
	grants map[raid.Extent]*grant
	// unlisted has the grants that the table does not name.
	unlisted map[raid.Extent]*grant
	// serial is that of the last grant. It is zero until the node has entered the grid.
	serial int64
}

type grant struct {
	nonce uint64
	// serial is zero for a grant of an earlier start.
	serial int64
	// users counts the writes under way, and this node's open reservation.
	users int
	// used is when it last had a user, or was released.
	used time.Time
	// released says that the table will never name it again, as every node knows once it has applied releasedAt.
	released   bool
	releasedAt uint64
}

func ledgerKey(extent raid.Extent) []byte {
	return binary.BigEndian.AppendUint32(append([]byte{ledgerTable}, extent.Drive.UUID[:]...), uint32(extent.Index))
}

// openLedger claims every extent that was granted. It reads the whole table or fails.
func openLedger(node disk.NodeID, pool *raid.Pool, local *meta.Group) (*ledger, error) {
	l := &ledger{
		node: node, pool: pool, local: local, grants: map[raid.Extent]*grant{}, unlisted: map[raid.Extent]*grant{},
	}
	err := local.ReadTable(ledgerTable, func(key, value []byte) error {
		extent := raid.Extent{Address: raid.Address{Node: node}}
		extent.Index = int(binary.BigEndian.Uint32(key[1+copy(extent.Drive.UUID[:], key[1:]):]))
		r := codec.NewReader("extent grant", ledgerVersion, value)
		g := &grant{nonce: r.Uint()}
		l.grants[extent], l.unlisted[extent] = g, g
		return errors.Join(r.Finish(), pool.Claim(extent))
	})
	return l, err
}

// record stores the grant of extents that have been taken from the pool, and returns its serial. With users, they are
// not taken back until Leave.
func (l *ledger) record(nonce uint64, extents []raid.Extent, users int) (int64, error) {
	w := codec.NewWriter(ledgerVersion)
	w.Uint(nonce)
	err := change(l.local, ledgerKey(extents[0]), func(txn *meta.Txn) error {
		for _, extent := range extents {
			txn.Put(ledgerKey(extent), w.Record())
		}
		return nil
	})
	if err != nil {
		// After any other error they may have been recorded, and stay taken until the next start.
		if errors.Is(err, raid.ErrNoSpace) {
			l.pool.Free(extents...)
		}
		return 0, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.serial++
	for _, extent := range extents {
		g := &grant{nonce: nonce, serial: l.serial, users: users, used: time.Now()}
		l.grants[extent], l.unlisted[extent] = g, g
	}
	return l.serial, nil
}

// Enter implements raid.Ledger.
func (l *ledger) Enter(nonce uint64, extent raid.Extent) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	g := l.grants[extent]
	if g == nil || g.nonce != nonce || g.released {
		return fmt.Errorf("%w: extent %d is not the segment's", raid.ErrRegroup, extent.Index)
	}
	g.users++
	return nil
}

// Leave implements raid.Ledger.
func (l *ledger) Leave(extents ...raid.Extent) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, extent := range extents {
		g := l.grants[extent]
		g.users, g.used = g.users-1, time.Now()
	}
}

// note follows a change to the segment table. Either segment may be nil.
func (l *ledger) note(before, after *raid.Segment, index uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var kept []raid.Extent
	if after != nil {
		kept = after.Extents
		for _, extent := range kept {
			if g := l.grants[extent]; g != nil && g.nonce == after.Nonce {
				delete(l.unlisted, extent)
			}
		}
	}
	if before == nil {
		return
	}
	for _, extent := range before.Extents {
		if g := l.grants[extent]; g != nil && g.nonce == before.Nonce && !slices.Contains(kept, extent) {
			l.unlisted[extent] = g
			g.released, g.releasedAt, g.used = true, index, time.Now()
		}
	}
}

// check refuses a table that names an extent of this node for which it has no grant. The pool would give that out.
func (l *ledger) check(segments []raid.SegmentState) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, segment := range segments {
		for _, extent := range segment.Extents {
			if g := l.grants[extent]; extent.Node == l.node && (g == nil || g.nonce != segment.Nonce) {
				return fmt.Errorf("%w: they do not know that segment %d is on them", roster.ErrSetBack, segment.ID)
			}
		}
	}
	return nil
}

// release gives up the unlisted grants that void picks. The table must be unable to come to name them.
func (l *ledger) release(index uint64, void func(*grant) bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, g := range l.unlisted {
		if !g.released && void(g) {
			g.released, g.releasedAt, g.used = true, index, time.Now()
		}
	}
}

// cancel gives up a grant whose holder says that it has not been used, and never will be.
func (l *ledger) cancel(serial int64) {
	l.release(0, func(g *grant) bool { return g.serial == serial })
}

// lastForgotten returns the serial of the latest grant that nobody has used or listed for so long.
func (l *ledger) lastForgotten(idle time.Duration) (serial int64, found bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, g := range l.unlisted {
		if !g.released && g.users == 0 && time.Since(g.used) > idle {
			serial, found = max(serial, g.serial), true
		}
	}
	return serial, found
}

// released returns copies of the grants that are released and have no user.
func (l *ledger) released() map[raid.Extent]grant {
	l.mu.Lock()
	defer l.mu.Unlock()
	var released map[raid.Extent]grant
	for extent, g := range l.unlisted {
		if g.released && g.users == 0 {
			if released == nil {
				released = map[raid.Extent]grant{}
			}
			released[extent] = *g
		}
	}
	return released
}

// free gives released extents back to the pool. Calls do not overlap.
func (l *ledger) free(extents []raid.Extent) error {
	for batch := range slices.Chunk(extents, meta.MaxChangeOperations) {
		err := change(l.local, []byte{ledgerTable}, func(txn *meta.Txn) error {
			for _, extent := range batch {
				txn.Delete(ledgerKey(extent))
			}
			return nil
		})
		if err != nil {
			return err
		}
		l.mu.Lock()
		for _, extent := range batch {
			delete(l.grants, extent)
			delete(l.unlisted, extent)
		}
		l.mu.Unlock()
		l.pool.Free(batch...)
	}
	return nil
}
