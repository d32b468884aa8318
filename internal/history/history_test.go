package history

import (
	"encoding/binary"
	"hash/crc32"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/fanout"
	"sgd/internal/fanout/fanouttest"
	"sgd/s3"
)

type rig struct {
	*Recorder
	t            *testing.T
	wall, uptime atomic.Int64
}

func newRig(t *testing.T, grid fanout.Grid) *rig {
	r := &rig{t: t}
	r.wall.Store(time.Date(2030, 1, 31, 0, 0, 0, 0, time.UTC).UnixNano())
	var err error
	r.Recorder, err = Open(Config{
		Path: filepath.Join(t.TempDir(), "history", "charts"), Grid: grid, Log: slog.New(slog.DiscardHandler),
		Space: func() Space { return Space{10, 100} }, Now: func() time.Time { return time.Unix(0, r.wall.Load()) },
		Uptime: func() time.Duration { return time.Duration(r.uptime.Load()) },
	})
	require.NoError(t, err)
	return r
}

func alone(t *testing.T) *rig { return newRig(t, fanouttest.New(t, 1)[0]) }

// run has so many PUTs of 100 bytes in each of so many steps.
func (r *rig) run(steps, puts int) {
	for range steps {
		for range puts {
			r.Request(&s3.Record{Method: http.MethodPut, BytesIn: 100})
		}
		r.wall.Add(int64(sampleEvery))
		r.uptime.Add(int64(sampleEvery))
		r.sample()
	}
}

func (r *rig) restartAfter(pause time.Duration) {
	require.NoError(r.t, r.save())
	r.wall.Add(int64(pause))
	var err error
	r.Recorder, err = Open(r.config)
	require.NoError(r.t, err)
}

// last returns the last points' ingest rates, with -1 for a gap.
func (r *rig) last(name Range, count int) (rates []float64) {
	series, err := r.Series(r.t.Context(), disk.NodeID{}, name)
	require.NoError(r.t, err)
	for _, p := range series.Points[len(series.Points)-count:] {
		if rates = append(rates, -1); p != nil {
			rates[len(rates)-1] = p.IngestBytes
		}
	}
	return rates
}

func TestRatesSurviveARestartAndItsGapShows(t *testing.T) {
	r := alone(t)
	r.run(1, 2)
	r.run(1, 0)
	r.restartAfter(2 * sampleEvery)
	r.run(1, 4)
	require.Equal(t, []float64{-1, 20, 0, -1, -1, 40}, r.last(Hour, 6))
	for _, name := range []Range{Day, Week, Month, Year} {
		require.Equal(t, []float64{-1, 20}, r.last(name, 2), "over the time that the node ran")
	}
	series, err := r.Series(t.Context(), disk.NodeID{}, Hour)
	require.NoError(t, err)
	require.True(t, series.Start.Add(time.Hour).Equal(r.config.Now()))
	_, err = r.Series(t.Context(), disk.NodeID{}, "decade")
	require.ErrorIs(t, err, ErrInvalid)
}

func TestOldSlotsAreNeverShownAsNew(t *testing.T) {
	r := alone(t)
	r.run(400, 1)
	r.restartAfter(time.Hour)
	require.Equal(t, slices.Repeat([]float64{-1}, 360), r.last(Hour, 360))

	r.run(2, 3)
	r.wall.Add(int64(1000*time.Hour + sampleEvery))
	r.run(1, 9)
	r.wall.Add(-int64(1000*time.Hour + sampleEvery))
	r.run(2, 3)
	require.Equal(t, []float64{30, 30, -1, 30, 30}, r.last(Hour, 5), "after the clock was wrong for a moment")
}

func TestKindsOfRequestAndALongTransfer(t *testing.T) {
	r := alone(t)
	r.run(3, 0)
	for _, record := range []s3.Record{
		{Method: http.MethodPut, BytesIn: 2000, Duration: 2 * sampleEvery},
		{Method: http.MethodOptions},
		{Method: http.MethodGet, BytesOut: 50},
		{Method: http.MethodHead, ErrorCode: "NoSuchKey", Outcome: s3.Outcome{ErrorStatus: 404}},
		{Method: http.MethodPost, Operation: "DeleteObjects", ErrorCode: "SlowDown", Outcome: s3.Outcome{ErrorStatus: 503}},
		{Method: http.MethodPost},
	} {
		r.Request(&record)
	}
	r.run(1, 0)
	require.Equal(t, []float64{0, 100, 100, 0}, r.last(Hour, 4))
	series, err := r.Series(t.Context(), disk.NodeID{}, Hour)
	require.NoError(t, err)
	require.Equal(t, &Point{0, 5, .1, .2, .1, .1, .1, .1, Space{10, 100}}, series.Points[359])
}

func TestTheGridIsTheSumOfItsNodes(t *testing.T) {
	grids := fanouttest.New(t, 3)
	a, b := newRig(t, grids[0]), newRig(t, grids[1])
	a.run(2, 1)
	b.run(1, 2)
	b.restartAfter(sampleEvery)
	require.Equal(t, []float64{-1, 30, 10}, a.last(Hour, 3))
	series, err := a.Series(t.Context(), disk.NodeID{}, Hour)
	require.NoError(t, err)
	require.Equal(t, Space{20, 200}, series.Points[359].Space, "a node's drives are there while it is off")
	require.Len(t, series.Unanswered, 1)
	require.Equal(t, "n2", series.Unanswered[0].Name)

	series, err = a.Series(t.Context(), grids[1].Self, Hour)
	require.NoError(t, err)
	require.Nil(t, series.Points[359])
	require.EqualValues(t, 20, series.Points[358].IngestBytes)
}

func TestADamagedFileIsGivenUpAndANewerOneRefused(t *testing.T) {
	r := alone(t)
	r.run(1, 1)
	require.NoError(t, r.save())
	content, err := os.ReadFile(r.config.Path)
	require.NoError(t, err)
	content[0]++
	require.NoError(t, os.WriteFile(r.config.Path, content, 0o600))
	r.Recorder, err = Open(r.config)
	require.NoError(t, err)
	require.Equal(t, []float64{-1}, r.last(Hour, 1))

	content = content[:len(content)-crc32.Size]
	require.NoError(t, os.WriteFile(r.config.Path, binary.BigEndian.AppendUint32(content, crc32.ChecksumIEEE(content)), 0))
	_, err = Open(r.config)
	require.ErrorContains(t, err, "format 2 is newer")
}
