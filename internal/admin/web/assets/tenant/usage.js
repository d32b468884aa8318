import {bytes, chosenBytes, count, percent} from '../lib/format.js';
import {figures} from '../ui/layout.js';

const NEARLY_FULL = 0.9;

export function usageFigures({usage, quotaBytes}) {
  const share = quotaBytes > 0 ? usage.bytes / quotaBytes : 0;
  return figures(
    {label: 'Stored', value: bytes(usage.bytes), detail: 'Before redundancy'},
    {
      label: 'Quota',
      value: quotaBytes > 0 ? `${percent(usage.bytes, quotaBytes)} used` : 'None',
      detail: quotaBytes > 0 && `${bytes(Math.max(quotaBytes - usage.bytes, 0))} of ${chosenBytes(quotaBytes)} left`,
      tone: share >= NEARLY_FULL && (share >= 1 ? 'bad' : 'warn'),
    },
    {label: 'Objects', value: count(usage.objects), detail: 'Counting every version'},
    {label: 'Buckets', value: count(usage.buckets)},
  );
}
