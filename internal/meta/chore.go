package meta

import (
	"context"
	"time"
)

// WhileLeading runs a chore after each pause at whose end this node leads the group, until ctx ends. The lead may move
// meanwhile, so it must do no harm if two nodes run the chore at once. Failures before ctx ends go to failed.
func (g *Group) WhileLeading(
	ctx context.Context, pause time.Duration, chore func(context.Context) error, failed func(error),
) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		if !g.Leads() {
			continue
		}
		if err := chore(ctx); err != nil && ctx.Err() == nil {
			failed(err)
		}
	}
}
