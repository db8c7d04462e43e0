// Puts a gateway that has a time zone behind the bookshop's naive times.
import { Temporal } from 'temporal-polyfill';
import type { Json, TestGateway } from '../gateway.ts';

/** Its offset is no whole hour, and moves the bookshop's noons to other days in UTC. */
export const ZONE = 'Pacific/Chatham';

const mapTimes = (value: unknown, change: (time: string) => string): Json =>
  JSON.parse(JSON.stringify(value ?? {}), (_key, item) =>
    typeof item === 'string' && /^\d{4}-\d\d-\d\dT/.test(item) ? change(item) : item,
  );

const inUtc = (clock: string) =>
  Temporal.PlainDateTime.from(clock).toZonedDateTime(ZONE).toInstant().toString();

/** Throws for a time that lacks the zone's offset. */
function onTheClock(time: string): string {
  Temporal.Instant.from(time);
  Temporal.ZonedDateTime.from(`${time}[${ZONE}]`, { offset: 'reject' });
  return time.slice(0, -'+13:45'.length);
}

/** Sends each time as an instant in UTC, as a browser does. */
export const asNaive = (gateway: TestGateway): TestGateway => ({
  ...gateway,
  run: async (query, variables, headers) =>
    mapTimes(await gateway.run(query, mapTimes(variables, inUtc), headers), onTheClock),
});
