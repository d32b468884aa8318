package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"sgd/internal/appliance"
	"sgd/internal/config"
	"sgd/internal/console/netform"
	"sgd/internal/console/tui"
	"sgd/internal/network"
)

const startPatience = 5 * time.Minute

// setup holds the answers of a set-up or a recovery. Each is a list of steps that fill it in, and an act at the end;
// another way to make a node is another such list.
type setup struct {
	*console
	name, site, plainHTTP, password string
	network                         network.Settings
	drives                          driveChooser
	grid                            gridAnswers
}

func (c *console) newSetup() *setup {
	return &setup{console: c, site: "default", plainHTTP: netform.No, grid: gridAnswers{choice: newGrid, role: storage}}
}

func (c *console) setUpItem() tui.Item {
	return tui.Item{Key: 'u', Label: "Set up", Help: "Make this machine a new node", Run: c.setUp}
}

func (c *console) setUp() error {
	if err := c.unlock(); err != nil {
		return err
	}
	s := c.newSetup()
	// There is nothing to guard yet, and the answers should outlast a call to whoever knows the VLAN.
	release := c.ui.Hold()
	err := runSteps("Set up",
		step{"grid", s.askGrid},
		step{"name", s.askName},
		step{"password", s.askPassword},
		step{"drives", s.askDrives},
		step{"network", s.askNetwork},
		step{"review", s.reviewAnd(s.confirmErasing, c.Appliance.SetUp)})
	release()
	if err != nil {
		return err
	}
	return c.showRecoveryFile()
}

func (s *setup) plan() appliance.Plan {
	plan := appliance.Plan{
		Name: strings.TrimSpace(s.name), Site: strings.TrimSpace(s.site), Password: s.password, Drives: s.drives.choices(),
	}
	if s.plainHTTP == netform.Yes {
		plan.S3.HTTP = config.UsualHTTPAddress
	}
	if !network.Same(&s.network, &network.Settings{}) {
		plan.Network = &s.network
	}
	s.grid.fill(&plan)
	return plan
}

func (s *setup) askName(title string) error {
	return s.ui.Ask(tui.Form{
		Title: title,
		Fields: []tui.Field{
			{
				Label: "Node name", Value: &s.name, Help: "As on the label of the machine, such as rack4-node2.",
				Check: func(text string) error { return required("give the node a name")(strings.TrimSpace(text)) },
			},
			{Label: "Site", Value: &s.site, Help: "Its data centre or room, spelt as on the other nodes there."},
			{
				Label: "Plain HTTP", Value: &s.plainHTTP, Choices: yesOrNo(),
				Help: "S3 is on port 18082, over HTTPS. Yes also serves it without encryption, on port 18084.",
			},
		},
		Submit: func() error {
			// The plan's own checks, with the other steps taken as answered.
			plan := s.plan()
			return appliance.Plan{
				Name: plan.Name, Site: plan.Site, S3: plan.S3,
				Password: "not yet chosen", AllDrives: &appliance.AllDrives{Count: 1},
			}.Validate()
		},
	})
}

func (s *setup) askPassword(title string) error {
	return s.askNewPassword(title, func(chosen string) error {
		s.password = chosen
		return nil
	})
}

func (s *setup) askDrives(title string) error {
	s.drives.intro = "The node uses the drives marked x. Those that hold something are left out unless you mark them."
	s.drives.preselect = appliance.Drive.Blank
	if s.plan().Gateway {
		s.drives.intro, s.drives.preselect = "Mark one drive, best flash, for the gateway's settings.", nil
	}
	return s.drives.run(s.console, title, func() error {
		if len(s.drives.choices()) == 0 {
			return errors.New("mark at least one drive")
		}
		_, err := s.plan().Layout(s.drives.found)
		return err
	})
}

func (s *setup) askNetwork(title string) error {
	return networkEditor{
		console: s.console, title: title, draft: &s.network, more: s.reservedItems,
		intro: "If you set nothing, the node uses DHCP on the port that it has booted from. " +
			"To be one of several nodes, it needs a fixed or a reserved address.",
		finish: tui.Item{Key: 'n', Label: "Next step", Run: func() error {
			if s.plan().Network != nil && cmp.Or(s.network.Grid, s.network.Admin, s.network.Client) == nil {
				return errors.New("with these settings the node would have no address. Set up the Grid Network too")
			}
			return cmp.Or(s.network.Validate(), s.checkReachable())
		}},
	}.run()
}

// planFacts describe the plan, all but its drives.
func (s *setup) planFacts() []fact {
	plan := s.plan()
	facts := []fact{{"Node", plan.Name + " at site " + cmp.Or(plan.Site, "default")}, {"S3", "HTTPS on port 18082"}}
	if plan.S3.HTTP != "" {
		facts[1].value += ", plain HTTP on port 18084"
	}
	for role := range s.network.Networks() {
		facts = append(facts, fact{capitalised(string(role)), networkSummary(s.network.Settings, role)})
	}
	if plan.Network == nil {
		facts = append(facts, fact{"Network", "DHCP on the port that it has booted from"})
	}
	servers := netform.ServersOf(s.network.Settings)
	return append(facts, s.gridFact(), fact{"DNS", servers.DNS}, fact{"Time", servers.NTP})
}

func (s *setup) confirmErasing(title string) error {
	layout, err := s.plan().Layout(s.drives.found)
	if err != nil {
		return err
	}
	var holders []string
	grades := map[string]int{}
	for _, d := range layout.Drives {
		if grades[d.Grade.String()]++; d.GetsState {
			holders = append(holders, applianceRow(d.Drive).label())
		}
	}
	facts := append(s.planFacts(),
		fact{"Drives", fmt.Sprintf("%d flash and %d hdd, of %d in the machine",
			grades["flash"], grades["hdd"], len(s.drives.found))},
		fact{"State", fmt.Sprintf("a volume of %s on %s, for settings, keys and the index",
			layout.StateSize.Rounded(), strings.Join(holders, " and "))})
	for _, notice := range layout.Notices {
		facts = append(facts, fact{"Note", notice})
	}
	return s.ui.Confirm(title, func(width int) []tui.Line {
		return append(s.drives.warning(width), factLines(width, facts...)...)
	}, fmt.Sprintf("ERASE %d", len(layout.Drives)))
}

type act func(context.Context, appliance.Plan, appliance.Progress) (appliance.Result, error)

// reviewAnd is the last step. If the act fails, it leads back to the earlier steps with their answers.
func (s *setup) reviewAnd(confirm func(title string) error, do act) func(title string) error {
	return func(title string) error {
		if err := confirm(title); err != nil {
			return cmp.Or(s.attempt(err), tui.ErrBack)
		}
		var done atomic.Pointer[string]
		done.Store(new("Do not switch the machine off.\n"))
		say := func(step string) {
			done.Store(new(*done.Load() + "\n" + step + " ..."))
			s.ui.Wake()
		}
		err := s.ui.Follow(title, func() string { return *done.Load() }, func(ctx context.Context) error {
			_, err := do(ctx, s.plan(), say)
			return err
		})
		if errors.Is(err, appliance.ErrNotJoined) {
			return s.mendJoin(err)
		} else if err != nil {
			return cmp.Or(s.attempt(err), tui.ErrBack)
		}
		s.unlocked = true // They have just chosen the password.
		return s.awaitStart(title)
	}
}

// awaitStart never returns ErrBack, since the node now exists and there is no step to go back to.
func (s *setup) awaitStart(title string) error {
	s.watcher.lookSoon()
	return s.ui.Work(title, "Starting the node ...", func(context.Context) error {
		return s.awaitMachine(s.ctx, startPatience, func(now *snapshot) bool { return !now.awaitsNode() })
	})
}
