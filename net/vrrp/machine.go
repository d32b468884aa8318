package vrrp

import (
	"fmt"
	"net/netip"
	"time"
)

const (
	// A burst of announcements outlasts the addresses of a killed owner, whose kernel answers for them till then.
	burstLength = 2 * addressLifetime
	burstGap    = 500 * time.Millisecond
	// reminderGap bounds how long a neighbour stays wrong after a second owner that this node never heard.
	reminderGap = 5 * time.Second
)

// output is what the machine wants sent. Its caller first makes the addresses match the state.
type output struct{ advertise, resign, announce bool }

// member is a node as its advertisements show it.
type member struct {
	address  netip.Addr
	priority int
}

func (m member) beats(other member) bool {
	return m.priority > other.priority || m.priority == other.priority && other.address.Less(m.address)
}

// machine is the election (RFC 9568, section 6). It does no IO, and is told the time.
type machine struct {
	config Config
	self   member
	state  State
	reason string
	since  time.Time

	// Of a Backup:
	leader         member // the Active node, if one is known
	leaderInterval time.Duration
	takeoverAt     time.Time
	takeoverReason string
	preemptAt      time.Time // zero unless the leader has a lower priority
	postponed      bool

	// Of the Active node:
	advertisedAt, advertiseAt time.Time
	announcedAt, burstUntil   time.Time
}

func newMachine(config Config) *machine {
	return &machine{config: config, self: member{priority: config.Priority}, state: Stopped}
}

func (m *machine) enter(now time.Time, state State, reason string) {
	if state != m.state {
		m.since = now
	}
	m.state, m.reason = state, reason
	m.leader, m.preemptAt = member{}, time.Time{}
}

// ready says that the node can hold the addresses, and from which address it advertises.
func (m *machine) ready(now time.Time, source netip.Addr) {
	m.self.address = source
	if m.state == Stopped || m.state == Fault {
		m.listen(now, "listening for an Active node")
	}
}

// leave ends the node's part in the election, as Fault or Stopped.
func (m *machine) leave(now time.Time, state State, reason string) output {
	wasActive := m.state == Active
	m.enter(now, state, reason)
	return output{resign: wasActive}
}

func (m *machine) listen(now time.Time, reason string) {
	m.enter(now, Backup, reason)
	m.leaderInterval = m.config.Interval
	m.waitForLeader(now, "no other node was Active")
}

// skew lets the Backup with the highest priority go first.
func (m *machine) skew() time.Duration {
	return time.Duration(256-m.self.priority) * m.leaderInterval / 256
}

func (m *machine) waitForLeader(now time.Time, takeoverReason string) {
	m.takeoverAt, m.takeoverReason, m.postponed = now.Add(3*m.leaderInterval+m.skew()), takeoverReason, false
}

func (m *machine) follow(now time.Time, leader member, interval time.Duration) {
	m.leader, m.leaderInterval, m.reason = leader, interval, fmt.Sprintf("%v is Active", leader.address)
	m.waitForLeader(now, fmt.Sprintf("%v fell silent", leader.address))
}

// receive takes a valid advertisement.
func (m *machine) receive(now time.Time, sender member, interval time.Duration) output {
	m.noticePause(now)
	switch {
	case m.state == Backup:
		m.receiveAsBackup(now, sender, interval)
	case m.state == Active && sender.beats(m.self):
		m.enter(now, Backup, "")
		m.follow(now, sender, interval)
		// Neighbours may have learnt this node's MAC address. A last advertisement makes the winner correct them.
		return output{advertise: true}
	case m.state == Active:
		// Answer at once, but not as fast as a flood would have it.
		m.advertiseAt = m.advertisedAt.Add(intervalUnit)
		m.reannounce(now)
	}
	return output{}
}

func (m *machine) receiveAsBackup(now time.Time, sender member, interval time.Duration) {
	switch {
	case sender.priority == priorityResign:
		m.enter(now, Backup, fmt.Sprintf("%v gave up", sender.address))
		m.takeoverAt, m.takeoverReason = now.Add(m.skew()), m.reason
	case !m.config.Preempt || sender.priority >= m.self.priority:
		m.preemptAt = time.Time{}
		m.follow(now, sender, interval)
	default:
		if m.preemptAt.IsZero() {
			m.preemptAt = now.Add(m.config.PreemptDelay)
		}
		if now.Before(m.preemptAt) {
			m.follow(now, sender, interval)
			m.reason += " until the preemption delay has passed"
		} else {
			m.leader, m.takeoverReason = sender, fmt.Sprintf("%v has a lower priority", sender.address)
		}
	}
}

// noticePause makes an Active node start over if it has been silent for so long that its addresses have lapsed and
// another node has taken them.
func (m *machine) noticePause(now time.Time) {
	if m.state == Active && now.Sub(m.advertisedAt) > max(addressLifetime, 3*m.config.Interval) {
		m.listen(now, "this node was paused")
	}
}

// reannounce starts a burst of announcements at once, or prolongs the one under way.
func (m *machine) reannounce(now time.Time) {
	if now.After(m.burstUntil) {
		m.announcedAt = now.Add(-burstGap)
	}
	m.burstUntil = now.Add(burstLength)
}

func (m *machine) announceAt() time.Time {
	if m.announcedAt.Before(m.burstUntil) {
		return m.announcedAt.Add(burstGap)
	}
	return m.announcedAt.Add(reminderGap)
}

// tick does what is due.
func (m *machine) tick(now time.Time) (out output) {
	m.noticePause(now)
	if m.state == Backup && !now.Before(m.takeoverAt) {
		if late := now.Sub(m.takeoverAt); late > m.leaderInterval && !m.postponed {
			// The silence may be this node's own pause, with advertisements waiting to be read.
			m.takeoverAt, m.postponed = now.Add(m.leaderInterval), true
			return out
		}
		m.enter(now, Active, m.takeoverReason)
		m.advertiseAt, m.burstUntil = now, time.Time{}
		m.reannounce(now)
	}
	if m.state != Active {
		return out
	}
	if out.advertise = !now.Before(m.advertiseAt); out.advertise {
		m.advertisedAt, m.advertiseAt = now, now.Add(m.config.Interval)
	}
	if out.announce = !now.Before(m.announceAt()); out.announce {
		m.announcedAt = now
	}
	return out
}

// wakeAt is when tick next has something to do, or limit if that is sooner.
func (m *machine) wakeAt(limit time.Time) time.Time {
	switch m.state {
	case Backup:
		return earlier(limit, m.takeoverAt)
	case Active:
		return earlier(limit, earlier(m.advertiseAt, m.announceAt()))
	default:
		return limit
	}
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}
