package meta

import "github.com/hashicorp/raft"

// ApplyNext gives the group's replica an entry as another node's log would.
func ApplyNext(g *Group, data []byte) error {
	r := g.replica.Load()
	return r.Apply(&raft.Log{Index: r.progress.applied.Load() + 1, Data: data}).(outcome).err
}
