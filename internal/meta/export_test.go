package meta

// Tamper changes Badger behind the log's back.
func (g *Group) Tamper(key string) error {
	return g.store.index.store(g.id, []write{{key: []byte(key), deleted: true}})
}

// ProposeFromEarlierTerm proposes what a deposed leader would have decided.
func (g *Group) ProposeFromEarlierTerm(key string) error {
	writes := []write{{key: []byte(key)}, new(digests).write()}
	r := g.replica.Load()
	return r.propose(writeSet{term: r.term.Load() - 1, writes: writes}).err
}

// Checkpoint flushes Badger now.
func (s *Store) Checkpoint() error { return s.index.checkpoint() }

// AwaitRoom puts the store where a full node is while it compacts, until the result is called.
func (s *Store) AwaitRoom() (done func()) {
	s.compacting.Lock()
	s.space.Store(spaceNone)
	return s.compacting.Unlock
}
