package history

import (
	"context"
	"errors"
	"fmt"
	"time"

	"sgd/disk"
	"sgd/internal/fanout"
)

const (
	askPatience = 10 * time.Second
	// youngest is how much of a step must have passed for it to be shown. Less would be mostly noise.
	youngest = 2 * time.Second
)

// ErrInvalid reports a range that there is not.
var ErrInvalid = errors.New("invalid range")

// Series is a chart's data. Point i covers the step that begins i steps after Start, and is nil if no node ran then.
type Series struct {
	Range       Range               `json:"range"`
	Start       time.Time           `json:"start"`
	StepSeconds int64               `json:"stepSeconds"`
	Points      []*Point            `json:"points"`
	Unanswered  []fanout.Unanswered `json:"unanswered"`
}

// Point is rates per second, over the part of a step in which the nodes ran, and the space at its end.
type Point struct {
	IngestBytes    float64 `json:"ingestBytes"`
	RetrievalBytes float64 `json:"retrievalBytes"`
	Puts           float64 `json:"puts"`
	Gets           float64 `json:"gets"`
	Deletes        float64 `json:"deletes"`
	Others         float64 `json:"others"`
	ClientErrors   float64 `json:"clientErrors"`
	ServerErrors   float64 `json:"serverErrors"`
	Space
}

// question asks for a ring's slots up to a number.
type question struct {
	Range Range `json:"range"`
	Last  int64 `json:"last"`
}

func (r *Recorder) ring(name Range) (*ring, error) {
	for i := range r.rings {
		if r.rings[i].name == name {
			return &r.rings[i], nil
		}
	}
	return nil, fmt.Errorf("%w %.20q; allowed: hour, day, week, month or year", ErrInvalid, name)
}

func (r *Recorder) answer(_ context.Context, q question) ([]slot, error) {
	ring, err := r.ring(q.Range)
	if err != nil {
		return nil, err
	}
	r.sample()
	r.mu.Lock()
	defer r.mu.Unlock()
	return ring.upTo(q.Last), nil
}

// Series returns one node's history, or for the zero ID the sum of all.
func (r *Recorder) Series(ctx context.Context, node disk.NodeID, name Range) (Series, error) {
	ring, err := r.ring(name)
	if err != nil {
		return Series{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, askPatience)
	defer cancel()
	last := ring.numberAt(r.config.Now().Add(-youngest))
	first, total := last-int64(len(ring.slots))+1, make([]slot, len(ring.slots))
	series := Series{
		Range: name, Start: ring.startOf(first), StepSeconds: int64(ring.step / time.Second),
		Points: make([]*Point, len(total)),
	}
	series.Unanswered = r.question.AskAll(ctx, r.config.Grid.Nodes(node), question{name, last},
		func(_ fanout.Node, slots []slot) { addNode(total, first, slots) })
	for i, s := range total {
		if s.Seconds > 0 {
			series.Points[i] = s.point()
		}
	}
	return series, nil
}

// addNode carries a node's space across its gaps: its drives were still there while it was off.
func addNode(total []slot, first int64, slots []slot) {
	var space Space
	for i := range total {
		sum := &total[i]
		if len(slots) > 0 && slots[0].Number == first+int64(i) {
			for q, added := range slots[0].Sums {
				sum.Sums[q] += added
			}
			sum.Seconds, space, slots = max(sum.Seconds, slots[0].Seconds), slots[0].Space, slots[1:]
		}
		sum.UsedBytes, sum.TotalBytes = sum.UsedBytes+space.UsedBytes, sum.TotalBytes+space.TotalBytes
	}
}

func (s *slot) point() *Point {
	rate := func(quantity int) float64 { return s.Sums[quantity] / s.Seconds }
	return &Point{
		rate(ingestBytes), rate(retrievalBytes), rate(puts), rate(gets), rate(deletes), rate(others),
		rate(clientErrors), rate(serverErrors), s.Space,
	}
}
