package raid

// LimitCache changes the size of the read cache, if there is one.
func (s *Store) LimitCache(size int64) {
	if s.cache != nil && s.CacheLimit() != size {
		s.cache.SetMaximum(uint64(size))
	}
}

// CacheLimit is the size of the read cache.
func (s *Store) CacheLimit() int64 {
	if s.cache == nil {
		return 0
	}
	return int64(s.cache.GetMaximum())
}
