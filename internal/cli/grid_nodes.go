package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"sgd/disk"
	"sgd/internal/admin"
	"sgd/internal/cluster"
	"sgd/internal/grid"
	"sgd/internal/units"
)

func (a *app) gridNodesCommand() *cobra.Command {
	return adminCommand(a, &cobra.Command{Use: "nodes", Short: "List the nodes, and say what can be lost"},
		func(t *table, o cluster.Overview) {
			t.row(o.Survival())
			t.row()
			describeNodes(t, o)
		},
		func(ctx context.Context, node *admin.Client, _ []string) (cluster.Overview, error) {
			return node.GridNodes(ctx)
		})
}

func describeNodes(t *table, o cluster.Overview) {
	t.row("NODE", "NAME", "SITE", "STATE", "CAN STOP", "DRIVES", "HOLDS", "FREE", "VOTES", "LEADS", "ADDRESS")
	for _, n := range o.Nodes {
		name, state, canStop, drives := n.Name, string(n.State), "no", strconv.Itoa(n.Drives)
		if n.Self {
			name += " (this)"
		}
		if !n.Up && n.State != cluster.NodeDown && n.State != cluster.NodeRemoved {
			state += ", down"
		}
		if !n.Up {
			canStop = "-"
		} else if n.CanStop {
			canStop = "yes"
		}
		if n.Gateway {
			drives = "gateway"
		} else if n.LostDrives > 0 {
			drives += fmt.Sprintf(", %d lost", n.LostDrives)
		}
		t.row(n.ID.Short(), name, n.Site, state, canStop, drives, n.HeldBytes.Rounded(), n.FreeBytes.Rounded(),
			strconv.Itoa(n.Votes), strconv.Itoa(n.Leads), orDash(n.Address))
	}
}

func (a *app) gridTokenCommand() *cobra.Command {
	return a.tokenCommand(&cobra.Command{
		Use:   "token",
		Short: "Make a token with which one node can join",
		Long: `Prints the token alone to standard output. It names this node's grid address and the grid's CA, works
once, and expires. Whoever has it can get the grid's keys, so keep it secret.`,
		Example: "  sgd grid token\n" +
			"  sgd init --grid 192.0.2.11:18500 --join TOKEN /dev/disk/by-id/ata-*   # on the new node",
	})
}

func (a *app) gridReplaceCommand() *cobra.Command {
	return a.tokenCommand(&cobra.Command{
		Use:   "replace NODE",
		Short: "Make a token with which a new node takes another's place",
		Long: `Nothing changes until the token is used. The old node is then drained if it is up, or rebuilt if it is
down, and removed when it holds nothing. The new node may have the address of one that is down.`,
		Example: "  sgd grid replace rack2-c",
	})
}

func (a *app) tokenCommand(cmd *cobra.Command) *cobra.Command {
	life := new(time.Duration)
	durationFlag(cmd, life, "expires", cluster.DefaultTokenLife, "how long the token works, up to 7d")
	return adminCommand(a, cmd, func(t *table, issued cluster.Issued) { t.row(issued.Token) },
		func(ctx context.Context, node *admin.Client, args []string) (cluster.Issued, error) {
			if *life <= 0 {
				return cluster.Issued{}, withExitCode(exitUsage, errors.New("--expires must be more than zero"))
			}
			request := admin.NewToken{Duration: grid.Duration{Duration: *life}}
			if len(args) > 0 {
				if request.Replaces = args[0]; args[0] == "" {
					return cluster.Issued{}, withExitCode(exitUsage, errors.New("the node's name is empty"))
				}
			}
			issued, err := node.CreateGridToken(ctx, request)
			if err == nil && !a.json {
				fmt.Fprintf(a.Stderr, "This token works once, until %s. Give it to 'sgd init --join' on the new node.\n",
					timeCell(issued.Expires))
			}
			return issued, err
		})
}

// nodeJob is the result of a command that starts to empty a node.
type nodeJob struct {
	Node     disk.NodeID `json:"node"`
	Finished bool        `json:"finished"`
	Message  string      `json:"message"`
}

func describeNodeJob(t *table, j nodeJob) { t.row(j.Message) }

func (a *app) gridDrainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "drain NODE",
		Short: "Move all that a node holds to the others",
		Long:  "The node goes on serving, and nothing loses redundancy. 'sgd grid remove' then takes it out of the grid.",
	}
	cancel := cmd.Flags().Bool("cancel", false, "keep the node after all")
	noWait := cmd.Flags().Bool("no-wait", false, "return at once; 'sgd grid nodes' shows the progress")
	drain := func(ctx context.Context, node *admin.Client, args []string) (nodeJob, error) {
		if *cancel {
			changed, err := node.KeepNode(ctx, args[0])
			return nodeJob{changed.ID, true, "The node stays in the grid."}, err
		}
		changed, err := node.DrainNode(ctx, args[0])
		if err != nil || *noWait {
			return nodeJob{changed.ID, false, "The node is being drained."}, err
		}
		err = a.awaitEmpty(ctx, node, changed.ID, "drain")
		message := "The node is drained. 'sgd grid remove " + changed.ID.Short() + "' takes it out."
		return nodeJob{changed.ID, true, message}, err
	}
	return adminCommand(a, cmd, describeNodeJob, drain)
}

func (a *app) gridRemoveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "remove NODE",
		Short: "Take a drained or a dead node out of the grid for good",
		Long: `A node that is up must be drained first, and stops when it is removed. What a dead node held is rebuilt
on the others. A removed node is refused by the rest, and can only join as a new one. Its drives
still hold the data that they had: erase them.`,
	}
	var removal admin.NodeRemoval
	cmd.Flags().BoolVar(&removal.AcceptLoss, "accept-loss", false, "go on even if some objects are lost with it")
	noWait := cmd.Flags().Bool("no-wait", false, "return at once; 'sgd grid nodes' shows the progress")
	remove := func(ctx context.Context, node *admin.Client, args []string) (nodeJob, error) {
		before, err := node.GridNodes(ctx)
		if err != nil {
			return nodeJob{}, err
		}
		changed, err := node.RemoveNode(ctx, args[0], removal)
		if slices.ContainsFunc(before.Nodes, func(n cluster.NodeStatus) bool { return n.Self && n.ID == changed.ID }) {
			return nodeJob{changed.ID, true, "This node has left the grid, and stops."}, err
		}
		if err != nil || *noWait {
			return nodeJob{changed.ID, false, "The node is shut out, and what it held is being rebuilt."}, err
		}
		return nodeJob{changed.ID, true, "The node has left the grid."}, a.awaitEmpty(ctx, node, changed.ID, "rebuild")
	}
	return adminCommand(a, cmd, describeNodeJob, remove)
}

// awaitEmpty waits until a node is drained, or no longer listed.
func (a *app) awaitEmpty(ctx context.Context, client *admin.Client, id disk.NodeID, work string) error {
	shown, began := newProgress(a.Stderr), time.Now()
	defer shown.clear()
	var total, least units.Size
	progressed := began
	return poll(ctx, func() (bool, error) {
		o, err := client.GridNodes(ctx)
		i := slices.IndexFunc(o.Nodes, func(n cluster.NodeStatus) bool { return n.ID == id })
		if err != nil || i < 0 || o.Nodes[i].State == cluster.NodeDrained {
			return true, err
		}
		node := o.Nodes[i]
		if node.State != cluster.NodeDraining && node.State != cluster.NodeRemoved {
			return false, errors.New("the drain has been called off")
		}
		if total == 0 || node.HeldBytes < least {
			least, progressed = node.HeldBytes, time.Now()
		}
		if time.Since(progressed) > idlePatience {
			return false, fmt.Errorf("the %s has got no further for %v. The grid keeps trying; 'sgd status' on each node "+
				"says what holds it up", work, idlePatience)
		}
		var left time.Duration
		if total = max(total, node.HeldBytes); total > node.HeldBytes {
			left = time.Duration(float64(time.Since(began)) * float64(node.HeldBytes) / float64(total-node.HeldBytes))
		}
		shown.showWork(work, total-node.HeldBytes, total, left)
		return false, nil
	})
}
