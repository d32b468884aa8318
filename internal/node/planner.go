package node

import (
	"sgd/ilm"
	"sgd/raid"
)

// defaultPlanner gives every object the default placement on the drives as they are.
type defaultPlanner struct{ pool *raid.Pool }

func (p defaultPlanner) Ingest(object ilm.Object, _ bool) (ilm.Plan, error) {
	return ilm.Drives(p.pool.Drives()).DefaultPlan(object.Size), nil
}
