package console

import (
	"cmp"
	"errors"
	"net/netip"
	"strings"

	"sgd/internal/appliance"
	"sgd/internal/cluster"
	"sgd/internal/console/tui"
)

const (
	newGrid, joinGrid = "Start a new grid", "Join a grid"
	storage, gateway  = "storage", "gateway"
)

// gridAnswers say which grid a new node belongs to, and where the others reach it.
type gridAnswers struct {
	choice, role, token string
	// reserved is the address that DHCP always gives this machine, if that was asked for.
	reserved string
}

func (g *gridAnswers) joins() bool { return g.choice == joinGrid }

func (g *gridAnswers) fill(plan *appliance.Plan) {
	if g.joins() {
		plan.Join, plan.Gateway = strings.Join(strings.Fields(g.token), ""), g.role == gateway
	}
	if plan.GridAddress() == "" {
		plan.Grid.Address = strings.TrimSpace(g.reserved)
	}
}

func (s *setup) askGrid(title string) error {
	g := &s.grid
	return s.ui.Ask(tui.Form{
		Title: title, Intro: tui.Prose("Nothing is written until the last step. Esc goes back a step."),
		Fields: append([]tui.Field{{
			Label: "Grid", Value: &g.choice, Choices: []string{newGrid, joinGrid},
			Help: "The first or only node starts a new grid. Every further one joins it, with a token.",
		}}, onlyIf(g.joins,
			tui.Field{
				Label: "Role", Value: &g.role, Choices: []string{storage, gateway},
				Help: "A gateway serves S3 and holds no objects. It takes one drive, for its settings.",
			},
			tui.Field{
				Label: "Token", Value: &g.token, MoreRows: tokenRows - 1, Columns: tokenColumns, Check: checkToken,
				Help: "From 'sgd grid token', or page 6 of a member's console. Type or paste it. " +
					"Letter case matters; spaces and line breaks do not.",
			})...),
	})
}

// mendJoin leads from a refusal straight to the token, which spares typing the password and all else again.
func (s *setup) mendJoin(refusal error) error {
	if err := s.attempt(refusal); err != nil {
		return err
	}
	if err := s.askGrid("Change the token, or press Esc to change the network"); err != nil {
		return err
	}
	return errAgain
}

// reservedItems offer to name the node's address, unless the Grid Network has a fixed one.
func (s *setup) reservedItems() []tui.Item {
	const title = "Reserved address"
	if (appliance.Plan{Network: &s.network}).GridAddress() != "" {
		return nil
	}
	help := cmp.Or(strings.TrimSpace(s.grid.reserved), "none; a grid of several nodes on DHCP needs it")
	return []tui.Item{{Key: 'r', Label: title, Help: help, Run: func() error {
		typed := s.grid.reserved
		err := s.ui.Ask(tui.Form{
			Title: title, Intro: tui.Prose("Other nodes reach this one by an address that must never change. " +
				"With DHCP, that is one which the server reserves for this machine."),
			Fields: []tui.Field{{Label: "Address", Value: &typed, Check: checkReserved, Help: "Such as 192.0.2.11."}},
		})
		if err == nil {
			s.grid.reserved = typed
		}
		return err
	}}}
}

func checkReserved(text string) error {
	text = strings.TrimSpace(text)
	if address, err := netip.ParseAddr(text); text != "" && (err != nil || address.IsUnspecified()) {
		return errors.New("give one IP address, without a prefix length, or leave it empty")
	}
	return nil
}

// checkReachable refuses a network on which the node could not join.
func (s *setup) checkReachable() error {
	switch plan := s.plan(); {
	case !s.grid.joins():
	case plan.Network != nil && plan.Network.Grid == nil:
		return errors.New("a node that joins needs the Grid Network")
	case plan.GridAddress() == "":
		return errors.New("a node that joins needs an address that stays. Give the Grid Network a fixed one (g), " +
			"or name the one that DHCP reserves for this machine (r)")
	}
	return nil
}

func (s *setup) gridFact() fact {
	plan := s.plan()
	if token, err := cluster.ParseToken(plan.Join); err == nil {
		return fact{"Peers", "it joins the grid at " + token.Address + ", as " + s.grid.role + " at " + plan.GridAddress()}
	}
	if plan.GridAddress() == "" {
		return fact{"Peers", "a grid of several nodes takes a fixed or a reserved address"}
	}
	return fact{"Peers", "other nodes can reach it at " + plan.GridAddress()}
}
