package access

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"strings"
	"sync"
	"time"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"sgd/internal/tenant"
)

const (
	// maxDebts is far more than the rate of hashing can run up.
	maxDebts = 16 << 10
	// clientBits is the part of an IPv6 address that its holder cannot choose.
	clientBits = 64
)

// ThrottledError refuses a password, right or wrong, that comes too soon after wrong ones.
type ThrottledError struct{ Wait time.Duration }

func (e *ThrottledError) Error() string {
	return fmt.Sprintf("too many wrong passwords: try again in %v", e.Wait)
}

// allowance lets a burst of wrong guesses through, and then one in every interval.
type allowance struct {
	key   [sha256.Size]byte
	burst int
	every time.Duration
}

// allowances are those that an attempt draws on. They depend only on what was typed, not on what exists. One client
// guesses more slowly than a name allows, so it cannot lock the name's owner out.
func allowances(a Attempt) []allowance {
	plain := strings.TrimPrefix(a.Name, tenant.FederatedUserPrefix)
	name, client := skeleton(a.Tenant)+"/"+skeleton(plain), a.Client
	if address, err := netip.ParseAddr(client); err == nil && address.Unmap().Is6() {
		client = netip.PrefixFrom(address, clientBits).Masked().String()
	}
	key := func(name, client string) [sha256.Size]byte { return sha256.Sum256([]byte(name + "@" + client)) }
	return []allowance{
		{key(name, "="+client), 5, time.Minute},
		{key("", "="+client), 20, 10 * time.Second},
		{key(name, ""), 30, 15 * time.Second},
	}
}

// skeleton is the same for all spellings that the tenant store or a directory might take for one name.
func skeleton(name string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return c
		}
		return -1
	}, norm.NFKD.String(cases.Fold().String(norm.NFKD.String(name))))
}

// throttle counts one node's wrong guesses, in memory.
type throttle struct {
	now func() time.Time

	mu sync.Mutex
	// debts say when each allowance is whole again.
	debts map[[sha256.Size]byte]time.Time
}

func newThrottle(now func() time.Time) *throttle {
	return &throttle{now: now, debts: map[[sha256.Size]byte]time.Time{}}
}

// charge draws on all the allowances, or on none.
func (t *throttle) charge(all []allowance) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	now, wait := t.now(), time.Duration(0)
	if len(t.debts) >= maxDebts {
		maps.DeleteFunc(t.debts, func(_ [sha256.Size]byte, due time.Time) bool { return !due.After(now) })
	}
	if len(t.debts) >= maxDebts {
		return ErrBusy
	}
	owed := func(a allowance) time.Duration { return max(t.debts[a.key].Sub(now), 0) }
	for _, a := range all {
		wait = max(wait, owed(a)-time.Duration(a.burst-1)*a.every)
	}
	if wait > 0 {
		return &ThrottledError{(wait + time.Second - 1).Truncate(time.Second)}
	}
	for _, a := range all {
		t.debts[a.key] = now.Add(owed(a) + a.every)
	}
	return nil
}

// refund takes back one charge and no more, so that signing in to one's own account buys no guesses.
func (t *throttle) refund(all []allowance) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, a := range all {
		if t.debts[a.key] = t.debts[a.key].Add(-a.every); !t.debts[a.key].After(t.now()) {
			delete(t.debts, a.key)
		}
	}
}

// throttled counts a guess before it is judged, so that many at once gain nothing. Only a wrong one stays counted.
func (s *Service) throttled(attempt Attempt, judge func() error) error {
	drawn := allowances(attempt)
	if err := s.throttle.charge(drawn); err != nil {
		return err
	}
	err := judge()
	if !errors.Is(err, ErrDenied) {
		s.throttle.refund(drawn)
	}
	return err
}
