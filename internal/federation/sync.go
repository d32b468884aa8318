package federation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"sgd/internal/federation/directory"
	"sgd/internal/meta"
	"sgd/internal/tenant"
)

// maxWarnings is how many a scope keeps.
const maxWarnings = 10

// errOvertaken reports that a later sync, or a change of settings, has made a read worthless.
var errOvertaken = errors.New("overtaken")

// pass is one read of a directory on its way into the copy.
type pass struct {
	*Service
	owner    tenant.AccountID
	ticket   int64
	began    time.Time
	snapshot *directory.Snapshot
}

// Sync reads the scope's directory, and returns when what it says is in force. For the Grid, that is also in the
// tenants that use its source.
func (s *Service) Sync(ctx context.Context, scope tenant.AccountID) error {
	leave, err := s.turns.take(ctx, scope)
	if err != nil {
		return err
	}
	defer leave()
	defer s.refreshAlerts()
	p := &pass{Service: s, began: s.config.Now().UTC().Truncate(time.Second)}
	var b binding
	err = s.change(ctx, func(txn *meta.Txn) (err error) {
		if b, err = loadBinding(txn.View, scope); err == nil {
			p.ticket, err = takeTicket(txn)
		}
		return cmp.Or(err, b.requireSource())
	})
	if err != nil {
		return err
	}
	p.owner = b.owner
	if p.snapshot, err = s.readDirectory(ctx, b); err == nil {
		err = p.apply(ctx, scope)
	}
	if b.borrows() || ctx.Err() != nil { // Neither says how the source's other scopes fare.
		return err
	}
	return cmp.Or(err, p.conclude(ctx, err))
}

func (s *Service) readDirectory(ctx context.Context, b binding) (*directory.Snapshot, error) {
	source, err := s.unwrap(b)
	if err != nil {
		return nil, err
	}
	snapshot, err := s.config.Directories.Read(ctx, source)
	switch {
	case err == nil, ctx.Err() != nil:
		return snapshot, err
	case b.borrows():
		s.config.Log.Warn("the grid's directory could not be read for a tenant", "account", b.scope, "error", err)
		return nil, fmt.Errorf("%w: %s", ErrUnreadable, borrowedFailure)
	}
	return nil, fmt.Errorf("%w: %w", ErrUnreadable, err)
}

func (p *pass) apply(ctx context.Context, scope tenant.AccountID) error {
	if scope != Grid {
		return p.applyToTenant(ctx, scope)
	}
	var borrowers []tenant.AccountID
	listErr := p.config.Group.Read(func(view *meta.View) error {
		return each(view, useTable, func(account tenant.AccountID, use useRecord) {
			if use.Mode == ModeGrid {
				borrowers = append(borrowers, account)
			}
		})
	})
	// One scope's trouble must not leave the others' former members with access.
	err := cmp.Or(listErr, p.applyToAdmins(ctx))
	for _, account := range borrowers {
		err = cmp.Or(err, p.applyToTenant(ctx, account))
	}
	return err
}

// step changes a scope unless the pass has been overtaken. Decide says whether the scope now agrees with the snapshot.
func (p *pass) step(
	ctx context.Context, scope tenant.AccountID, decide func(*meta.Txn) (done bool, warnings []string, err error),
) (finished bool, err error) {
	err = p.change(ctx, func(txn *meta.Txn) error {
		b, err := loadBinding(txn.View, scope)
		if err != nil {
			return err
		}
		if !b.configured || b.owner != p.owner || max(b.use.Ticket, b.source.Changed) > p.ticket {
			return errOvertaken
		}
		var warnings []string
		if finished, warnings, err = decide(txn); err != nil {
			return err
		}
		if b.use.Ticket = p.ticket; finished {
			b.use.Source, b.use.Synced, b.use.Warnings = b.source.Created, p.began, abridge(warnings)
		}
		return b.putUse(txn)
	})
	if errors.Is(err, errOvertaken) {
		return true, nil
	}
	return finished, err
}

func abridge(warnings []string) []string {
	if len(warnings) <= maxWarnings {
		return warnings
	}
	return append(warnings[:maxWarnings:maxWarnings], fmt.Sprintf("and %d more", len(warnings)-maxWarnings))
}

func (p *pass) applyToTenant(ctx context.Context, account tenant.AccountID) error {
	groups, err := p.config.Tenants.Groups(account)
	if errors.Is(err, tenant.ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	roll, warnings := p.rollOf(slices.DeleteFunc(groups, func(g tenant.Group) bool { return !g.Federated }))
	for finished := false; !finished && err == nil; {
		finished, err = p.step(ctx, account, func(txn *meta.Txn) (bool, []string, error) {
			progress, err := p.config.Tenants.Reconcile(txn, account, roll)
			if progress.Done && progress.NoRoom > 0 {
				warnings = slices.Insert(warnings, 0, fmt.Sprintf(
					"%d members are left out: a tenant has at most %d users", progress.NoRoom, tenant.MaxUsers))
			}
			return progress.Done, warnings, err
		})
	}
	return err
}

// rollOf returns the members of some imported groups.
func (p *pass) rollOf(groups []tenant.Group) (roll *tenant.Roll, warnings []string) {
	groupsOf := map[int][]*tenant.Group{}
	for i := range groups {
		users, found := p.snapshot.Members(groups[i].ID)
		if !found {
			warnings = append(warnings, fmt.Sprintf("the group %q is no longer in the directory", groups[i].Name))
		}
		for _, user := range users {
			if len(groupsOf[user]) <= tenant.MaxGroupsPerUser { // One too many is enough to be refused.
				groupsOf[user] = append(groupsOf[user], &groups[i])
			}
		}
	}
	var members []tenant.Member
	for i, user := range p.snapshot.Users {
		if in := groupsOf[i]; in != nil {
			members = append(members, tenant.Member{ID: user.ID, Name: user.Name, FullName: user.FullName, Groups: in})
		}
	}
	roll = tenant.NewRoll(members)
	for _, reason := range roll.LeftOut {
		warnings = append(warnings, "a member is left out: "+reason)
	}
	return roll, warnings
}

// conclude records how a sync of all the source's scopes went.
func (p *pass) conclude(ctx context.Context, failure error) error {
	return p.change(ctx, func(txn *meta.Txn) error {
		b, err := loadBinding(txn.View, p.owner)
		last := &b.source.Last
		if err != nil || !b.configured || b.borrows() || max(last.Ticket, b.source.Changed) > p.ticket {
			return err
		}
		if failure != nil {
			last.Ticket, last.Began, last.Error = p.ticket, p.began, failure.Error()
			return b.putSource(txn)
		}
		found := p.snapshot
		*last = attempt{Ticket: p.ticket, Began: p.began, Synced: p.began, Users: len(found.Users), Groups: len(found.Groups)}
		if found.Unusable > 0 {
			last.Unusable = fmt.Sprintf("%d entries cannot be used: %s", found.Unusable, found.Example)
		}
		return b.putSource(txn)
	})
}
