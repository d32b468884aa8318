package federation

import (
	"fmt"
	"time"

	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/tenant"
)

const (
	sourceTable = string(tables.Federation) + "s"
	useTable    = string(tables.Federation) + "u"
	adminsKey   = string(tables.Federation) + "a"
	ticketKey   = string(tables.Federation) + "c"

	recordVersion = 1
)

// sourceRecord is a source as stored.
type sourceRecord struct {
	Settings Settings `json:"settings"`
	Password []byte   `json:"password"` // wrapped
	// Created and Changed are tickets.
	Created int64   `json:"created"`
	Changed int64   `json:"changed"`
	Last    attempt `json:"last,omitzero"`
}

// attempt is how the last sync of all of a source's scopes went.
type attempt struct {
	Ticket int64     `json:"ticket"`
	Began  time.Time `json:"began"`
	Error  string    `json:"error,omitempty"`
	// The rest is from the last one that succeeded.
	Synced   time.Time `json:"synced,omitzero"`
	Users    int       `json:"users"`
	Groups   int       `json:"groups"`
	Unusable string    `json:"unusable,omitempty"`
}

// useRecord is a scope's use of a source.
type useRecord struct {
	Mode Mode `json:"mode"`
	// Ticket is that of the mode, or of the last sync that has changed the scope.
	Ticket int64 `json:"ticket"`
	// Synced is when the read began that the scope's users agree with, and Source the Created of what was read.
	Source   int64     `json:"source,omitempty"`
	Synced   time.Time `json:"synced,omitzero"`
	Warnings []string  `json:"warnings,omitempty"`
}

func (sourceRecord) format() string { return "identity source" }
func (useRecord) format() string    { return "use of an identity source" }

type record interface{ format() string }

func jsonOf[T record]() meta.JSON[T] {
	var kind T
	return meta.JSON[T]{Name: kind.format(), Version: recordVersion}
}

// get returns the zero record if there is none.
func get[T record](view *meta.View, key string) (value T, found bool, err error) {
	return jsonOf[T]().Get(view, []byte(key))
}

func put[T record](txn *meta.Txn, key string, value T) error {
	return jsonOf[T]().Put(txn, []byte(key), value)
}

// each visits a table's records with their scopes.
func each[T record](view *meta.View, table string, visit func(tenant.AccountID, T)) error {
	return meta.Each(view, []byte(table), jsonOf[T]().Decode, func(key []byte, value T) {
		visit(tenant.AccountID(key[len(table):]), value)
	})
}

func takeTicket(txn *meta.Txn) (int64, error) {
	last, err := txn.Counter([]byte(ticketKey))
	txn.Add([]byte(ticketKey), 1)
	return last + 1, err
}

// binding is a scope with the source that it uses.
type binding struct {
	scope, owner tenant.AccountID
	use          useRecord
	source       sourceRecord
	configured   bool
}

func loadBinding(view *meta.View, scope tenant.AccountID) (b binding, err error) {
	b.scope = scope
	if b.use, _, err = get[useRecord](view, useTable+string(scope)); err != nil {
		return b, err
	}
	switch {
	case scope == Grid:
		b.use.Mode = ModeOwn
	case b.use.Mode == ModeOwn:
		b.owner = scope
	case b.use.Mode != ModeGrid:
		b.use.Mode = ModeNone
		return b, nil
	}
	b.source, b.configured, err = get[sourceRecord](view, sourceTable+string(b.owner))
	return b, err
}

func (s *Service) binding(scope tenant.AccountID) (binding, error) {
	return meta.Load(s.config.Group, func(view *meta.View) (binding, error) { return loadBinding(view, scope) })
}

func (b binding) putUse(txn *meta.Txn) error { return put(txn, useTable+string(b.scope), b.use) }

func (b binding) putSource(txn *meta.Txn) error {
	return put(txn, sourceTable+string(b.owner), b.source)
}

// borrows reports whether the scope is a tenant that uses the grid's source.
func (b binding) borrows() bool { return b.use.Mode == ModeGrid }

func (b binding) requireSource() error {
	switch {
	case b.configured:
		return nil
	case b.use.Mode == ModeNone:
		return fmt.Errorf("%w: the grid's administrator has not given the tenant one", ErrNoSource)
	case b.borrows():
		return fmt.Errorf("%w: the tenant uses the grid's, and the grid has none", ErrNoSource)
	}
	return fmt.Errorf("%w: set one first", ErrNoSource)
}

func (b binding) requireOwn() error {
	if b.use.Mode != ModeOwn {
		return fmt.Errorf("%w of its own: the grid's administrator has not allowed the tenant one", ErrNoSource)
	}
	return nil
}

// trustedUntil is zero for what came from a source that has been deleted, even if there is a new one.
func (b binding) trustedUntil() time.Time {
	if !b.configured || b.use.Source != b.source.Created {
		return time.Time{}
	}
	return b.use.Synced.Add(b.source.Settings.grace())
}

// records is the tenants' view of this package's table.
type records struct{}

func (records) TrustedUntil(view *meta.View, account tenant.AccountID) (time.Time, error) {
	b, err := loadBinding(view, account)
	return b.trustedUntil(), err
}

func (records) Forget(txn *meta.Txn, account tenant.AccountID) {
	txn.Delete([]byte(sourceTable + string(account)))
	txn.Delete([]byte(useTable + string(account)))
}
