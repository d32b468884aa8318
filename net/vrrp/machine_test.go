package vrrp

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const ms = time.Millisecond

// bench drives a machine at 192.0.2.5 with a clock of its own.
type bench struct {
	*machine
	now time.Time
}

func newBench(config Config) *bench {
	b := &bench{newMachine(config), time.Unix(1e9, 0)}
	b.ready(b.now, ip("192.0.2.5"))
	return b
}

func activeBench() *bench {
	b := newBench(testConfig(128))
	b.run(time.Minute)
	return b
}

// run lets time pass, and returns when the machine advertised and announced.
func (b *bench) run(span time.Duration) (advertised, announced []time.Duration) {
	began, end := b.now, b.now.Add(span)
	for {
		out := b.tick(b.now)
		if out.advertise {
			advertised = append(advertised, b.now.Sub(began))
		}
		if out.announce {
			announced = append(announced, b.now.Sub(began))
		}
		if b.now.Equal(end) {
			return advertised, announced
		}
		b.now = b.wakeAt(end)
	}
}

func (b *bench) hear(from string, priority int) output {
	return b.receive(b.now, member{ip(from), priority}, DefaultInterval)
}

func TestALoneNodeTakesOverAndKeepsAnnouncing(t *testing.T) {
	advertised, announced := newBench(testConfig(128)).run(15 * time.Second)
	require.Equal(t, []time.Duration{700 * ms, 900 * ms, 1100 * ms}, advertised[:3])
	require.Equal(t, []time.Duration{
		700 * ms, 1200 * ms, 1700 * ms, 2200 * ms, 2700 * ms, 3200 * ms, 3700 * ms, 4200 * ms, 4700 * ms,
		9700 * ms, 14700 * ms,
	}, announced)
}

func TestWhenABackupTakesOver(t *testing.T) {
	for name, c := range map[string]struct {
		preempt         bool
		priority        int
		interval, after time.Duration
	}{
		"higher":              {true, 129, 200 * ms, 700 * ms},
		"equal":               {true, 128, 200 * ms, 700 * ms},
		"lower":               {true, 127, 200 * ms, 600 * ms},
		"lower, and let be":   {false, 127, 200 * ms, 700 * ms},
		"at its own interval": {true, 200, time.Second, 3500 * ms},
		"giving up":           {false, 0, 200 * ms, 100 * ms},
	} {
		config := testConfig(128)
		config.Preempt = c.preempt
		b := newBench(config)
		b.run(100 * ms)
		require.Zero(t, b.receive(b.now, member{ip("192.0.2.1"), c.priority}, c.interval), name)
		advertised, _ := b.run(time.Minute)
		require.Equal(t, c.after, advertised[0], name)
	}
}

func TestThePreemptionDelayDoesNotDelayAFailover(t *testing.T) {
	config := testConfig(128)
	config.PreemptDelay = 10 * time.Second
	followFor := func(b *bench, priority int, span time.Duration) {
		for range span / DefaultInterval {
			b.hear("192.0.2.1", priority)
			b.run(DefaultInterval)
		}
	}
	b := newBench(config)
	followFor(b, 50, 9*time.Second)
	followFor(b, 200, time.Second) // The delay starts over after a leader that has the right to be one.
	followFor(b, 50, 10*time.Second)
	require.Equal(t, Backup, b.state)
	followFor(b, 50, 600*ms)
	require.Equal(t, Active, b.state)
	require.Equal(t, "192.0.2.1 has a lower priority", b.reason)

	b = newBench(config)
	followFor(b, 50, time.Second)
	b.run(500 * ms)
	require.Equal(t, Active, b.state)
	require.Equal(t, "192.0.2.1 fell silent", b.reason)
}

func TestTheLoserOfTwoActiveNodesSpeaksOnceMore(t *testing.T) {
	for from, priority := range map[string]int{"192.0.2.1": 129, "192.0.2.6": 128} {
		b := activeBench()
		require.Equal(t, output{advertise: true}, b.hear(from, priority))
		require.Equal(t, Backup, b.state)
		require.Equal(t, member{ip(from), priority}, b.leader)
	}
}

func TestTheWinnerAnswersAndAnnouncesAgain(t *testing.T) {
	for from, priority := range map[string]int{"192.0.2.9": 127, "192.0.2.4": 128, "192.0.2.8": priorityResign} {
		b := activeBench()
		b.hear(from, priority)
		advertised, announced := b.run(5 * time.Second)
		require.Equal(t, Active, b.state)
		require.Zero(t, advertised[0])
		require.Zero(t, announced[0])
		require.Len(t, announced, 9)
	}
}

func TestAFloodIsNotAnsweredInKind(t *testing.T) {
	b, advertisements, announcements := activeBench(), 0, 0
	for range 1000 {
		b.hear("192.0.2.1", 1)
		advertised, announced := b.run(ms)
		advertisements, announcements = advertisements+len(advertised), announcements+len(announced)
	}
	require.Equal(t, 101, advertisements)
	require.Equal(t, 3, announcements)
}

func TestOnlyAnActiveNodeResigns(t *testing.T) {
	b := activeBench()
	require.Equal(t, output{resign: true}, b.leave(b.now, Fault, "no drives"))
	require.Zero(t, b.leave(b.now, Fault, "no drives"))
	require.Zero(t, b.hear("192.0.2.1", priorityResign))
	advertised, announced := b.run(time.Minute)
	require.Empty(t, append(advertised, announced...))
	b.ready(b.now, b.self.address)
	require.Equal(t, Backup, b.state)
	require.Zero(t, b.leave(b.now, Stopped, ""))
}

func TestAPausedOwnerListensBeforeItClaimsAgain(t *testing.T) {
	b := activeBench()
	b.now = b.now.Add(time.Second)
	require.True(t, b.tick(b.now).advertise, "a short stall must not cost a lone node its addresses")
	b.now = b.now.Add(3 * time.Second)
	require.Zero(t, b.tick(b.now))
	require.Equal(t, Backup, b.state)
}

func TestAPausedBackupReadsBeforeItTakesOver(t *testing.T) {
	b := newBench(testConfig(128))
	b.now = b.now.Add(time.Minute)
	require.Zero(t, b.tick(b.now))
	b.now = b.now.Add(time.Minute)
	require.True(t, b.tick(b.now).advertise, "a node that is always late must still take over")
}
