package main

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/units"
)

func second(n int) time.Time { return time.Unix(int64(n), 0) }

func TestOnlyAnswersWithinTheSpanCount(t *testing.T) {
	o := outcome{answers: []answer{{second(0), time.Hour}, {second(12), time.Hour}}}
	for i := range 200 {
		o.answers = append(o.answers, answer{second(5), time.Duration(200 - i)})
	}
	require.Equal(t, summary{perSecond: 20, p50: 100, p99: 198}, o.within(span{second(1), second(11)}))
	require.Zero(t, o.within(span{second(20), second(30)}))
}

func TestAPauseOfTheWorkShowsWhateverItsAverage(t *testing.T) {
	readingsOf := func(mebibytes ...units.Size) (r readings) {
		for i, done := range mebibytes {
			r = append(r, reading{second(i), done * units.MiB})
		}
		return r
	}
	require.InDelta(t, 5, readingsOf(0, 50, 55, 60, 65, 100).slowestRate(), 0.01)
	paused := readingsOf(0, 50, 50, 50, 50, 125)
	require.InDelta(t, 25, paused.rate(), 0.01)
	require.Zero(t, paused.slowestRate())
}
