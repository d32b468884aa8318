package lockclock

import (
	"context"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/storagetest"
)

const year = 365 * 24 * time.Hour

// machine has clocks that a test sets.
type machine struct {
	t      *testing.T
	stack  *storagetest.Stack
	start  time.Time
	wall   time.Time
	uptime time.Duration
	bootID string
	locks  bool
	*Clock
}

func newMachine(t *testing.T, locks bool) *machine {
	start := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	m := &machine{
		t: t, stack: storagetest.New(t), start: start, wall: start, uptime: time.Hour, bootID: "first", locks: locks,
	}
	m.restart()
	return m
}

func (m *machine) restart() {
	var err error
	m.Clock, err = Open(Config{
		Group: m.stack.Meta.Grid(), Wall: func() time.Time { return m.wall }, Log: slog.New(slog.DiscardHandler),
		Boot:       Boot{ID: m.bootID, Uptime: func() time.Duration { return m.uptime }},
		LocksExist: func() (bool, error) { return m.locks, nil },
	})
	require.NoError(m.t, err)
}

func (m *machine) pass(d time.Duration) { m.wall, m.uptime = m.wall.Add(d), m.uptime+d }

func (m *machine) jump(d time.Duration) { m.wall = m.wall.Add(d) }

func (m *machine) save() { require.NoError(m.t, m.Save(m.t.Context())) }

func (m *machine) requireAt(sinceStart time.Duration) {
	m.t.Helper()
	require.Equal(m.t, sinceStart, m.Now().Sub(m.start))
}

func TestAJumpForwardIsFollowedAtOnePercent(t *testing.T) {
	m := newMachine(t, true)
	m.pass(time.Hour)
	m.requireAt(time.Hour)
	m.jump(10 * time.Minute)
	m.requireAt(time.Hour)
	require.Equal(t, 10*time.Minute, m.Lag())
	for range 100 {
		m.pass(time.Minute)
		m.Now()
	}
	require.Equal(t, 9*time.Minute, m.Lag())
	m.pass(100 * time.Hour)
	require.Equal(t, m.wall, m.Now(), "it stops gaining at the wall clock")
}

func TestAJumpBackIsNotFollowed(t *testing.T) {
	m := newMachine(t, true)
	m.jump(-year)
	m.pass(time.Hour)
	m.requireAt(time.Hour)
	require.Equal(t, -year, m.Lag())
}

func TestTimeBetweenTwoStartsInOneBootCounts(t *testing.T) {
	m := newMachine(t, true)
	m.save()
	m.stack.Restart()
	m.pass(100 * time.Hour)
	m.jump(year)
	m.restart()
	m.requireAt(101 * time.Hour)
}

func TestReboots(t *testing.T) {
	m := newMachine(t, true)
	for _, c := range []struct {
		bootID       string
		uptime       time.Duration
		jump, wanted time.Duration
	}{
		{"short", time.Minute, 5 * time.Minute, 5 * time.Minute},
		{"clock reset", time.Minute, -year, 5 * time.Minute},
		{"clock far ahead", time.Minute, 2 * year, 20 * time.Minute},
		{"another machine that has been up for long", year, 0, 35 * time.Minute},
		{"another machine that has been up for long", time.Second, 0, 50 * time.Minute},
	} {
		m.save()
		m.bootID, m.uptime = c.bootID, c.uptime
		m.jump(c.jump)
		m.restart()
		m.requireAt(c.wanted)
	}
}

func TestAWrongClockCanBePutRightUntilALockDependsOnIt(t *testing.T) {
	m := newMachine(t, false)
	m.jump(year)
	m.save()
	m.requireAt(year)
	m.bootID = "second"
	m.jump(-2 * year)
	m.restart()
	m.save()
	m.requireAt(-year)

	m.locks = true
	m.jump(year)
	m.save()
	m.requireAt(-year)
}

func TestACrashJustAfterTheFirstLockLeavesItGuarded(t *testing.T) {
	m := newMachine(t, false)
	m.save()
	m.locks = true
	m.jump(year)
	m.restart()
	m.save()
	m.requireAt(0)
}

func TestRunStoresTheClock(t *testing.T) {
	m := newMachine(t, true)
	ctx, stop := context.WithCancel(t.Context())
	before := m.stack.Meta.Grid().Revision()
	var running sync.WaitGroup
	running.Go(func() { m.Run(ctx) })
	require.Eventually(t, func() bool { return m.stack.Meta.Grid().Revision() != before }, time.Minute, time.Millisecond)
	stop()
	running.Wait()
	m.jump(year)
	m.restart()
	m.requireAt(0)
}

func TestTheSystemsBootStaysTheSame(t *testing.T) {
	first, second := SystemBoot(), SystemBoot()
	require.Equal(t, first.ID, second.ID)
	require.Positive(t, first.Uptime())
}
