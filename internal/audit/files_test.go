package audit

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/alert"
)

func TestFilesAreSavedDailyAndCompressedADayLater(t *testing.T) {
	r := newRig(t)
	r.put("first")
	r.advance(12 * time.Hour)
	r.put("second")
	r.tend()
	require.Equal(t, []string{"2030-01-31.txt", activeName}, r.names())

	r.advance(day - time.Second)
	r.tend()
	require.Equal(t, []string{"2030-01-31.txt", activeName}, r.names())
	r.advance(time.Second)
	r.tend()
	require.Equal(t, []string{"2030-01-31.txt.gz", "2030-02-01.txt", activeName}, r.names(), "also without a message")

	r.put("third")
	r.Close()
	r.advance(10 * day)
	r.open()
	r.tend()
	require.Equal(t, []string{"2030-01-31.txt.gz", "2030-02-01.txt.gz", "2030-02-02.txt.gz", activeName}, r.names())
	require.Equal(t, []string{"first", "second", "third"}, each(r.find(typePut), keyOf))
	require.Equal(t, []string{resultFirstStart, resultSuccess}, each(r.find(typeStart), resultOf))
}

func TestAClockThatJumpsOverwritesNothing(t *testing.T) {
	r := newRig(t)
	jumps := []time.Duration{-time.Millisecond, -time.Hour, 400 * day, -400 * day, -30 * day, 30 * day}
	var keys []string
	for _, jump := range jumps {
		r.advance(jump)
		keys = append(keys, jump.String())
		r.put(jump.String())
		r.tend()
	}
	require.Equal(t, keys, each(r.find(typePut), keyOf), "in the order of writing")
	require.Len(t, r.names(), len(jumps))
	ahead, _ := export(t, r.searcher(), Filter{Since: r.now().Add(day)})
	require.Equal(t, keys[2:3], each(ahead, keyOf))

	r.Close()
	require.NoError(t, os.WriteFile(filepath.Join(r.dir, indexName), []byte("\x01damaged"), fileMode))
	r.open()
	require.ElementsMatch(t, keys, each(r.find(typePut), keyOf), "without the index")
}

func TestATornLastLineIsCutOff(t *testing.T) {
	for _, torn := range []string{`2030-01-31T12:00:00.000009 [AUDT:[RSLT(FC`, strings.Repeat("\x00", 3*maxLine)} {
		r := newRig(t)
		r.put("before")
		r.Flush()
		_, err := r.files.active.file.WriteString(torn)
		require.NoError(t, err)
		r.files.close()
		r.advance(time.Second)
		r.open()
		r.put("after")
		require.Equal(t, []string{resultFirstStart, resultSuccess, resultUnclean, resultSuccess}, each(r.find(), resultOf))
		text, err := os.ReadFile(filepath.Join(r.dir, activeName))
		require.NoError(t, err)
		for written := range strings.Lines(string(text)) {
			_, err := Parse(strings.TrimSuffix(written, "\n"))
			require.NoError(t, err)
		}
	}
}

// fill writes numbered messages of over a kilobyte.
func (r *rig) fill(from, to int, check func()) {
	padding := strings.Repeat(rand.Text(), 30)
	for i := from; i < to; i++ {
		if r.put(fmt.Sprintf("%06d %s", i, padding)); i%500 == 0 {
			r.Flush()
			check()
		}
	}
}

func TestTheOldestGoesFirstWhenTheBudgetIsUsed(t *testing.T) {
	r := newRig(t)
	r.set(func(s *Settings) { s.MaxBytes = 2 << 20 })
	r.advance(400 * day)
	r.put("written first, by a wrong clock")
	r.advance(-400 * day)
	const count = 4000
	r.fill(0, count, func() { require.LessOrEqual(t, r.used(), int64(2<<20)) })
	kept := r.find(typePut)
	require.Greater(t, len(kept), 1000)
	for i, m := range kept {
		require.Equal(t, fmt.Sprintf("%06d", count-len(kept)+i), m.Key[:6])
	}
	r.tend()
	require.LessOrEqual(t, r.used(), int64(1<<20), "files are compressed early when room is short")
	require.Len(t, r.find(typePut), len(kept))

	r.Close()
	r.open()
	require.Equal(t, []alert.Code{"AuditTrimmed"}, r.alerts(), "also after a restart")
	r.set(func(s *Settings) { s.KeepDays = 0 })
	require.Empty(t, r.alerts())
}

func TestTheLogGivesWayToTheMetadata(t *testing.T) {
	r := newRig(t)
	r.others.Store(volume - highestFloor - 1<<20)
	r.fill(0, 2000, func() { require.LessOrEqual(t, r.used(), int64(1<<20)) })
	r.Flush()

	r.others.Add(1 << 20)
	r.tend()
	require.Zero(t, r.used())
	r.put("dropped", "dropped")
	r.Flush()
	require.Zero(t, r.used())
	require.Contains(t, r.alerts(), alert.Code("AuditFailing"))

	r.others.Store(0)
	r.tend()
	r.recordLosses()
	r.put("kept")
	require.Equal(t, []string{"unwritten 2", "PutObject"}, each(r.find(), func(m Message) string { return m.Detail }))
	require.Equal(t, []alert.Code{"AuditMessagesLost", "AuditTrimmed"}, r.alerts())
	r.advance(lossAlertLife)
	require.Empty(t, r.alerts())
}

func TestTheFloorIsWellAboveWhereMetadataStops(t *testing.T) {
	for total, floor := range map[int64]int64{480 << 20: 352 << 20, 1 << 30: 512 << 20, 512 << 30: 1 << 30} {
		require.Equal(t, floor, Space{Total: total}.Floor())
	}
}

func TestFilesMayBeTakenAway(t *testing.T) {
	r := newRig(t)
	r.put("gone")
	r.Flush()
	require.NoError(t, os.RemoveAll(r.dir))
	r.tend()
	r.put("kept")
	require.Equal(t, []string{"kept"}, each(r.find(typePut), keyOf))
}

func TestANewerIndexIsRefusedByName(t *testing.T) {
	r := newRig(t)
	r.Close()
	before := r.used()
	require.NoError(t, os.WriteFile(filepath.Join(r.dir, indexName), []byte("\x02{}"), fileMode))
	r.open()
	require.Contains(t, r.Alerts()[0].Message, "index of the audit log format 2 is newer")
	require.Equal(t, before, r.used())
}

func TestAHungFileHoldsRequestsUpOnlyOnce(t *testing.T) {
	r := newRig(t)
	r.buffer = make([]byte, maxBuffered)
	r.put("waits", "does not", "does not") // Nothing takes the buffer.
	require.True(t, r.stalled)
	require.EqualValues(t, 3, r.Counters().Dropped["behind"])
}
