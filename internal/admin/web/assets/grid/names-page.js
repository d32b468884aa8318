import {columns, page} from '../ui/layout.js';
import {optionList} from './option-list.js';

export function namesPage() {
  return page(
    {title: 'Domains and regions'},
    columns(
      optionList({
        title: 'S3 domain names',
        lead: 'Under each, BUCKET.DOMAIN addresses a bucket.',
        key: 'domains',
        noun: 'domain name',
        example: 's3.example.com',
        consequence: 'Clients that put the bucket into this host name stop working.',
        empty: ['globe', 'No domain names', 'Clients name the bucket in the path.'],
      }),
      optionList({
        title: 'Regions',
        lead: 'What a new bucket may have as its location.',
        key: 'regions',
        noun: 'region',
        example: 'eu-west-1',
        fixed: 'us-east-1',
        consequence: 'New buckets cannot have it. Existing ones keep it.',
        empty: ['globe', 'No regions'],
      }),
    ),
  );
}
