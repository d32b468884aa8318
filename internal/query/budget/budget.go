// Package budget bounds the memory of all queries together. Whatever a query or its object can make large is
// reserved here first.
package budget

import (
	"sync/atomic"

	"sgd/internal/query/fault"
)

// ErrNeverFits means that the query would be too large even if it were the only one.
var ErrNeverFits = fault.OverMaxRecordSize.Errorf("The query needs more memory than the node has for S3 Select.")

// Pool is the memory that queries share.
type Pool struct {
	limit int64
	used  atomic.Int64
}

// NewPool returns a pool of so many bytes.
func NewPool(limit int64) *Pool { return &Pool{limit: limit} }

// Used is how much is reserved now.
func (p *Pool) Used() int64 { return p.used.Load() }

// Account is one query's share of a pool. It is for one goroutine.
type Account struct {
	pool *Pool
	held int64
}

// Open starts an empty account.
func (p *Pool) Open() *Account { return &Account{pool: p} }

// Reserve takes bytes from the pool. It never waits, since queries that wait while they hold memory can deadlock.
func (a *Account) Reserve(bytes int) error {
	n := int64(bytes)
	if n > a.pool.limit-a.held {
		return ErrNeverFits
	}
	for {
		used := a.pool.used.Load()
		if used+n > a.pool.limit {
			return fault.SlowDown.Errorf("The node is running as many S3 Select queries as it has memory for. Try again.")
		}
		if a.pool.used.CompareAndSwap(used, used+n) {
			a.held += n
			return nil
		}
	}
}

// Release gives bytes back.
func (a *Account) Release(bytes int) {
	a.held -= int64(bytes)
	a.pool.used.Add(-int64(bytes))
}

// Close gives everything back.
func (a *Account) Close() { a.Release(int(a.held)) }

// Grow gives a buffer room for size bytes in all, and keeps its contents. The buffer is nil or came from Grow.
func (a *Account) Grow(buffer *[]byte, size int) error {
	old := *buffer
	if size <= cap(old) {
		return nil
	}
	size = max(size, cap(old)+cap(old)/4)
	if err := a.Reserve(size - cap(old)); err != nil {
		return err
	}
	*buffer = append(make([]byte, 0, size), old...)
	return nil
}

// Cover raises a reservation to the capacity of a buffer that append has grown by a bounded step.
func (a *Account) Cover(reserved *int, buffer []byte) error {
	if cap(buffer) <= *reserved {
		return nil
	}
	if err := a.Reserve(cap(buffer) - *reserved); err != nil {
		return err
	}
	*reserved = cap(buffer)
	return nil
}
