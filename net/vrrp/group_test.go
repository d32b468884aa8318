package vrrp

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

// fakeLink joins fake hosts. Its lock guards them too.
type fakeLink struct {
	sync.Mutex
	t     *testing.T
	hosts []*fakeHost
	// neighbour is where a client would send.
	neighbour *fakeHost
}

type fakeHost struct {
	link          *fakeLink
	group         *Group
	stop          func()
	address       netip.Addr
	inbox         chan datagram
	holding, cut  bool
	sick, refusal error
}

func (l *fakeLink) start(config Config, prepare ...func(*fakeHost)) *fakeHost {
	l.Lock()
	defer l.Unlock()
	h := &fakeHost{link: l, address: ip(fmt.Sprint("192.0.2.", len(l.hosts)+1)), inbox: make(chan datagram, inboxSize)}
	l.hosts = append(l.hosts, h)
	for _, change := range prepare {
		change(h)
	}
	var err error
	h.group, err = New(config, func() (sick error) {
		l.locked(func() { sick = h.sick })
		return sick
	}, slog.New(slog.DiscardHandler))
	require.NoError(l.t, err)
	h.group.host = h
	ctx, cancel := context.WithCancel(l.t.Context())
	var running sync.WaitGroup
	running.Go(func() { h.group.Run(ctx) })
	h.stop = func() { cancel(); running.Wait() }
	l.t.Cleanup(h.stop)
	return h
}

func (l *fakeLink) locked(work func()) {
	l.Lock()
	defer l.Unlock()
	work()
}

// requireOwner lets time pass first. A nil owner means none.
func (l *fakeLink) requireOwner(after time.Duration, owner *fakeHost) {
	l.t.Helper()
	time.Sleep(after)
	synctest.Wait()
	l.Lock()
	defer l.Unlock()
	for _, h := range l.hosts {
		require.Equal(l.t, h == owner, h.holding, "%v: %+v", h.address, h.group.Status())
		require.Equal(l.t, h == owner, h.group.Status().State == Active)
	}
	require.True(l.t, owner == nil || owner == l.neighbour, "clients do not know the owner")
}

func (h *fakeHost) attach() (attachment, error) { return attachment{source: h.address}, nil }
func (h *fakeHost) packets() <-chan datagram    { return h.inbox }
func (h *fakeHost) close()                      {}

func (h *fakeHost) hold(time.Time) (err error) {
	h.link.locked(func() { h.holding, err = true, h.refusal })
	return err
}

func (h *fakeHost) release() error {
	h.link.locked(func() { h.holding = false })
	return nil
}

func (h *fakeHost) send(d datagram) error {
	h.link.Lock()
	defer h.link.Unlock()
	if d.payload[2] == priorityResign && h.holding {
		h.link.t.Error("a node gave up before it had removed its addresses")
	}
	for _, other := range h.link.hosts {
		if other != h && other.cut == h.cut && (d.to.IsMulticast() || d.to == other.address) {
			select {
			case other.inbox <- d:
			default:
			}
		}
	}
	return nil
}

func (h *fakeHost) broadcast(frame) error {
	h.link.Lock()
	defer h.link.Unlock()
	if !h.cut {
		h.link.neighbour = h
	}
	return nil
}

func onFakeLink(t *testing.T, test func(*testing.T, *fakeLink)) {
	synctest.Test(t, func(t *testing.T) { test(t, &fakeLink{t: t}) })
}

func TestTheAddressesFollowTheBestNodeThatCanServe(t *testing.T) {
	onFakeLink(t, func(t *testing.T, l *fakeLink) {
		stale := func(h *fakeHost) { h.holding = true }
		a, b, c := l.start(testConfig(200)), l.start(testConfig(150), stale), l.start(testConfig(100))
		l.requireOwner(0, nil)
		l.requireOwner(time.Second, a)
		status := c.group.Status()
		require.Equal(t, Status{
			State: Backup, Reason: "192.0.2.1 is Active", Since: status.Since, Source: c.address,
			ActiveNode: a.address, ActivePriority: 200,
		}, status)

		l.locked(func() { a.sick = errors.New("no drives") })
		l.requireOwner(checkEvery+DefaultInterval, b)
		require.Equal(t, Fault, a.group.Status().State)
		require.Equal(t, "no drives", a.group.Status().Reason)
		b.stop()
		l.requireOwner(DefaultInterval, c)
		require.Equal(t, Stopped, b.group.Status().State)
		l.locked(func() { a.sick = nil })
		l.requireOwner(time.Second, a)
		require.EqualValues(t, 2, a.group.Status().Takeovers)
	})
}

func TestANodeThatCannotAddAnAddressLeavesTheOwnerAlone(t *testing.T) {
	onFakeLink(t, func(t *testing.T, l *fakeLink) {
		a := l.start(testConfig(100))
		l.requireOwner(time.Second, a)
		b := l.start(testConfig(200), func(h *fakeHost) { h.refusal = errors.New("refused") })
		l.requireOwner(time.Minute, a)
		require.EqualValues(t, 1, a.group.Status().Takeovers)
		l.locked(func() { b.refusal = nil })
		l.requireOwner(retryAfter+time.Second, b)
	})
}

func TestMismatchesAreShownUntilTheyEnd(t *testing.T) {
	onFakeLink(t, func(t *testing.T, l *fakeLink) {
		unicast, otherList, otherGroup := testConfig(100), testConfig(150), testConfig(200)
		unicast.Peers, otherList.Addresses = ips("192.0.2.1 192.0.2.2"), prefixes("192.0.2.99/24")
		otherGroup.ID++
		a, b := l.start(unicast), l.start(otherList)
		l.requireOwner(time.Second, b)
		require.Contains(t, a.group.Status().Warning, "192.0.2.2 lists other addresses")
		b.stop()

		stranger := l.start(testConfig(200))
		time.Sleep(time.Second)
		require.Equal(t, Active, a.group.Status().State)
		require.Contains(t, a.group.Status().Warning, "192.0.2.3: the sender is not among the peers")
		stranger.stop()
		synctest.Wait()
		rejected := a.group.Status().Rejected
		require.Positive(t, rejected)

		l.start(otherGroup)
		time.Sleep(warningLasts + time.Second)
		require.Empty(t, a.group.Status().Warning)
		require.Equal(t, rejected, a.group.Status().Rejected)
	})
}

func TestAnyHistoryOfFaultsEndsWithOneOwnerThatClientsKnow(t *testing.T) {
	health := []error{nil, nil, errors.New("no drives")}
	for seed := range uint64(100) {
		onFakeLink(t, func(t *testing.T, l *fakeLink) {
			defer func() {
				if t.Failed() {
					t.Log("seed", seed)
				}
			}()
			random := rand.New(rand.NewPCG(seed, 0))
			for range 4 {
				config := testConfig(100 + random.IntN(3))
				config.Preempt = random.IntN(2) == 0
				l.start(config)
			}
			for range 20 {
				time.Sleep(time.Duration(random.IntN(2000)) * ms)
				h := l.hosts[random.IntN(len(l.hosts))]
				l.locked(func() { h.cut, h.sick = random.IntN(2) == 0, health[random.IntN(len(health))] })
			}
			l.locked(func() {
				for _, h := range l.hosts {
					h.cut, h.sick = false, nil
				}
			})
			time.Sleep(3 * time.Second)
			synctest.Wait()
			owners := slices.DeleteFunc(slices.Clone(l.hosts), func(h *fakeHost) bool {
				return h.group.Status().State != Active
			})
			require.Len(t, owners, 1)
			// A rival that failed during the partition was never heard, so only a reminder corrects the clients.
			l.requireOwner(reminderGap, owners[0])
		})
	}
}

func TestAnotherIntervalIsFollowedAndShown(t *testing.T) {
	onFakeLink(t, func(t *testing.T, l *fakeLink) {
		slow := testConfig(200)
		slow.Interval = time.Second
		a, b := l.start(testConfig(100)), l.start(slow)
		l.requireOwner(5*time.Second, b)
		require.Contains(t, a.group.Status().Warning, "192.0.2.2 advertises every 1s, and this node every 200ms")
	})
}
