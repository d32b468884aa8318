package directory

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// Stage is a part of the work with a directory.
type Stage string

// The stages, in their order.
const (
	StageConnect Stage = "connect"
	StageTLS     Stage = "tls"
	StageBind    Stage = "bind"
	StageUsers   Stage = "users"
	StageGroups  Stage = "groups"
	StageSignIn  Stage = "sign-in"
)

// stageError says at which stage a directory has failed.
type stageError struct {
	stage Stage
	cause error
}

func failure(stage Stage, cause error) error { return &stageError{stage, cause} }

func (e *stageError) Error() string { return fmt.Sprintf("%s: %v", e.stage, e.cause) }
func (e *stageError) Unwrap() error { return e.cause }

// Step is how one stage of a test went.
type Step struct {
	Name   Stage  `json:"name"`
	OK     bool   `json:"ok"`
	Detail string `json:"detail"`
}

// Diagnosis is the steps of a test, as far as it came.
type Diagnosis struct {
	OK    bool   `json:"ok"`
	Steps []Step `json:"steps"`
}

func (d *Diagnosis) pass(stage Stage, detail string) {
	d.Steps = append(d.Steps, Step{stage, true, detail})
}

// Diagnose does all that a sync does with a source that has passed Check. Given a name, it also signs that user in.
func (c Client) Diagnose(ctx context.Context, source Source, name, password string) Diagnosis {
	var d Diagnosis
	err := c.diagnose(ctx, &d, source, name, password)
	if staged, ok := errors.AsType[*stageError](err); ok {
		d.Steps = append(d.Steps, Step{Name: staged.stage, Detail: staged.cause.Error()})
	} else if err != nil {
		d.Steps = append(d.Steps, Step{Name: StageSignIn, Detail: err.Error()})
	}
	d.OK = err == nil
	return d
}

func (c Client) diagnose(ctx context.Context, d *Diagnosis, source Source, name, password string) error {
	ctx, cancel := context.WithTimeout(ctx, ReadTimeout)
	defer cancel()
	opened, err := c.open(ctx, source, readBudget, d.pass)
	if err != nil {
		return err
	}
	defer opened.close()
	found, err := opened.read()
	if err != nil {
		return err
	}
	var unusable string
	if found.Unusable > 0 {
		unusable = fmt.Sprintf("; %d entries cannot be used: %s", found.Unusable, found.Example)
	}
	if len(found.Users) == 0 {
		return failure(StageUsers, fmt.Errorf("no enabled user below the base DN matches %s%s",
			opened.usersNamed("*"), unusable))
	}
	d.pass(StageUsers, fmt.Sprintf("%d enabled users%s", len(found.Users), unusable))
	switch {
	case len(found.Groups) == 0:
		return failure(StageGroups, fmt.Errorf("no group below the base DN matches %s%s", opened.GroupFilter, unusable))
	case !slices.ContainsFunc(found.Groups, func(g Group) bool { return len(g.Users) > 0 }):
		return failure(StageGroups, fmt.Errorf("none of the %d groups names one of the users in %s",
			len(found.Groups), opened.Attributes.Member))
	}
	d.pass(StageGroups, fmt.Sprintf("%d groups", len(found.Groups)))
	if name == "" && password == "" {
		return nil
	}
	if err := opened.signIn(name, password, func(User) bool { return true }); err != nil {
		return err
	}
	d.pass(StageSignIn, "the user's password was accepted")
	return nil
}
