package storage

import (
	"errors"
	"math"
	"path/filepath"
	"sync"
	"time"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/internal/meta/superblock"
	"sgd/internal/roster"
	"sgd/raid"
)

const reportVersion = 1

// Report is what a node tells the others of its storage.
type Report struct {
	Drives []ReportedDrive
	// Healing says that it looks after its share of the segments.
	Healing bool
	// applied is how far it had followed the segment table when it listed the segments that linger there.
	applied   uint64
	lingering []uint64
}

// ReportedDrive is a drive as its node describes it.
type ReportedDrive struct {
	ID                      disk.DriveID
	Name                    string
	Grade                   disk.Grade
	Extents, Free, Reserved int
	// Fault is empty while it is healthy.
	Fault    string
	Readable bool
	Leaving  bool
	Standing superblock.Standing
}

func (s *Storage) report() Report {
	report := Report{Healing: s.healing.Load() && s.Meta.Err() == nil, applied: math.MaxUint64}
	if s.Meta.Err() == nil {
		report.applied = s.Meta.Grid().Applied()
	}
	report.lingering = s.Segments.Lingering()
	for _, d := range s.Drives() {
		described := ReportedDrive{
			ID: d.ID, Name: filepath.Base(d.Name), Grade: d.Grade, Extents: d.Extents, Free: d.Free, Reserved: d.Reserved,
			Leaving: d.Leaving, Standing: d.Standing,
		}
		if d.Failure != nil {
			described.Fault = d.Failure.Error()
		}
		if open := s.drive(d.ID); open != nil {
			described.Readable = open.Readable()
		}
		if s.Meta.Err() != nil {
			described.Free = 0 // It cannot record a grant.
		}
		report.Drives = append(report.Drives, described)
	}
	return report
}

func (r Report) encode() []byte {
	w := codec.NewWriter(reportVersion)
	w.Bool(r.Healing)
	w.Uint(r.applied)
	w.Count(len(r.lingering))
	for _, nonce := range r.lingering {
		w.Uint(nonce)
	}
	w.Count(len(r.Drives))
	for _, d := range r.Drives {
		w.Fixed(d.ID.UUID[:])
		w.Text(d.Name)
		w.Text(d.Fault)
		for _, number := range []int{int(d.Grade), int(d.Standing), d.Extents, d.Free, d.Reserved} {
			w.Count(number)
		}
		w.Bool(d.Readable)
		w.Bool(d.Leaving)
	}
	return w.Record()
}

func decodeReport(record []byte) (Report, error) {
	in := codec.NewReader("news of drives", reportVersion, record)
	r := Report{Healing: in.Bool(), applied: in.Uint(), lingering: make([]uint64, in.Count())}
	for i := range r.lingering {
		r.lingering[i] = in.Uint()
	}
	r.Drives = make([]ReportedDrive, in.Count())
	for i := range r.Drives {
		d := &r.Drives[i]
		in.Fixed(d.ID.UUID[:])
		d.Name, d.Fault, d.Grade, d.Standing = in.Text(), in.Text(), disk.Grade(in.Uint()), superblock.Standing(in.Uint())
		d.Extents, d.Free, d.Reserved = int(in.Uint()), int(in.Uint()), int(in.Uint())
		d.Readable, d.Leaving = in.Bool(), in.Bool()
	}
	return r, in.Finish()
}

// others keeps the pool in step with the roster and with what the other nodes report.
type others struct {
	storage *Storage

	mu      sync.Mutex
	roster  *roster.Roster
	reports map[disk.NodeID]Report
}

func (o *others) follow(r *roster.Roster) {
	o.mu.Lock()
	defer o.mu.Unlock()
	s, former := o.storage, o.roster
	o.roster = r
	self := r.Node(s.Node)
	s.Pool.SetClosed(self == nil || self.Gateway || self.State != roster.Active)
	if former != nil {
		for _, node := range former.Nodes {
			o.offer(node.ID)
		}
	}
	for _, node := range r.Nodes {
		o.offer(node.ID)
	}
}

func (o *others) hear(from disk.NodeID, told []byte) error {
	report, err := decodeReport(told)
	if err != nil {
		return err
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.reports[from] = report
	o.offer(from)
	return nil
}

// offer gives the pool a node's drives. The caller holds o.mu.
func (o *others) offer(id disk.NodeID) {
	s, node := o.storage, o.roster.Node(id)
	if id == s.Node {
		return
	}
	if node == nil || node.State == roster.Removed {
		delete(o.reports, id)
	}
	if node == nil || node.State == roster.Removed || node.Gateway || node.Starts == 0 {
		s.Pool.SetRemote(id, "", nil)
		return
	}
	report, heard := o.reports[id]
	if !heard {
		// One stands in for its drives, so that the node is not taken to have left.
		report.Drives = []ReportedDrive{{Name: "its drives"}}
	}
	states := make([]raid.RemoteState, len(report.Drives))
	for i, d := range report.Drives {
		drive := &remoteDrive{
			storage: s, name: node.Name + ":" + d.Name, readable: d.Readable, unheard: !heard,
			label: disk.Label{Grid: s.Grid, Node: id, Drive: d.ID, Grade: d.Grade, Extents: d.Extents},
		}
		if d.Fault != "" {
			drive.fail(errors.New(d.Fault))
		}
		states[i] = raid.RemoteState{
			Drive: drive, Free: d.Free, Reserved: d.Reserved, Draining: d.Leaving, Closed: node.State != roster.Active,
		}
	}
	s.Pool.SetRemote(id, node.Site, states)
}

// forget is for a node that has turned out not to serve its drives. It is back with its next report.
func (o *others) forget(id disk.NodeID) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if report, heard := o.reports[id]; heard {
		delete(o.reports, id)
		o.offer(id)
		report.Healing = false
		o.reports[id] = report
	}
}

// readers returns the segments that linger on other nodes, and the entry that all of those nodes have applied.
func (o *others) readers() (lingering []uint64, applied uint64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	applied = math.MaxUint64
	for id, report := range o.reports {
		if status := o.storage.Peers.Status(id); status.Fault == nil || time.Since(status.Since) < readerGrace {
			lingering, applied = append(lingering, report.lingering...), min(applied, report.applied)
		}
	}
	return lingering, applied
}

// ReportOf returns what a node has last said of its storage.
func (s *Storage) ReportOf(node disk.NodeID) (report Report, heard bool) {
	if node == s.Node {
		return s.report(), true
	}
	s.others.mu.Lock()
	defer s.others.mu.Unlock()
	report, heard = s.others.reports[node]
	return report, heard
}
