package storage

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/internal/peer"
	"sgd/raid"
)

// This file is the calling end of what answer.go serves.

const callVersion = 1

// The refusals that mean something to the caller.
const (
	// codeDrive is an error of the drive itself.
	codeDrive      peer.Code = 2
	codeNotGranted peer.Code = 3
)

// remoteDrive implements raid.Remote, until its node's next report replaces it.
type remoteDrive struct {
	storage           *Storage
	label             disk.Label
	name              string
	readable, unheard bool
	failure           atomic.Pointer[error]
}

func (d *remoteDrive) Label() disk.Label { return d.label }
func (d *remoteDrive) Name() string      { return d.name }
func (d *remoteDrive) fail(err error)    { d.failure.Store(&err) }

func (d *remoteDrive) away() bool { return d.unheard || !d.storage.Peers.Up(d.label.Node) }

func (d *remoteDrive) Readable() bool { return d.readable && !d.away() }

func (d *remoteDrive) Failure() error {
	if d.away() {
		return raid.ErrAway
	}
	if failure := d.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

func (d *remoteDrive) transfer(priority disk.Priority, extent, block, blocks int) *codec.Writer {
	w := codec.NewWriter(callVersion)
	w.Fixed(d.label.Drive.UUID[:])
	for _, number := range []int{int(priority), extent, block, blocks} {
		w.Count(number)
	}
	return w
}

// call needs no deadline: the other node has one for its drive, and is itself watched.
func (d *remoteDrive) call(request peer.Request) error {
	_, err := d.storage.Peers.Call(context.Background(), d.label.Node, request)
	switch {
	case err == nil:
		return nil
	case peer.Refused(err, codeDrive):
		return fmt.Errorf("%s: %w", d.name, err)
	case peer.Refused(err, codeNotGranted):
		return fmt.Errorf("%s: %w", d.name, raid.ErrRegroup)
	}
	d.storage.others.forget(d.label.Node)
	return fmt.Errorf("%s: %w: %w", d.name, raid.ErrAway, err)
}

func (d *remoteDrive) Read(priority disk.Priority, extent, block, blocks int) (*disk.Buffer, error) {
	buffer := d.storage.buffers.Get(blocks)
	request := peer.Request{
		Method: peer.DriveRead, Body: d.transfer(priority, extent, block, blocks).Record(), Into: buffer.Bytes(),
	}
	if err := d.call(request); err != nil {
		buffer.Release()
		return nil, err
	}
	return buffer, nil
}

func (d *remoteDrive) WriteFor(nonce uint64, priority disk.Priority, extent, block int, data *disk.Buffer) error {
	w := d.transfer(priority, extent, block, data.Blocks())
	w.Uint(nonce)
	err := d.call(peer.Request{Method: peer.DriveWrite, Body: w.Record(), Payload: data.Bytes()})
	if peer.Refused(err, codeDrive) {
		d.fail(err)
	}
	return err
}

// askGrant fills in the extents' indexes, and returns the grant's serial.
func (o *others) askGrant(node disk.NodeID, nonce uint64, purpose raid.Purpose, extents []*raid.Extent) (int64, error) {
	w := codec.NewWriter(callVersion)
	w.Uint(nonce)
	w.Uint(uint64(purpose))
	for _, extent := range extents {
		w.Fixed(extent.Drive.UUID[:])
	}
	reply, err := o.storage.Peers.Call(context.Background(), node, peer.Request{Method: peer.DriveGrant, Body: w.Record()})
	if err != nil {
		o.forget(node)
		return 0, fmt.Errorf("%w: %w", raid.ErrRegroup, err)
	}
	in := codec.NewReader("grant", callVersion, reply)
	serial := in.Int()
	if serial == 0 {
		// It has sent a report instead, which shows why not.
		return 0, errors.Join(raid.ErrRegroup, o.hear(node, in.Bytes()))
	}
	for _, extent := range extents {
		extent.Index = int(in.Uint())
	}
	return serial, in.Finish()
}

func (o *others) returnGrant(node disk.NodeID, serial int64) {
	w := codec.NewWriter(callVersion)
	w.Int(serial)
	// If the node does not hear of it, it takes the extents back a little later.
	_, _ = o.storage.Peers.Call(context.Background(), node, peer.Request{Method: peer.DriveReturn, Body: w.Record()})
}

// AskToSeal has another node close a segment that it is writing. One that does not answer is fenced before long.
func (s *Storage) AskToSeal(ctx context.Context, segment *raid.Segment) {
	w := codec.NewWriter(callVersion)
	w.Uint(uint64(segment.ID))
	_, _ = s.Peers.Call(ctx, segment.Writer, peer.Request{Method: peer.SealSegment, Body: w.Record()})
}
