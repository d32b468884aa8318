package cluster

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryNodeBlamesTheSameClock(t *testing.T) {
	for _, c := range []struct {
		clocks []int64
		want   []string
	}{
		{[]int64{0, 30, 10}, nil},
		{[]int64{0, 600, 0}, []string{"Node b has a clock that differs from the grid's by 10m0s."}},
		{[]int64{-600, 0, 0}, []string{"Node a has a clock that differs from the grid's by -10m0s."}},
		{[]int64{60, 0}, []string{"Node a has a clock that differs from the grid's by 1m0s."}},
	} {
		for _, own := range c.clocks {
			var (
				view   Overview
				blamed []string
			)
			for i, clock := range c.clocks {
				view.Nodes = append(view.Nodes, NodeStatus{Name: "abc"[i : i+1], Up: true, ClockSkewSeconds: clock - own})
			}
			for _, a := range view.Alerts() {
				require.EqualValues(t, "ClockSkew", a.Code)
				require.True(t, a.Grid)
				require.Contains(t, a.Action, "Synchronise")
				blamed = append(blamed, a.Message)
			}
			require.Equal(t, c.want, blamed)
		}
	}
}
