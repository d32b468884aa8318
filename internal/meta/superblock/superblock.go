// Package superblock keeps the one record that a node finds without knowing anything else: its
// list of drives, and where its journal is.
//
// Every drive has the record in two slots, written in turn, so a torn write spoils only the new
// one. Reading and writing both need a quorum, so a drive that returns with old contents can
// never win. A quorum is a majority of the drives; a node too small to keep a majority after
// losing two may do with fewer if a witness file in the state directory vouches for them.
//
// A write that reached only a few drives before a crash must not outrank what later starts
// write. Each start therefore first records on a quorum that it takes a new epoch, and only
// then writes versions of that epoch.
package superblock

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"sgd/disk"
)

// Tolerance is the number of drives that a node may lose.
const Tolerance = 2

// Standing says whether the node counts on a drive. The numbers are stored.
type Standing uint8

const (
	// In is a drive that has a vote in the quorum.
	In Standing = 0
	// Out is a lost drive whose data has been rebuilt. It comes back in when it is found again.
	Out Standing = 1
	// Failed is a drive that the administrator has given up, even if it answers.
	Failed Standing = 2
)

// Member is one of the node's drives, present or not.
type Member struct {
	ID disk.DriveID
	// Name is the path that the drive was last seen at.
	Name string
	// Unlisted says that the configuration does not have that path, so the node has to remember it.
	Unlisted bool
	Grade    disk.Grade
	Extents  int
	Standing Standing
	// Leaving says that the drive is removed from the node once its data is elsewhere.
	Leaving bool
	// Suspect says that the drive has missed a write here, and its data has not been verified since.
	// It was away, or has returned with old contents.
	Suspect bool
}

// MemberOf describes a present drive.
func MemberOf(drive *disk.Drive) Member {
	label := drive.Label()
	return Member{ID: label.Drive, Name: drive.Name(), Grade: label.Grade, Extents: label.Extents}
}

// QuorumError reports that too few drives are left to be sure of the node's latest state.
type QuorumError struct {
	Total   int
	Missing []string
}

func (e *QuorumError) Error() string {
	return fmt.Sprintf("%d of the node's %d drives are missing or failed, which is too many: %s",
		len(e.Missing), e.Total, strings.Join(e.Missing, ", "))
}

// ErrOutOfDate reports drives that all hold older contents than the node has had.
var ErrOutOfDate = errors.New("the drives hold older contents than this node last wrote")

type version struct {
	Epoch   uint64 `json:"epoch"`
	Counter uint64 `json:"counter"`
}

func (v version) compare(other version) int {
	return cmp.Or(cmp.Compare(v.Epoch, other.Epoch), cmp.Compare(v.Counter, other.Counter))
}

// content is what the slots hold.
type content struct {
	// promised is the newest epoch that any start has taken.
	promised uint64
	version  version
	members  []Member
	payload  []byte
}

// Store is the superblock of one node.
type Store struct {
	node        disk.NodeID
	witnessPath string
	buffers     *disk.Buffers

	// writing is held through a write; mu only guards current, so that looking never waits for IO.
	writing sync.Mutex
	copies  map[disk.DriveID]*driveCopy
	mu      sync.Mutex
	current content
}

// Create writes the first superblock to freshly formatted drives.
func Create(drives []*disk.Drive, witnessPath string, buffers *disk.Buffers, payload []byte) error {
	s := newStore(drives, witnessPath, buffers)
	first := content{promised: 1, version: version{1, 1}, payload: payload}
	for _, drive := range drives {
		first.members = append(first.members, MemberOf(drive))
	}
	if err := s.write(first); err != nil {
		return err
	}
	for _, drive := range drives {
		if err := drive.Failure(); err != nil {
			return fmt.Errorf("%s: %w", drive.Name(), err)
		}
	}
	return nil
}

func newStore(drives []*disk.Drive, witnessPath string, buffers *disk.Buffers) *Store {
	s := &Store{
		node: drives[0].Label().Node, witnessPath: witnessPath, buffers: buffers,
		copies: map[disk.DriveID]*driveCopy{},
	}
	for _, drive := range drives {
		s.copies[drive.Label().Drive] = &driveCopy{drive: drive}
	}
	return s
}

// Open finds the latest superblock on the drives of one node. It writes nothing.
func Open(drives []*disk.Drive, witnessPath string, buffers *disk.Buffers) (*Store, error) {
	s := newStore(drives, witnessPath, buffers)
	if err := s.eachCopy(func(c *driveCopy) error { return c.read() }); err != nil {
		return nil, err
	}
	var promised uint64
	for _, c := range s.copies {
		promised = max(promised, c.found.promised)
		if cmp.Or(c.found.version.compare(s.current.version), cmp.Compare(c.found.promised, s.current.promised)) > 0 {
			s.current = c.found
		}
	}
	if len(s.current.members) == 0 {
		return nil, errors.New("no drive holds a superblock: formatting did not finish")
	}
	witness, err := readWitness(witnessPath)
	if err != nil {
		return nil, err
	}
	if witness.Promised != 0 && witness.Node != s.node {
		return nil, fmt.Errorf("%s is of node %s, but the drives are of node %s", witnessPath, witness.Node, s.node)
	}
	s.current.promised = max(promised, witness.Promised)

	voted := func(c *driveCopy) bool { return c.found.promised != 0 }
	if err := s.checkQuorum(s.current.members, voted, witness.Promised != 0); err != nil {
		return nil, err
	}
	if witness.Version.compare(s.current.version) > 0 {
		return nil, fmt.Errorf("%w; missing: %s", ErrOutOfDate,
			cmp.Or(strings.Join(s.missing(s.current.members, voted), ", "), "none"))
	}
	// Claim brings every drive up to date, and stores this in the same write.
	for i, member := range s.current.members {
		if c := s.copies[member.ID]; c != nil && c.found.version != s.current.version {
			s.current.members[i].Suspect = true
		}
	}
	return s, nil
}

func (s *Store) eachCopy(do func(*driveCopy) error) error {
	var group sync.WaitGroup
	failures := make(chan error, len(s.copies))
	for _, c := range s.copies {
		group.Go(func() { failures <- do(c) })
	}
	group.Wait()
	var failure error
	for range s.copies {
		failure = cmp.Or(failure, <-failures)
	}
	return failure
}

func (s *Store) missing(members []Member, counts func(*driveCopy) bool) (names []string) {
	for _, member := range members {
		if c := s.copies[member.ID]; member.Standing == In && (c == nil || !counts(c)) {
			names = append(names, member.Name)
		}
	}
	return names
}

func nobody(*driveCopy) bool { return false }

func (s *Store) checkQuorum(members []Member, counts func(*driveCopy) bool, witnessed bool) error {
	missing := s.missing(members, counts)
	voters := s.missing(members, nobody)
	present := len(voters) - len(missing)
	if present > len(missing) || witnessed && present > 0 && len(missing) <= Tolerance {
		return nil
	}
	return &QuorumError{len(voters), missing}
}

// write stores next on every healthy member. The caller holds s.writing.
func (s *Store) write(next content) error {
	isMember := func(c *driveCopy) bool {
		return slices.ContainsFunc(next.members, func(m Member) bool { return m.ID == c.drive.Label().Drive })
	}
	if err := s.eachCopy(func(c *driveCopy) error {
		if !isMember(c) {
			return nil
		}
		return c.write(next, s.buffers)
	}); err != nil {
		return err
	}
	written := func(c *driveCopy) bool { return c.found.promised == next.promised && c.found.version == next.version }
	if err := s.checkQuorum(next.members, written, true); err != nil {
		return err
	}
	seen := witness{Node: s.node, Promised: next.promised, Version: next.version}
	for _, member := range next.members {
		if member.Unlisted {
			seen.Paths = append(seen.Paths, member.Name)
		}
	}
	// A node that will always need a majority can do with an older witness.
	if err := writeWitness(s.witnessPath, seen); err != nil && len(s.missing(next.members, nobody)) <= 2*Tolerance {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.current = next
	return nil
}

// Claim takes a new epoch. It comes before any other change.
func (s *Store) Claim() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	next := s.current
	next.promised++
	return s.write(next)
}

func (s *Store) change(edit func(*content)) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	// A failed write may have reached some drives, so its version is used up either way.
	s.mu.Lock()
	s.current.version = version{s.current.promised, s.current.version.Counter + 1}
	next := s.current
	s.mu.Unlock()
	next.members = slices.Clone(next.members)
	edit(&next)
	return s.write(next)
}

// SetPayload replaces the journal's part of the record.
func (s *Store) SetPayload(payload []byte) error {
	return s.change(func(next *content) { next.payload = payload })
}

// Attach adds a drive to the node, or takes back one that was lost, under its present path.
// The voters change by one at a time, so that any two quorums in a row share a drive.
func (s *Store) Attach(drive *disk.Drive, unlisted bool) error {
	c := &driveCopy{drive: drive}
	if err := c.read(); err != nil {
		return err
	}
	return s.change(func(next *content) {
		member := MemberOf(drive)
		member.Unlisted = unlisted
		wasAway := s.copies[member.ID] == nil || s.copies[member.ID].drive != drive
		s.copies[member.ID] = c
		i := indexOf(next.members, member.ID)
		if i < 0 {
			next.members = append(next.members, member)
			return
		}
		next.members[i].Name, next.members[i].Unlisted = member.Name, unlisted
		next.members[i].Suspect = next.members[i].Suspect || wasAway
		if next.members[i].Standing == Out {
			next.members[i].Standing = In
		}
	})
}

// Edit changes what is recorded about one drive.
func (s *Store) Edit(id disk.DriveID, edit func(*Member)) error {
	return s.change(func(next *content) {
		if i := indexOf(next.members, id); i >= 0 {
			edit(&next.members[i])
		}
	})
}

// Remove takes a drive off the node's list.
func (s *Store) Remove(id disk.DriveID) error {
	return s.change(func(next *content) {
		next.members = slices.DeleteFunc(next.members, func(m Member) bool { return m.ID == id })
	})
}

func indexOf(members []Member, id disk.DriveID) int {
	return slices.IndexFunc(members, func(m Member) bool { return m.ID == id })
}

// Node is the node that the drives belong to.
func (s *Store) Node() disk.NodeID { return s.node }

// Members lists the node's drives. The caller does not change the list.
func (s *Store) Members() []Member {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.current.members
}

// Payload is the journal's part of the record.
func (s *Store) Payload() []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.current.payload
}
