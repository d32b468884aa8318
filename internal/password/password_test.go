package password

import (
	"crypto/rand"
	"errors"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/internal/statedir"
)

const right = "correct horse"

func cheapHash() string {
	h := hash{kib: minKiB, passes: 1, lanes: 1, salt: []byte("some salt")}
	h.key = h.derive(right, keySize)
	return h.encode()
}

func TestHashAndVerify(t *testing.T) {
	encoded, err := Hash("caf\u00e9 au lait", rand.Reader)
	require.NoError(t, err)
	assert.Regexp(t, `^\$argon2id\$v=19\$m=65536,t=3,p=4\$[A-Za-z0-9+/]{22}\$[A-Za-z0-9+/]{43}$`, encoded)
	require.NoError(t, Verify(encoded, "cafe\u0301 au lait"))
	require.ErrorIs(t, Verify(cheapHash(), right+" "), ErrWrong)

	// A test vector of Argon2's reference implementation.
	require.NoError(t,
		Verify("$argon2id$v=19$m=65536,t=2,p=1$c29tZXNhbHQ$CTFhFdXPJO1aFaMaO6Mm5c8y7cJHAph8ArZWb2GRPPc", "password"))
}

func TestUnfitPasswords(t *testing.T) {
	for _, unfit := range []string{"", "1234567", "ééééééé", strings.Repeat("x", 257), "with a\ttab", "not utf\xff8"} {
		_, err := Hash(unfit, rand.Reader)
		require.Error(t, err, unfit)
	}
	require.NoError(t, Check("12345678"))
}

func TestBadHashesAreRefusedUnread(t *testing.T) {
	good := cheapHash()
	bad := []string{"", "hunter2hunter2", good + "$", good + "\n", " " + good, good[:len(good)-30]}
	for _, change := range [][2]string{
		{"argon2id", "argon2i"}, {"v=19", "v=16"}, {"m=4096", "m=4194304"}, {"m=4096", "m=8"}, {"m=4096", "m=-1"},
		{"t=1", "t=0"}, {"t=1", "t=4000000000"}, {"p=1", "p=0"}, {"p=1", "p=256"}, {"p=1", "p=1,x=2"},
		{"c29tZSBzYWx0", ""},
	} {
		bad = append(bad, strings.Replace(good, change[0], change[1], 1))
	}
	for _, encoded := range bad {
		err := Verify(encoded, right)
		require.ErrorIs(t, err, ErrBadHash, encoded)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

type rig struct {
	dir statedir.Dir
	now time.Time
}

func newRig(t *testing.T) *rig {
	r := &rig{statedir.Dir(t.TempDir() + "/state"), time.Unix(1_800_000_000, 0)}
	require.ErrorIs(t, r.restarted().Verify(right), ErrNotSet)
	require.NoError(t, r.restarted().SetHash(cheapHash()))
	return r
}

func (r *rig) restarted() *Store { return NewStore(r.dir, func() time.Time { return r.now }) }

func waitIn(t *testing.T, err error) time.Duration {
	t.Helper()
	throttled, found := errors.AsType[*ThrottledError](err)
	require.True(t, found, err)
	return throttled.Wait
}

func TestGuessingIsThrottledAcrossRestarts(t *testing.T) {
	r := newRig(t)
	for range freeGuesses {
		require.ErrorIs(t, r.restarted().Verify("guess"), ErrWrong)
	}
	for _, seconds := range []time.Duration{5, 10, 20, 40, 80, 160, 300, 300} {
		require.Equal(t, seconds*time.Second, waitIn(t, r.restarted().Verify(right)))
		r.now = r.now.Add(seconds * time.Second)
		require.ErrorIs(t, r.restarted().Verify("guess"), ErrWrong)
	}
	r.now = r.now.AddDate(-20, 0, 0)
	require.Equal(t, maxDelay, waitIn(t, r.restarted().Verify(right)))
	r.now = r.now.Add(maxDelay)
	require.NoError(t, r.restarted().Verify(right))
	require.ErrorIs(t, r.restarted().Verify("guess"), ErrWrong)
	require.NoError(t, r.restarted().Verify(right))
}

func TestConsolesShareTheGuesses(t *testing.T) {
	r := newRig(t)
	var judged atomic.Int32
	var consoles sync.WaitGroup
	for range 10 {
		consoles.Go(func() {
			if errors.Is(r.restarted().Verify("guess"), ErrWrong) {
				judged.Add(1)
			}
		})
	}
	consoles.Wait()
	assert.EqualValues(t, freeGuesses, judged.Load())
	require.NoError(t, r.restarted().SetHash(cheapHash()))
	require.NoError(t, r.restarted().Verify(right))
}

func TestGuessesThatCannotBeSavedStillCount(t *testing.T) {
	r := newRig(t)
	require.NoError(t, os.MkdirAll(r.dir.ConsoleAttempts()+"/in the way", 0o700))
	store := r.restarted()
	require.ErrorIs(t, store.Verify("guess"), ErrWrong)
	r.now = r.now.Add(waitIn(t, store.Verify(right)))
	require.NoError(t, store.Verify(right))
}

func TestADamagedFileOpensNoDoor(t *testing.T) {
	r := newRig(t)
	info, err := os.Stat(r.dir.ConsolePassword())
	require.NoError(t, err)
	assert.EqualValues(t, 0o600, info.Mode())
	require.NoError(t, os.Truncate(r.dir.ConsolePassword(), 0))
	assert.True(t, r.restarted().IsSet())
	require.ErrorIs(t, r.restarted().Verify(""), ErrBadHash)
}
