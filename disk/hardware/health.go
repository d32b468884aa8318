package hardware

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"time"

	"sgd/disk"
)

// askEvery is how long an answer is good for. A SMART command stalls a spinning drive's queue for a moment.
const askEvery = 10 * time.Minute

var (
	errAsleep      = errors.New("the drive is asleep, and is not woken to be asked")
	errUnsupported = errors.New("the drive does not report its health")
)

// Verdict is a drive's opinion of itself.
type Verdict string

// The verdicts.
const (
	VerdictUnknown Verdict = "unknown"
	VerdictOK      Verdict = "ok"
	// VerdictWarning is for a drive that is too hot, at the end of its rated life, or has unreadable sectors.
	VerdictWarning Verdict = "warning"
	// VerdictFailing is for a drive that predicts its own failure.
	VerdictFailing Verdict = "failing"
)

// Health is what a drive reports of itself. A figure that it does not report is nil.
type Health struct {
	Verdict Verdict `json:"verdict"`
	// Reason is why the verdict is not VerdictOK.
	Reason  string `json:"reason,omitempty"`
	Celsius *int   `json:"celsius,omitempty"`
	// WearPercent is how much of its rated endurance a flash drive has used. It may pass 100.
	WearPercent *int `json:"wearPercent,omitempty"`
	// MediaErrors counts, over the drive's life, errors that it could not correct and sectors that it gave up.
	MediaErrors  *uint64 `json:"mediaErrors,omitempty"`
	PowerOnHours *uint64 `json:"powerOnHours,omitempty"`
	// Checked is when the drive said so.
	Checked time.Time `json:"checked,omitzero"`
}

// warn leaves a worse verdict, and an earlier warning, as they are.
func (h *Health) warn(reason string) {
	if h.Verdict == VerdictOK || h.Verdict == VerdictUnknown {
		h.Verdict, h.Reason = VerdictWarning, reason
	}
}

func (h *Health) setWear(percent int) {
	if h.WearPercent = &percent; percent >= 100 {
		h.warn("it has used up its rated endurance")
	}
}

// Ask sends a drive the commands that read its health. It may block for as long as the kernel retries them,
// so it is called through a Monitor.
func Ask(drive Drive) (Health, error) {
	if drive.Bus == BusOther {
		return Health{}, errUnsupported
	}
	device, err := openPassthrough(drive.Device)
	if err != nil {
		return Health{}, err
	}
	defer device.file.Close()
	switch drive.Bus {
	case BusNVMe:
		log, err := device.nvmeHealthLog()
		if err != nil {
			return Health{}, err
		}
		return nvmeHealth(log), nil
	case BusSATA:
		return ataHealth(device.scsi, drive.Grade == disk.Flash)
	case BusSCSI:
		return scsiHealth(device.scsi)
	default:
		return Health{}, errUnsupported // Some USB bridges lock up on commands that they do not know.
	}
}

// Monitor remembers the health of drives. It asks each at most every ten minutes, and never while an earlier
// question is unanswered. It is safe for concurrent use.
type Monitor struct {
	ask func(Drive) (Health, error)
	now func() time.Time

	mu       sync.Mutex
	readings map[identity]*reading
}

// identity tells a drive from the one that had its name before.
type identity struct{ name, serial, wwn string }

type reading struct {
	health   Health
	asked    time.Time
	answered chan struct{}
	waiting  bool
}

// NewMonitor returns a monitor that asks drives with ask, which is Ask outside of tests.
func NewMonitor(ask func(Drive) (Health, error), now func() time.Time) *Monitor {
	return &Monitor{ask: ask, now: now, readings: map[identity]*reading{}}
}

// Health returns the health of each drive. It waits for those that are due, all at once, until ctx ends or for ten
// seconds. A drive that sleeps or does not answer keeps the health that it last reported.
func (m *Monitor) Health(ctx context.Context, drives ...Drive) []Health {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	readings, answers := m.askDue(drives)
	for _, answered := range answers {
		select {
		case <-answered:
		case <-ctx.Done():
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	healths := make([]Health, len(drives))
	for i, r := range readings {
		healths[i] = r.health
	}
	return healths
}

// askDue also returns the answers that are worth waiting for, which leaves out those of drives known to hang.
func (m *Monitor) askDue(drives []Drive) (readings []*reading, answers []chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	now := m.now()
	for _, drive := range drives {
		id := identity{drive.Name, drive.Serial, drive.WWN}
		r, known := m.readings[id]
		if !known {
			r = &reading{health: Health{Verdict: VerdictUnknown, Reason: "the drive has not answered yet"}}
			m.readings[id] = r
		}
		if !r.waiting && (!known || now.Sub(r.asked).Abs() >= askEvery) {
			r.waiting, r.asked, r.answered = true, now, make(chan struct{})
			go m.refresh(drive, r)
		}
		if readings = append(readings, r); now.Sub(r.asked) < patience {
			answers = append(answers, r.answered)
		}
	}
	return readings, answers
}

func (m *Monitor) refresh(drive Drive, r *reading) {
	health, err := m.ask(drive)
	if errors.Is(err, fs.ErrPermission) {
		err = fmt.Errorf("%w: asking a drive takes CAP_SYS_RAWIO, or for NVMe CAP_SYS_ADMIN", err)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case err == nil:
		health.Checked = m.now().UTC()
		r.health = health
	case r.health.Checked.IsZero():
		r.health.Reason = err.Error()
	}
	r.waiting = false
	close(r.answered)
}
