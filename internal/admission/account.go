package admission

import "context"

// Account is what one client is charged.
type Account struct {
	budget *Budget
	// kept lasts as long as the connection, and held as long as the request.
	kept, held int64
	// closed accounts have nothing, and get nothing.
	closed bool
}

type accountKey struct{}

// Open gives a request that came by none of the budget's listeners an account. The caller closes it. It returns nil,
// which can be closed too, for a request that has one already, and for a nil Budget.
func (b *Budget) Open(ctx context.Context) (context.Context, *Account) {
	if b == nil || ctx.Value(accountKey{}) != nil {
		return ctx, nil
	}
	b.traffic.Add(1)
	a := &Account{budget: b}
	return context.WithValue(ctx, accountKey{}, a), a
}

// Close gives everything back.
func (a *Account) Close() {
	if a == nil {
		return
	}
	a.budget.mu.Lock()
	defer a.budget.mu.Unlock()
	a.budget.used -= a.kept + a.held
	a.kept, a.held, a.closed = 0, 0, true
}

// Hold charges memory to the request that ctx is of, until it ends. For other work it does nothing.
// The error is ErrOverloaded.
func Hold(ctx context.Context, use Use, bytes int64) error {
	if a, ok := ctx.Value(accountKey{}).(*Account); ok {
		return a.budget.take(a, &a.held, use, bytes)
	}
	return nil
}

// Refused reports whether the request's connection has been cut off or turned away. It will not be read again.
func Refused(ctx context.Context) bool {
	a, ok := ctx.Value(accountKey{}).(*Account)
	if !ok {
		return false
	}
	a.budget.mu.Lock()
	defer a.budget.mu.Unlock()
	return a.closed
}

// set records memory that is in use already, and so cannot be refused.
func (a *Account) set(sum *int64, bytes int64) {
	a.budget.mu.Lock()
	defer a.budget.mu.Unlock()
	if !a.closed {
		a.budget.used += bytes - *sum
		*sum = bytes
	}
}
