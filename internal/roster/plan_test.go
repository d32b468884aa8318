package roster

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/meta"
)

func id(number int) disk.NodeID { return disk.NodeID{UUID: [16]byte{byte(number + 1)}} }

// grown adds a node for each letter, which is its site, and lets the plan come to rest after each.
func grown(t *testing.T, sites string) *Roster {
	r := First(id(0), Profile{Site: sites[:1]})
	r.Nodes[0].Starts = 1
	for i := 1; i < len(sites); i++ {
		r.Nodes = append(r.Nodes, Node{ID: id(i), Profile: Profile{Site: sites[i : i+1]}, State: Active, Starts: 1})
		rest(t, r, nil)
	}
	return r
}

func rest(t *testing.T, r *Roster, absent map[disk.NodeID]Presence) {
	for range 200 {
		before := r.Clone()
		r.Replan(func(id disk.NodeID) Presence {
			if presence, found := absent[id]; found {
				return presence
			}
			return Present
		}, func(meta.GroupID) bool { return true })
		if slices.EqualFunc(before.Groups, r.Groups, Group.Equal) {
			return
		}
	}
	require.Fail(t, "the plan does not come to rest")
}

func (r *Roster) shares() (votes, leads map[disk.NodeID]int) {
	votes, leads = map[disk.NodeID]int{}, map[disk.NodeID]int{}
	for _, g := range r.Groups {
		leads[g.Voters[0]]++
		for _, voter := range g.Voters {
			votes[voter]++
		}
	}
	return votes, leads
}

func TestGroupsGrowWithTheGridAndStayBalanced(t *testing.T) {
	for nodes, want := range map[int]struct{ partitions, voters, gridVoters int }{
		1: {1, 1, 1}, 2: {1, 2, 2}, 3: {3, 3, 3}, 4: {4, 3, 3}, 5: {5, 3, 5}, 12: {12, 3, 5}, 50: {50, 3, 5},
	} {
		r := grown(t, fmt.Sprintf("%0*d", nodes, 0))
		require.Len(t, r.openPartitions(), want.partitions, "%d nodes", nodes)
		assert.Len(t, r.Groups[0].Voters, want.gridVoters, "%d nodes", nodes)
		for _, g := range r.Groups[1:] {
			assert.Len(t, g.Voters, want.voters, "%d nodes", nodes)
		}
		votes, leads := r.shares()
		counts := slices.Sorted(maps.Values(votes))
		require.Len(t, counts, nodes)
		assert.LessOrEqual(t, counts[nodes-1]-counts[0], 1, "%d nodes", nodes)
		assert.LessOrEqual(t, slices.Max(slices.Collect(maps.Values(leads))), 2, "%d nodes", nodes)
	}
}

func TestEveryGroupOutlivesOneOfThreeSites(t *testing.T) {
	for _, sites := range []string{"abc", "aaabc", "aabbc", "aaabbbccc", "aaaaaabcd"} {
		r := grown(t, sites)
		for _, g := range r.Groups {
			bySite := map[string]int{}
			for _, voter := range g.Voters {
				bySite[r.Node(voter).Site]++
			}
			assert.LessOrEqual(t, slices.Max(slices.Collect(maps.Values(bySite))), (len(g.Voters)-1)/2, "%s: %v", sites, bySite)
		}
	}
}

func TestReplicasLeaveOnlyNodesThatAreLostOrLeaving(t *testing.T) {
	r := grown(t, "aaaa")
	before, _ := r.shares()
	rest(t, r, map[disk.NodeID]Presence{id(1): Away})
	votes, _ := r.shares()
	assert.GreaterOrEqual(t, votes[id(1)], before[id(1)]-1)

	rest(t, r, map[disk.NodeID]Presence{id(1): Lost})
	votes, _ = r.shares()
	assert.Zero(t, votes[id(1)])

	// With nobody to take its place, a lost node keeps its vote: it may come back.
	rest(t, r, map[disk.NodeID]Presence{id(1): Lost, id(2): Lost})
	votes, _ = r.shares()
	assert.Equal(t, len(r.Groups), votes[id(2)])

	r.Nodes[3].State, r.Nodes[1].Gateway = Draining, true
	rest(t, r, nil)
	votes, _ = r.shares()
	assert.Equal(t, map[disk.NodeID]int{id(0): len(r.Groups), id(2): len(r.Groups)}, votes)
}
