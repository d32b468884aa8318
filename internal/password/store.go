package password

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"sgd/internal/atomicfile"
	"sgd/internal/statedir"
)

const (
	// After freeGuesses wrong ones in a row, the next has to wait firstDelay, and each further one twice as long.
	freeGuesses          = 3
	firstDelay, maxDelay = 5 * time.Second, 5 * time.Minute
	attemptsVersion      = 1
)

// ErrNotSet reports a node without a password.
var ErrNotSet = errors.New("the node has no password: set one with 'sgd password'")

// ThrottledError refuses a guess, right or wrong, that comes too soon after wrong ones.
type ThrottledError struct{ Wait time.Duration }

func (e *ThrottledError) Error() string {
	return fmt.Sprintf("too many wrong passwords: try again in %v", (e.Wait + time.Second - 1).Truncate(time.Second))
}

// Store is the password in a state directory. Several goroutines and programs can use it at once.
type Store struct {
	dir statedir.Dir
	now func() time.Time

	mu sync.Mutex
	// unsaved counts while the directory cannot be written, which is when a technician most needs to get in.
	unsaved *attempts
}

type attempts struct {
	Version int       `json:"version"`
	Wrong   int       `json:"wrong"`
	Last    time.Time `json:"last"`
}

// NewStore returns the store of a state directory, which need not exist yet.
func NewStore(dir statedir.Dir, now func() time.Time) *Store { return &Store{dir: dir, now: now} }

// IsSet reports whether there is a password. One that cannot be read counts, so that damage opens no door.
func (s *Store) IsSet() bool {
	_, err := os.Lstat(s.dir.ConsolePassword())
	return !errors.Is(err, fs.ErrNotExist)
}

// Set replaces the password, and forgets the wrong guesses.
func (s *Store) Set(password string, random io.Reader) error {
	encoded, err := Hash(password, random)
	if err != nil {
		return err
	}
	return s.SetHash(encoded)
}

// SetHash is Set for a password that was hashed elsewhere.
func (s *Store) SetHash(encoded string) error {
	if err := CheckHash(encoded); err != nil {
		return err
	}
	if err := s.dir.Create(); err != nil {
		return err
	}
	return s.locked(func() error {
		if err := s.write(s.dir.ConsolePassword(), []byte(encoded)); err != nil {
			return err
		}
		s.forget()
		return nil
	})
}

// Hash returns the password's hash, or ErrNotSet.
func (s *Store) Hash() (string, error) {
	text, err := os.ReadFile(s.dir.ConsolePassword())
	if errors.Is(err, fs.ErrNotExist) {
		return "", ErrNotSet
	}
	return strings.TrimSpace(string(text)), err
}

// Verify returns nil for the right password. Otherwise it returns ErrWrong, a *ThrottledError, ErrNotSet, or why the
// password's file cannot be used.
func (s *Store) Verify(password string) error {
	if !s.IsSet() {
		return ErrNotSet
	}
	return s.locked(func() error {
		encoded, err := s.Hash()
		if err != nil {
			return err
		}
		if CheckHash(encoded) != nil {
			return fmt.Errorf("%s is %w: set the password anew with 'sgd password'", s.dir.ConsolePassword(), ErrBadHash)
		}
		past, now := s.load(), s.now()
		if past.Last.After(now) { // The clock was set back, which must not lengthen the wait.
			past.Last = now
			s.save(past)
		}
		if wait := past.Last.Add(past.delay()).Sub(now); wait > 0 {
			return &ThrottledError{wait}
		}
		s.save(attempts{Wrong: past.Wrong + 1, Last: now})
		if err := Verify(encoded, password); err != nil {
			return err
		}
		s.forget()
		return nil
	})
}

func (a attempts) delay() time.Duration {
	const enoughDoublings = 10
	if a.Wrong < freeGuesses {
		return 0
	}
	return min(firstDelay<<min(a.Wrong-freeGuesses, enoughDoublings), maxDelay)
}

// locked makes the consoles on the screen and on the serial port take turns.
func (s *Store) locked(work func() error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	dir, err := os.Open(string(s.dir))
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX); err != nil {
		return fmt.Errorf("lock %s: %w", s.dir, err)
	}
	return work()
}

func (s *Store) load() attempts {
	if s.unsaved != nil {
		return *s.unsaved
	}
	var past attempts
	text, err := os.ReadFile(s.dir.ConsoleAttempts())
	if errors.Is(err, fs.ErrNotExist) {
		return past
	}
	if err != nil || json.Unmarshal(text, &past) != nil || past.Version != attemptsVersion {
		return attempts{Wrong: freeGuesses} // Damage neither locks anybody out nor gives free guesses.
	}
	return past
}

func (s *Store) save(a attempts) {
	a.Version, s.unsaved = attemptsVersion, nil
	if text, err := json.Marshal(a); err != nil || s.write(s.dir.ConsoleAttempts(), text) != nil {
		s.unsaved = &a
	}
}

func (s *Store) forget() {
	s.unsaved = nil
	if err := os.Remove(s.dir.ConsoleAttempts()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.unsaved = &attempts{}
	}
}

// write leaves what root writes to the directory's owner, who has to read it.
func (s *Store) write(path string, line []byte) error {
	if err := atomicfile.Write(path, append(line, '\n'), 0o600); err != nil || os.Geteuid() != 0 {
		return err
	}
	var owner unix.Stat_t
	if err := unix.Stat(string(s.dir), &owner); err != nil {
		return fmt.Errorf("%s: %w", s.dir, err)
	}
	return os.Lchown(path, int(owner.Uid), int(owner.Gid))
}
