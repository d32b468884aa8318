package admin

import (
	"context"
	"net/http"
)

const reloadConfig = "POST /api/v1/reload"

// Reloader has the node read its configuration file again. If that fails, nothing has changed.
type Reloader interface {
	Reload(ctx context.Context) (Reloaded, error)
}

// Reloaded is what a reload has done. Keys are spelled as in the file, such as "s3.maxConnections".
type Reloaded struct {
	// Applied are the keys that have changed and are now in force.
	Applied []string `json:"applied"`
	// NeedRestart are the keys that differ from what the node started with, and are not in force.
	NeedRestart []string `json:"needRestart"`
	Notices     []string `json:"notices"`
}

func (s *Services) reloadRoutes() []route {
	return []route{
		handle(reloadConfig, func(r *http.Request, _ none) (Reloaded, error) { return s.Reloader.Reload(r.Context()) }).
			about("Read the node's configuration file again").onNode(),
	}
}

// Reload has the node read its configuration file again, and returns when that is done.
func (c *Client) Reload(ctx context.Context) (Reloaded, error) {
	return call[Reloaded](ctx, c, reloadConfig, none{})
}
