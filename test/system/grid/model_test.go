//go:build system

package grid

import (
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

const (
	keysOnShelf = 3
	// A bucket's clients move to a new shelf at these counts. Each write of unknown outcome doubles the checker's work,
	// and is an excuse for whatever happens to its key afterwards.
	mostOperations, mostDoubts = 200, 4
)

// shelf is the few keys under one prefix, which a LIST shows together. Each is checked by itself.
type shelf struct {
	bucket string
	number int
}

func (s shelf) prefix() string     { return fmt.Sprint(s.number, "/") }
func (s shelf) key(key int) string { return fmt.Sprint(s.prefix(), key) }

// contents is the MD5 of each key's body, or "" for none. No two writes have the same body.
type contents [keysOnShelf]string

type verb string

const (
	verbPut         verb = "PUT"
	verbIfMatch     verb = "PUT If-Match"
	verbIfNoneMatch verb = "PUT If-None-Match"
	verbDelete      verb = "DELETE"
	verbGet         verb = "GET"
	verbList        verb = "LIST"
)

func (v verb) reads() bool { return v == verbGet || v == verbList }

type request struct {
	verb  verb
	shelf shelf
	key   int
	// value is what is written, and expected what If-Match names.
	value, expected string
	node            string
}

type outcome string

const (
	done outcome = "done"
	// unknown may take effect at any later time, or never.
	unknown            outcome = "unknown"
	preconditionFailed outcome = "412"
	noSuchKey          outcome = "404"
	// untouched was turned away before it could have any effect.
	untouched outcome = "untouched"
)

type answer struct {
	outcome outcome
	// seen is all keys for a LIST, and the one key for a GET.
	seen contents
}

// step is what S3 promises.
func step(state contents, r request, a answer) (bool, contents) {
	held, due := state[r.key], done
	switch {
	case r.verb == verbList:
		return a.outcome == done && a.seen == state, state
	case r.verb == verbGet:
		return a.seen[r.key] == held, state
	case r.verb == verbIfMatch && held == "":
		due = noSuchKey
	case r.verb == verbIfMatch && held != r.expected, r.verb == verbIfNoneMatch && held != "":
		due = preconditionFailed
	default:
		state[r.key] = r.value
	}
	return a.outcome == due || a.outcome == unknown, state
}

func model() porcupine.Model {
	return porcupine.Model{
		Init: func() any { return contents{} },
		Step: func(state, r, a any) (bool, any) { return step(state.(contents), r.(request), a.(answer)) },
		DescribeOperation: func(input, output any) string {
			r, a := input.(request), output.(answer)
			if r.verb.reads() {
				return fmt.Sprintf("%s: %s %d: %.6q", r.node, r.verb, r.key, a.seen)
			}
			return fmt.Sprintf("%s: %s %.6s %d=%.6q: %s", r.node, r.verb, r.expected, r.key, r.value, a.outcome)
		},
		DescribeState: func(state any) string { return fmt.Sprintf("%.6q", state) },
	}
}

// history is what clients have asked and been told. It is safe for concurrent use.
type history struct {
	began time.Time

	mu         sync.Mutex
	operations map[shelf][]porcupine.Operation
	doubts     map[shelf]int
	current    map[string]int
	// answered counts the operations of known outcome, by verb and by node.
	answered map[string]int
}

func newHistory() *history {
	return &history{
		began: time.Now(), operations: map[shelf][]porcupine.Operation{}, doubts: map[shelf]int{},
		current: map[string]int{}, answered: map[string]int{},
	}
}

func (h *history) now() int64 { return int64(time.Since(h.began)) }

func (h *history) shelfOf(bucket string) shelf {
	h.mu.Lock()
	defer h.mu.Unlock()
	return shelf{bucket, h.current[bucket]}
}

func (h *history) shelves() []shelf {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Collect(maps.Keys(h.operations))
}

func (h *history) record(client int, r request, called int64, a answer) {
	returned := h.now()
	if a.outcome == untouched || a.outcome == unknown && r.verb.reads() {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if a.outcome == unknown {
		returned = math.MaxInt64
		h.doubts[r.shelf]++
	} else {
		h.answered[r.node]++
		h.answered[string(r.verb)+" "+string(a.outcome)]++
	}
	h.operations[r.shelf] = append(h.operations[r.shelf],
		porcupine.Operation{ClientId: client, Input: r, Call: called, Output: a, Return: returned})
	if len(h.operations[r.shelf]) >= mostOperations || h.doubts[r.shelf] >= mostDoubts {
		h.current[r.shelf.bucket] = max(h.current[r.shelf.bucket], r.shelf.number+1)
	}
}

// violations returns a picture, drawn in the directory that dir gives, of each shelf that is not linearizable.
func (h *history) violations(t *testing.T, dir func() string) (pictures []string) {
	t.Helper()
	for s, operations := range h.operations {
		result, info := porcupine.CheckOperationsVerbose(model(), operations, harness.Patience)
		require.NotEqual(t, porcupine.Unknown, result, "the check of %v took too long", s)
		if result == porcupine.Illegal {
			pictures = append(pictures, filepath.Join(dir(), fmt.Sprintf("%s-%d.html", s.bucket, s.number)))
			require.NoError(t, porcupine.VisualizePath(model(), info, pictures[len(pictures)-1]))
		}
	}
	return pictures
}

func TestTheModelRefusesWhatS3DoesNotAllow(t *testing.T) {
	t.Parallel()
	type exchange struct {
		request
		answer
	}
	put := func(value string, o outcome) exchange {
		return exchange{request{verb: verbPut, value: value}, answer{outcome: o}}
	}
	read := func(v verb, seen string) exchange { return exchange{request{verb: v}, answer{done, contents{seen}}} }
	conditional := func(v verb, expected string, o outcome) exchange {
		return exchange{request{verb: v, value: "c", expected: expected}, answer{outcome: o}}
	}
	for name, c := range map[string]struct {
		exchanges []exchange
		allowed   bool
	}{
		"a late write":       {[]exchange{put("a", unknown), read(verbGet, ""), read(verbGet, "a")}, true},
		"a lost write":       {[]exchange{put("a", done), read(verbGet, "")}, false},
		"a write taken back": {[]exchange{put("a", unknown), read(verbGet, "a"), read(verbGet, "")}, false},
		"a stale listing":    {[]exchange{put("a", done), put("b", done), read(verbList, "a")}, false},
		"a wrong body":       {[]exchange{put("a", done), read(verbGet, "x")}, false},
		"a skipped If-Match": {[]exchange{put("a", done), conditional(verbIfMatch, "b", done)}, false},
		"a false refusal":    {[]exchange{put("a", done), conditional(verbIfMatch, "a", preconditionFailed)}, false},
		"a second creator":   {[]exchange{put("a", done), conditional(verbIfNoneMatch, "", done)}, false},
	} {
		h := newHistory()
		for _, e := range c.exchanges {
			h.record(0, e.request, h.now(), e.answer)
		}
		require.Equal(t, c.allowed, len(h.violations(t, t.TempDir)) == 0, name)
	}
}
