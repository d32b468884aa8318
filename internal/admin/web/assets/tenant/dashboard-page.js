import {all, api} from '../lib/api.js';
import {bytes, plural} from '../lib/format.js';
import {linkButton} from '../ui/button.js';
import {copyable} from '../ui/copy.js';
import {captioned, card, columns, emptyState, facts, link, page, progress} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {bucketAddress} from './bucket-frame.js';
import {usageFigures} from './usage.js';

const MOST_BUCKETS = 8;

export function dashboardPage({tenant}) {
  const seesBuckets = tenant.can('manageBuckets') || tenant.can('useObjectBrowser');
  // The user's policies may not allow a list of buckets, which leaves the rest of the page as it is.
  const unlessForbidden = (error) => (error.code === 'Forbidden' ? null : Promise.reject(error));
  const load = () =>
    all({
      account: api.get(tenant.route),
      usage: seesBuckets && api.get(`${tenant.route}/usage`).catch(unlessForbidden),
    });
  return page(
    {title: 'Dashboard'},
    live(
      load,
      ({account, usage}) => [
        usageFigures(account),
        columns(
          usage && card({title: 'Largest buckets'}, largest(tenant, usage)),
          card(
            {title: 'Account'},
            facts(
              ['Name', account.name],
              ['Account ID', copyable('account ID', account.accountId)],
              ['Platform services', account.platformServices ? 'Allowed' : 'Not allowed'],
              ['S3 Select', account.select ? 'Allowed' : 'Not allowed'],
            ),
          ),
        ),
      ],
      {everySeconds: 15},
    ),
  );
}

function largest(tenant, usage) {
  if (usage.buckets.length === 0) {
    return emptyState(
      'bucket',
      'No buckets yet',
      'Objects are kept in buckets.',
      linkButton('Go to buckets', `${tenant.address}/buckets`),
    );
  }
  return usage.buckets
    .toSorted((a, b) => b.bytes - a.bytes)
    .slice(0, MOST_BUCKETS)
    .map((bucket) =>
      captioned(
        link(bucketAddress(tenant, bucket.name), bucket.name),
        `${bytes(bucket.bytes)} · ${plural(bucket.objects, 'object')}`,
        progress(`Share of ${bucket.name}`, bucket.bytes, usage.bytes),
      ),
    );
}
