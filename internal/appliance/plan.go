package appliance

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"sgd/internal/config"
	"sgd/internal/network"
	"sgd/internal/password"
	"sgd/internal/units"
	"sgd/internal/yamlfile"
)

const (
	planVersion = 1
	// defaultAdminAddress is not loopback, since the image has no shell to run commands in.
	defaultAdminAddress = ":18443"
)

// Plan is all that a set-up needs to know. It is also the format of the file for an unattended one.
type Plan struct {
	// Version may be left out, and is then 1.
	Version int    `yaml:"version"`
	Name    string `yaml:"name,required"`
	Site    string `yaml:"site"`
	// One of Password and PasswordHash guards the console.
	Password     string `yaml:"password"`
	PasswordHash string `yaml:"passwordHash"`

	// Join is a token from 'sgd grid token', or empty for a new grid. It is secret.
	Join string `yaml:"join"`
	// Gateway joins without holding objects. It takes one drive, for its state and the grid's settings.
	Gateway bool `yaml:"gateway"`
	// Grid.Address may lack its port, and may be empty: see GridAddress.
	Grid config.Grid `yaml:"grid"`

	// One of Drives and AllDrives says which drives are used.
	Drives    []DriveChoice `yaml:"drives"`
	AllDrives *AllDrives    `yaml:"allDrives"`
	// StateSize is the size of each state volume, or zero to choose it by the drives.
	StateSize units.Size `yaml:"stateSize"`

	// Network may be nil, for DHCP on the port that the machine has booted from.
	Network *network.Settings `yaml:"network"`
	S3      S3Addresses       `yaml:"s3"`
	Admin   config.Admin      `yaml:"admin"`
	// Handover, if set, is where the node sends its recovery file and its access kit.
	Handover *Handover `yaml:"handover"`
}

// DriveChoice names a drive by its serial number, its device, or both.
type DriveChoice struct {
	Serial string       `yaml:"serial"`
	Device string       `yaml:"device"`
	Grade  config.Grade `yaml:"grade"`
	// Erase is the consent to destroy what the drive holds.
	Erase bool `yaml:"erase"`
}

// Choice names exactly this drive, so that no other is erased if names change meanwhile.
func (d Drive) Choice(erase bool) DriveChoice {
	return DriveChoice{Serial: d.Serial, Device: d.Device, Erase: erase}
}

// AllDrives chooses every drive, provided that the machine has exactly Count.
type AllDrives struct {
	Count int  `yaml:"count,required"`
	Erase bool `yaml:"erase"`
}

// S3Addresses are as in sgd.yaml. Empty is the default for HTTPS, and off for HTTP.
type S3Addresses struct {
	HTTPS string `yaml:"https"`
	HTTP  string `yaml:"http"`
}

// ParsePlan reads and checks the file of an unattended set-up. Messages call it name.
func ParsePlan(name string, text []byte) (Plan, error) {
	var plan Plan
	document, err := yamlfile.Decode(name, text, &plan)
	if err != nil {
		return Plan{}, withoutSecrets(err, text)
	}
	// A template's unset variable must not make a grid of its own.
	if document.Has("join") && plan.Join == "" {
		err = document.Errorf("join", "the token is empty; for a new grid, leave the key out")
	}
	for _, m := range slices.Concat(plan.mistakes(), plan.driveMistakes()) {
		err = errors.Join(err, document.Errorf(m.key, "%v", m.err))
	}
	if err != nil {
		return Plan{}, err
	}
	if err := plan.settings(string(StateDir), "/").Validate(); err != nil {
		return Plan{}, fmt.Errorf("%s: %w", name, err)
	}
	return plan, nil
}

var (
	secretLine = regexp.MustCompile(`password|join|sgd-[\w-]{20}`)
	// missingKey quotes nothing of the file, whatever line it names.
	missingKey = regexp.MustCompile(`^key "\w+" is missing;`)
)

// withoutSecrets keeps a mistyped line from being quoted to the log, and to a screen that anybody can read.
func withoutSecrets(err error, text []byte) error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		var all error
		for _, each := range joined.Unwrap() {
			all = errors.Join(all, withoutSecrets(each, text))
		}
		return all
	}
	found, ok := errors.AsType[*yamlfile.Error](err)
	plain, _ := yamlfile.DecodeText("", text) // What is not text has no lines to quote.
	lines := strings.Split(strings.ToLower(string(plain)), "\n")
	if !ok || found.Line < 1 || found.Line > len(lines) || missingKey.MatchString(found.Message) {
		return err
	}
	// Lines that are not KEY: VALUE run together into one value, which is quoted as that of the first.
	_, quoted, _ := strings.Cut(strings.ToLower(found.Message), `found "`)
	quoted, _, _ = strings.Cut(quoted, "; allowed:")
	if !secretLine.MatchString(lines[found.Line-1]) && !secretLine.MatchString(quoted) {
		return err
	}
	return &yamlfile.Error{
		File: found.File, Line: found.Line,
		Message: `this line has a mistake, and may hold a secret; allowed: KEY: "TEXT", on a line of its own`,
	}
}

type mistake struct {
	key string
	err error
}

// Validate checks all that can be checked without the drives.
func (p Plan) Validate() error { return p.validate(p.driveMistakes()) }

func (p Plan) validate(more []mistake) error {
	var err error
	for _, m := range slices.Concat(p.mistakes(), more) {
		err = errors.Join(err, fmt.Errorf("%s: %w", m.key, m.err))
	}
	if err != nil {
		return err
	}
	return p.settings(string(StateDir), "/").Validate()
}

func (p Plan) mistakes() (found []mistake) {
	note := func(key string, err error) {
		if err != nil {
			found = append(found, mistake{key, err})
		}
	}
	if p.Version != 0 && p.Version != planVersion {
		note("version", fmt.Errorf("%d is not one that this sgd reads; allowed: %d", p.Version, planVersion))
	}
	switch {
	case (p.Password == "") == (p.PasswordHash == ""):
		note("password", errors.New("give either password or passwordHash"))
	case p.Password != "":
		note("password", password.Check(p.Password))
	default:
		note("passwordHash", password.CheckHash(p.PasswordHash))
	}
	if p.StateSize != 0 && p.StateSize < minStateSize {
		note("stateSize", fmt.Errorf("%v is too small; allowed: %v or more", p.StateSize, minStateSize))
	}
	if p.Network != nil {
		for _, m := range p.Network.Mistakes() {
			note("network."+m.Key, errors.New(m.Message))
		}
	}
	if p.Handover != nil {
		note("handover", p.Handover.check())
	}
	p.joinMistakes(note)
	return found
}

func (p Plan) driveMistakes() (found []mistake) {
	if (len(p.Drives) == 0) == (p.AllDrives == nil) {
		return []mistake{{"drives", errors.New("give either a list of drives or allDrives")}}
	}
	if p.AllDrives != nil && p.AllDrives.Count < 1 {
		return []mistake{{"allDrives.count", errors.New("give the number of drives that the machine has")}}
	}
	for i, choice := range p.Drives {
		if choice.Serial == "" && choice.Device == "" {
			found = append(found, mistake{fmt.Sprintf("drives[%d]", i), errors.New("give its serial or its device")})
		}
	}
	return found
}

// settings returns the node's sgd.yaml. It lists no drive, but all that the keeper links to.
func (p Plan) settings(stateDir, linkDir string) *config.Config {
	c := config.Default()
	c.Node.Name, c.Node.Site = p.Name, cmp.Or(p.Site, c.Node.Site)
	c.StateDir, c.Drives = stateDir, []config.Drive{{Path: filepath.Join(linkDir, "*")}}
	c.S3.HTTPS, c.S3.HTTP = cmp.Or(p.S3.HTTPS, c.S3.HTTPS), p.S3.HTTP
	c.Admin.HTTPS = cmp.Or(p.Admin.HTTPS, defaultAdminAddress)
	c.Network, c.Grid.Address = p.Network, p.GridAddress()
	return c
}
