package scanner

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"sgd/ilm"
	"sgd/internal/cloud"
	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/yamlfile"
)

const (
	policyKey     = string(tables.ILMPolicy)
	policyVersion = 1
	// maxFileName bounds the name that messages call a proposed policy by, in bytes.
	maxFileName = 4096
)

var (
	// ErrInvalid reports a policy with mistakes, or one that the drives cannot hold.
	ErrInvalid = errors.New("the ILM policy is refused")
	// ErrUnconfirmed reports a policy with warnings that nobody has confirmed.
	ErrUnconfirmed = errors.New("the ILM policy needs confirmation")
)

// Proposal is a policy that is not in force yet.
type Proposal struct {
	// Name is what messages call the file.
	Name string `json:"name"`
	Text string `json:"text"`
}

// Applied is the policy in force, as it is stored.
type Applied struct {
	// Revision counts the changes of policy. It is 0 on a grid that has had none.
	Revision uint64    `json:"revision"`
	Time     time.Time `json:"time,omitzero"`
	// Text is the file as it was given. It is empty for the built-in default.
	Text string `json:"text"`
	// Tenants has the account ID that each tenant in Text stood for, so that renaming one changes nothing.
	Tenants map[string]string `json:"tenants,omitempty"`
}

type activePolicy struct {
	*ilm.Policy
	Applied
	// cloudPools are those that a vetted policy names.
	cloudPools []cloud.Pool
}

type cachedPolicy struct {
	groupRevision uint64
	policy        *activePolicy
}

// active returns the policy in force, and parses it only when it has changed.
func (s *Service) active() (*activePolicy, error) {
	group := s.cfg.Storage.Meta.Grid()
	revision, cached := group.Revision(), s.cached.Load()
	if cached != nil && cached.groupRevision == revision {
		return cached.policy, nil
	}
	policy := &activePolicy{Policy: ilm.Default()}
	err := group.Read(func(view *meta.View) (err error) {
		policy.Applied, err = readPolicy(view)
		return err
	})
	switch {
	case err != nil:
	case cached != nil && cached.policy.Revision == policy.Revision:
		policy = cached.policy
	case policy.Text != "":
		policy.Policy, err = ilm.Parse("stored policy", []byte(policy.Text), func(name string) (string, error) {
			return policy.Tenants[name], nil
		})
	}
	if err != nil {
		return nil, fmt.Errorf("read the ILM policy: %w", err)
	}
	s.cached.Store(&cachedPolicy{revision, policy})
	return policy, nil
}

var policyRecord = meta.JSON[Applied]{Name: "ILM policy", Version: policyVersion}

func readPolicy(view *meta.View) (Applied, error) {
	return policyRecord.GetOr(view, []byte(policyKey), Applied{})
}

// Description is the policy in force with what follows from it.
type Description struct {
	Applied
	BuiltIn  bool     `json:"builtIn"`
	Rules    []string `json:"rules"`
	Warnings []string `json:"warnings,omitempty"`
	// Default says where the built-in default puts objects on the present drives.
	Default []string `json:"default,omitempty"`
}

// Policy describes the policy in force.
func (s *Service) Policy() (Description, error) {
	policy, err := s.active()
	if err != nil {
		return Description{}, err
	}
	d := Description{
		Applied: policy.Applied, BuiltIn: policy.BuiltIn(), Rules: policy.RuleNames(), Warnings: policy.Warnings(),
	}
	if d.BuiltIn {
		place := func(size int64) ilm.Target {
			return policy.Evaluate(&ilm.Object{Size: size}, s.drives(), s.cfg.Now()).Targets[0]
		}
		d.Default = []string{
			fmt.Sprintf("objects under 1 MiB: %v", place(0)), fmt.Sprintf("larger objects: %v", place(ilm.SmallObject)),
		}
	}
	return d, nil
}

// vet parses a proposal and checks it against the tenants, the drives and the cloud pools.
func (s *Service) vet(proposal Proposal) (*activePolicy, error) {
	name := proposal.Name[:min(len(proposal.Name), maxFileName)]
	if name == "" {
		name = "policy"
	}
	vetted := &activePolicy{Applied: Applied{Tenants: map[string]string{}}}
	text, err := yamlfile.DecodeText(name, []byte(proposal.Text))
	if err == nil {
		vetted.Text = string(text)
		vetted.Policy, err = ilm.Parse(name, text, func(nameOrID string) (string, error) {
			found, err := s.cfg.Tenants.Find(nameOrID)
			vetted.Tenants[nameOrID] = string(found.ID)
			return string(found.ID), err
		})
	}
	if err == nil {
		vetted.cloudPools, err = s.checkCloud(vetted.Policy)
		err = errors.Join(vetted.Check(s.drives()), err)
	}
	if err != nil {
		return nil, fmt.Errorf("%w:\n%w", ErrInvalid, err)
	}
	return vetted, nil
}

// Apply puts a policy in force, for stored objects too. One that has warnings must be confirmed.
func (s *Service) Apply(ctx context.Context, proposal Proposal, confirmed bool) (Description, error) {
	vetted, err := s.vet(proposal)
	if err != nil {
		return Description{}, err
	}
	if warnings := vetted.Warnings(); len(warnings) > 0 && !confirmed {
		return Description{}, fmt.Errorf("%w:\n%s", ErrUnconfirmed, strings.Join(warnings, "\n"))
	}
	return s.replace(ctx, vetted.Applied, vetted.cloudPools...)
}

// Reset goes back to the built-in default.
func (s *Service) Reset(ctx context.Context) (Description, error) { return s.replace(ctx, Applied{}) }

func (s *Service) replace(ctx context.Context, applied Applied, pools ...cloud.Pool) (Description, error) {
	err := s.fence.change(func() error {
		return s.cfg.Storage.Meta.Grid().Update(ctx, []byte(policyKey), func(txn *meta.Txn) error {
			previous, err := readPolicy(txn.View)
			if err != nil {
				return err
			}
			applied.Revision, applied.Time = previous.Revision+1, s.cfg.Now().UTC()
			if err := policyRecord.Put(txn, []byte(policyKey), applied); err != nil {
				return err
			}
			for _, pool := range pools {
				cloud.Require(txn, pool)
			}
			txn.AllowWhenFull() // One bounded record, and another policy may be the way to make room.
			return nil
		})
	})
	if err != nil {
		return Description{}, fmt.Errorf("store the ILM policy: %w", err)
	}
	s.cfg.Log.Info("ILM policy applied", "revision", applied.Revision, "builtIn", applied.Text == "")
	s.wakePasses()
	if err := s.shutOutEarlier(context.WithoutCancel(ctx), applied.Revision); err != nil {
		return Description{}, fmt.Errorf("the ILM policy is stored, but work on the old one may go on: %w", err)
	}
	return s.Policy()
}
