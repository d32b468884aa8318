package appliance

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"sgd/internal/appliance/volume"
	"sgd/internal/atomicfile"
	"sgd/internal/config"
	"sgd/internal/network"
	"sgd/internal/node"
	"sgd/internal/password"
	"sgd/internal/statedir"
)

const privateMode = 0o600

// ErrSetUp reports a machine that already is a node.
var ErrSetUp = errors.New("this machine is already set up")

// Result is what a set-up or a recovery has made.
type Result struct {
	node.Summary
	Layout Layout
}

// Progress is told each step as it begins. It may be nil.
type Progress func(step string)

func (p Progress) say(format string, args ...any) {
	if p != nil {
		p(fmt.Sprintf(format, args...))
	}
}

// SetUp makes the machine a new node, of a new grid or of the one that the plan joins. It checks everything before it
// writes anything, and if it is interrupted it can be run again without further consent. The keeper then starts the
// node: wait until Status says Running.
func (m *Machine) SetUp(ctx context.Context, plan Plan, progress Progress) (Result, error) {
	return m.setUp(ctx, plan, progress, func([]Drive) error { return nil })
}

func (m *Machine) setUp(ctx context.Context, plan Plan, progress Progress, admit func([]Drive) error) (Result, error) {
	if err := plan.Validate(); err != nil {
		return Result{}, err
	}
	progress.say("Reading the drives")
	drives, unlock, err := m.takeDrives(ctx)
	if err != nil {
		return Result{}, err
	}
	defer unlock()
	if err := admit(drives); err != nil {
		return Result{}, err
	}
	layout, err := plan.Layout(drives)
	if err != nil {
		return Result{}, err
	}
	disconnect, err := m.reachGrid(ctx, plan, progress)
	if err != nil {
		return Result{}, err
	}
	defer disconnect()
	if err := m.clear(ctx, layout, true, progress); err != nil {
		return Result{}, err
	}
	result, holders := Result{Layout: layout}, layout.holders()
	err = m.withNewVolumes(ctx, holders, func(dirs []string) error {
		progress.say("Formatting %d drives", len(layout.Drives))
		if result.Summary, err = m.initNode(ctx, plan, layout, dirs[0]); err != nil {
			return err
		}
		progress.say("Storing the configuration and the keys")
		return m.commit(plan, result.Summary, holders, dirs)
	})
	return result, err
}

// takeDrives begins a set-up or a recovery.
func (m *Machine) takeDrives(ctx context.Context) (drives []Drive, unlock func(), err error) {
	if unlock, err = m.lockDrives(ctx); err != nil {
		return nil, nil, err
	}
	if drives, err = m.Drives(); err == nil && exists(m.ConfigFile()) {
		err = ErrSetUp
	}
	if err != nil {
		unlock()
		return nil, nil, err
	}
	return drives, unlock, nil
}

func (l Layout) holders() (holders []Drive) {
	for _, d := range l.Drives {
		if d.GetsState {
			holders = append(holders, d.Drive)
		}
	}
	return holders
}

// clear leaves every drive of the layout blank or divided.
func (m *Machine) clear(ctx context.Context, layout Layout, unfinished bool, progress Progress) error {
	for _, d := range layout.Drives {
		// The keeper has every state volume mounted that it has found.
		if err := errors.Join(volume.Unmount(m.mountPoint(d.Drive)), d.device().CheckIdle()); err != nil {
			return fmt.Errorf("%w. Nothing was changed", err)
		}
	}
	// A marked drive is the proof that the others may be erased, so it goes last.
	ordered := slices.Clone(layout.Drives)
	slices.SortStableFunc(ordered, func(a, b PlannedDrive) int {
		return trueFirst(b.layout.Unfinished, a.layout.Unfinished)
	})
	for _, d := range ordered {
		err := ctx.Err()
		if err == nil && d.GetsState {
			progress.say("Making a state volume of %v on %v", layout.StateSize, d)
			err = m.makeVolume(ctx, d.Drive, int64(layout.StateSize), unfinished)
		} else if err == nil && (!d.Blank() || d.leftOver) {
			progress.say("Erasing %v", d)
			err = d.device().Erase()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (m *Machine) makeVolume(ctx context.Context, d Drive, size int64, unfinished bool) error {
	if err := d.device().Divide(size, unfinished, m.options.Env.Random); err != nil {
		return err
	}
	return d.device().MakeFileSystem(ctx)
}

func (m *Machine) mountPoint(d Drive) string { return m.runPath("volumes", d.visit) }

// withNewVolumes has the volumes mounted while use runs.
func (m *Machine) withNewVolumes(ctx context.Context, holders []Drive, use func(dirs []string) error) (err error) {
	var dirs []string
	defer func() {
		for _, dir := range dirs {
			err = errors.Join(err, volume.Unmount(dir))
		}
	}()
	for _, d := range holders {
		if err := d.device().Mount(ctx, m.mountPoint(d)); err != nil {
			return err
		}
		dirs = append(dirs, m.mountPoint(d))
		if err := statedir.Dir(m.mountPoint(d)).Create(); err != nil {
			return err
		}
	}
	return use(dirs)
}

func (m *Machine) initNode(ctx context.Context, plan Plan, layout Layout, dir string) (node.Summary, error) {
	settings := plan.settings(dir, m.options.LinkDir)
	settings.Drives = nil
	links := linkNames(layout.drives())
	for i, d := range layout.Drives {
		d.StateVolume = d.GetsState
		path, err := m.link(links[i], d.rawPath())
		if err != nil {
			return node.Summary{}, err
		}
		settings.Drives = append(settings.Drives, config.Drive{Path: path, Grade: config.Grade(d.Grade.String())})
	}
	return node.Init(ctx, settings, node.InitOptions{
		RecoveryFile: filepath.Join(dir, node.RecoveryFileName), Join: plan.Join, Gateway: plan.Gateway,
	}, m.options.Env)
}

func (l Layout) drives() (drives []Drive) {
	for _, d := range l.Drives {
		drives = append(drives, d.Drive)
	}
	return drives
}

// commit makes the first volume a whole state directory, and copies it. The node exists from the moment that the
// first drive loses its mark; a copy made before that could serve while the first still offers to erase everything.
func (m *Machine) commit(plan Plan, made node.Summary, holders []Drive, dirs []string) error {
	if err := m.configure(plan, dirs[0]); err != nil {
		return err
	}
	first := manifest{Node: made.NodeID, InUse: true, Copies: len(holders), Drives: len(made.Drives)}
	current, err := refresh(dirs[0], first, m.options.Env.Now())
	if err != nil {
		return err
	}
	for _, d := range slices.Backward(holders) {
		if err := d.device().Finish(); err != nil {
			return fmt.Errorf("finish %v: %w", d, err)
		}
	}
	for _, dir := range dirs[1:] {
		if err := current.copyTo(dir); err != nil {
			// The node is made, and the keeper tries again and reports it.
			m.options.Env.Log.Warn("the second state volume was not written", "error", err)
		}
	}
	return os.WriteFile(m.runPath(madeName), nil, privateMode)
}

// configure writes the plan's part of a state directory.
func (m *Machine) configure(plan Plan, dir string) error {
	settings := plan.settings(string(m.options.StateDir), m.options.LinkDir)
	if port := m.options.BootPort(); settings.Network == nil && port != "" {
		settings.Network = &network.Settings{Settings: dhcpOn(port)}
	}
	if strings.TrimSpace(plan.Grid.Address) == "" {
		settings.Grid.Address = "" // The node derives it at each start, and so follows a change of the network.
	}
	text, err := config.Render(settings)
	if err != nil {
		return err
	}
	passwords := password.NewStore(statedir.Dir(dir), m.options.Env.Now)
	if plan.PasswordHash != "" {
		err = passwords.SetHash(plan.PasswordHash)
	} else {
		err = passwords.Set(plan.Password, m.options.Env.Random)
	}
	if err == nil && plan.Handover != nil {
		err = plan.Handover.save(dir)
	}
	return errors.Join(err, atomicfile.Write(filepath.Join(dir, configName), text, privateMode))
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func sameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return a == b || firstErr == nil && secondErr == nil && os.SameFile(first, second)
}
