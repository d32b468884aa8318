// Package drivebook ties a node's drives to the machine's hardware, and remembers the tie for when a drive is gone.
//
// Invariants:
//   - A record changes only while its drive works, since the path of one that does not may have passed to another.
//   - A file that serves as a drive has no hardware: the drive under it is not the node's to ask.
//   - Losing the book's file loses only what it said of missing drives.
package drivebook

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"

	"sgd/disk"
	"sgd/disk/hardware"
	"sgd/internal/atomicfile"
	"sgd/internal/codec"
	"sgd/internal/statedir"
)

const (
	fileVersion = 1
	lookEvery   = 30 * time.Second
	// maxFormer is how many drives stay on record after they leave the node, so that they can be found and pulled.
	maxFormer = 100
)

// Member is one of the node's drives.
type Member struct {
	ID    disk.DriveID
	Path  string
	Works bool
}

// Config is what a Book is made from.
type Config struct {
	// Dir may be empty, for a machine that has no node.
	Dir     statedir.Dir
	Machine hardware.Root
	// Members is nil unless the node runs.
	Members func() []Member
	// Ask reads a drive's health. It is nil for hardware.Ask.
	Ask func(hardware.Drive) (hardware.Health, error)
	Now func() time.Time
	Log *slog.Logger // may be nil
}

// Record is what was last known of a drive's hardware.
type Record struct {
	ID     disk.DriveID  `json:"id"`
	Path   string        `json:"path"`
	Model  string        `json:"model,omitempty"`
	Serial string        `json:"serial,omitempty"`
	WWN    string        `json:"wwn,omitempty"`
	Slot   hardware.Slot `json:"slot"`
}

// is reports whether a drive is provably the one on record.
func (r Record) is(d hardware.Drive) bool {
	return r.Serial+r.WWN != "" && r.Serial == d.Serial && r.WWN == d.WWN
}

type file struct {
	Version int      `json:"version"`
	Drives  []Record `json:"drives"`
}

// Facts is a member's hardware.
type Facts struct {
	Record
	// Health is nil if the drive is not in the machine.
	Health *hardware.Health
	// HasLight says that Locate works. Locating says that this book has switched the light on.
	HasLight, Locating bool
}

// Book is safe for concurrent use.
type Book struct {
	Config
	monitor *hardware.Monitor
	// looks asks Run for a look at the machine. The channel sent is closed when that is done.
	looks chan chan struct{}
	saved []Record // Run's own
	// newer says that the file is a newer release's, which is never written over.
	newer bool

	mu      sync.Mutex
	records []Record // members first, and then former ones, latest first
	seen    []Member // at the last look
	present map[disk.DriveID]hardware.Drive
	lit     map[hardware.Slot]bool
}

// Open reads the book. Only Run writes it.
func Open(config Config) *Book {
	if config.Ask == nil {
		config.Ask = hardware.Ask
	}
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	b := &Book{
		Config: config, monitor: hardware.NewMonitor(config.Ask, config.Now),
		looks: make(chan chan struct{}), lit: map[hardware.Slot]bool{},
	}
	if b.Dir == "" {
		return b
	}
	var stored file
	text, err := os.ReadFile(b.Dir.DriveRecords())
	if err == nil {
		stored, err = codec.DecodeDocument[file]("drive book", fileVersion, text)
	}
	if b.newer = codec.Newer(err); err == nil {
		b.records, b.saved = stored.Drives, stored.Drives
	} else if !errors.Is(err, fs.ErrNotExist) {
		b.Log.Warn("the serials of missing drives are not known", "file", b.Dir.DriveRecords(), "error", err)
	}
	return b
}

// Records returns the node's drives as they were last seen, followed by those that have left it.
func (b *Book) Records() []Record {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.records)
}

// WithSerial returns the member that has a serial, if exactly one does.
func (b *Book) WithSerial(serial string) (id disk.DriveID, found bool) {
	members := b.Members()
	records := slices.DeleteFunc(b.Records(), func(r Record) bool {
		return r.Serial != serial || !slices.ContainsFunc(members, func(m Member) bool { return m.ID == r.ID })
	})
	if serial == "" || len(records) != 1 {
		return id, false
	}
	return records[0].ID, true
}

// Run keeps the book up to date until ctx ends, and logs each change in a drive's health.
func (b *Book) Run(ctx context.Context) {
	var logger sync.WaitGroup
	defer logger.Wait()
	logger.Go(func() { b.logHealth(ctx) })
	for done := make(chan struct{}); ; {
		b.look(ctx)
		close(done)
		select {
		case <-ctx.Done():
			return
		case done = <-b.looks:
		case <-time.After(lookEvery):
			done = make(chan struct{})
		}
	}
}

func (b *Book) logHealth(ctx context.Context) {
	logged := map[disk.DriveID]hardware.Verdict{}
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(lookEvery):
		}
		for id, facts := range b.Facts(ctx) {
			h := facts.Health
			if h == nil || h.Verdict == logged[id] {
				continue
			}
			if logged[id] = h.Verdict; h.Verdict == hardware.VerdictFailing || h.Verdict == hardware.VerdictWarning {
				b.Log.Warn("a drive reports ill health", "drive", facts.Path, "serial", facts.Serial,
					"slot", facts.Slot.Name, "verdict", h.Verdict, "reason", h.Reason)
			}
		}
	}
}

func (b *Book) look(ctx context.Context) {
	members, known := b.Members(), b.Records()
	found := make(chan map[disk.DriveID]hardware.Drive, 1)
	go func() { found <- b.find(members, known) }() // Some drivers ask the drive for its serial, and it may hang.
	var present map[disk.DriveID]hardware.Drive
	select {
	case present = <-found:
	case <-ctx.Done():
		return
	}
	var records []Record
	for _, m := range members {
		i := slices.IndexFunc(known, func(r Record) bool { return r.ID == m.ID })
		if d, there := present[m.ID]; there && m.Works {
			records = append(records, Record{m.ID, m.Path, d.Model, d.Serial, d.WWN, d.Slot})
		} else if i >= 0 {
			records = append(records, known[i])
		}
		if i >= 0 {
			known = slices.Delete(known, i, i+1)
		}
	}
	records = append(records, known[:min(len(known), maxFormer)]...)
	b.mu.Lock()
	b.records, b.seen, b.present = records, members, present
	b.mu.Unlock()
	b.save(records)
}

func (b *Book) find(members []Member, known []Record) map[disk.DriveID]hardware.Drive {
	present := map[disk.DriveID]hardware.Drive{}
	for _, m := range members {
		if !b.Machine.IsDevice(m.Path) {
			continue
		}
		d, err := b.Machine.Behind(m.Path)
		var last Record
		if i := slices.IndexFunc(known, func(r Record) bool { return r.ID == m.ID }); i >= 0 {
			last = known[i]
		}
		// A drive that is being pulled loses its attributes before the node notices.
		vanishing := d.Serial == "" && last.Serial != ""
		if err == nil && (last.is(d) || m.Works && !vanishing) {
			present[m.ID] = d
		}
	}
	return present
}

func (b *Book) save(records []Record) {
	if b.newer || slices.Equal(records, b.saved) {
		return
	}
	text, err := json.MarshalIndent(file{fileVersion, records}, "", "  ")
	if err == nil {
		err = atomicfile.Write(b.Dir.DriveRecords(), append(text, '\n'), 0o600)
	}
	if err != nil {
		b.Log.Warn("cannot record the drives' serials", "error", err)
		return
	}
	b.saved = records
}

// catchUp waits for a look at the machine if the members have changed since the last.
func (b *Book) catchUp(ctx context.Context) {
	if b.Members == nil {
		return
	}
	members := b.Members()
	b.mu.Lock()
	current := slices.Equal(members, b.seen)
	b.mu.Unlock()
	if current {
		return
	}
	done := make(chan struct{})
	select {
	case b.looks <- done:
	case <-ctx.Done():
	}
	select {
	case <-done:
	case <-ctx.Done():
	}
}

// Facts returns what is known of every drive on record. When ctx ends, it stops waiting for anything newer.
func (b *Book) Facts(ctx context.Context) map[disk.DriveID]Facts {
	b.catchUp(ctx)
	all := map[disk.DriveID]Facts{}
	var ids []disk.DriveID
	var drives []hardware.Drive
	b.mu.Lock()
	for _, r := range b.records {
		all[r.ID] = Facts{Record: r, Locating: b.lit[r.Slot]}
		if d, there := b.present[r.ID]; there {
			ids, drives = append(ids, r.ID), append(drives, d)
		}
	}
	b.mu.Unlock()
	healths := b.monitor.Health(ctx, drives...)
	for id, facts := range all {
		if i := slices.Index(ids, id); i >= 0 {
			facts.Health = &healths[i]
		}
		facts.HasLight = b.Machine.HasLight(facts.Slot)
		all[id] = facts
	}
	return all
}
