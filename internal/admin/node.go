package admin

import (
	"context"
	"net/http"
	"path/filepath"

	"sgd/disk"
)

// In all patterns, {drive} is a drive's ID, the short form of that, its serial, its path or its file name.
const (
	getStatus    = "GET /api/v1/status"
	addDrive     = "POST /api/v1/drives"
	drainDrive   = "POST /api/v1/drives/{drive}/drain"
	keepDrive    = "DELETE /api/v1/drives/{drive}/drain"
	failDrive    = "POST /api/v1/drives/{drive}/fail"
	replaceDrive = "POST /api/v1/drives/{drive}/replace"
	startScrub   = "POST /api/v1/scrub"
)

// Node is the machine behind the API. Its changes return once they are recorded; Status shows the work that follows.
type Node interface {
	Status(ctx context.Context) Status
	AddDrive(drive NewDrive) (DriveChange, error)
	ReplaceDrive(ctx context.Context, name string, drive NewDrive) (DriveChange, error)
	DrainDrive(name string) (DriveChange, error)
	KeepDrive(name string) (DriveChange, error)
	FailDrive(name string) (DriveChange, error)
	Scrub()
}

// NewDrive is a device on the node that is to be formatted.
type NewDrive struct {
	Path string `json:"path"` // absolute
	// Grade may be left out. It is then the configuration's, or else the replaced drive's, or else detected.
	Grade disk.Grade `json:"grade,omitzero"`
	// Wipe allows a device that holds something.
	Wipe bool `json:"wipe,omitempty"`
}

// DriveChange is what a change to the drives has done.
type DriveChange struct {
	// Drive is the one that was drained, kept, failed or replaced, as it was just before.
	Drive *Drive `json:"drive,omitempty"`
	Added *Drive `json:"added,omitempty"`
	// Unlisted says that the configuration's list of drives does not match the added one.
	Unlisted bool `json:"unlisted,omitempty"`
}

func (s *Services) nodeRoutes() []route {
	named := func(pattern string, change func(Node, string) (DriveChange, error)) route {
		return handle(pattern, func(r *http.Request, _ none) (DriveChange, error) {
			return change(s.Node, r.PathValue("drive"))
		})
	}
	adding := func(pattern string, add func(*http.Request, NewDrive) (DriveChange, error)) route {
		return handle(pattern, func(r *http.Request, drive NewDrive) (DriveChange, error) {
			if !filepath.IsAbs(drive.Path) {
				return DriveChange{}, invalid("request: the drive's path %.200q is not absolute", drive.Path)
			}
			return add(r, drive)
		})
	}
	return []route{
		handle(getStatus, func(r *http.Request, _ none) (Status, error) {
			status := s.Node.Status(r.Context())
			status.ILM = ilmStatusFor(r, status.ILM)
			return status, nil
		}).about("Show the node's health, alerts, capacity and drives").forViewers().onNode(),
		adding(addDrive, func(_ *http.Request, drive NewDrive) (DriveChange, error) { return s.Node.AddDrive(drive) }).
			about("Format a device and add it to the node").onNode(),
		adding(replaceDrive, func(r *http.Request, drive NewDrive) (DriveChange, error) {
			return s.Node.ReplaceDrive(r.Context(), r.PathValue("drive"), drive)
		}).about("Add a drive and drain the named one").onNode(),
		named(drainDrive, Node.DrainDrive).about("Move a drive's data to the others, and remove it").onNode(),
		named(keepDrive, Node.KeepDrive).about("Call off a drive's drain").onNode(),
		named(failDrive, Node.FailDrive).about("Give a drive up, and rebuild it now").onNode(),
		handle(startScrub, func(*http.Request, none) (none, error) {
			s.Node.Scrub()
			return none{}, nil
		}).about("Verify and mend the node's stored data now").onNode(),
	}
}

// Status returns the node's health, capacity and drives.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, getStatus, none{})
}

// AddDrive formats a device and makes it one of the node's drives.
func (c *Client) AddDrive(ctx context.Context, drive NewDrive) (DriveChange, error) {
	return call[DriveChange](ctx, c, addDrive, drive)
}

// ReplaceDrive adds a drive and drains the named one.
func (c *Client) ReplaceDrive(ctx context.Context, name string, drive NewDrive) (DriveChange, error) {
	return call[DriveChange](ctx, c, replaceDrive, drive, name)
}

// DrainDrive has a drive's data moved to the others, and the drive then removed from the node.
func (c *Client) DrainDrive(ctx context.Context, name string) (DriveChange, error) {
	return call[DriveChange](ctx, c, drainDrive, none{}, name)
}

// KeepDrive calls off a drain.
func (c *Client) KeepDrive(ctx context.Context, name string) (DriveChange, error) {
	return call[DriveChange](ctx, c, keepDrive, none{}, name)
}

// FailDrive gives a drive up, so that it is rebuilt at once and never written again.
func (c *Client) FailDrive(ctx context.Context, name string) (DriveChange, error) {
	return call[DriveChange](ctx, c, failDrive, none{}, name)
}

// Scrub has all stored data verified and mended now.
func (c *Client) Scrub(ctx context.Context) error { return callEmpty(ctx, c, startScrub) }
