package raid

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"sgd/disk"
)

// Ungranted is the index of an extent on another node's drive until that node has chosen one.
const Ungranted = -1

// Remote is another node's drive. Its errors are ErrAway if that node does not answer.
type Remote interface {
	Source
	// WriteFor is refused unless the extent is still that of the segment with the nonce, so a writer that was given up
	// for dead cannot spoil what is there now.
	WriteFor(nonce uint64, priority disk.Priority, extent, block int, data *disk.Buffer) error
}

// RemoteState is what a drive's node has last said of it.
type RemoteState struct {
	Drive            Remote
	Free, Reserved   int
	Draining, Closed bool
}

// SetRemote replaces all that the pool knows of another node's drives.
func (p *Pool) SetRemote(node disk.NodeID, site string, drives []RemoteState) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.members = slices.DeleteFunc(p.members, func(m *member) bool {
		if m.remote == nil || m.address.Node != node {
			return false
		}
		delete(p.byAddress, m.address)
		return true
	})
	for _, state := range drives {
		label := state.Drive.Label()
		m := &member{
			drive: state.Drive, address: AddressOf(label), grade: label.Grade, site: site, draining: state.Draining,
			extents: label.Extents, free: state.Free, remote: &state,
		}
		p.members, p.byAddress[m.address] = append(p.members, m), m
	}
}

const (
	// A read from another node is given up for the other shards after slowFactor times the usual wait for its grade.
	slowFactor               = 8
	leastPatience            = 50 * time.Millisecond
	leewayGrowth, mostLeeway = 4, 256
	// usualWeight is about how many reads the usual wait is an average of.
	usualWeight = 64
)

// readPace is the usual wait for another node's drive. Reads that were given up count too, so a grid that is slow all
// over soon stops doubling its work.
type readPace struct{ usual atomic.Int64 }

func (p *readPace) patience() time.Duration {
	return max(slowFactor*time.Duration(p.usual.Load()), leastPatience)
}

func (p *readPace) note(wait time.Duration) {
	p.usual.Add((int64(min(wait, leastPatience+2*time.Duration(p.usual.Load()))) - p.usual.Load()) / usualWeight)
}

// read is the window's rows of one extent.
func (w *window) read(drive Source, extent Extent) (*disk.Buffer, error) {
	if _, remote := drive.(Remote); !remote || w.leeway == 0 {
		return drive.Read(w.priority, extent.Index, w.first, w.rows)
	}
	type result struct {
		buffer *disk.Buffer
		err    error
	}
	results, left := make(chan result), make(chan struct{})
	go func() {
		buffer, err := drive.Read(w.priority, extent.Index, w.first, w.rows)
		select {
		case results <- result{buffer, err}:
		case <-left:
			buffer.Release()
		}
	}()
	pace, began := &w.pool.pace[min(drive.Label().Grade, disk.HDD)], time.Now()
	defer func() { pace.note(time.Since(began)) }()
	patience := time.NewTimer(pace.patience() * time.Duration(w.leeway))
	defer patience.Stop()
	select {
	case r := <-results:
		return r.buffer, r.err
	case <-patience.C:
		close(left)
		w.outran.Store(true)
		return nil, fmt.Errorf("%w in time", ErrAway)
	}
}
