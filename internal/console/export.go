package console

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"sgd/internal/appliance"
	"sgd/internal/console/handover"
	"sgd/internal/console/tui"
	"sgd/internal/support"
	"sgd/internal/units"
)

const linkLifetime = 10 * time.Minute

func (c *console) supportBundle() error {
	const title = "Support bundle"
	if err := c.unlock(); err != nil {
		return err
	}
	var content bytes.Buffer
	var manifest support.Manifest
	err := c.ui.Wait(title, "Gathering, for up to half a minute ...", func(ctx context.Context) (err error) {
		manifest, err = c.Bundle(ctx, &content)
		return err
	})
	if err != nil {
		return err
	}
	text := "It has no keys, tokens or passwords, but does have names, addresses and serials."
	var lacking []string
	for _, file := range manifest.Files {
		if file.Error != "" {
			lacking = append(lacking, file.Name)
		}
	}
	if len(lacking) > 0 {
		text += "\n\nMissing or incomplete: " + strings.Join(lacking, ", ")
	}
	name := support.FileName(cmp.Or(c.now().name, "machine"), c.Now())
	return c.export(title, text, handover.File{Name: name, Content: content.Bytes()})
}

func (c *console) accessKit() error {
	const title = "Access kit"
	if err := c.unlock(); err != nil {
		return err
	}
	address, err := c.chooseAddress(title, "By which address will the other machine reach this node?")
	if err != nil {
		return err
	}
	kit, err := c.Appliance.AccessKit(address.String())
	if err != nil {
		return err
	}
	return c.export(title, "Whoever has this file controls the node, so keep it secret. Unpack it, and run:\n\n"+
		"  sgd --config sgd-access/sgd.yaml status", handover.File{Name: appliance.KitName, Content: kit})
}

// export offers the ways to take a file away, until the user goes back.
func (c *console) export(title, text string, file handover.File) error {
	intro := explained(text, fact{"File", file.Name}, fact{"Size", units.Size(len(file.Content)).Rounded()})
	for {
		way, err := c.ui.Select(title, intro, c.exportItems(title, file)...)
		if err == nil {
			err = c.attempt(way.Run())
		}
		if err != nil {
			return err
		}
	}
}

func (c *console) exportItems(title string, file handover.File) (items []tui.Item) {
	if c.Appliance == nil {
		items = append(items, tui.Item{
			Key: 's', Label: "Save in a directory", Run: func() error { return c.saveInDirectory(title, file) },
		})
	}
	if c.Sticks != nil {
		items = append(items, tui.Item{
			Key: 'u', Label: "Save on a USB stick", Help: "FAT, exFAT or ext4; nothing on it is changed",
			Run: func() error { return c.saveOnStick(title, file) },
		})
	}
	return append(items, tui.Item{
		Key: 'l', Label: "Download by a link", Help: "HTTPS, once, within ten minutes",
		Run: func() error { return c.offerLink(title, file) },
	})
}

func (c *console) saveInDirectory(title string, file handover.File) error {
	dir, _ := os.Getwd() // Only a suggestion.
	var name string
	err := c.ui.Ask(tui.Form{
		Title: title, Fields: []tui.Field{{Label: "Directory", Value: &dir, Check: required("name a directory")}},
		Submit: func() (err error) {
			name, err = handover.SaveIn(dir, file)
			return err
		},
	})
	if err != nil {
		return err
	}
	return c.ui.Tell(title, "Saved as "+filepath.Join(dir, name))
}

// pick has one of several things chosen. If there is only one, it does not ask.
func pick[T any](c *console, title, question string, things []T, describe func(T) (label, help string)) (T, error) {
	chosen := things[0]
	if len(things) == 1 {
		return chosen, nil
	}
	items := make([]tui.Item, len(things))
	for i, thing := range things {
		items[i].Label, items[i].Help = describe(thing)
		items[i].Run = func() error {
			chosen = thing
			return nil
		}
	}
	err := c.ui.Choose(title, tui.Prose(question), items...)
	return chosen, err
}

func (c *console) chooseStick(title string) (handover.Stick, error) {
	sticks, err := c.Sticks()
	if err == nil && len(sticks) == 0 {
		err = errors.New("there is no USB stick. Plug one in, wait a few seconds, and try again")
	}
	if err != nil {
		return handover.Stick{}, err
	}
	return pick(c, title, "Which stick?", sticks, func(s handover.Stick) (string, string) {
		return s.Model, s.Size.Rounded() + ", " + s.Path
	})
}

func (c *console) saveOnStick(title string, file handover.File) error {
	stick, err := c.chooseStick(title)
	if err != nil {
		return err
	}
	var name string
	err = c.ui.Work(title, "Writing to "+stick.Model+". Do not pull it.", func(context.Context) (err error) {
		name, err = stick.Save(file)
		return err
	})
	if err != nil {
		return err
	}
	return c.ui.Tell(title, fmt.Sprintf("Saved as %s on %s. The stick can be pulled.", name, stick.Model))
}

func (c *console) chooseAddress(title, question string) (netip.Addr, error) {
	s := c.now()
	own := slices.DeleteFunc(s.addresses(), func(a ownAddress) bool { return a.untrusted })
	if s.onLoopback() {
		own = []ownAddress{{Addr: netip.MustParseAddrPort(s.status.Addresses.HTTPS).Addr()}}
	}
	if len(own) == 0 {
		return netip.Addr{}, errors.New("this machine has no address on a trusted network. See page 4")
	}
	chosen, err := pick(c, title, question, own, func(a ownAddress) (string, string) { return a.String(), a.via })
	return chosen.Addr, err
}

func (c *console) offerLink(title string, file handover.File) error {
	address, err := c.chooseAddress(title, "Which address can your computer reach?")
	if err != nil {
		return err
	}
	link, err := handover.Offer(file, address, linkLifetime, c.Now, c.Random)
	if err != nil {
		return err
	}
	defer link.Close()
	sum := sha256.Sum256(file.Content)
	return c.ui.Read(tui.Document{Title: title, Keys: "Enter close the link", Lines: func(width int) []tui.Line {
		state := tui.Styled(tui.Strong, "Waiting. The link works once, and for "+countdown(link.Expires, c.Now())+" more.")
		if taker := link.TakenBy(); taker != "" {
			state = tui.Styled(tui.Good, "Downloaded by "+taker+". The link works no more.")
		} else if !c.Now().Before(link.Expires) {
			state = tui.Styled(tui.Warning, "The link has expired.")
		}
		return slices.Concat(
			tui.Wrap(tui.Plain, "Open this in a browser, or give it to 'curl -kOJ':\n", width),
			tui.Wrap(tui.Strong, "  "+link.URL+"\n", width),
			tui.Wrap(tui.Plain, fmt.Sprintf("The browser warns of the certificate. Check that its SHA-256 is\n  %x\n"+
				"The file's SHA-256 is\n  %x\n", link.Fingerprint, sum), width),
			[]tui.Line{state})
	}})
}
