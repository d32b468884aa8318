package storage

import (
	"errors"
	"io"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/internal/peer"
	"sgd/raid"
)

// maxTransferBlocks is more than any band or window.
const maxTransferBlocks = 2048

// answerPeers lets the other nodes use this node's drives.
func (s *Storage) answerPeers() {
	s.Peers.Handle(peer.DriveGrant, s.answerGrant)
	s.Peers.Handle(peer.DriveReturn, s.answerReturn)
	s.Peers.Handle(peer.DriveRead, s.answerRead)
	s.Peers.Handle(peer.DriveWrite, s.answerWrite)
	s.Peers.Handle(peer.SealSegment, s.answerSeal)
	s.Peers.Share(peer.TopicStorage, peer.Gossip{Tell: func() []byte { return s.report().encode() }, Hear: s.others.hear})
}

func readCall(call *peer.Call) *codec.Reader {
	return codec.NewReader("drive call", callVersion, call.Body)
}

func (s *Storage) answerGrant(call *peer.Call) ([]byte, error) {
	in := readCall(call)
	nonce, purpose := in.Uint(), raid.Purpose(in.Uint())
	var taken []raid.Extent
	var refusal error
	for in.More() && refusal == nil {
		var id disk.DriveID
		in.Fixed(id.UUID[:])
		var extent raid.Extent
		if extent, refusal = s.Pool.TakeFor(s.address(id), purpose); refusal == nil {
			taken = append(taken, extent)
		}
	}
	out := codec.NewWriter(callVersion)
	if refusal != nil || len(taken) == 0 {
		s.Pool.Free(taken...)
		out.Int(0)
		out.Bytes(s.report().encode())
		return out.Record(), in.Err()
	}
	serial, err := s.ledger.record(nonce, taken, 0)
	out.Int(serial)
	for _, extent := range taken {
		out.Count(extent.Index)
	}
	return out.Record(), err
}

func (s *Storage) answerReturn(call *peer.Call) ([]byte, error) {
	in := readCall(call)
	if serial := in.Int(); in.Finish() == nil && serial > 0 {
		s.ledger.cancel(serial)
	}
	return nil, s.collect()
}

func (s *Storage) answerSeal(call *peer.Call) ([]byte, error) {
	s.Segments.Seal(raid.SegmentID(readCall(call).Uint()))
	return nil, nil
}

// transfer is another node's request for blocks of an extent.
type transfer struct {
	drive                 *disk.Drive
	priority              disk.Priority
	extent, block, blocks int
}

func (s *Storage) readTransfer(in *codec.Reader) (transfer, error) {
	var id disk.DriveID
	in.Fixed(id.UUID[:])
	priority, extent, block, blocks := in.Uint(), in.Uint(), in.Uint(), in.Uint()
	drive, rows := s.drive(id), uint64(s.Pool.ExtentRows())
	switch {
	case in.Err() != nil:
		return transfer{}, in.Err()
	case drive == nil:
		return transfer{}, driveError(raid.ErrAbsent)
	case priority > uint64(max(disk.Client, disk.Background)) || extent >= uint64(drive.Label().Extents) ||
		blocks == 0 || blocks > maxTransferBlocks || block > rows || block+blocks > rows:
		return transfer{}, errors.New("the blocks are not within an extent")
	}
	if disk.Priority(priority) == disk.Client {
		s.clientTransfers.Add(1)
	}
	return transfer{drive, disk.Priority(priority), int(extent), int(block), int(blocks)}, nil
}

// ClientTraffic is a number that changes whenever another node's client uses a drive of this one.
func (s *Storage) ClientTraffic() uint64 { return s.clientTransfers.Load() }

func driveError(err error) error {
	if err == nil {
		return nil
	}
	return &peer.Refusal{Code: codeDrive, Text: err.Error()}
}

func (s *Storage) answerRead(call *peer.Call) ([]byte, error) {
	t, err := s.readTransfer(readCall(call))
	if err != nil {
		return nil, err
	}
	buffer, err := t.drive.Read(t.priority, t.extent, t.block, t.blocks)
	if err == nil {
		call.Attach(buffer.Bytes(), buffer.Release)
	}
	return nil, driveError(err)
}

func (s *Storage) answerWrite(call *peer.Call) ([]byte, error) {
	in := readCall(call)
	t, err := s.readTransfer(in)
	if err != nil {
		return nil, err
	}
	buffer := s.buffers.Get(t.blocks)
	defer buffer.Release()
	if _, err := io.ReadFull(&call.Payload, buffer.Bytes()); err != nil {
		return nil, err
	}
	extent := raid.Extent{Address: raid.AddressOf(t.drive.Label()), Index: t.extent}
	if err := s.ledger.Enter(in.Uint(), extent); err != nil {
		return nil, &peer.Refusal{Code: codeNotGranted, Text: err.Error()}
	}
	defer s.ledger.Leave(extent)
	return nil, driveError(t.drive.Write(t.priority, t.extent, t.block, buffer))
}
