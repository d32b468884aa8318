// What the pages of one bucket have in common.

import {path} from '../lib/router.js';
import {page, tabs} from '../ui/layout.js';

export function bucketRoute(tenant, bucket) {
  return tenant.route + path`/buckets/${bucket}`;
}

/** The first of the bucket's pages that the user may see. */
export function bucketAddress(tenant, bucket) {
  return tenant.address + path`/buckets/${bucket}` + (tenant.can('useObjectBrowser') ? '' : '/settings');
}

export function bucketFrame({tenant, bucket, tab, actions}, ...content) {
  const address = tenant.address + path`/buckets/${bucket}`;
  const settings = [
    ['Settings', `${address}/settings`],
    ['Policy and CORS', `${address}/access`],
    ['Lifecycle', `${address}/lifecycle`],
    ['Replication and events', `${address}/services`],
  ];
  return page(
    {title: bucket, parents: [['Buckets', `${tenant.address}/buckets`]], actions},
    tabs(tab, [
      tenant.can('useObjectBrowser') && ['Objects', address],
      ...(tenant.can('manageBuckets') ? settings : []),
    ]),
    content,
  );
}
