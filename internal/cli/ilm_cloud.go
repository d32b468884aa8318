package cli

import (
	"cmp"
	"fmt"

	"sgd/ilm/scanner"
	"sgd/internal/units"
)

func describeCloudWork(t *table, pools []scanner.CloudStatus) {
	for _, pool := range pools {
		var words []string
		for _, count := range []struct {
			objects int64
			what    string
		}{
			{pool.Waiting, "waiting"}, {pool.Restoring, "being restored"}, {pool.Failed, "failed"},
			{pool.MovedOut.Objects, "moved out"}, {pool.MovedBack.Objects, "moved back"},
		} {
			if count.objects > 0 {
				words = append(words, counted(count.objects, "object")+" "+count.what)
			}
		}
		if t.row("Cloud pool "+pool.Pool+":", listCell(words)); pool.Problem != "" {
			t.row("  Problem:", pool.Problem)
		}
	}
}

func describeCloudEffect(t *table, effect scanner.Effect) {
	for _, part := range []struct {
		what  string
		tally scanner.Tally
	}{
		{"Of the moves, to cloud pools: ", effect.ToCloud}, {"Of the moves, from cloud pools: ", effect.FromCloud},
		{"Kept out of cloud pools, since they can be locked: ", effect.BarredFromCloud},
	} {
		if part.tally.Objects > 0 {
			t.paragraph(part.what + tallyCell(part.tally))
		}
	}
}

func describeCloudLocation(t *table, e scanner.Explanation) {
	if e.BarredFromCloud {
		t.row("Not wanted:", "the rule's cloud pool, since objects of this bucket can be locked")
	}
	if c := e.Cloud; c != nil {
		t.row("Stored:", fmt.Sprintf("%s %s in cloud pool %s as %s: %s", units.Size(c.Bytes).Rounded(),
			map[bool]string{true: "only", false: "also"}[c.Only], c.Pool, c.Object, c.State))
	}
}

// cloudWork sums the pools' work up.
func cloudWork(pools []scanner.CloudStatus) (sum scanner.CloudStatus) {
	for _, pool := range pools {
		sum.Waiting, sum.Failed = sum.Waiting+pool.Waiting, sum.Failed+pool.Failed
		sum.Problem = cmp.Or(sum.Problem, pool.Problem)
	}
	return sum
}
