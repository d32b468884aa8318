package admin

import (
	"cmp"
	"context"
	"net/http"
	"net/netip"
	"slices"

	"sgd/internal/grid"
	"sgd/internal/units"
)

const (
	getGridOptions    = "GET /api/v1/grid/options"
	updateGridOptions = "PATCH /api/v1/grid/options"
)

// GridOptionsUpdate changes the options that are not nil.
type GridOptionsUpdate struct {
	AddRegions                []string `json:"addRegions,omitempty"`
	RemoveRegions             []string `json:"removeRegions,omitempty"`
	AddDomains                []string `json:"addDomains,omitempty"`
	RemoveDomains             []string `json:"removeDomains,omitempty"`
	CompressObjects           *bool    `json:"compressObjects,omitempty"`
	EncryptObjects            *bool    `json:"encryptObjects,omitempty"`
	PreventClientModification *bool    `json:"preventClientModification,omitempty"`
	AllowObjectLock           *bool    `json:"allowObjectLock,omitempty"`
	AllowLegacyCompliance     *bool    `json:"allowLegacyCompliance,omitempty"`
	AllowUnsignedHeaders      *bool    `json:"allowUnsignedHeaders,omitempty"`
	BucketsPerTenant          *int     `json:"bucketsPerTenant,omitempty"`

	BackgroundRate *units.Size    `json:"backgroundRate,omitempty"`
	RebuildDelay   *grid.Duration `json:"rebuildDelay,omitempty"`
	NodeDelay      *grid.Duration `json:"nodeDelay,omitempty"`

	// These are addresses, or networks such as 192.0.2.0/24.
	AddAllowedDestinations    []string `json:"addAllowedDestinations,omitempty"`
	RemoveAllowedDestinations []string `json:"removeAllowedDestinations,omitempty"`
}

func (s *Services) gridRoutes() []route {
	return []route{
		handle(getGridOptions, func(*http.Request, none) (grid.Options, error) { return s.Grid.Options(), nil }).
			about("Show the grid-wide options").forViewers(),
		handle(updateGridOptions, func(r *http.Request, update GridOptionsUpdate) (grid.Options, error) {
			err := s.Grid.Update(r.Context(), update.apply)
			return s.Grid.Options(), err
		}).about("Change grid-wide options"),
	}
}

func (u GridOptionsUpdate) apply(options *grid.Options) error {
	assign(&options.CompressObjects, u.CompressObjects)
	assign(&options.EncryptObjects, u.EncryptObjects)
	assign(&options.PreventClientModification, u.PreventClientModification)
	assign(&options.AllowObjectLock, u.AllowObjectLock)
	assign(&options.AllowLegacyCompliance, u.AllowLegacyCompliance)
	assign(&options.AllowUnsignedHeaders, u.AllowUnsignedHeaders)
	assign(&options.BucketsPerTenant, u.BucketsPerTenant)
	assign(&options.BackgroundRate, u.BackgroundRate)
	assign(&options.RebuildDelay, u.RebuildDelay)
	assign(&options.NodeDelay, u.NodeDelay)
	err := cmp.Or(
		editNames(&options.Regions, u.AddRegions, u.RemoveRegions, "the grid's regions"),
		editNames(&options.Domains, u.AddDomains, u.RemoveDomains, "the grid's domain names"),
		u.editDestinations(&options.AllowedDestinations),
	)
	if !slices.Contains(options.Regions, grid.DefaultRegion) {
		return invalid("request: the region %s cannot be removed", grid.DefaultRegion)
	}
	return err
}

func (u GridOptionsUpdate) editDestinations(allowed *[]netip.Prefix) error {
	for i, text := range slices.Concat(u.RemoveAllowedDestinations, u.AddAllowedDestinations) {
		network, err := netip.ParsePrefix(text)
		if address, notOne := netip.ParseAddr(text); notOne == nil {
			network, err = address.Prefix(address.BitLen())
		}
		if err != nil || network != network.Masked() || network.Addr().Is4In6() {
			return invalid("request: %.80q is not an address such as 192.0.2.7 or a network such as 192.0.2.0/24", text)
		}
		switch index := slices.Index(*allowed, network); {
		case i >= len(u.RemoveAllowedDestinations):
			*allowed = append(*allowed, network)
		case index < 0:
			return invalid("request: %s is not one of the allowed destinations", network)
		default:
			*allowed = slices.Delete(*allowed, index, index+1)
		}
	}
	return nil
}

// GridOptions returns the grid-wide options.
func (c *Client) GridOptions(ctx context.Context) (grid.Options, error) {
	return call[grid.Options](ctx, c, getGridOptions, none{})
}

// UpdateGridOptions changes grid-wide options, and returns them all.
func (c *Client) UpdateGridOptions(ctx context.Context, update GridOptionsUpdate) (grid.Options, error) {
	return call[grid.Options](ctx, c, updateGridOptions, update)
}
