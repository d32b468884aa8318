package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"sgd/internal/atomicfile"
	"sgd/internal/config"
	"sgd/internal/node"
)

const configMode, configDirMode = 0o644, 0o755

// nodeFlags describe a node that may have no configuration file yet.
type nodeFlags struct {
	cmd          *cobra.Command
	stateDir     string
	flash, hdd   []string
	gateway      bool
	setAddresses func(*config.Config)
}

func offerNodeFlags(cmd *cobra.Command) *nodeFlags {
	f := &nodeFlags{cmd: cmd, setAddresses: offerAddresses(cmd, config.Default())}
	cmd.Flags().StringVar(&f.stateDir, "state-dir", config.Default().StateDir,
		"the `directory` for the metadata index, keys and certificates")
	return f
}

// nodePlan is the settings that a command works with, and the file that they are in or go to.
type nodePlan struct {
	settings *config.Config
	path     string
	// text is the file's content if it has to be written.
	text []byte
	// unlisted are named drives that an existing file does not match.
	unlisted []string
}

// plan loads the file at path, or makes one up. Named drives take the place of the file's.
func (f *nodeFlags) plan(path string, args []string) (nodePlan, error) {
	named, err := f.drives(args)
	if err != nil {
		return nodePlan{}, err
	}
	stateDir, err := absolute(f.stateDir)
	if err != nil {
		return nodePlan{}, err
	}
	p := nodePlan{path: path}
	if f.gateway && len(named) > 0 {
		return p, withExitCode(exitUsage, errors.New("a gateway takes no drives"))
	}
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		if f.gateway {
			named = []config.Drive{node.GatewayDrive(stateDir)}
		}
		if len(named) == 0 {
			return p, fmt.Errorf("there is no %s: name the drives, and it will be written", path)
		}
		p.settings = config.Default()
		p.settings.StateDir, p.settings.Drives = stateDir, named
		f.setAddresses(p.settings)
		p.text, err = config.Render(p.settings)
		return p, err
	}
	if p.settings, err = config.Load(path); err != nil {
		return p, err
	}
	flagged := *p.settings
	f.setAddresses(&flagged)
	if flagged.S3 != p.settings.S3 || flagged.Admin != p.settings.Admin || flagged.Grid != p.settings.Grid ||
		flagged.Node != p.settings.Node ||
		f.cmd.Flags().Changed("state-dir") && stateDir != filepath.Clean(p.settings.StateDir) {
		return p, fmt.Errorf("%s exists, and has another state directory or other names or addresses than the flags: "+
			"edit it, or give another --config", path)
	}
	for i, drive := range named {
		if listed, found := node.Listed(p.settings, drive.Path); !found {
			p.unlisted = append(p.unlisted, drive.Path)
		} else if drive.Grade == config.GradeDetect {
			named[i].Grade = listed.Grade
		}
	}
	if len(named) > 0 {
		p.settings.Drives = named
	}
	return p, nil
}

func (f *nodeFlags) drives(args []string) (drives []config.Drive, err error) {
	for _, group := range []struct {
		paths []string
		grade config.Grade
	}{{f.flash, config.GradeFlash}, {f.hdd, config.GradeHDD}, {args, config.GradeDetect}} {
		for _, path := range group.paths {
			if path, err = absolute(path); err != nil {
				return nil, err
			}
			drives = append(drives, config.Drive{Path: path, Grade: group.grade})
		}
	}
	return drives, nil
}

// absolute refuses the empty path, which is an unset variable far more often than the working directory.
func absolute(path string) (string, error) {
	if path == "" {
		return "", withExitCode(exitUsage, errors.New("a path is empty"))
	}
	return filepath.Abs(path)
}

// carryOut writes a new file first, so that work cannot succeed without it, and takes it back if work fails.
func (p nodePlan) carryOut(work func() error) error {
	if p.text == nil {
		return work()
	}
	err := os.MkdirAll(filepath.Dir(p.path), configDirMode)
	if err == nil {
		err = atomicfile.Write(p.path, p.text, configMode)
	}
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w: run this command as root, or give a --config and a --state-dir that you can write", err)
	} else if err != nil {
		return err
	}
	if err := work(); err != nil {
		return errors.Join(err, os.Remove(p.path))
	}
	return nil
}

// configured is the part of a result that is about the configuration file.
type configured struct {
	Config        string   `json:"config"`
	ConfigWritten bool     `json:"configWritten"`
	StateDir      string   `json:"stateDir"`
	Unlisted      []string `json:"unlisted,omitempty"`
}

func (p nodePlan) result() configured {
	return configured{p.path, p.text != nil, p.settings.StateDir, p.unlisted}
}

// describeStopped lays out a node that has just been made or recovered.
func describeStopped(t *table, s node.Summary, c configured) {
	t.row()
	describeDrives(t, s.Drives)
	t.row()
	t.row("Grid:", s.GridID.String())
	if s.Nodes == 1 {
		describePlacements(t, s.Protection)
	}
	t.row("State directory:", c.StateDir)
	if c.ConfigWritten {
		t.row("Configuration:", c.Config+" (new)")
	} else {
		t.row("Configuration:", c.Config)
	}
	if len(c.Unlisted) > 0 {
		describeUnlisted(t, c.Unlisted...)
	}
}

func describeUnlisted(t *table, paths ...string) {
	t.paragraph("The configuration's list of drives does not match " + harmless(listCell(paths)) + ".\n" +
		"The node remembers its drives, but 'sgd recover' would need them named: complete the list.")
}
