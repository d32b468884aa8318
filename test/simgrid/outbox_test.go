package simgrid

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/meta"
	"sgd/internal/platform/outbox"
)

// inbox is a destination. It takes a set number of entries, and then fails.
type inbox struct {
	mu       sync.Mutex
	room     int
	received map[string][]byte
	senders  map[*node]bool
}

func (in *inbox) take(from *node, entry outbox.Entry) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.room == 0 {
		return errors.New("down")
	}
	in.room--
	in.senders[from] = true
	in.received[string(entry.Key)] = append(in.received[string(entry.Key)], entry.Payload[0])
	return nil
}

func (in *inbox) makeRoom(more int) (room int) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.room += more
	return in.room
}

// deliverTo runs a node's outbox until the node is paused.
func (n *node) deliverTo(in *inbox) *outbox.Outbox {
	timing := outbox.DefaultTiming()
	timing.Poll, timing.FirstRetry, timing.LongestRetry = 10*time.Millisecond, 10*time.Millisecond, 100*time.Millisecond
	o := outbox.New(outbox.Config{Meta: n.Meta, Timing: timing, Now: time.Now, Log: slog.New(slog.DiscardHandler)})
	deliver := outbox.OneByOne(func(ctx context.Context, e outbox.Entry) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return in.take(n, e)
	})
	o.Register("test", outbox.Kind{Concurrency: 8, Deliver: deliver})
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { o.Run(ctx) })
	pause := n.pause
	n.pause = func() {
		cancel()
		running.Wait()
		pause()
	}
	return o
}

func TestDeliveriesGoOnInOrderUnderAnotherLeader(t *testing.T) {
	t.Parallel()
	const keys, rounds = 20, 12
	g, queue := newGrid(t, 3), outbox.Queue{Kind: "test", Destination: "inbox"}
	in := &inbox{room: 50, received: map[string][]byte{}, senders: map[*node]bool{}}
	outboxes := map[*node]*outbox.Outbox{}
	for _, n := range g.nodes {
		outboxes[n] = n.deliverTo(in)
	}
	leader, others := g.roles()
	// The mark makes a change that is tried again add its entries once.
	add := func(n *node, round byte) error {
		mark := []byte{'T', round}
		return n.partition().Update(t.Context(), mark, func(txn *meta.Txn) error {
			if _, added, err := txn.Get(mark); err != nil || added {
				return err
			}
			txn.Put(mark, mark)
			for key := range keys {
				outbox.Add(txn, queue, fmt.Append(nil, key), []byte{round})
			}
			return nil
		})
	}
	var want []byte
	for round := range byte(rounds) {
		if round == rounds/2 {
			g.eventually("the first deliveries", func() bool { return in.makeRoom(0) == 0 })
			leader.crash()
			in.makeRoom(20)
		}
		g.retry(func() error { return add(others[round%2], round) })
		want = append(want, round)
	}
	g.eventually("the new leader's deliveries", func() bool { return in.makeRoom(0) == 0 })
	g.start(leader)
	outboxes[leader] = leader.deliverTo(in)
	in.makeRoom(10 * keys * rounds)
	for _, o := range outboxes {
		g.eventually("an empty backlog", func() bool {
			backlogs, err := o.Backlogs(queue)
			return err == nil && backlogs[0].Waiting == 0 && backlogs[0].Delivered == keys*rounds
		})
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	require.Len(t, in.received, keys)
	require.Greater(t, len(in.senders), 1)
	for key, got := range in.received {
		require.Equal(t, want, slices.Compact(got), key)
	}
}
