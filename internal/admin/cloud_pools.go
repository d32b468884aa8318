package admin

import (
	"context"
	"errors"
	"net/http"
	"time"

	"sgd/ilm/scanner"
	"sgd/internal/cloud"
)

const (
	listCloudPools  = "GET /api/v1/ilm/cloud-pools"
	createCloudPool = "POST /api/v1/ilm/cloud-pools"
	getCloudPool    = "GET /api/v1/ilm/cloud-pools/{pool}"
	updateCloudPool = "PATCH /api/v1/ilm/cloud-pools/{pool}"
	deleteCloudPool = "DELETE /api/v1/ilm/cloud-pools/{pool}"
	testCloudPool   = "POST /api/v1/ilm/cloud-pools/{pool}/test"
)

// CloudPool is a Cloud Storage Pool, without its secret key.
type CloudPool struct {
	ID            string         `json:"id"`
	Name          string         `json:"name"`
	Provider      cloud.Provider `json:"provider"`
	URL           string         `json:"url"`
	Bucket        string         `json:"bucket"`
	Region        string         `json:"region"`
	AccessKey     string         `json:"accessKey"`
	CACertificate string         `json:"caCertificate"`
	StorageClass  string         `json:"storageClass"`
	VirtualHosted bool           `json:"virtualHosted"`
	Created       time.Time      `json:"created"`
	scanner.CloudUse
	// Health is as the node that answers sees it.
	Health cloud.Health `json:"health"`
}

// CloudPoolSettings changes the fields that are set. A new pool needs a name, a URL and a bucket, and keeps its name,
// its provider and its bucket.
type CloudPoolSettings struct {
	Name          *string         `json:"name,omitempty"`
	Provider      *cloud.Provider `json:"provider,omitempty"`
	URL           *string         `json:"url,omitempty"`
	Bucket        *string         `json:"bucket,omitempty"`
	Region        *string         `json:"region,omitempty"`
	AccessKey     *string         `json:"accessKey,omitempty"`
	SecretKey     *string         `json:"secretKey,omitempty"`
	CACertificate *string         `json:"caCertificate,omitempty"`
	StorageClass  *string         `json:"storageClass,omitempty"`
	VirtualHosted *bool           `json:"virtualHosted,omitempty"`
	// RestoreMarker writes the pool's marker into a bucket that has lost it.
	RestoreMarker bool `json:"restoreMarker,omitempty"`
}

func (u CloudPoolSettings) apply(s *cloud.Settings) {
	assign(&s.Name, u.Name)
	assign(&s.Provider, u.Provider)
	assign(&s.URL, u.URL)
	assign(&s.Bucket, u.Bucket)
	assign(&s.Region, u.Region)
	assign(&s.AccessKey, u.AccessKey)
	assign(&s.SecretKey, u.SecretKey)
	assign(&s.CACertificate, u.CACertificate)
	assign(&s.StorageClass, u.StorageClass)
	assign(&s.VirtualHosted, u.VirtualHosted)
}

// CloudPoolDeletion says how to delete a pool.
type CloudPoolDeletion struct {
	// Force leaves in the bucket what was still to be deleted from it. A pool that objects use is never deleted.
	Force bool `json:"force,omitempty"`
}

func (s *Services) cloudPoolRoutes() []route {
	return []route{
		handle(listCloudPools, s.listCloudPools).about("List the Cloud Storage Pools").forViewers(),
		handle(getCloudPool, func(r *http.Request, _ none) (CloudPool, error) {
			return s.describeCloudPool(s.Cloud.Find(r.PathValue("pool")))
		}).about("Describe a Cloud Storage Pool").forViewers(),
		handle(createCloudPool, func(r *http.Request, given CloudPoolSettings) (CloudPool, error) {
			var settings cloud.Settings
			given.apply(&settings)
			return s.describeCloudPool(s.Cloud.Create(r.Context(), settings))
		}).about("Test a bucket, mark it, and make it a Cloud Storage Pool"),
		handle(updateCloudPool, func(r *http.Request, update CloudPoolSettings) (CloudPool, error) {
			return s.describeCloudPool(s.Cloud.Update(r.Context(), r.PathValue("pool"), update.apply, update.RestoreMarker))
		}).about("Change how a Cloud Storage Pool is reached"),
		handle(deleteCloudPool, func(r *http.Request, how CloudPoolDeletion) (none, error) {
			return none{}, s.ILM.DeleteCloudPool(r.Context(), r.PathValue("pool"), s.Outbox, how.Force)
		}).about("Delete a Cloud Storage Pool that nothing uses"),
		handle(testCloudPool, func(r *http.Request, _ none) (none, error) {
			pool, err := s.Cloud.Find(r.PathValue("pool"))
			if err != nil {
				return none{}, err
			}
			return none{}, s.Cloud.Test(r.Context(), pool.ID)
		}).about("Check a Cloud Storage Pool's marker, and write, read and delete an object").onNode(),
	}
}

func (s *Services) listCloudPools(*http.Request, none) (List[CloudPool], error) {
	pools, failure := s.Cloud.List()
	list := listOf(pools, func(pool cloud.Pool) CloudPool {
		described, err := s.describeCloudPool(pool, nil)
		failure = errors.Join(failure, err)
		return described
	})
	return list, failure
}

func (s *Services) describeCloudPool(pool cloud.Pool, err error) (CloudPool, error) {
	if err != nil {
		return CloudPool{}, err
	}
	use, err := s.ILM.CloudUse(pool, s.Outbox)
	return CloudPool{
		ID: pool.ID.String(), Name: pool.Name, Provider: pool.Provider, URL: pool.URL, Bucket: pool.Bucket,
		Region: pool.Region, AccessKey: pool.AccessKey, CACertificate: pool.CACertificate, StorageClass: pool.StorageClass,
		VirtualHosted: pool.VirtualHosted, Created: pool.Created, CloudUse: use, Health: s.Cloud.Health(pool),
	}, err
}

// CloudPools lists the Cloud Storage Pools by name.
func (c *Client) CloudPools(ctx context.Context) ([]CloudPool, error) {
	return callList[CloudPool](ctx, c, listCloudPools)
}

// CloudPool describes one.
func (c *Client) CloudPool(ctx context.Context, name string) (CloudPool, error) {
	return call[CloudPool](ctx, c, getCloudPool, none{}, name)
}

// CreateCloudPool makes one.
func (c *Client) CreateCloudPool(ctx context.Context, settings CloudPoolSettings) (CloudPool, error) {
	return call[CloudPool](ctx, c, createCloudPool, settings)
}

// UpdateCloudPool changes one.
func (c *Client) UpdateCloudPool(ctx context.Context, name string, update CloudPoolSettings) (CloudPool, error) {
	return call[CloudPool](ctx, c, updateCloudPool, update, name)
}

// DeleteCloudPool removes one.
func (c *Client) DeleteCloudPool(ctx context.Context, name string, how CloudPoolDeletion) error {
	_, err := call[none](ctx, c, deleteCloudPool, how, name)
	return err
}

// TestCloudPool has the node use one.
func (c *Client) TestCloudPool(ctx context.Context, name string) error {
	return callEmpty(ctx, c, testCloudPool, name)
}
