// Package audit keeps a node's audit log in StorageGRID's format, and searches the logs of all nodes.
// docs/audit.md describes the messages.
//
// Invariants:
//   - A request formats its message on its own stack, and holds the lock only to copy it. It never waits for a
//     syslog server, and for the file only while the buffer is full.
//   - The files hold whole lines, and within one file their times rise.
//   - The files stay within the budget, and are not written to while the volume is below its floor.
//   - Whatever is dropped is counted: in a LOST message, and in an alert.
package audit

import (
	"context"
	"encoding/binary"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"sgd/disk"
	"sgd/internal/tenant"
)

const (
	formatVersion = 10

	// writeAfter is how long a message waits for others, unless there are writeAt bytes of them.
	writeAfter = 100 * time.Millisecond
	writeAt    = 256 << 10
	// maxBuffered is what may wait. With that much, a request waits for the file for up to fullPatience.
	maxBuffered  = 8 << 20
	fullPatience = time.Second
	syncEvery    = time.Second
	tendEvery    = 10 * time.Second

	// smallStep is the most that the clock can go back without the log's times doing so.
	smallStep = time.Second

	// Callers that have not proved who they are could otherwise push everything else out of the log.
	strangersPerSecond = 20
	strangersAtOnce    = 2000
)

// Config is what a Log is made from.
type Config struct {
	Dir  string
	Node disk.NodeID
	// Host names the node to a syslog server.
	Host string
	// Settings and TenantName are called often, so they are cached. An unknown tenant's name is empty.
	Settings   func() Settings
	TenantName func(tenant.AccountID) string
	// Space may be nil for that of the file system.
	Space func() (Space, error)
	Now   func() time.Time
	Log   *slog.Logger
}

// Log is one node's audit log. It is safe for concurrent use.
type Log struct {
	config Config
	// closing is the elements that end every message.
	closing                     line
	traces                      atomic.Uint64
	skipReads                   atomic.Bool
	s3Strangers, adminStrangers *rate.Limiter
	losses                      losses
	files                       *files
	syslog                      *forwarder
	// begun says that there is a message, and plenty that there are writeAt bytes.
	begun, plenty chan struct{}

	mu     sync.Mutex
	buffer []byte
	stamps stamper
	// emptied is closed when the buffer is taken. It is nil while nobody waits for that.
	emptied chan struct{}
	// stalled says that a wait for that has been in vain.
	stalled bool

	// writing is held from taking the buffer until it is written, and guards spare.
	writing sync.Mutex
	spare   []byte
}

// Open mends the log after a crash, and records the start. If the files cannot be used, an alert says so, and the log
// keeps trying. The caller calls Run and Close.
func Open(config Config) *Log {
	if config.Space == nil {
		config.Space = func() (Space, error) { return SpaceOf(config.Dir) }
	}
	l := &Log{
		config: config, begun: make(chan struct{}, 1), plenty: make(chan struct{}, 1),
		closing:        line(nil).uint32("AVER", formatVersion).uint32("ANID", binary.BigEndian.Uint32(config.Node.UUID[:])),
		s3Strangers:    rate.NewLimiter(strangersPerSecond, strangersAtOnce),
		adminStrangers: rate.NewLimiter(strangersPerSecond, strangersAtOnce),
		files:          &files{config: config}, syslog: newForwarder(config),
	}
	l.traces.Store(uint64(config.Now().UnixNano()) ^ binary.BigEndian.Uint64(config.Node.UUID[8:]))
	l.Follow()
	l.add(header{moduleNode, typeStart, l.files.start(), l.newTrace()}, nil)
	l.Flush() // Or a crash just now would pass for the clean stop before it.
	return l
}

// Follow puts changed settings into force now. Run does that within a second.
func (l *Log) Follow() {
	settings := l.config.Settings()
	l.skipReads.Store(!settings.Reads)
	l.syslog.follow(settings.Syslog)
}

func (l *Log) newTrace() uint64 { return l.traces.Add(1) }

func (l *Log) admits(strangers *rate.Limiter) bool {
	admitted := strangers.Allow()
	if !admitted {
		l.losses.count(lostStrangers, 1, l.config.Now())
	}
	return admitted
}

// add completes a message, and reports whether there was room for it.
func (l *Log) add(h header, elements line) bool {
	elements = append(elements, l.closing...).word("ATYP", h.kind).word("AMID", h.module).uint64("ATID", h.trace)
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.buffer) >= maxBuffered && !l.awaitRoom() {
		l.losses.count(lostBehind, 1, l.config.Now())
		return false
	}
	before := len(l.buffer)
	out, micros := l.stamps.append(l.buffer, l.config.Now())
	out = append(line(append(out, opening...)).word("RSLT", h.result), elements...)
	l.buffer = append(line(out).number("ATIM", micros), ']', '\n')
	if before == 0 {
		signal(l.begun)
	}
	if before < writeAt && len(l.buffer) >= writeAt {
		signal(l.plenty)
	}
	return true
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// awaitRoom is called with mu held, which it lets go of meanwhile.
func (l *Log) awaitRoom() bool {
	patience := time.After(fullPatience)
	for len(l.buffer) >= maxBuffered && !l.stalled {
		if l.emptied == nil {
			l.emptied = make(chan struct{})
		}
		emptied := l.emptied
		l.mu.Unlock()
		select {
		case <-emptied:
			l.mu.Lock()
		case <-patience:
			l.mu.Lock()
			l.stalled = true
		}
	}
	return len(l.buffer) < maxBuffered
}

// Flush writes what is waiting to the file, though not yet to the drive.
func (l *Log) Flush() {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.mu.Lock()
	batch := l.buffer
	l.buffer, l.stalled = l.spare[:0], false
	if l.emptied != nil {
		close(l.emptied)
		l.emptied = nil
	}
	l.mu.Unlock()
	if l.spare = batch; len(batch) == 0 {
		return
	}
	l.syslog.offer(batch)
	if rest := l.files.write(batch); len(rest) > 0 {
		l.losses.count(lostUnwritten, countLines(rest), l.config.Now())
	}
}

// Run writes, flushes, compresses and forwards until ctx ends.
func (l *Log) Run(ctx context.Context) {
	var loops sync.WaitGroup
	defer loops.Wait()
	loops.Go(func() { l.syslog.run(ctx) })
	loops.Go(func() {
		for await(ctx, nil, syncEvery) {
			l.Follow()
			l.recordLosses()
			l.files.sync()
		}
	})
	loops.Go(func() {
		for l.files.tend(ctx); await(ctx, nil, tendEvery); {
			l.files.tend(ctx)
		}
	})
	for {
		select {
		case <-ctx.Done():
			return
		case <-l.begun:
			await(ctx, l.plenty, writeAfter)
			l.Flush()
		}
	}
}

// await waits for a signal or a time, and reports whether ctx goes on.
func await(ctx context.Context, signal <-chan struct{}, limit time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-signal:
	case <-time.After(limit):
	}
	return ctx.Err() == nil
}

// Close records the stop, and flushes everything. Run has returned, or was never called.
func (l *Log) Close() {
	l.Flush()
	l.recordLosses()
	l.add(header{moduleNode, typeStop, resultSuccess, l.newTrace()}, nil)
	l.Flush()
	l.files.close()
	l.syslog.close()
}

// stamper gives each message a later time than the one before, so that a time is also a place in the log.
type stamper struct {
	last   int64
	second int64
	// text is that second, up to the decimal point.
	text []byte
}

func (s *stamper) append(out []byte, now time.Time) (_ []byte, micros int64) {
	const million = 1_000_000
	if micros = max(now.UnixMicro(), 0); micros <= s.last && s.last-micros <= smallStep.Microseconds() {
		micros = s.last + 1
	}
	if s.last = micros; s.text == nil || micros/million != s.second {
		s.second = micros / million
		s.text = time.Unix(s.second, 0).UTC().AppendFormat(s.text[:0], "2006-01-02T15:04:05.")
	}
	out = append(append(out, s.text...), "000000"...)
	for i, rest := len(out)-1, micros%million; rest > 0; i, rest = i-1, rest/10 {
		out[i] = byte('0' + rest%10)
	}
	return out, micros
}
